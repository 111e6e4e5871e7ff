//! Gives each value of a key column one word, so that equal words mean equal values.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use crate::base::column::{
    Buffer, Column, Dictionary, DictionaryBuilder, Interner, Ints, MISSING, Packed, Values, combine, map, take,
};
use crate::base::value::{Type, float_from_order, float_order};

pub const NULL_WORD: i64 = i64::MIN;
/// Stands for a value that was never encoded, and so matches nothing.
const UNKNOWN_WORD: i64 = i64::MIN + 1;
/// The words from here to `FIRST_PLAIN` number the exact values that cannot stand for themselves.
const FIRST_SPARE: i64 = i64::MIN + 2;
const FIRST_PLAIN: i64 = i64::MIN + (1 << 33);
const SMALL_DICTIONARY: usize = 256;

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

pub struct KeyEncoder {
    ty: Type,
    texts: Interner,
    may_borrow: bool,
    /// The only dictionary seen, whose codes serve as words. Its texts are not in `texts`.
    borrowed: Option<Arc<Dictionary>>,
    /// The last dictionary seen, and the word of each of its codes.
    known_dictionary: Option<KnownDictionary>,
    rows_without_dictionary: usize,
    spare_words: HashMap<i128, i64>,
    spare_values: Vec<i128>,
}

struct KnownDictionary {
    dictionary: Arc<Dictionary>,
    words: Vec<u32>,
    unseen: usize,
    /// Whether each code is its own word.
    is_identity: bool,
}

impl KeyEncoder {
    pub fn new(ty: Type) -> KeyEncoder {
        KeyEncoder {
            ty,
            texts: Interner::default(),
            may_borrow: false,
            borrowed: None,
            known_dictionary: None,
            rows_without_dictionary: 0,
            spare_words: HashMap::default(),
            spare_values: Vec::new(),
        }
    }

    /// An encoder that does no work for texts that all come from one dictionary. It cannot look words up.
    pub fn borrowing(ty: Type) -> KeyEncoder {
        KeyEncoder { may_borrow: true, ..KeyEncoder::new(ty) }
    }

    /// The texts that have been copied, in the order of their words.
    pub fn texts(&self) -> &DictionaryBuilder {
        self.texts.texts()
    }

    /// The memory of those texts, and of the table that finds them.
    pub fn bytes(&self) -> usize {
        self.texts().size() + 24 * self.texts().len()
    }

    pub fn encode(&mut self, column: &Column) -> Words {
        let ints = match (&column.values, plain_words(column)) {
            (_, Some(ints)) => ints,
            (Values::Texts { codes, dictionary }, _) => self.encode_texts(codes, dictionary),
            _ => Ints::new(column.units().iter().map(|units| self.encode_exact(*units)).collect()),
        };
        Words { ints, valid: column.valid.clone() }
    }

    /// The words of values, without learning new ones.
    pub fn look_up(&self, column: &Column) -> Words {
        let ints = match (&column.values, plain_words(column)) {
            (_, Some(ints)) => ints,
            (Values::Texts { codes, dictionary }, _) => {
                let words = if dictionary.len() < codes.len() {
                    take(
                        &self.texts.find_all(dictionary, &(0..dictionary.len() as u32).collect::<Vec<_>>()),
                        &codes.offsets(0),
                    )
                } else {
                    self.texts.find_all(dictionary, &codes.offsets(0))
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

    /// The values of some batches of words, which share one dictionary if they are texts. The encoder then
    /// starts afresh.
    pub fn drain(&mut self, batches: Vec<Words>) -> Vec<Column> {
        let fresh = KeyEncoder { may_borrow: self.may_borrow, ..KeyEncoder::new(self.ty) };
        let KeyEncoder { ty, texts, borrowed, spare_values, .. } = std::mem::replace(self, fresh);
        let dictionary = (ty == Type::Text).then(|| borrowed.unwrap_or_else(|| Arc::new(texts.finish())));
        let decode = |Words { ints, valid }| {
            let column = match &dictionary {
                Some(dictionary) => Column::new(ty, Values::Texts { codes: ints, dictionary: dictionary.clone() }),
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

    fn encode_texts(&mut self, codes: &Ints, dictionary: &Arc<Dictionary>) -> Ints {
        if self.may_borrow && dictionary.is_distinct() && self.borrowed.is_none() && self.texts().is_empty() {
            self.borrowed = Some(dictionary.clone());
        }
        if let Some(other) = self.borrowed.take_if(|borrowed| !Arc::ptr_eq(borrowed, dictionary)) {
            self.texts.intern_dictionary(&other);
        }
        if self.borrowed.is_some() {
            return codes.clone();
        }
        let is_known = self.known_dictionary.as_ref().is_some_and(|known| Arc::ptr_eq(&known.dictionary, dictionary));
        // A few rows of a large dictionary are not worth a word for each of its texts, until more such rows have come.
        self.rows_without_dictionary += if is_known { 0 } else { codes.len() };
        if !is_known && self.rows_without_dictionary * 16 < dictionary.len() {
            let words = self.texts.intern_all(dictionary, &codes.offsets(0));
            return self.text_words(words);
        }
        self.rows_without_dictionary = 0;
        let known = match &mut self.known_dictionary {
            Some(known) if is_known => known,
            other => other.insert(KnownDictionary {
                dictionary: dictionary.clone(),
                words: vec![MISSING; dictionary.len()],
                unseen: dictionary.len(),
                is_identity: false,
            }),
        };
        // Learning all of a small dictionary at once settles the words' range, and with it the layout of any groups.
        if !is_known && dictionary.len() <= SMALL_DICTIONARY {
            known.words = self.texts.intern_dictionary(dictionary);
            known.unseen = 0;
            known.is_identity = known.words.iter().copied().eq(0..dictionary.len() as u32);
        }
        if known.is_identity {
            return codes.clone();
        }
        let codes = codes.offsets(0);
        let mut words = take(&known.words, &codes);
        if known.unseen > 0 && words.iter().fold(false, |any, word| any | (*word == MISSING)) {
            known.unseen -= self.texts.learn(&mut known.words, dictionary, &codes);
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
