//! Packs several keys of small ranges into one word, which is then all that is hashed, compared and held.

use crate::base::column::{each_width, map, update, widen};
use crate::exec::keys::{NULL_WORD, Words};

const WORD_BITS: u32 = 62;
/// With fewer bits to spare for each key, a range that grows would change the packing too often.
const LEAST_SPARE_BITS: u32 = 2;

pub struct Packing(Vec<BitField>);

/// Null is zero, and `min` is one.
struct BitField {
    min: i64,
    max: i64,
    bits: u32,
}

impl Packing {
    /// The bits that the ranges do not need leave room on both sides of them.
    pub fn new(ranges: &[(i64, i64)]) -> Option<Packing> {
        let bits_for = |(min, max): &(i64, i64)| max.abs_diff(*min).saturating_add(1).ilog2() + 1;
        let spare = WORD_BITS.checked_sub(ranges.iter().map(bits_for).sum())? / ranges.len() as u32;
        let field = |range: &(i64, i64)| {
            let bits = bits_for(range) + spare;
            let span = (1 << bits) - 2;
            let min = range.0.saturating_sub_unsigned((span - range.1.abs_diff(range.0)) / 2);
            BitField { min, max: min.saturating_add_unsigned(span), bits }
        };
        (ranges.len() > 1 && spare >= LEAST_SPARE_BITS).then(|| Packing(ranges.iter().map(field).collect()))
    }

    /// `None` if a key is out of its range.
    pub fn pack(&self, keys: &[Words], len: usize) -> Option<Words> {
        let mut packed = vec![0_i64; len];
        for (&BitField { min, max, bits }, key) in self.0.iter().zip(keys) {
            if !key.lie_within(min, max) {
                return None;
            }
            let shift = key.ints.base().wrapping_sub(min).wrapping_add(1);
            each_width!(key.ints.packed(), |values| update(&mut packed, values, move |word, value| {
                word << bits | widen(value).wrapping_add(shift)
            }));
            if let Some(valid) = &key.valid {
                update(&mut packed, valid, move |word, ok| if ok == 0 { word >> bits << bits } else { word });
            }
        }
        Some(Words { ints: crate::base::column::Ints::bounded(packed, 0, i64::MAX), valid: None })
    }

    pub fn unpack(&self, packed: &Words) -> Vec<Words> {
        let packed = packed.ints.wide();
        let mut below = self.0.iter().map(|field| field.bits).sum::<u32>();
        let key = |&BitField { min, bits, .. }: &BitField| {
            below -= bits;
            let below = below;
            Words::from_flat(map(&packed, move |word| match word >> below & ((1 << bits) - 1) {
                0 => NULL_WORD,
                code => min + (code - 1),
            }))
        };
        self.0.iter().map(key).collect()
    }
}
