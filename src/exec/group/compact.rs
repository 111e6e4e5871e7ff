//! A slot's count and sums as lanes of one word, for arrays that would otherwise be far larger than the cache.
//!
//! Among millions of groups most have few rows, so their sums need few bits more than one row's. The top bit of each
//! lane guards the next: a word in which one is set is carried to a side table, and starts again.

use std::borrow::Cow;

use foldhash::HashMap;

use super::{Picked, grow};
use crate::column::{map, update, visit_slots};
use crate::exec::kernels::selection;

/// The count and three sums.
const MOST_LANES: usize = 4;
/// A lane then takes at least sixteen rows between carries.
const LEAST_SPARE_BITS: u32 = 5;
/// Set in the word of a slot that has an entry in the side table.
const CARRIED: u64 = 1 << 63;

pub struct Compact {
    words: Vec<u64>,
    /// The count's, then the sums'.
    lanes: Vec<Lane>,
    carried: HashMap<u32, [i64; MOST_LANES]>,
}

/// Holds a sum of terms, each less `floor` so that none is negative.
#[derive(Clone, Copy)]
struct Lane {
    floor: i64,
    shift: u32,
    bits: u32,
}

impl Lane {
    fn guard(self) -> u64 {
        1 << (self.shift + self.bits - 1)
    }

    #[inline(always)]
    fn total(self, word: u64, count: Lane) -> i64 {
        let field = |lane: Lane| (word >> lane.shift & ((1 << lane.bits) - 1)) as i64;
        field(self) + field(count) * self.floor
    }
}

impl Compact {
    /// `None` if sums of terms within these bounds would be carried too often.
    pub fn new(bounds: &[(i64, i64)]) -> Option<Compact> {
        // Later terms may be a little lower.
        let floor = |min: i64| min.min(0).saturating_add(min.min(0) / 4);
        let bits_for = |(min, max): (i64, i64)| u64::BITS - max.max(0).abs_diff(floor(min)).leading_zeros();
        let all = || [(1, 1)].iter().chain(bounds).copied();
        let spare = CARRIED.ilog2().checked_sub(all().map(bits_for).sum())? / all().count() as u32;
        let mut next = 0;
        let lane = |bounds: (i64, i64)| {
            let (shift, bits) = (next, bits_for(bounds) + spare);
            next += bits;
            Lane { floor: floor(bounds.0), shift, bits }
        };
        (spare >= LEAST_SPARE_BITS && (1..MOST_LANES).contains(&bounds.len())).then(|| Compact {
            words: Vec::new(),
            lanes: all().map(lane).collect(),
            carried: HashMap::default(),
        })
    }

    /// Whether terms within these bounds fit below the guards, and most groups have still fitted their words.
    pub fn admits(&self, bounds: &[(i64, i64)]) -> bool {
        let fits = |(lane, (min, max)): (&Lane, &(i64, i64))| {
            lane.floor <= *min && max.abs_diff(lane.floor) < 1 << (lane.bits - 1)
        };
        self.carried.len() <= self.words.len() / 8 && self.lanes[1..].iter().zip(bounds).all(fits)
    }

    #[inline(never)]
    pub fn add(&mut self, slots: &[u32], size: usize, addends: &[Cow<[i64]>]) {
        let Compact { words, lanes, carried } = self;
        let mut terms = vec![1_u64; slots.len()];
        for (&Lane { floor, shift, .. }, values) in lanes[1..].iter().zip(addends) {
            update(&mut terms, values, move |term, value| term | (value.wrapping_sub(floor) as u64) << shift);
        }
        grow(words, size, 0);
        let (terms, guards) = (&terms[..slots.len()], lanes.iter().map(|lane| lane.guard()).sum::<u64>());
        visit_slots(words, slots, |row, word| {
            *word += terms[row];
            if *word & guards != 0 {
                carry(carried, lanes, slots[row], std::mem::replace(word, CARRIED));
            }
        });
    }

    /// Zero for a slot that has had no row.
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// The counts are lane 0.
    pub fn totals(&self, lane: usize, picked: &Picked) -> Vec<i64> {
        let (words, own, count) = (picked.of(&self.words, 0), self.lanes[lane], self.lanes[0]);
        let mut totals = map(&words, move |word| own.total(word, count));
        for place in selection(&map(&words, |word| u8::from(word & CARRIED != 0))) {
            totals[place as usize] += self.carried[&picked.slot(place)][lane];
        }
        totals
    }
}

#[cold]
fn carry(carried: &mut HashMap<u32, [i64; MOST_LANES]>, lanes: &[Lane], slot: u32, word: u64) {
    for (total, lane) in carried.entry(slot).or_default().iter_mut().zip(lanes) {
        *total += lane.total(word, lanes[0]);
    }
}
