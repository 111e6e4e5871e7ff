//! Gives each different text one code.

use std::hash::BuildHasher;

use super::{Buckets, Dictionary, DictionaryBuilder, MISSING, map};

/// Few enough texts that all they touch stays in the first-level cache from one step to the next.
const STRIDE: usize = 128;

/// A table starts with room for all the texts that are offered, up to this many, since growing is slow.
const FIRST_ROOM: usize = 1 << 16;

/// Codes count up from zero, in the order in which the texts are first seen.
#[derive(Clone, Debug, Default)]
pub struct Interner {
    texts: DictionaryBuilder,
    codes: Buckets,
    hasher: foldhash::fast::RandomState,
}

impl Interner {
    #[inline]
    pub fn intern(&mut self, text: &[u8]) -> u32 {
        self.intern_hashed(self.hash(text), text)
    }

    /// The codes here of some of a dictionary's texts.
    pub fn intern_all(&mut self, dictionary: &Dictionary, wanted: &[u32]) -> Vec<u32> {
        if self.texts.is_empty() {
            self.codes.reserve(wanted.len().min(dictionary.len()).min(FIRST_ROOM));
        }
        let mut codes = Vec::with_capacity(wanted.len());
        for wanted in wanted.chunks(STRIDE) {
            let (texts, hashes, found) = self.first_probes(dictionary, wanted);
            for ((text, hash), code) in texts.into_iter().zip(hashes).zip(found) {
                codes.push(if code == MISSING { self.intern_hashed(hash, text) } else { code });
            }
        }
        codes
    }

    /// `known` has the code here of each of a dictionary's texts, or [`MISSING`]. This fills in those of `wanted`,
    /// and says how many it lacked.
    pub fn learn(&mut self, known: &mut [u32], dictionary: &Dictionary, wanted: &[u32]) -> usize {
        let mut new = Vec::new();
        for code in wanted {
            if known[*code as usize] == MISSING {
                // Any other value keeps a repeat from being listed again.
                known[*code as usize] = 0;
                new.push(*code);
            }
        }
        for (code, own) in new.iter().zip(self.intern_all(dictionary, &new)) {
            known[*code as usize] = own;
        }
        new.len()
    }

    /// The codes here of all of a dictionary's texts.
    pub fn intern_dictionary(&mut self, dictionary: &Dictionary) -> Vec<u32> {
        self.intern_all(dictionary, &(0..dictionary.len() as u32).collect::<Vec<_>>())
    }

    #[inline]
    pub fn find(&self, text: &[u8]) -> Option<u32> {
        self.find_hashed(self.hash(text), text)
    }

    /// Like [`Interner::intern_all`], but a new text is [`MISSING`].
    pub fn find_all(&self, dictionary: &Dictionary, wanted: &[u32]) -> Vec<u32> {
        let mut codes = Vec::with_capacity(wanted.len());
        for wanted in wanted.chunks(STRIDE) {
            let (texts, hashes, found) = self.first_probes(dictionary, wanted);
            for ((text, hash), code) in texts.into_iter().zip(hashes).zip(found) {
                codes.push(if code == MISSING { self.find_hashed(hash, text).unwrap_or(MISSING) } else { code });
            }
        }
        codes
    }

    pub fn texts(&self) -> &DictionaryBuilder {
        &self.texts
    }

    pub fn finish(self) -> Dictionary {
        self.texts.finish().without_repeats()
    }

    #[inline]
    fn hash(&self, text: &[u8]) -> u32 {
        self.hasher.hash_one(text) as u32
    }

    #[inline]
    fn find_hashed(&self, hash: u32, text: &[u8]) -> Option<u32> {
        self.codes.find(hash, |code| self.texts.get(code) == text).ok()
    }

    #[inline]
    fn intern_hashed(&mut self, hash: u32, text: &[u8]) -> u32 {
        self.codes.reserve(1);
        self.codes.find(hash, |code| self.texts.get(code) == text).unwrap_or_else(|vacancy| {
            self.texts.push(text);
            self.codes.fill(vacancy, hash)
        })
    }

    /// The texts, their hashes, and the codes of those that the first probe finds. Finding a text takes
    /// three dependent loads, so each is made for all the texts before the next.
    fn first_probes<'p>(&self, dictionary: &'p Dictionary, wanted: &[u32]) -> (Vec<&'p [u8]>, Vec<u32>, Vec<u32>) {
        let texts = dictionary.fetch(wanted);
        let hashes: Vec<u32> = texts.iter().map(|text| self.hash(text)).collect();
        let mut codes = self.codes.guesses(&hashes);
        if let Some(last) = self.texts.len().checked_sub(1) {
            let guessed = self.texts.fetch(&map(&codes, move |code| code.min(last as u32)));
            for ((code, guessed), text) in codes.iter_mut().zip(guessed).zip(&texts) {
                if *code != MISSING && guessed != *text {
                    *code = MISSING;
                }
            }
        }
        (texts, hashes, codes)
    }
}
