//! What is worked out about a column once it is written: its blocks' records and its number of values.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::quality::FixedState;

use crate::base::column::{BATCH, Values, each_width, widen};
use crate::base::value::float_order;
use crate::store::arrays::{Arrays, Block, rows_of_block};
use crate::store::manifest::Layout;

/// Numbers in a range up to this wide are counted exactly, with a byte for each.
const WIDEST_EXACT: u64 = 1 << 24;
/// Other values are counted by the slots that their hashes leave empty, among this many at most.
const MOST_SLOTS: usize = 1 << 18;

/// `bounds` are the whole column's.
pub fn summarise(arrays: &Arrays, rows: Range<usize>, bounds: (i64, i64)) -> Block {
    let (bounds, ascending) = match arrays.slice(rows.clone(), bounds) {
        Values::Ints(ints) => {
            let tight = ints.tightened();
            ((tight.min(), tight.max()), ints.is_ascending())
        }
        Values::Floats(floats) => {
            let orders = floats.iter().copied().map(float_order);
            (
                orders.clone().fold((i64::MAX, i64::MIN), |(a, b), order| (a.min(order), b.max(order))),
                orders.is_sorted(),
            )
        }
        _ => ((0, 0), false),
    };
    let has_nulls = arrays.valid(rows.clone()).is_some_and(|valid| valid.contains(&0));
    Block { bounds, checksum: arrays.checksum(rows).expect("the rows were just written"), has_nulls, ascending }
}

pub fn count_distinct(arrays: &Arrays, rows: usize, (min, max): (i64, i64)) -> u64 {
    let batches = (0..rows.div_ceil(BATCH)).map(|block| arrays.slice(rows_of_block(block, rows), (min, max)));
    if matches!(arrays.layout, Layout::Ints { .. }) && max.abs_diff(min) < WIDEST_EXACT.min(64 * rows as u64) {
        return count_in_range(batches, min, max);
    }
    let hasher = FixedState::default();
    let mut sketch = Sketch::new(rows);
    for values in batches {
        match values {
            Values::Ints(ints) => sketch.add(ints.wide().iter().map(|value| hasher.hash_one(value))),
            Values::Wide(units) => sketch.add(units.iter().map(|value| hasher.hash_one(value))),
            Values::Floats(floats) => sketch.add(floats.iter().map(|value| hasher.hash_one(value.to_bits()))),
            Values::Texts { dictionary, .. } => sketch.add(dictionary.iter().map(|text| hasher.hash_one(text))),
            Values::Precise(_) => unreachable!("precise sums are stored as texts"),
        }
    }
    sketch.count().min(rows as u64)
}

fn count_in_range(batches: impl Iterator<Item = Values>, min: i64, max: i64) -> u64 {
    let mut seen = vec![0_u8; max.abs_diff(min) as usize + 1];
    let mut missing = 0;
    for values in batches {
        let Values::Ints(ints) = values else { unreachable!("the layout is that of whole numbers") };
        let shift = ints.base().wrapping_sub(min);
        each_width!(ints.packed(), |values| {
            values.iter().for_each(|value| seen[widen(*value).wrapping_add(shift) as usize] = 1);
        });
        // Many columns soon show every number of their range, and then need no more reading.
        match memchr::memchr(0, &seen[missing..]) {
            Some(further) => missing += further,
            None => break,
        }
    }
    seen.iter().map(|flag| u64::from(*flag)).sum()
}

/// HyperLogLog, with enough slots to be right within a few parts in a thousand.
struct Sketch {
    ranks: Vec<u8>,
}

impl Sketch {
    fn new(rows: usize) -> Sketch {
        Sketch { ranks: vec![0; (rows * 64).next_power_of_two().min(MOST_SLOTS)] }
    }

    fn add(&mut self, hashes: impl Iterator<Item = u64>) {
        let mask = self.ranks.len() - 1;
        for hash in hashes {
            let rank = &mut self.ranks[hash as usize & mask];
            *rank = (*rank).max(hash.leading_zeros().min(40) as u8 + 1);
        }
    }

    fn count(&self) -> u64 {
        let slots = self.ranks.len() as f64;
        let empty = memchr::memchr_iter(0, &self.ranks).count() as f64;
        let harmonic: f64 = self.ranks.iter().map(|rank| 1.0 / (1_u64 << rank) as f64).sum();
        let estimate =
            if empty * 64.0 > slots { slots * (slots / empty).ln() } else { 0.7213 * slots * slots / harmonic };
        estimate.round() as u64
    }
}
