//! The plainest spellings of numbers and dates, read a word at a time. Anything else is left to the full parsers.

use std::ops::Range;

use crate::source::spelling::civil_days;

const ZEROS: u64 = 0x3030_3030_3030_3030;
const POWERS: [i64; 19] = {
    let mut powers = [1; 19];
    let mut index = 1;
    while index < powers.len() {
        powers[index] = powers[index - 1] * 10;
        index += 1;
    }
    powers
};

#[inline(always)]
pub fn word(padded: &[u8], at: usize) -> u64 {
    padded.get(at..at + 8).and_then(<[u8]>::first_chunk).map_or(0, |word| u64::from_le_bytes(*word))
}

/// The top bit of each byte that is not a digit's value.
#[inline(always)]
fn not_digits(values: u64) -> u64 {
    (((values & 0x7f7f_7f7f_7f7f_7f7f) + 0x7676_7676_7676_7676) | values) & 0x8080_8080_8080_8080
}

/// The number whose digits are the bytes, the lowest byte first.
#[inline(always)]
fn eight_digits(values: u64) -> i64 {
    let pairs = (values.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64
}

/// The digits of a number like `-12.50`, and how many of them follow the mark.
#[inline(always)]
pub fn digits(padded: &[u8], span: Range<usize>, mark: Option<u8>) -> Option<(i64, usize)> {
    let mut first = word(padded, span.start);
    let negative = first as u8 == b'-';
    let mut len = span.end - span.start;
    if negative {
        first = word(padded, span.start + 1);
        len = len.checked_sub(1)?;
    }
    first ^= ZEROS;
    let leading_zero = (first as u8 == 0) & ((first >> 8) as u8 <= 9);
    if leading_zero | (first as u8 > 9) {
        return None;
    }
    let (size, scale) = match len {
        1..=8 => last_digits(first << (64 - 8 * len), mark)?,
        9..=16 => {
            let high = first << (128 - 8 * len);
            let last = word(padded, span.end - 8) ^ ZEROS;
            let (low, scale) = last_digits(last, mark).filter(|_| not_digits(high) == 0)?;
            (eight_digits(high) * if scale == 0 { POWERS[8] } else { POWERS[7] } + low, scale)
        }
        _ => return None,
    };
    Some((if negative { -size } else { size }, scale))
}

#[inline(always)]
fn last_digits(values: u64, mark: Option<u8>) -> Option<(i64, usize)> {
    let others = not_digits(values);
    if others == 0 {
        return Some((eight_digits(values), 0));
    }
    let at = others.trailing_zeros() - 7;
    if !others.is_power_of_two() || at == 56 || (values >> at) as u8 != mark? ^ b'0' {
        return None;
    }
    let before = (1 << at) - 1;
    Some((eight_digits(values & !before << 8 | (values & before) << 8), 7 - at as usize / 8))
}

#[inline(always)]
pub fn exact(padded: &[u8], span: Range<usize>, mark: Option<u8>, scale: usize) -> Option<i64> {
    let (units, written) = digits(padded, span, mark)?;
    if written == scale { Some(units) } else { units.checked_mul(*POWERS.get(scale.checked_sub(written)?)?) }
}

/// What [`short_numbers`] gives for a field that it does not read.
pub const UNREAD: i64 = i64::MIN;

/// Replaces each field's first word with its number, if the field fits in the word and has exactly `scale` digits
/// after `mark`. The loop has no branch, so it runs on vectors.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl", "x86_64+avx2"))]
pub fn short_numbers(words: &mut [i64], lens: &[u32], mark: u8, scale: usize) {
    let at = 56 - 8 * scale.min(6);
    let (shortest, marked, mark_byte, before) = match scale {
        0 => (1, 0, 0, 0),
        _ => (scale as u64 + 2, u64::from(mark ^ b'0') << at, 0xff << at, (1 << at) - 1),
    };
    for index in 0..words.len().min(lens.len()) {
        let word = words[index] as u64;
        let written = u64::from(lens[index]);
        let negative = word & 0xff == u64::from(b'-');
        let first = if negative { word >> 8 } else { word } ^ ZEROS;
        let len = written.wrapping_sub(negative.into());
        let leading_zero = (first & 0xff == 0) & (first & 0xff00 <= 0x900) & (len > 1);
        let values = first << (len.wrapping_neg().wrapping_mul(8) & 63) ^ marked;
        let fits = (written <= 8)
            & (len <= 8)
            & (len >= shortest)
            & !leading_zero
            & (not_digits(values) | values & mark_byte == 0);
        let size = eight_digits(values & !before | (values & before) << 8);
        words[index] = if !fits {
            UNREAD
        } else if negative {
            -size
        } else {
            size
        };
    }
}

#[inline(always)]
pub fn float(padded: &[u8], span: Range<usize>, mark: Option<u8>) -> Option<f64> {
    // Both operands are exact, so the quotient is the nearest float.
    let (units, scale) = digits(padded, span, mark).filter(|(units, _)| units.abs() < 1 << 53)?;
    Some(units as f64 / POWERS[scale] as f64)
}

/// The day number of a date like `2024-01-31`.
#[inline(always)]
pub fn date(padded: &[u8], span: Range<usize>) -> Option<i64> {
    let start = word(padded, span.start) ^ u64::from_le_bytes(*b"0000-00-");
    let day = (word(padded, span.start + 2) ^ ZEROS) >> 48;
    let dashes = start & 0xff00_00ff_0000_0000;
    if span.end - span.start != 10 || not_digits(start) | not_digits(day) | dashes != 0 {
        return None;
    }
    let pair = |values: u64| (values & 0xff) as u32 * 10 + (values >> 8 & 0xff) as u32;
    civil_days(pair(start) * 100 + pair(start >> 16), pair(start >> 40), pair(day))
}
