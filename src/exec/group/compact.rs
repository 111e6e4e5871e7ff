//! A slot's count and sums as lanes of one word, for arrays that would otherwise be far larger than the cache.
//!
//! A few dozen rows' sums need few bits more than one row's. The top bit of each lane guards the next: a word in which
//! one is set is carried to a side table, and starts again. If nothing needs the count, its lane is one bit
//! that marks a slot that has had rows, and the sums have the rest.

use std::borrow::Cow;

use foldhash::HashMap;

use super::{Picked, grow};
use crate::base::column::{combine, map, update, visit_slots};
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
    carried: Carried,
}

/// What has left the words, with a total for each lane.
enum Carried {
    Few(HashMap<u32, [i64; MOST_LANES]>),
    /// For every slot in turn.
    Many(Vec<i64>),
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
    fn place(self, term: i64) -> u64 {
        (term.wrapping_sub(self.floor) as u64) << self.shift
    }

    #[inline(always)]
    fn total(self, word: u64, count: Lane) -> i64 {
        let field = |lane: Lane| (word >> lane.shift & ((1 << lane.bits) - 1)) as i64;
        field(self) + field(count) * self.floor
    }
}

/// `None` if sums of terms within these bounds would be carried too often.
fn lanes_for(bounds: &[(i64, i64)], needs_count: bool) -> Option<Vec<Lane>> {
    // Later terms may be a little lower.
    let floor = |min: i64| min.min(0).saturating_add(min.min(0) / 4);
    let bits_for = |(min, max): (i64, i64)| u64::BITS - max.max(0).abs_diff(floor(min)).leading_zeros();
    // A floor is taken from each term, so only the count can give it back.
    let counts = needs_count || bounds.iter().any(|(min, _)| *min < 0);
    let needed = 1 + bounds.iter().copied().map(bits_for).sum::<u32>();
    let spare = CARRIED.ilog2().checked_sub(needed)? / (bounds.len() as u32 + u32::from(counts));
    let mut lanes = vec![Lane { floor: 0, shift: 0, bits: if counts { 1 + spare } else { 1 } }];
    for bounds in bounds {
        let below = lanes[lanes.len() - 1];
        lanes.push(Lane { floor: floor(bounds.0), shift: below.shift + below.bits, bits: bits_for(*bounds) + spare });
    }
    (spare >= LEAST_SPARE_BITS && (2..=MOST_LANES).contains(&lanes.len())).then_some(lanes)
}

/// The bit that every row sets, if rows are not counted.
fn mark(lanes: &[Lane]) -> u64 {
    u64::from(lanes[0].bits == 1)
}

/// Each row's terms as one word.
fn packed(lanes: &[Lane], addends: &[Cow<[i64]>]) -> Vec<u64> {
    let one = 1 - mark(lanes);
    let mut terms = match (&lanes[1..], addends) {
        (&[a, b, ..], [first, second, ..]) => combine(first, second, move |x, y| one | a.place(x) | b.place(y)),
        (&[only], [values]) => map(values, move |value| one | only.place(value)),
        _ => unreachable!("there is a sum, and each has a lane"),
    };
    for (&lane, values) in lanes[1..].iter().zip(addends).skip(2) {
        update(&mut terms, values, move |term, value| term | lane.place(value));
    }
    terms
}

/// Adds each row's packed terms to its slot's word, and carries the words that fill.
#[inline(never)]
fn add_terms(words: &mut [u64], slots: &[u32], terms: &[u64], lanes: &[Lane], carried: &mut Carried) {
    let mark = mark(lanes);
    let guards = lanes.iter().map(|lane| lane.guard()).sum::<u64>() - mark;
    let terms = &terms[..slots.len()];
    visit_slots(words, slots, move |row, word| {
        *word = (*word + terms[row]) | mark;
        if *word & guards != 0 {
            carried.add(lanes, slots[row], std::mem::replace(word, CARRIED));
        }
    });
}

impl Compact {
    pub fn new(bounds: &[(i64, i64)], needs_count: bool) -> Option<Compact> {
        let lanes = lanes_for(bounds, needs_count)?;
        let carried = Carried::Few(HashMap::default());
        Some(Compact { words: Vec::new(), lanes, carried })
    }

    /// Starts to count if it must, and says whether terms within these bounds fit below the guards.
    pub fn adapt(&mut self, bounds: &[(i64, i64)], needs_count: bool) -> bool {
        if needs_count && mark(&self.lanes) == 1 {
            let Some(lanes) = lanes_for(bounds, true) else { return false };
            let slots = self.words.len();
            for (slot, word) in self.words.iter_mut().enumerate().filter(|(_, word)| **word != 0) {
                self.carried.make_room(slots, lanes.len());
                self.carried.add(&self.lanes, slot as u32, std::mem::replace(word, CARRIED));
            }
            self.lanes = lanes;
        }
        let fits = |(lane, (min, max)): (&Lane, &(i64, i64))| {
            lane.floor <= *min && max.abs_diff(lane.floor) < 1 << (lane.bits - 1)
        };
        self.lanes[1..].iter().zip(bounds).all(fits)
    }

    pub fn add(&mut self, slots: &[u32], size: usize, addends: &[Cow<[i64]>]) {
        let Compact { words, lanes, carried } = self;
        grow(words, size, 0);
        carried.make_room(words.len(), lanes.len());
        add_terms(words, slots, &packed(lanes, addends), lanes, carried);
    }

    /// Zero for a slot that has had no row.
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// The counts are lane 0.
    pub fn totals(&self, lane: usize, picked: &Picked) -> Vec<i64> {
        let words = picked.of(self.words(), 0);
        let own = self.lanes[lane];
        let count = self.lanes[0];
        let mut totals = map(&words, move |word| own.total(word, count));
        for place in selection(&map(&words, |word| u8::from(word & CARRIED != 0))) {
            totals[place as usize] += self.carried.of(picked.slot(place), self.lanes.len())[lane];
        }
        totals
    }
}

impl Carried {
    fn make_room(&mut self, slots: usize, lanes: usize) {
        match self {
            Carried::Few(few) if few.len() <= slots / 8 => {}
            Carried::Few(few) => {
                let mut many = vec![0; slots * lanes];
                for (slot, totals) in few {
                    many[*slot as usize * lanes..][..lanes].copy_from_slice(&totals[..lanes]);
                }
                *self = Carried::Many(many);
            }
            Carried::Many(many) => grow(many, slots * lanes, 0),
        }
    }

    #[cold]
    fn add(&mut self, lanes: &[Lane], slot: u32, word: u64) {
        let totals = match self {
            Carried::Few(few) => few.entry(slot).or_default(),
            Carried::Many(many) => &mut many[slot as usize * lanes.len()..],
        };
        for (total, lane) in totals.iter_mut().zip(lanes) {
            *total += lane.total(word, lanes[0]);
        }
    }

    fn of(&self, slot: u32, lanes: usize) -> &[i64] {
        match self {
            Carried::Few(few) => &few[&slot],
            Carried::Many(many) => &many[slot as usize * lanes..],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn totals_are_whole_when_most_slots_have_carried_and_more_slots_come() {
        let bounds = [(-1 << 20, 1 << 20), (0, 1 << 18)];
        let mut compact = Compact::new(&bounds, true).unwrap();
        let mut wanted = [[0; 64]; 3];
        let mut random = fastrand::Rng::with_seed(1);
        for size in [40; 100].into_iter().chain([64; 100]) {
            let slots: Vec<u32> = (0..99).map(|_| random.u32(..size as u32)).collect();
            let addends = bounds.map(|(min, max)| slots.iter().map(|_| random.i64(min..=max)).collect::<Cow<[i64]>>());
            for (row, slot) in slots.iter().enumerate() {
                let terms = [1, addends[0][row], addends[1][row]];
                for (totals, term) in wanted.iter_mut().zip(terms) {
                    totals[*slot as usize] += term;
                }
            }
            compact.add(&slots, size, &addends);
        }
        assert!(matches!(compact.carried, Carried::Many(_)));
        assert_eq!([0, 1, 2].map(|lane| compact.totals(lane, &Picked::First(64))), wanted);
    }
}
