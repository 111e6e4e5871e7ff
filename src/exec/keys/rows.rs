//! Hashes of rows that depend on their values alone, not on how the columns are stored.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::sync::Arc;

use super::mix;
use crate::base::column::{Column, Dictionary, Values, combine, map, take, update};
use crate::base::value::float_order;

pub struct RowHasher {
    columns: Vec<ColumnHasher>,
}

/// Hashes each text of a dictionary once, when as many of its rows have come as it has texts.
#[derive(Clone, Default)]
struct ColumnHasher {
    dictionary: Option<Arc<Dictionary>>,
    rows_seen: usize,
    hashes: Vec<i64>,
}

impl RowHasher {
    pub fn new(width: usize) -> RowHasher {
        RowHasher { columns: vec![ColumnHasher::default(); width] }
    }

    pub fn hashes<'c>(&mut self, columns: impl IntoIterator<Item = &'c Column>, len: usize) -> Vec<u64> {
        let mut hashes = vec![1; len];
        for (hasher, column) in self.columns.iter_mut().zip(columns) {
            let words = hasher.words(column);
            match &column.valid {
                Some(valid) => update(&mut hashes, &combine(&words, valid, |word, ok| word * i64::from(ok)), mix),
                None => update(&mut hashes, &words, mix),
            }
        }
        hashes
    }
}

impl ColumnHasher {
    fn words<'c>(&mut self, column: &'c Column) -> Cow<'c, [i64]> {
        match &column.values {
            Values::Ints(ints) => ints.wide(),
            Values::Floats(values) => map(values, float_order).into(),
            Values::Texts { codes, dictionary } => self.text_words(&codes.offsets(0), dictionary).into(),
            Values::Wide(_) | Values::Precise(_) => column.units().iter().map(|units| *units as i64).collect(),
        }
    }

    fn text_words(&mut self, codes: &[u32], dictionary: &Arc<Dictionary>) -> Vec<i64> {
        let hash = |text: &[u8]| foldhash::fast::FixedState::default().hash_one(text) as i64;
        if !self.dictionary.as_ref().is_some_and(|known| Arc::ptr_eq(known, dictionary)) {
            *self = ColumnHasher { dictionary: Some(dictionary.clone()), ..ColumnHasher::default() };
        }
        self.rows_seen += codes.len();
        if self.rows_seen <= dictionary.len() {
            return codes.iter().map(|code| hash(dictionary.get(*code as usize))).collect();
        }
        if self.hashes.is_empty() {
            self.hashes = dictionary.iter().map(hash).collect();
        }
        take(&self.hashes, codes)
    }
}
