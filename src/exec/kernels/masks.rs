//! Masks hold one byte, 0 or 1, for each row.

use multiversion::multiversion;

use crate::base::column::{Buffer, Column, Packed, Values, combine, map};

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

#[multiversion(targets("x86_64+avx2"))]
pub fn count(mask: &[u8]) -> usize {
    let (lines, rest) = mask.as_chunks::<64>();
    let mut total: usize = rest.iter().map(|flag| usize::from(*flag)).sum();
    // Each of 64 byte-wide counters can take 255 rounds.
    for block in lines.chunks(255) {
        let mut counters = [0_u8; 64];
        for line in block {
            for (counter, flag) in counters.iter_mut().zip(line) {
                *counter = counter.wrapping_add(*flag);
            }
        }
        for counter in counters {
            total += usize::from(counter);
        }
    }
    total
}

pub fn invert(mask: &[u8]) -> Vec<u8> {
    map(mask, |flag| flag ^ 1)
}
