//! Which of a page's rows are null. The page stores values only for the others.

use multiversion::multiversion;

use super::Pick;
use crate::base::column::take;

/// Rows are handled in blocks of this many, whose flags are one word.
const BLOCK: usize = 8;

pub struct Nulls {
    /// 1 for each row that has a value, then zeros to fill the last block and one more.
    valid: Vec<u8>,
    /// How many values come before each block.
    before: Vec<u32>,
}

/// How many of a word's bytes are 1, if the others are 0.
#[inline(always)]
fn count(flags: u64) -> u32 {
    (flags.wrapping_mul(0x0101_0101_0101_0101) >> 56) as u32
}

impl Nulls {
    /// `None` if no row is null.
    pub fn new(mut valid: Vec<u8>) -> Option<Nulls> {
        memchr::memchr(0, &valid)?;
        valid.resize(valid.len().next_multiple_of(BLOCK) + BLOCK, 0);
        let mut values = 0;
        let before = valid.as_chunks().0.iter().map(|flags| {
            let before = values;
            values += count(u64::from_le_bytes(*flags));
            before
        });
        Some(Nulls { before: before.collect(), valid })
    }

    pub fn values(&self) -> usize {
        self.before[self.before.len() - 1] as usize
    }

    /// How many values come before a row.
    #[inline]
    pub fn rank(&self, row: usize) -> usize {
        let flags = u64::from_le_bytes(self.valid.as_chunks().0[row / BLOCK]);
        (self.before[row / BLOCK] + count(flags & ((1 << (row % BLOCK * 8)) - 1))) as usize
    }

    pub fn valid(&self, rows: Pick<'_>) -> Vec<u8> {
        rows.of(&self.valid)
    }

    /// The index of each row's value. A null row borrows a neighbour's.
    pub fn indexes(&self, rows: Pick<'_>) -> Vec<u32> {
        let last = self.values() - 1;
        match rows {
            Pick::At(rows) => rows.iter().map(|row| self.rank(*row as usize).min(last) as u32).collect(),
            Pick::Range(start, len) => ranks(&self.valid[start..], len, self.rank(start) as u32, last as u32),
        }
    }

    /// Gives each of `len` rows from `start` a value, from those of the rows that are not null.
    pub fn spread(&self, start: usize, len: usize, mut values: Vec<u32>) -> Vec<u32> {
        let last = values.last().copied().unwrap_or(0);
        values.resize(values.len() + 2 * BLOCK, last);
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { spread_by_shuffles(&self.valid[start..], len, &values) };
        }
        take(&values, &ranks(&self.valid[start..], len, 0, u32::MAX))
    }
}

/// For each byte of a word of flags, how many of those before it are 1.
#[inline(always)]
fn ranks_in_block(flags: u64) -> u64 {
    flags.wrapping_mul(0x0101_0101_0101_0100)
}

#[multiversion(targets("x86_64+avx2"))]
fn ranks(valid: &[u8], len: usize, mut first: u32, last: u32) -> Vec<u32> {
    let mut ranks = vec![0; len.next_multiple_of(BLOCK)];
    for (out, flags) in ranks.as_chunks_mut::<BLOCK>().0.iter_mut().zip(valid.as_chunks().0) {
        let flags = u64::from_le_bytes(*flags);
        for (out, rank) in out.iter_mut().zip(ranks_in_block(flags).to_le_bytes()) {
            *out = last.min(first + u32::from(rank));
        }
        first += count(flags);
    }
    ranks.truncate(len);
    ranks
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn spread_by_shuffles(valid: &[u8], len: usize, values: &[u32]) -> Vec<u32> {
    use std::arch::x86_64::*;

    let mut spread = vec![0; len.next_multiple_of(BLOCK)];
    let mut next = 0;
    for (out, flags) in spread.as_chunks_mut::<BLOCK>().0.iter_mut().zip(valid.as_chunks().0) {
        let flags = u64::from_le_bytes(*flags);
        let block: __m256i = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[next..next + BLOCK]));
        let places = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(ranks_in_block(flags) as i64));
        *out = bytemuck::cast(_mm256_permutevar8x32_epi32(block, places));
        next += count(flags) as usize;
    }
    spread.truncate(len);
    spread
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_that_is_not_null_gets_its_own_value() {
        let mut random = fastrand::Rng::with_seed(1);
        for rows in 2..80 {
            let valid: Vec<u8> = [0, 1].into_iter().chain((2..rows).map(|_| random.u8(0..2))).collect();
            let nulls = Nulls::new(valid.clone()).unwrap();
            let start = random.usize(..rows);
            let len = random.usize(1..=rows - start);
            let listed: Vec<u32> = (start as u32..(start + len) as u32).collect();
            let dense = (nulls.rank(start) as u32..nulls.rank(start + len) as u32).collect();
            let ways = [
                nulls.indexes(Pick::Range(start, len)),
                nulls.indexes(Pick::At(&listed)),
                nulls.spread(start, len, dense),
            ];
            for indexes in ways {
                assert_eq!(indexes.len(), len);
                for (row, index) in (start..).zip(indexes) {
                    assert!((index as usize) < nulls.values());
                    assert!(valid[row] == 0 || index == valid[..row].iter().map(|flag| u32::from(*flag)).sum::<u32>());
                }
            }
        }
    }
}
