//! Gives each value of a key column one word, so that equal words mean equal values.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use crate::column::{Buffer, Column, Interner, Ints, Packed, Pool, PoolBuilder, Values, take};
use crate::value::{Type, float_from_order, float_order};

pub const NULL_WORD: i64 = i64::MIN;
/// Stands for a value that was never encoded, and so matches nothing.
const UNKNOWN_WORD: i64 = i64::MIN + 1;
/// The words from here to `FIRST_PLAIN` number the exact values that cannot stand for themselves.
const FIRST_SPARE: i64 = i64::MIN + 2;
const FIRST_PLAIN: i64 = i64::MIN + (1 << 33);
const NOT_SEEN: u32 = u32::MAX;
const SMALL_POOL: usize = 256;

#[derive(Clone, Debug)]
pub struct Words {
    pub ints: Ints,
    pub valid: Option<Buffer<u8>>,
}

impl Words {
    /// With a word of its own for null.
    pub fn flat(&self) -> Cow<'_, [i64]> {
        let words = self.ints.wide();
        match &self.valid {
            None => words,
            Some(valid) => {
                words.iter().zip(valid.iter()).map(|(word, ok)| if *ok == 0 { NULL_WORD } else { *word }).collect()
            }
        }
    }

    pub fn from_flat(mut words: Vec<i64>) -> Words {
        let mut valid = None;
        if words.contains(&NULL_WORD) {
            valid = Some(words.iter().map(|word| u8::from(*word != NULL_WORD)).collect());
            let filler = words.iter().copied().find(|word| *word != NULL_WORD).unwrap_or(0);
            words.iter_mut().filter(|word| **word == NULL_WORD).for_each(|word| *word = filler);
        }
        Words { ints: Ints::new(words), valid }
    }
}

pub struct Coder {
    ty: Type,
    texts: Interner,
    /// The last pool seen, and the word of each of its codes.
    known_pool: Option<KnownPool>,
    rows_without_pool: usize,
    spare_words: HashMap<i128, i64>,
    spare_values: Vec<i128>,
}

struct KnownPool {
    pool: Arc<Pool>,
    words: Vec<u32>,
    unseen: usize,
    /// Whether each code is its own word.
    is_identity: bool,
}

impl Coder {
    pub fn new(ty: Type) -> Coder {
        Coder {
            ty,
            texts: Interner::default(),
            known_pool: None,
            rows_without_pool: 0,
            spare_words: HashMap::default(),
            spare_values: Vec::new(),
        }
    }

    /// The texts that have been encoded, in the order of their words.
    pub fn texts(&self) -> &PoolBuilder {
        self.texts.texts()
    }

    pub fn encode(&mut self, column: &Column) -> Words {
        let ints = match (&column.values, plain_words(column)) {
            (_, Some(ints)) => ints,
            (Values::Texts { codes, pool }, _) => self.encode_texts(codes, pool),
            _ => Ints::new(column.units().iter().map(|units| self.encode_exact(*units)).collect()),
        };
        Words { ints, valid: column.valid.clone() }
    }

    /// The words of values, without learning new ones.
    pub fn look_up(&self, column: &Column) -> Words {
        let ints = match (&column.values, plain_words(column)) {
            (_, Some(ints)) => ints,
            (Values::Texts { codes, pool }, _) => {
                let word = |text: &[u8]| self.texts.find(text).map_or(-1, i64::from);
                let words = if pool.len() < codes.len() {
                    take(&pool.iter().map(word).collect::<Vec<_>>(), &codes.offsets(0))
                } else {
                    codes.offsets(0).iter().map(|code| word(pool.get(*code as usize))).collect()
                };
                Ints::new(words)
            }
            _ => {
                let word = |units: &i128| plain_word(*units).or_else(|| self.spare_words.get(units).copied());
                Ints::new(column.units().iter().map(|units| word(units).unwrap_or(UNKNOWN_WORD)).collect())
            }
        };
        Words { ints, valid: column.valid.clone() }
    }

    pub fn decode(&self, words: Words) -> Column {
        let ints = words.ints;
        let column = match self.ty {
            Type::Text if self.texts.texts().is_empty() => {
                Column::constant(Type::Text, &crate::value::Value::Null, ints.len())
            }
            Type::Text => {
                let pool = Arc::new(self.texts.texts().clone().finish());
                Column::new(Type::Text, Values::Texts { codes: ints.narrowed(), pool })
            }
            Type::Float => Column::floats(ints.wide().iter().map(|word| float_from_order(*word)).collect()),
            _ if ints.min() >= FIRST_PLAIN => Column::ints(self.ty, ints.narrowed()),
            _ => {
                let spare = |word: i64| self.spare_values[(word - FIRST_SPARE) as usize];
                let value = |word: &i64| if *word >= FIRST_PLAIN { (*word).into() } else { spare(*word) };
                Column::exact(self.ty, ints.wide().iter().map(value).collect())
            }
        };
        Column { valid: words.valid, ..column }
    }

    fn encode_exact(&mut self, units: i128) -> i64 {
        plain_word(units).unwrap_or_else(|| {
            *self.spare_words.entry(units).or_insert_with(|| {
                self.spare_values.push(units);
                FIRST_SPARE + self.spare_values.len() as i64 - 1
            })
        })
    }

    fn encode_texts(&mut self, codes: &Ints, pool: &Arc<Pool>) -> Ints {
        let is_known = self.known_pool.as_ref().is_some_and(|known| Arc::ptr_eq(&known.pool, pool));
        // A few rows of a large pool are not worth a word for each of its texts, until more such rows have come.
        self.rows_without_pool += if is_known { 0 } else { codes.len() };
        if !is_known && self.rows_without_pool * 16 < pool.len() {
            let words = codes.offsets(0).iter().map(|code| self.texts.intern(pool.get(*code as usize))).collect();
            return self.text_words(words);
        }
        self.rows_without_pool = 0;
        let known = match &mut self.known_pool {
            Some(known) if is_known => known,
            other => other.insert(KnownPool {
                pool: pool.clone(),
                words: vec![NOT_SEEN; pool.len()],
                unseen: pool.len(),
                is_identity: false,
            }),
        };
        // Learning all of a small pool at once settles the words' range, and with it the layout of any groups.
        if !is_known && pool.len() <= SMALL_POOL {
            known.words = pool.iter().map(|text| self.texts.intern(text)).collect();
            known.unseen = 0;
            known.is_identity = known.words.iter().copied().eq(0..pool.len() as u32);
        }
        if known.is_identity {
            return codes.clone();
        }
        let codes = codes.offsets(0);
        let mut words = take(&known.words, &codes);
        if known.unseen > 0 && words.iter().fold(false, |any, word| any | (*word == NOT_SEEN)) {
            for (word, code) in words.iter_mut().zip(codes.iter()).filter(|(word, _)| **word == NOT_SEEN) {
                let entry = &mut known.words[*code as usize];
                if *entry == NOT_SEEN {
                    *entry = self.texts.intern(pool.get(*code as usize));
                    known.unseen -= 1;
                }
                *word = *entry;
            }
        }
        self.text_words(words)
    }

    fn text_words(&self, words: Vec<u32>) -> Ints {
        Ints::from_parts(Packed::U32(words.into()), 0, 0, self.texts.texts().len().max(1) as i64 - 1)
    }
}

fn plain_word(units: i128) -> Option<i64> {
    i64::try_from(units).ok().filter(|word| *word >= FIRST_PLAIN)
}

/// The words of a column whose values stand for themselves.
fn plain_words(column: &Column) -> Option<Ints> {
    match &column.values {
        Values::Ints(ints) if ints.min() >= FIRST_PLAIN => Some(ints.clone()),
        Values::Floats(values) => Some(Ints::new(values.iter().map(|value| float_order(*value)).collect())),
        _ => None,
    }
}
