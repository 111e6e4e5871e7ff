//! Masks hold one byte, 0 or 1, for each row.
//!
//! Functions that are compiled for several processors use plain loops: an iterator adapter may not be inlined
//! into them, and then runs without their vector instructions.

use multiversion::multiversion;

use crate::column::{Buffer, Column, Packed, Values};

/// A boolean column's values, whatever its nulls.
pub fn flags(column: &Column) -> Buffer<u8> {
    match &column.values {
        Values::Ints(ints) => match (ints.packed(), ints.base()) {
            (Packed::U8(flags), 0) => flags.clone(),
            _ => ints.offsets(0).iter().map(|flag| *flag as u8).collect::<Vec<_>>().into(),
        },
        _ => unreachable!("booleans are whole numbers"),
    }
}

/// Where a boolean column is true.
pub fn truth(column: &Column) -> Buffer<u8> {
    match &column.valid {
        Some(valid) => intersect(&flags(column), valid),
        None => flags(column),
    }
}

pub fn intersect(a: &[u8], b: &[u8]) -> Buffer<u8> {
    combine(a, b, |a, b| a & b).into()
}

pub fn both_valid(a: &Option<Buffer<u8>>, b: &Option<Buffer<u8>>) -> Option<Buffer<u8>> {
    match (a, b) {
        (Some(a), Some(b)) => Some(intersect(a, b)),
        _ => a.as_ref().or(b.as_ref()).cloned(),
    }
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
pub fn combine<A: Copy, B: Copy, U: Copy + Default, F: Fn(A, B) -> U>(a: &[A], b: &[B], op: F) -> Vec<U> {
    let mut out = vec![U::default(); a.len()];
    for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
        *out = op(*a, *b);
    }
    out
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
pub fn map<A: Copy, U: Copy + Default, F: Fn(A) -> U>(values: &[A], op: F) -> Vec<U> {
    let mut out = vec![U::default(); values.len()];
    for (out, value) in out.iter_mut().zip(values) {
        *out = op(*value);
    }
    out
}

#[multiversion(targets("x86_64+avx2"))]
pub fn count(mask: &[u8]) -> usize {
    let (words, rest) = mask.as_chunks::<8>();
    let mut total: usize = rest.iter().map(|flag| usize::from(*flag)).sum();
    // Eight byte-wide counters share a word, and 31 rounds keep even their sum within a byte.
    for block in words.chunks(31) {
        let mut counters = 0_u64;
        for word in block {
            counters += u64::from_le_bytes(*word);
        }
        total += (counters.wrapping_mul(0x0101_0101_0101_0101) >> 56) as usize;
    }
    total
}

/// For each pattern of eight bits, the places of those that are set.
static PLACES: [[u8; 8]; 256] = {
    let mut places = [[0; 8]; 256];
    let mut pattern = 0;
    while pattern < 256 {
        let (mut bit, mut found) = (0, 0);
        while bit < 8 {
            if pattern >> bit & 1 == 1 {
                places[pattern][found] = bit as u8;
                found += 1;
            }
            bit += 1;
        }
        pattern += 1;
    }
    places
};

/// With fewer than one row in this many kept, most stretches of 64 rows are empty and worth a branch.
const SPARSE: usize = 128;

/// The rows that a mask keeps, found eight at a time.
#[multiversion(targets("x86_64+avx2+bmi2+popcnt"))]
pub fn selection(mask: &[u8]) -> Vec<u32> {
    let mut rows = vec![0; count(mask) + 8];
    let mut found = 0;
    let (words, rest) = mask.as_chunks::<8>();
    let pattern = |word: &[u8; 8]| (u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    let is_sparse = rows.len() * SPARSE < mask.len();
    for (block, words) in words.chunks(8).enumerate() {
        let mut any = 0;
        for word in words {
            any |= u64::from_le_bytes(*word);
        }
        if is_sparse && any == 0 {
            continue;
        }
        for (index, word) in words.iter().enumerate() {
            let (pattern, first) = (pattern(word), (block * 64 + index * 8) as u32);
            for (row, place) in rows[found..found + 8].iter_mut().zip(PLACES[usize::from(pattern)]) {
                *row = first + u32::from(place);
            }
            found += pattern.count_ones() as usize;
        }
    }
    rows.truncate(found);
    let first = words.len() * 8;
    rows.extend((0..rest.len()).filter(|place| rest[*place] == 1).map(|place| (first + place) as u32));
    rows
}

pub fn invert(mask: &[u8]) -> Vec<u8> {
    map(mask, |flag| flag ^ 1)
}
