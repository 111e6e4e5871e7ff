//! A hash table from keys of a few words to dense numbers, worked a batch at a time.
//!
//! Each stage is its own loop with independent loads, so that the processor overlaps the cache misses.

use std::borrow::Cow;

use super::Words;

pub const MISSING: u32 = u32::MAX;

pub struct KeyTable {
    width: usize,
    /// The high half of the hash, then the key's number plus one. Zero is an empty bucket.
    buckets: Vec<u64>,
    /// The keys in the order of their numbers, `width` words each.
    keys: Vec<i64>,
    len: usize,
}

#[inline]
pub fn mix(hash: u64, word: i64) -> u64 {
    let product = u128::from(hash ^ word as u64 ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    ((product >> 64) as u64 ^ product as u64).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

struct Batch<'a> {
    columns: Vec<Cow<'a, [i64]>>,
    hashes: Vec<u64>,
}

impl Batch<'_> {
    fn new(words: &[Words], len: usize) -> Batch<'_> {
        let columns: Vec<_> = words.iter().map(Words::flat).collect();
        let mut hashes = vec![0; len];
        for column in &columns {
            hashes.iter_mut().zip(column.iter()).for_each(|(hash, word)| *hash = mix(*hash, *word));
        }
        Batch { columns, hashes }
    }
}

impl KeyTable {
    pub fn new(width: usize) -> KeyTable {
        KeyTable { width, buckets: vec![0; 16], keys: Vec::new(), len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.buckets.fill(0);
        self.keys.clear();
        self.len = 0;
    }

    pub fn reserve(&mut self, more: usize) {
        let wanted = ((self.len + more) * 2).next_power_of_two();
        if wanted <= self.buckets.len() {
            return;
        }
        // A bucket's place is the top of its hash, so this walks both tables in order.
        let old = std::mem::replace(&mut self.buckets, vec![0; wanted]);
        for bucket in old.into_iter().filter(|bucket| *bucket != 0) {
            let mut place = self.home(bucket);
            while self.buckets[place] != 0 {
                place = (place + 1) & (wanted - 1);
            }
            self.buckets[place] = bucket;
        }
    }

    /// The number of each row's key, a new one if the key is new.
    pub fn insert(&mut self, words: &[Words], len: usize) -> Vec<u32> {
        self.reserve(len);
        let batch = Batch::new(words, len);
        let mut numbers = self.first_tries(&batch);
        for (row, number) in numbers.iter_mut().enumerate().filter(|(_, number)| **number == MISSING) {
            *number = self.probe(&batch, row).unwrap_or_else(|empty| {
                self.keys.extend(batch.columns.iter().map(|column| column[row]));
                self.len += 1;
                self.buckets[empty] = batch.hashes[row] >> 32 << 32 | self.len as u64;
                self.len as u32 - 1
            });
        }
        numbers
    }

    /// The number of each row's key, or [`MISSING`].
    pub fn find(&self, words: &[Words], len: usize) -> Vec<u32> {
        let batch = Batch::new(words, len);
        let mut numbers = self.first_tries(&batch);
        for (row, number) in numbers.iter_mut().enumerate().filter(|(_, number)| **number == MISSING) {
            *number = self.probe(&batch, row).unwrap_or(MISSING);
        }
        numbers
    }

    pub fn column(&self, index: usize) -> Vec<i64> {
        self.keys.chunks_exact(self.width).map(|key| key[index]).collect()
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.buckets.len() as u64) >> 32) as usize
    }

    /// The numbers of the keys that sit in their home bucket.
    fn first_tries(&self, batch: &Batch) -> Vec<u32> {
        let candidate = |hash: &u64| {
            let bucket = self.buckets[self.home(*hash)];
            if (bucket ^ hash) >> 32 == 0 { (bucket as u32).wrapping_sub(1) } else { MISSING }
        };
        let mut numbers: Vec<u32> = batch.hashes.iter().map(candidate).collect();
        let Some(last) = self.len.checked_sub(1) else { return numbers };
        for (index, column) in batch.columns.iter().enumerate() {
            for (number, word) in numbers.iter_mut().zip(column.iter()) {
                let same = self.keys[last.min(*number as usize) * self.width + index] == *word;
                *number = if same { *number } else { MISSING };
            }
        }
        numbers
    }

    /// The number of a row's key, or else the empty bucket where it belongs.
    #[inline]
    fn probe(&self, batch: &Batch, row: usize) -> Result<u32, usize> {
        let hash = batch.hashes[row];
        let mut place = self.home(hash);
        loop {
            let bucket = self.buckets[place];
            if bucket == 0 {
                return Err(place);
            }
            if (bucket ^ hash) >> 32 == 0 {
                let number = bucket as u32 - 1;
                let key = &self.keys[number as usize * self.width..][..self.width];
                if key.iter().zip(&batch.columns).all(|(word, column)| *word == column[row]) {
                    return Ok(number);
                }
            }
            place = (place + 1) & (self.buckets.len() - 1);
        }
    }
}
