//! The dictionary of a text column: its entries laid end to end, each found by its code.
//!
//! As in Arrow, entries may repeat. A column that is not worth encoding has one entry for each row.

use std::ops::Deref;

use super::gather::prefetch;
use super::{Buffer, map_fetching};

/// Whoever makes a dictionary has checked that its texts are UTF-8.
pub type Dictionary = Texts<Buffer<u64>, Buffer<u8>>;
pub type DictionaryBuilder = Texts<Vec<u64>, Vec<u8>>;

#[derive(Clone, Debug)]
pub struct Texts<Offsets, Bytes> {
    offsets: Offsets,
    bytes: Bytes,
    is_distinct: bool,
}

impl<Offsets: Deref<Target = [u64]>, Bytes: Deref<Target = [u8]>> Texts<Offsets, Bytes> {
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(&self, code: usize) -> &[u8] {
        &self.bytes[self.offsets[code] as usize..self.offsets[code + 1] as usize]
    }

    /// The bytes of its texts and their offsets.
    pub fn size(&self) -> usize {
        (self.offsets[self.len()] - self.offsets[0]) as usize + size_of::<u64>() * self.len()
    }

    /// The texts of some codes, prefetched into the cache.
    pub fn fetch(&self, codes: &[u32]) -> Vec<&[u8]> {
        let texts = map_fetching(&self.offsets, codes, |code| code as usize, |code| self.get(code as usize));
        for text in &texts {
            prefetch(text, 0);
            prefetch(text, text.len().saturating_sub(1));
        }
        texts
    }
}

impl Dictionary {
    /// Text `i` is `bytes[offsets[i]..offsets[i + 1]]`.
    pub fn new(offsets: Buffer<u64>, bytes: Buffer<u8>) -> Dictionary {
        debug_assert!(!offsets.is_empty() && offsets.is_sorted());
        Dictionary { offsets, bytes, is_distinct: false }
    }

    /// For a caller that knows that no two of the texts are equal.
    pub fn without_repeats(self) -> Dictionary {
        Dictionary { is_distinct: true, ..self }
    }

    /// Whether different codes are known to be different texts.
    pub fn is_distinct(&self) -> bool {
        self.is_distinct
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.offsets.windows(2).map(|ends| &self.bytes[ends[0] as usize..ends[1] as usize])
    }

    pub fn offsets(&self) -> &[u64] {
        &self.offsets
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn slice(&self, start: usize, len: usize) -> Dictionary {
        Dictionary { offsets: self.offsets.slice(start, len + 1), bytes: self.bytes.clone(), ..*self }
    }
}

impl Default for DictionaryBuilder {
    fn default() -> DictionaryBuilder {
        DictionaryBuilder::with_capacity(0, 0)
    }
}

impl DictionaryBuilder {
    pub fn with_capacity(texts: usize, bytes: usize) -> DictionaryBuilder {
        let mut offsets = Vec::with_capacity(texts + 1);
        offsets.push(0);
        DictionaryBuilder { offsets, bytes: Vec::with_capacity(bytes), is_distinct: false }
    }

    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
        self.offsets.push(self.bytes.len() as u64);
    }

    pub fn append(&mut self, dictionary: &Dictionary) {
        let first = dictionary.offsets[0];
        let last = dictionary.offsets[dictionary.len()];
        let end = self.bytes.len() as u64;
        self.bytes.extend_from_slice(&dictionary.bytes[first as usize..last as usize]);
        self.offsets.extend(dictionary.offsets[1..].iter().map(|offset| offset - first + end));
    }

    pub fn finish(self) -> Dictionary {
        Dictionary::new(self.offsets.into(), self.bytes.into())
    }
}
