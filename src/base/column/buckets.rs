//! The part of a hash table that leads from a hash to a key's number. Its owner holds the keys.
//!
//! Unlike a general table's, its steps can each be run over a whole batch, so that their cache misses overlap.

use super::map_fetching;

pub const MISSING: u32 = u32::MAX;

/// Each bucket is a hash, then its key's number plus one. Zero is an empty bucket.
#[derive(Clone, Debug)]
pub struct Buckets {
    buckets: Vec<u64>,
    len: usize,
}

/// Where a hash that was not found belongs.
pub struct Vacancy(usize);

impl Default for Buckets {
    fn default() -> Buckets {
        Buckets { buckets: vec![0; 16], len: 0 }
    }
}

impl Buckets {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn clear(&mut self) {
        self.buckets.fill(0);
        self.len = 0;
    }

    #[inline]
    pub fn reserve(&mut self, more: usize) {
        if (self.len + more) * 2 > self.buckets.len() {
            self.grow(((self.len + more) * 2).next_power_of_two());
        }
    }

    /// A bucket's place is the top of its hash, so this walks both tables in order.
    fn grow(&mut self, size: usize) {
        let old = std::mem::replace(&mut self.buckets, vec![0; size]);
        for bucket in old.into_iter().filter(|bucket| *bucket != 0) {
            let mut place = self.home((bucket >> 32) as u32);
            while self.buckets[place] != 0 {
                place = (place + 1) & (size - 1);
            }
            self.buckets[place] = bucket;
        }
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.buckets.len() as u64) >> 32) as usize
    }

    /// For each hash, the number that most likely has it, or [`MISSING`]. It looks at two buckets, with no branch.
    pub fn guesses(&self, hashes: &[u32]) -> Vec<u32> {
        let last = self.buckets.len() - 1;
        let guess = |hash: u32| {
            let home = self.home(hash);
            let number = |bucket: u64, otherwise| {
                std::hint::select_unpredictable((bucket >> 32) as u32 == hash, bucket as u32, otherwise)
            };
            number(self.buckets[home & last], number(self.buckets[(home + 1) & last], 0)).wrapping_sub(1)
        };
        map_fetching(&self.buckets, hashes, |hash| self.home(hash), guess)
    }

    /// The number that has this hash and `is_key`.
    #[inline]
    pub fn find(&self, hash: u32, is_key: impl Fn(usize) -> bool) -> Result<u32, Vacancy> {
        let mut place = self.home(hash);
        loop {
            match self.buckets[place] {
                0 => return Err(Vacancy(place)),
                bucket if (bucket >> 32) as u32 == hash && is_key(bucket as u32 as usize - 1) => {
                    return Ok(bucket as u32 - 1);
                }
                _ => place = (place + 1) & (self.buckets.len() - 1),
            }
        }
    }

    /// Gives a hash the next number. Room must have been reserved before the vacancy was found.
    #[inline]
    pub fn fill(&mut self, Vacancy(place): Vacancy, hash: u32) -> u32 {
        self.len += 1;
        self.buckets[place] = u64::from(hash) << 32 | self.len as u64;
        self.len as u32 - 1
    }
}
