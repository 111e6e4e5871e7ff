//! The delta encodings of whole numbers and of lengths, turned into PLAIN.
//!
//! All arithmetic wraps in 64 bits, so it does not matter that some writers widen a 32-bit column's differences.

use super::hybrid::varint;
use super::unpack::{GROUP, unpack, value_at};

/// `width` is that of the values, or `None` for texts that follow their lengths.
pub fn to_plain(bytes: &[u8], count: usize, width: Option<usize>) -> Option<Vec<u8>> {
    let (numbers, end) = numbers(bytes, count)?;
    match width {
        Some(4) => {
            Some(numbers.iter().map(|number| (*number as u32).to_le_bytes()).collect::<Vec<_>>().into_flattened())
        }
        Some(8) => Some(numbers.iter().map(|number| number.to_le_bytes()).collect::<Vec<_>>().into_flattened()),
        Some(_) => None,
        None => {
            let mut rest = bytes.get(end..).unwrap_or_default();
            let mut plain = Vec::with_capacity(rest.len() + 4 * count);
            for len in numbers {
                plain.extend_from_slice(&(len as u32).to_le_bytes());
                plain.extend_from_slice(rest.split_off(..len as u32 as usize)?);
            }
            Some(plain)
        }
    }
}

fn zigzag(bytes: &[u8], at: &mut usize) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.get(*at)?;
        *at += 1;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value >> 1 ^ (value & 1).wrapping_neg());
        }
    }
    None
}

/// The numbers, and the offset after them.
fn numbers(bytes: &[u8], count: usize) -> Option<(Vec<u64>, usize)> {
    let mut at = 0;
    let block = varint(bytes, &mut at)?;
    let pieces = varint(bytes, &mut at)?;
    let stated = varint(bytes, &mut at)?;
    let piece =
        block.checked_div(pieces).filter(|piece| *piece > 0 && piece.is_multiple_of(GROUP) && stated == count)?;
    let mut last = zigzag(bytes, &mut at)?;
    let mut numbers = Vec::with_capacity(count.min(1 << 20));
    let mut narrow = Vec::new();
    numbers.push(last);
    while numbers.len() < count {
        let least = zigzag(bytes, &mut at)?;
        let widths = bytes.get(at..at + pieces)?;
        at += pieces;
        for width in widths.iter().map(|width| usize::from(*width)) {
            let len = piece.min(count - numbers.len());
            if len == 0 {
                break;
            }
            let packed = bytes.get(at..).filter(|packed| width <= 64 && packed.len() * 8 >= len * width)?;
            let next = |difference: u64| {
                last = last.wrapping_add(least).wrapping_add(difference);
                last
            };
            if width <= 32 {
                narrow.clear();
                unpack(packed, width, len.div_ceil(GROUP), &mut narrow);
                numbers.extend(narrow[..len].iter().map(|difference| u64::from(*difference)).map(next));
            } else {
                let half = |bit: usize, width: usize| u64::from(value_at(packed, bit, width));
                numbers.extend(
                    (0..len)
                        .map(|index| half(index * width, 32) | half(index * width + 32, width - 32) << 32)
                        .map(next),
                );
            }
            at += piece / GROUP * width;
        }
    }
    Some((numbers, at))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_32_bit_column_may_start_beyond_the_signed_range() {
        // Blocks of 128 in 4 pieces, 2 values, the first 4,000,000,000, then a difference of -1.
        let page = [0x80, 0x01, 4, 2, 0x80, 0xa0, 0xd9, 0xe6, 0x1d, 1, 0, 0, 0, 0];
        let expected = [4_000_000_000_u32, 3_999_999_999].map(u32::to_le_bytes).concat();
        assert_eq!(super::to_plain(&page, 2, Some(4)), Some(expected));
    }
}
