//! Gives each value of a key column one word, so that equal words mean equal values.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use crate::base::column::{
    Buffer, Column, Interner, Ints, MISSING, Packed, Pool, PoolBuilder, Values, combine, map, take,
};
use crate::base::value::{Type, float_from_order, float_order};

pub const NULL_WORD: i64 = i64::MIN;
/// Stands for a value that was never encoded, and so matches nothing.
const UNKNOWN_WORD: i64 = i64::MIN + 1;
/// The words from here to `FIRST_PLAIN` number the exact values that cannot stand for themselves.
const FIRST_SPARE: i64 = i64::MIN + 2;
const FIRST_PLAIN: i64 = i64::MIN + (1 << 33);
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
            Some(valid) => combine(&words, valid, |word, ok| if ok == 0 { NULL_WORD } else { word }).into(),
        }
    }

    pub fn lie_within(&self, min: i64, max: i64) -> bool {
        let is_within = |ints: &Ints| min <= ints.min() && ints.max() <= max;
        is_within(&self.ints) || is_within(&self.ints.tightened())
    }

    pub fn from_flat(words: Vec<i64>) -> Words {
        let ints = Ints::new(words);
        if ints.min() != NULL_WORD {
            return Words { ints, valid: None };
        }
        let words = ints.wide();
        let filler = words.iter().copied().find(|word| *word != NULL_WORD).unwrap_or(0);
        Words {
            ints: Ints::new(map(&words, move |word| if word == NULL_WORD { filler } else { word })),
            valid: Some(map(&words, |word| u8::from(word != NULL_WORD)).into()),
        }
    }
}

pub struct Coder {
    ty: Type,
    texts: Interner,
    may_borrow: bool,
    /// The only pool seen, whose codes serve as words. Its texts are not in `texts`.
    borrowed: Option<Arc<Pool>>,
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
            may_borrow: false,
            borrowed: None,
            known_pool: None,
            rows_without_pool: 0,
            spare_words: HashMap::default(),
            spare_values: Vec::new(),
        }
    }

    /// A coder that does no work for texts that all come from one dictionary. It cannot look words up.
    pub fn borrowing(ty: Type) -> Coder {
        Coder { may_borrow: true, ..Coder::new(ty) }
    }

    /// The texts that have been copied, in the order of their words.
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
                let words = if pool.len() < codes.len() {
                    take(&self.texts.find_all(pool, &(0..pool.len() as u32).collect::<Vec<_>>()), &codes.offsets(0))
                } else {
                    self.texts.find_all(pool, &codes.offsets(0))
                };
                // The word of a missing text is beyond all the others.
                Ints::from_parts(Packed::U32(words.into()), 0, 0, MISSING.into()).tightened()
            }
            _ => {
                let word = |units: &i128| plain_word(*units).or_else(|| self.spare_words.get(units).copied());
                Ints::new(column.units().iter().map(|units| word(units).unwrap_or(UNKNOWN_WORD)).collect())
            }
        };
        Words { ints, valid: column.valid.clone() }
    }

    /// The values of some batches of words, which share one pool if they are texts. The coder then starts afresh.
    pub fn drain(&mut self, batches: Vec<Words>) -> Vec<Column> {
        let fresh = Coder { may_borrow: self.may_borrow, ..Coder::new(self.ty) };
        let Coder { ty, texts, borrowed, spare_values, .. } = std::mem::replace(self, fresh);
        let pool = (ty == Type::Text).then(|| borrowed.unwrap_or_else(|| Arc::new(texts.finish())));
        let decode = |Words { ints, valid }| {
            let column = match &pool {
                Some(pool) => Column::new(ty, Values::Texts { codes: ints, pool: pool.clone() }),
                None if ty == Type::Float => Column::floats(map(&ints.wide(), float_from_order)),
                None if ints.min() >= FIRST_PLAIN => Column::ints(ty, ints),
                None => {
                    let spare = |word: i64| spare_values[(word - FIRST_SPARE) as usize];
                    let value = |word: &i64| if *word >= FIRST_PLAIN { (*word).into() } else { spare(*word) };
                    Column::exact(ty, ints.wide().iter().map(value).collect())
                }
            };
            Column { valid, ..column }
        };
        batches.into_iter().map(decode).collect()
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
        if self.may_borrow && pool.is_distinct() && self.borrowed.is_none() && self.texts().is_empty() {
            self.borrowed = Some(pool.clone());
        }
        if let Some(other) = self.borrowed.take_if(|borrowed| !Arc::ptr_eq(borrowed, pool)) {
            self.texts.intern_pool(&other);
        }
        if self.borrowed.is_some() {
            return codes.clone();
        }
        let is_known = self.known_pool.as_ref().is_some_and(|known| Arc::ptr_eq(&known.pool, pool));
        // A few rows of a large pool are not worth a word for each of its texts, until more such rows have come.
        self.rows_without_pool += if is_known { 0 } else { codes.len() };
        if !is_known && self.rows_without_pool * 16 < pool.len() {
            let words = self.texts.intern_all(pool, &codes.offsets(0));
            return self.text_words(words);
        }
        self.rows_without_pool = 0;
        let known = match &mut self.known_pool {
            Some(known) if is_known => known,
            other => other.insert(KnownPool {
                pool: pool.clone(),
                words: vec![MISSING; pool.len()],
                unseen: pool.len(),
                is_identity: false,
            }),
        };
        // Learning all of a small pool at once settles the words' range, and with it the layout of any groups.
        if !is_known && pool.len() <= SMALL_POOL {
            known.words = self.texts.intern_pool(pool);
            known.unseen = 0;
            known.is_identity = known.words.iter().copied().eq(0..pool.len() as u32);
        }
        if known.is_identity {
            return codes.clone();
        }
        let codes = codes.offsets(0);
        let mut words = take(&known.words, &codes);
        if known.unseen > 0 && words.iter().fold(false, |any, word| any | (*word == MISSING)) {
            known.unseen -= self.texts.learn(&mut known.words, pool, &codes);
            words = take(&known.words, &codes);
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
        Values::Floats(values) => Some(Ints::new(map(values, float_order))),
        _ => None,
    }
}
