//! Snappy decompression, which is the largest cost in reading a typical file.
//!
//! The `snap` crate branches on the kind of each element, which is as good as random in text and in numbers. This
//! decoder does not, and checks bounds once per element by leaving slack at the end of both buffers.
//! `docs/benchmarks.md` has the gain, which is what pays for the `unsafe` block.

use std::hint::select_unpredictable;

use bytes::Bytes;
use multiversion::multiversion;

use super::hybrid::varint;
use crate::base::column::map;

/// The most that one fast step reads or writes, with room to spare.
const SLACK: usize = 96;
/// Three bytes can stand for at most 64.
const GREATEST_RATIO: usize = 22;

/// For each tag: the length, the high bits of the offset, and the mask of the offset's bytes after the tag.
/// A literal has an offset too, so that one test sends all that is unusual down the checked path.
static TAGS: [[u16; 4]; 256] = {
    let mut tags = [[0; 4]; 256];
    let mut tag = 0;
    while tag < 256 {
        tags[tag as usize] = match tag & 3 {
            0 => [(tag >> 2) + 1, 16, 0, 0],
            1 => [(tag >> 2 & 7) + 4, tag >> 5 << 8, 0xff, 0],
            2 => [(tag >> 2) + 1, 0, 0xffff, 0],
            _ => [u16::MAX, 0, 0, 0],
        };
        tag += 1;
    }
    tags
};

/// A copy that could give the high bytes of an 8-byte number.
#[derive(Clone, Copy)]
struct Ending {
    /// The tag of a literal that gives the other bytes.
    literal: u8,
    /// The number's bits that the copy gives.
    copied: u64,
    /// As in `TAGS`.
    base: u16,
    mask: u16,
}

/// For each tag. One that is no such copy has an offset of zero, which is never taken.
static ENDINGS: [Ending; 256] = {
    let mut endings = [Ending { literal: 0, copied: 0, base: 0, mask: 0 }; 256];
    let mut tag = 0;
    while tag < 256 {
        if let [len @ 4..=7, base, mask @ (0xff | 0xffff), _] = TAGS[tag] {
            endings[tag] = Ending { literal: (7 - len as u8) << 2, copied: u64::MAX << (8 * (8 - len)), base, mask };
        }
        tag += 1;
    }
    endings
};

/// The first `kept` bytes are not compressed. `holds_words` hints that the contents are 8-byte numbers.
pub fn decompress(page: &Bytes, kept: usize, holds_words: bool) -> Option<Bytes> {
    let (prefix, input) = page.split_at_checked(kept)?;
    if input.is_empty() {
        return Some(page.clone());
    }
    let mut at = 0;
    let len = varint(input, &mut at).filter(|len| *len <= input.len() * GREATEST_RATIO)?;
    // What did not compress is one literal, and is used where it lies.
    if let Some((start, literal)) = literal_span(input, at)
        && (kept, literal, start + literal) == (0, len, input.len())
    {
        return Some(page.slice(start..));
    }
    let strides = if holds_words { number_strides(input) } else { map(input, stride) };
    let decode_fast = if holds_words { decode_fast::<true> } else { decode_fast::<false> };
    let mut out = Vec::with_capacity(len + kept);
    while at < input.len() {
        at = decode_fast(input, &strides, at, &mut out, len);
        at = decode_checked(input, at, &mut out, len)?;
    }
    (out.len() == len).then(|| if kept == 0 { out.into() } else { [prefix, &out].concat().into() })
}

fn little_endian(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |value, byte| value << 8 | usize::from(*byte))
}

/// The start and length of the literal whose tag is at `at`, if it is one.
fn literal_span(input: &[u8], at: usize) -> Option<(usize, usize)> {
    match usize::from(*input.get(at).filter(|tag| **tag & 3 == 0)? >> 2) {
        short @ ..60 => Some((at + 1, short + 1)),
        long => Some((at + long - 58, little_endian(input.get(at + 1..at + long - 58)?) + 1)),
    }
}

/// Decodes one element of any kind, checking everything.
#[inline]
fn decode_checked(input: &[u8], at: usize, out: &mut Vec<u8>, limit: usize) -> Option<usize> {
    let tag = usize::from(*input.get(at)?);
    let room = limit - out.len();
    if tag & 3 == 0 {
        let (start, len) = literal_span(input, at).filter(|(_, len)| *len <= room)?;
        out.extend_from_slice(input.get(start..start + len)?);
        return Some(start + len);
    }
    let (mut len, high, next) = match tag & 3 {
        1 => ((tag >> 2 & 7) + 4, tag >> 5 << 8, at + 2),
        kind => ((tag >> 2) + 1, 0, at + 2 * kind - 1),
    };
    let offset = high | little_endian(input.get(at + 1..next)?);
    let from = out.len().checked_sub(offset).filter(|_| offset > 0 && len <= room)?;
    while len > 0 {
        let piece = len.min(out.len() - from);
        out.extend_from_within(from..from + piece);
        len -= piece;
    }
    Some(next)
}

/// The length of a usual element. Working this out beforehand for every byte, with vectors, leaves only a load and an
/// addition on the way from one tag to the next.
#[inline(always)]
fn stride(tag: u8) -> u8 {
    select_unpredictable(tag & 3 == 0, tag >> 2, (tag & 3).wrapping_sub(1)) + 2
}

/// For each byte, the length of the short literal and the copy that would start there.
#[multiversion(targets("x86_64+avx2"))]
fn number_strides(input: &[u8]) -> Vec<u8> {
    let Some(len) = input.len().checked_sub(SLACK) else { return Vec::new() };
    let mut strides = vec![0; len];
    let tags = &input[..len];
    let a = &input[2..][..len];
    let b = &input[3..][..len];
    let c = &input[4..][..len];
    let d = &input[5..][..len];
    for at in 0..len {
        let extra = tags[at] >> 2 & 3;
        let near = select_unpredictable(extra == 0, a[at], b[at]);
        let far = select_unpredictable(extra == 2, c[at], d[at]);
        strides[at] = 3 + extra + (select_unpredictable(extra < 2, near, far) & 3);
    }
    strides
}

/// Decodes elements until one is unusual or an end is near, and gives the offset of its tag. The `strides` are
/// those of whole numbers if `WORDS`.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn decode_fast<const WORDS: bool>(
    input: &[u8],
    strides: &[u8],
    mut at: usize,
    out: &mut Vec<u8>,
    limit: usize,
) -> usize {
    assert!(limit <= out.capacity());
    let input_end = input.len().saturating_sub(SLACK);
    let output_end = limit.saturating_sub(SLACK);
    let strides = &strides[..input_end];
    let source = input.as_ptr();
    let target = out.as_mut_ptr();
    let mut len = out.len();
    // SAFETY: each turn starts at least SLACK bytes before the end of `input` and of `out`'s capacity, and reaches
    // at most 65 bytes further. A copy's offset is at most `len`, and at least the bytes of it that count, so these
    // have been written. `len` only grows over bytes that were written.
    unsafe {
        while at < input_end && len < output_end {
            let word = u64::from_le(source.add(at).cast::<u64>().read_unaligned());
            // A small number is a literal for its low bytes, then a copy of an earlier number's high ones. Making
            // it with one store lets the next number load it straight back.
            if WORDS {
                let copy = (word >> 16).wrapping_shr((word as u32).wrapping_mul(2)) as usize;
                let ending = &ENDINGS[copy & 0xff];
                let offset = usize::from(ending.base) | copy >> 8 & usize::from(ending.mask);
                if word as u8 == ending.literal && offset >= 8 && offset <= len {
                    let earlier = u64::from_le(target.add(len - offset).cast::<u64>().read_unaligned());
                    let number = earlier & ending.copied | word >> 8 & !ending.copied;
                    target.add(len).cast::<u64>().write_unaligned(number.to_le());
                    at += usize::from(strides[at]);
                    len += 8;
                    continue;
                }
            }
            let tag = word as usize & 0xff;
            let [size, base, mask, _] = TAGS[tag].map(usize::from);
            let offset = base | word as usize >> 8 & mask;
            let is_literal = tag & 3 == 0;
            let from =
                select_unpredictable(is_literal, source.add(at + 1), target.wrapping_add(len).wrapping_sub(offset));
            if size <= 16 && size <= offset && offset <= len {
                std::ptr::copy(from, target.add(len), 16);
            } else if size <= 60 && (is_literal || size <= offset && offset <= len) {
                std::ptr::copy(from, target.add(len), 64);
            } else {
                break;
            }
            at += usize::from(if WORDS { stride(tag as u8) } else { strides[at] });
            len += size;
        }
        out.set_len(len);
    }
    at
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn agrees_with_the_snap_crate_on_sound_and_damaged_input(
            pieces in prop::collection::vec((any::<u64>(), 0..64_u32, 1..12_usize), 1..300),
            repeats in 1..4_usize,
            damage in any::<(prop::sample::Index, u8)>(),
        ) {
            let piece = |(bits, shift, times): &(u64, u32, usize)| (bits >> shift.max(&40) >> (shift % 8)).to_le_bytes().repeat(if shift % 9 == 0 { *times } else { 1 });
            let original = pieces.iter().flat_map(piece).collect::<Vec<u8>>().repeat(repeats);
            let mut packed = snap::raw::Encoder::new().compress_vec(&original).unwrap();
            for _ in 0..2 {
                let expected = snap::raw::Decoder::new().decompress_vec(&packed).ok().map(Bytes::from);
                for holds_words in [false, true] {
                    prop_assert_eq!(&decompress(&packed.clone().into(), 0, holds_words), &expected);
                }
                *damage.0.get_mut(&mut packed) ^= damage.1;
            }
        }
    }

    type FastPath = fn(&[u8], &[u8], usize, &mut Vec<u8>, usize) -> usize;

    /// Decodes with one fast path or none. Also gives how many bytes the checked path had to write.
    fn decode_with(fast_path: Option<(FastPath, Vec<u8>)>, input: &[u8]) -> (Vec<u8>, usize) {
        let mut at = 0;
        let len = varint(input, &mut at).unwrap();
        let mut out = Vec::with_capacity(len);
        let mut checked = 0;
        while at < input.len() {
            if let Some((decode, strides)) = &fast_path {
                at = decode(input, strides, at, &mut out, len);
            }
            let before = out.len();
            at = decode_checked(input, at, &mut out, len).unwrap();
            checked += out.len() - before;
        }
        (out, checked)
    }

    #[test]
    fn each_path_decodes_numbers_and_the_fast_ones_leave_little_to_the_checked_one() {
        let mut random = fastrand::Rng::with_seed(1);
        let original: Vec<u8> = (0..5000).flat_map(|_| random.u64(..1 << 20).to_le_bytes()).collect();
        let packed = snap::raw::Encoder::new().compress_vec(&original).unwrap();
        assert_eq!(decode_with(None, &packed), (original.clone(), original.len()));

        let by_elements: (FastPath, _) = (decode_fast::<false>, map(&packed, stride));
        let by_words: (FastPath, _) = (decode_fast::<true>, number_strides(&packed));
        for fast_path in [by_elements, by_words] {
            let (out, checked) = decode_with(Some(fast_path), &packed);
            assert_eq!(out, original);
            assert!(checked < original.len() / 10, "the checked path wrote {checked} bytes");
        }
    }
}
