//! Texts laid end to end, and the table that gives each different text one code.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::Buffer;

/// Whoever makes a pool has checked that its texts are UTF-8.
#[derive(Clone, Debug)]
pub struct Pool {
    offsets: Buffer<u64>,
    bytes: Buffer<u8>,
}

impl Pool {
    /// Text `i` is `bytes[offsets[i]..offsets[i + 1]]`.
    pub fn new(offsets: Buffer<u64>, bytes: Buffer<u8>) -> Pool {
        debug_assert!(!offsets.is_empty() && offsets.is_sorted());
        Pool { offsets, bytes }
    }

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

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.offsets.windows(2).map(|ends| &self.bytes[ends[0] as usize..ends[1] as usize])
    }

    pub fn offsets(&self) -> &[u64] {
        &self.offsets
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn slice(&self, start: usize, len: usize) -> Pool {
        Pool { offsets: self.offsets.slice(start, len + 1), bytes: self.bytes.clone() }
    }
}

#[derive(Clone, Debug)]
pub struct PoolBuilder {
    offsets: Vec<u64>,
    bytes: Vec<u8>,
}

impl Default for PoolBuilder {
    fn default() -> PoolBuilder {
        PoolBuilder::with_capacity(0, 0)
    }
}

impl PoolBuilder {
    pub fn with_capacity(texts: usize, bytes: usize) -> PoolBuilder {
        let mut offsets = Vec::with_capacity(texts + 1);
        offsets.push(0);
        PoolBuilder { offsets, bytes: Vec::with_capacity(bytes) }
    }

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

    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
        self.offsets.push(self.bytes.len() as u64);
    }

    pub fn append(&mut self, pool: &Pool) {
        let (first, last, end) = (pool.offsets[0], pool.offsets[pool.len()], self.bytes.len() as u64);
        self.bytes.extend_from_slice(&pool.bytes[first as usize..last as usize]);
        self.offsets.extend(pool.offsets[1..].iter().map(|offset| offset - first + end));
    }

    pub fn finish(self) -> Pool {
        Pool { offsets: self.offsets.into(), bytes: self.bytes.into() }
    }
}

/// Codes count up from zero, in the order in which the texts are first seen.
#[derive(Clone, Debug, Default)]
pub struct Interner {
    texts: PoolBuilder,
    /// Half of the hash sits beside each code, so that growing and most misses read no text.
    codes: HashTable<(u32, u32)>,
    hasher: foldhash::fast::RandomState,
}

impl Interner {
    #[inline]
    pub fn intern(&mut self, text: &[u8]) -> u32 {
        let hash = self.hasher.hash_one(text) as u32;
        self.find_hashed(hash, text).unwrap_or_else(|| {
            let code = self.texts.len() as u32;
            self.texts.push(text);
            self.codes.insert_unique(spread(hash), (hash, code), |(hash, _)| spread(*hash));
            code
        })
    }

    #[inline]
    pub fn find(&self, text: &[u8]) -> Option<u32> {
        self.find_hashed(self.hasher.hash_one(text) as u32, text)
    }

    #[inline]
    fn find_hashed(&self, hash: u32, text: &[u8]) -> Option<u32> {
        let same = |(known, code): &(u32, u32)| *known == hash && self.texts.get(*code as usize) == text;
        self.codes.find(spread(hash), same).map(|(_, code)| *code)
    }

    pub fn texts(&self) -> &PoolBuilder {
        &self.texts
    }

    pub fn finish(self) -> Pool {
        self.texts.finish()
    }
}

/// The table reads both the lowest and the highest bits of a hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
