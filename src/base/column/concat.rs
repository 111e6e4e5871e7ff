//! Joins batches into one narrow column.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Column, Dictionary, DictionaryBuilder, Interner, Ints, Packed, Values, take};
use crate::base::value::{Precise, Type};

/// Texts share a dictionary when each of its entries would serve at least this many rows.
const ROWS_PER_ENTRY: usize = 4;

impl Column {
    pub fn concat(ty: Type, parts: &[Column]) -> Column {
        let parts: Vec<&Column> = parts.iter().filter(|part| !part.is_empty()).collect();
        let mut ints = Vec::new();
        let mut floats = Vec::new();

        let mut texts = Vec::new();
        for part in &parts {
            match &part.values {
                Values::Ints(values) => ints.push(values),
                Values::Floats(values) => floats.push(&values[..]),

                Values::Texts { codes, dictionary } => texts.push((codes, dictionary)),
                Values::Wide(_) | Values::Precise(_) => {}
            }
        }
        let values = match ty {
            Type::Float => Values::Floats(floats.concat().into()),
            Type::Precise if parts.is_empty() || parts.iter().any(|part| matches!(part.values, Values::Precise(_))) => {
                Values::Precise(parts.iter().map(|part| part.unrounded()).collect::<Vec<_>>().concat().into())
            }
            Type::Text => concat_texts(&texts),
            _ if ints.len() == parts.len() => Values::Ints(Ints::concat(ints.iter().copied())),
            _ => Values::Wide(parts.iter().map(|part| part.units()).collect::<Vec<_>>().concat().into()),
        };
        let valid = parts.iter().any(|part| part.valid.is_some()).then(|| {
            let mut all = Vec::new();
            for part in &parts {
                match &part.valid {
                    Some(valid) => all.extend_from_slice(valid),
                    None => all.resize(all.len() + part.len(), 1),
                }
            }
            all.into()
        });
        Column { ty, values, valid }
    }

    /// The same rows, with numbers and codes in the narrowest width that their bounds allow.
    pub fn narrowed(mut self) -> Column {
        if let Values::Ints(ints) | Values::Texts { codes: ints, .. } = &mut self.values {
            *ints = ints.narrowed();
        }
        self
    }

    /// The same rows, holding no more texts than there are rows.
    pub fn compacted(self) -> Column {
        match &self.values {
            Values::Texts { codes, dictionary } if dictionary.len() > codes.len().max(256) => self.with_own_texts(),
            _ => self,
        }
    }

    /// The same rows. If they are texts, the dictionary has them in the rows' order, and no others.
    pub fn with_own_texts(self) -> Column {
        match &self.values {
            Values::Texts { codes, .. } if codes.is_empty() => Column::texts(DictionaryBuilder::default().finish()),
            Values::Texts { codes, dictionary } => Column { values: copied(&[(codes, dictionary)]), ..self },
            _ => self,
        }
    }

    /// The rows of a column of unrounded sums. Until groups are merged, sums of small whole terms are whole numbers.
    pub fn unrounded(&self) -> Cow<'_, [Precise]> {
        match &self.values {
            Values::Precise(sums) => Cow::Borrowed(sums),
            _ => self.units().iter().copied().map(Precise::of_small_terms).collect(),
        }
    }

    /// The rows of a column of exact numbers, in 128 bits.
    pub fn units(&self) -> Cow<'_, [i128]> {
        match &self.values {
            Values::Wide(values) => Cow::Borrowed(values),
            Values::Ints(ints) => ints.wide().iter().map(|value| i128::from(*value)).collect(),
            _ => Cow::Borrowed(&[]),
        }
    }
}

fn concat_texts(parts: &[(&Ints, &Arc<Dictionary>)]) -> Values {
    let runs: Vec<_> = parts.chunk_by(|a, b| Arc::ptr_eq(a.1, b.1)).collect();
    if let [run] = runs[..] {
        return Values::Texts { codes: Ints::concat(run.iter().map(|part| part.0)), dictionary: run[0].1.clone() };
    }
    let rows: usize = parts.iter().map(|part| part.0.len()).sum();
    if let Some(shared) = shared_dictionary(&runs, rows) {
        return shared;
    }
    copied(parts)
}

/// A dictionary with an entry for each row.
fn copied(parts: &[(&Ints, &Arc<Dictionary>)]) -> Values {
    let rows = parts.iter().map(|part| part.0.len()).sum();
    let bytes: usize = parts.iter().map(|(codes, texts)| codes.len() * (texts.size() / texts.len().max(1) - 7)).sum();
    // A few long texts may be in no row, so the guess is not trusted far.
    let mut dictionary = DictionaryBuilder::with_capacity(rows, bytes.min(64 * rows));
    for (codes, texts) in parts {
        let codes = codes.offsets(0);
        if codes.iter().copied().eq(codes[0]..codes[0] + codes.len() as u32) {
            dictionary.append(&texts.slice(codes[0] as usize, codes.len()));
        } else {
            codes.chunks(256).flat_map(|codes| texts.fetch(codes)).for_each(|text| dictionary.push(text));
        }
    }
    Column::texts(dictionary.finish()).values
}

/// One dictionary for all the runs, unless too many of the texts are different for that to pay.
fn shared_dictionary(runs: &[&[(&Ints, &Arc<Dictionary>)]], rows: usize) -> Option<Values> {
    let most = (rows / ROWS_PER_ENTRY).min(1 << 16);
    let mut interner = Interner::default();
    let mut recoded = Vec::new();
    let mut rows_seen = 0;
    for run in runs {
        let dictionary = run[0].1;
        let whole_dictionary = dictionary.len() <= run.iter().map(|part| part.0.len()).sum();
        let renumbering: Option<Vec<u32>> = whole_dictionary.then(|| interner.intern_dictionary(dictionary));
        for (codes, _) in *run {
            let codes = codes.offsets(0);
            let codes = match &renumbering {
                Some(renumbering) => take(renumbering, &codes),
                None => interner.intern_all(dictionary, &codes),
            };
            let known = interner.texts().len();
            rows_seen += codes.len();
            let nearly_all_differ = !whole_dictionary && rows_seen >= 2048 && known > rows_seen / 32 * 31;
            if known > most || nearly_all_differ {
                return None;
            }
            recoded.push(Ints::from_parts(Packed::U32(codes.into()), 0, 0, known as i64 - 1).narrowed());
        }
    }
    Some(Values::Texts { codes: Ints::concat(recoded.iter()), dictionary: Arc::new(interner.finish()) })
}
