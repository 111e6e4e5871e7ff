//! Gives the texts of a partitioned column codes, unless they are too many. Only the codes are then moved about, and
//! they stand for the texts in all later work.

use std::sync::Arc;

use foldhash::HashMap;

use crate::base::column::{Column, Dictionary, Interner, Ints, Packed, Values, take};
use crate::base::value::Type;
use crate::exec::guard::Guard;
use crate::exec::keys::{KeyEncoder, Words};

/// A table of more texts than this misses the cache so often that copying them is quicker.
const MOST_TEXTS: usize = 1 << 19;

/// Takes one thread's texts of one column.
pub struct TextCoder {
    pub column: usize,
    encoder: KeyEncoder,
}

/// What the codes in one column of a run stand for.
#[derive(Clone)]
pub struct Coding {
    pub column: usize,
    dictionary: Arc<Dictionary>,
    /// Each code's place in the dictionary, unless that is the code.
    places: Option<Arc<[u32]>>,
}

impl TextCoder {
    pub fn new(column: usize) -> TextCoder {
        TextCoder { column, encoder: KeyEncoder::borrowing(Type::Text) }
    }

    pub fn codes(&mut self, texts: &Column) -> Column {
        let Words { ints, valid } = self.encoder.encode(texts);
        Column { valid, ..Column::ints(Type::Int, ints) }
    }

    pub fn is_full(&self, guard: &Guard) -> bool {
        self.encoder.texts().len() > MOST_TEXTS || self.encoder.bytes() > guard.sizes.table_bytes / 2
    }

    pub fn finish(mut self) -> Coding {
        let none = self.encoder.drain(vec![Words { ints: Ints::constant(0, 0), valid: None }]).remove(0);
        let Values::Texts { dictionary, .. } = none.values else { unreachable!("the column is of texts") };
        Coding { column: self.column, dictionary, places: None }
    }
}

impl Coding {
    pub fn texts(&self, codes: &Column) -> Column {
        let Values::Ints(own) = &codes.values else { unreachable!("codes are whole") };
        let recoded = |places: &[u32]| Packed::U32(take(places, &own.offsets(0)).into());
        let last = self.dictionary.len() as i64 - 1;
        let ints =
            self.places.as_ref().map_or_else(|| own.clone(), |places| Ints::from_parts(recoded(places), 0, 0, last));
        Column {
            ty: Type::Text,
            values: Values::Texts { codes: ints, dictionary: self.dictionary.clone() },
            valid: codes.valid.clone(),
        }
    }
}

/// Gives all the codings of each column one dictionary.
pub fn share(mut codings: Vec<&mut Coding>) {
    codings.sort_by_key(|coding| coding.column);
    for codings in codings.chunk_by_mut(|a, b| a.column == b.column) {
        if codings.iter().all(|coding| Arc::ptr_eq(&coding.dictionary, &codings[0].dictionary)) {
            continue;
        }
        let mut texts = Interner::default();
        let mut places: HashMap<*const Dictionary, Arc<[u32]>> = HashMap::default();
        for coding in codings.iter_mut() {
            let own = places.entry(Arc::as_ptr(&coding.dictionary));
            coding.places = Some(own.or_insert_with(|| texts.intern_dictionary(&coding.dictionary).into()).clone());
        }
        let shared = Arc::new(texts.finish());
        codings.iter_mut().for_each(|coding| coding.dictionary = shared.clone());
    }
}
