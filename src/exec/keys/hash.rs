//! A hash table from keys of a few words to dense numbers, worked a batch at a time.
//!
//! Each stage is its own loop with independent loads, so that the processor overlaps the cache misses.

use std::borrow::Cow;

use super::Words;
use crate::base::column::{Buckets, MISSING, map, map_fetching, update};

pub struct KeyTable {
    width: usize,
    buckets: Buckets,
    /// The keys in the order of their numbers, `width` words each.
    keys: Vec<i64>,
}

/// Adds a word to a hash, using only operations that vectorise.
#[inline(always)]
pub fn mix(hash: u64, word: i64) -> u64 {
    let hash = hash ^ word as u64;
    let hash = (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (hash ^ hash >> 29).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

struct HashedBatch<'a> {
    columns: Vec<Cow<'a, [i64]>>,
    hashes: Vec<u32>,
}

impl HashedBatch<'_> {
    fn new(words: &[Words], len: usize) -> HashedBatch<'_> {
        let columns: Vec<_> = words.iter().map(Words::flat).collect();
        let hashes = match &columns[..] {
            [only] => map(only, |word| (mix(0, word) >> 32) as u32),
            _ => {
                let mut hashes = vec![0; len];
                for column in columns.iter() {
                    update(&mut hashes, column, mix);
                }
                map(&hashes, |hash| (hash >> 32) as u32)
            }
        };
        HashedBatch { columns, hashes }
    }
}

impl KeyTable {
    pub fn new(width: usize) -> KeyTable {
        KeyTable { width, buckets: Buckets::default(), keys: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.buckets.len()
    }

    pub fn clear(&mut self) {
        self.buckets.clear();
        self.keys.clear();
    }

    pub fn reserve(&mut self, more: usize) {
        self.buckets.reserve(more);
        self.keys.reserve(more * self.width);
    }

    /// The number of each row's key, a new one if the key is new.
    pub fn insert(&mut self, words: &[Words], len: usize) -> Vec<u32> {
        self.reserve(len);
        let batch = HashedBatch::new(words, len);
        let mut numbers = self.first_probes(&batch);
        for (row, number) in numbers.iter_mut().enumerate().filter(|(_, number)| **number == MISSING) {
            let hash = batch.hashes[row];
            *number = self.buckets.find(hash, |known| self.has_key(known, &batch, row)).unwrap_or_else(|vacancy| {
                for column in &batch.columns {
                    self.keys.push(column[row]);
                }
                self.buckets.fill(vacancy, hash)
            });
        }
        numbers
    }

    /// The number of each row's key, or [`MISSING`].
    pub fn find(&self, words: &[Words], len: usize) -> Vec<u32> {
        let batch = HashedBatch::new(words, len);
        let mut numbers = self.first_probes(&batch);
        for (row, number) in numbers.iter_mut().enumerate().filter(|(_, number)| **number == MISSING) {
            *number = self.buckets.find(batch.hashes[row], |known| self.has_key(known, &batch, row)).unwrap_or(MISSING);
        }
        numbers
    }

    /// The keys in the order of their numbers, as a column for each word.
    pub fn columns(&self) -> Vec<Words> {
        let column = |index: usize| self.keys.chunks_exact(self.width).map(|key| key[index]).collect();
        (0..self.width).map(|index| Words::from_flat(column(index))).collect()
    }

    /// The number of each key that the first probe finds, and [`MISSING`] for the others.
    fn first_probes(&self, batch: &HashedBatch) -> Vec<u32> {
        let Some(last) = self.len().checked_sub(1) else { return vec![MISSING; batch.hashes.len()] };
        let mut numbers = self.buckets.guesses(&batch.hashes);
        for (index, column) in batch.columns.iter().enumerate() {
            let place = |number: u32| last.min(number as usize) * self.width + index;
            let known = map_fetching(&self.keys, &numbers, place, |number| self.keys[place(number)]);
            for ((number, known), word) in numbers.iter_mut().zip(known).zip(column.iter()) {
                *number = if known == *word { *number } else { MISSING };
            }
        }
        numbers
    }

    #[inline]
    fn has_key(&self, number: usize, batch: &HashedBatch, row: usize) -> bool {
        let key = &self.keys[number * self.width..][..self.width];
        key.iter().zip(&batch.columns).all(|(word, column)| *word == column[row])
    }
}
