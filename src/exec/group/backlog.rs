//! Terms that wait to be added to an array far larger than the cache.
//!
//! Added as it comes, each term would fetch a line from memory and write it back. Here terms queue by the stretch of
//! the array that they belong to, until there are enough to use each of its lines several times in one visit.

use std::time::Instant;

use super::race::Race;
use crate::base::column::{prefetch, visit_slots};

/// An array of no more slots than this is always added to directly.
const NEAR: usize = 1 << 19;
/// The slots that share a queue. They fit the second-level cache together with it.
const STRETCH: usize = 1 << 14;
/// A round's terms, with room for chance. At a power of two, the queues' ends would compete for places in the cache.
const QUEUE: usize = STRETCH + 557;
const WORDS_PER_LINE: usize = 8;

/// How a term joins a word.
pub trait Adder {
    /// The slot is seldom needed, and working it out for every term would slow the loops.
    fn add(&mut self, word: &mut u64, term: u64, slot: impl FnOnce() -> u32);
}

#[derive(Default)]
pub struct Backlog {
    /// The queues, end to end.
    entries: Vec<Entry>,
    lens: Vec<u32>,
    race: Race,
}

#[derive(Clone, Copy, Default)]
#[repr(C, packed(2))]
struct Entry {
    term: u64,
    /// Within its stretch.
    place: u16,
}

impl Backlog {
    /// Adds each term once: now, in a later call, or in [`Backlog::settle`].
    pub fn add(&mut self, words: &mut [u64], slots: &[u32], terms: &[u64], mut adder: impl Adder) {
        if words.len() <= NEAR {
            return add_directly(words, slots, terms, adder);
        }
        let is_queued = self.race.wants_backlog();
        if is_queued {
            self.make_room(words.len());
        }
        let started = Instant::now();
        if is_queued {
            self.push(words, slots, terms, &mut adder);
            // What still waits is part of the round's cost.
            if self.race.ends_round(slots.len(), words.len()) {
                self.drain(words, &mut adder);
            }
        } else {
            add_directly(words, slots, terms, adder);
        }
        self.race.record(slots.len(), started.elapsed().as_nanos(), words.len());
    }

    pub fn is_settled(&self) -> bool {
        self.lens.is_empty()
    }

    /// Adds every term that waits, and frees the queues.
    pub fn settle(&mut self, words: &mut [u64], mut adder: impl Adder) {
        self.drain(words, &mut adder);
        (self.entries, self.lens) = Default::default();
    }

    fn make_room(&mut self, slots: usize) {
        self.lens.resize(slots.div_ceil(STRETCH), 0);
        self.entries.resize(self.lens.len() * QUEUE, Entry::default());
    }

    #[inline(never)]
    fn push(&mut self, words: &mut [u64], slots: &[u32], terms: &[u64], adder: &mut impl Adder) {
        const AHEAD: usize = 16;
        let entries = &mut self.entries[..];
        let lens = &mut self.lens[..];
        for (slot, term) in slots.iter().zip(terms) {
            let queue = *slot as usize / STRETCH;
            let place = *slot as usize % STRETCH;
            let len = lens[queue] as usize;
            lens[queue] += 1;
            // There are too many queues for the processor to foresee.
            prefetch(entries, queue * QUEUE + len + AHEAD);
            entries[queue * QUEUE + len] = Entry { term: *term, place: place as u16 };
            if len + 1 == QUEUE {
                add_queue(words, queue, &entries[queue * QUEUE..][..QUEUE], adder);
                lens[queue] = 0;
            }
        }
    }

    fn drain(&mut self, words: &mut [u64], adder: &mut impl Adder) {
        for (queue, len) in self.lens.iter_mut().enumerate() {
            add_queue(words, queue, &self.entries[queue * QUEUE..][..std::mem::take(len) as usize], adder);
        }
    }
}

#[inline(never)]
fn add_directly(words: &mut [u64], slots: &[u32], terms: &[u64], mut adder: impl Adder) {
    let terms = &terms[..slots.len()];
    visit_slots(words, slots, |row, word| adder.add(word, terms[row], move || slots[row]));
}

#[inline(never)]
fn add_queue(words: &mut [u64], queue: usize, entries: &[Entry], adder: &mut impl Adder) {
    let first = queue * STRETCH;
    let end = words.len().min((queue + 1) * STRETCH);
    let stretch = &mut words[first..end];
    // Lines arrive sooner in order than at random.
    if entries.len() > STRETCH / WORDS_PER_LINE {
        (0..stretch.len()).step_by(WORDS_PER_LINE).for_each(|place| prefetch(stretch, place));
    }
    for &Entry { term, place } in entries {
        adder.add(&mut stretch[usize::from(place)], term, move || first as u32 + u32::from(place));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives a wrong total if it is told a wrong slot.
    struct TimesSlot;

    impl Adder for TimesSlot {
        fn add(&mut self, word: &mut u64, term: u64, slot: impl FnOnce() -> u32) {
            *word += term * u64::from(slot() + 1);
        }
    }

    #[test]
    fn each_term_is_added_once_as_queues_fill_and_the_array_grows() {
        let mut backlog = Backlog::default();
        let mut words = Vec::new();
        let mut wanted = vec![0; 3 * STRETCH + 1];
        let mut random = fastrand::Rng::with_seed(1);
        for (size, len) in [(STRETCH, QUEUE), (STRETCH + 7, 3 * QUEUE), (wanted.len(), 1), (wanted.len(), 7 * QUEUE)] {
            let slots: Vec<u32> = (0..len).map(|_| random.u32(..size as u32)).chain([size as u32 - 1]).collect();
            let terms: Vec<u64> = slots.iter().map(|_| random.u64(1..1 << 36)).collect();
            add_directly(&mut wanted, &slots, &terms, TimesSlot);
            words.resize(size, 0);
            backlog.make_room(size);
            backlog.push(&mut words, &slots, &terms, &mut TimesSlot);
            if len == 1 {
                backlog.drain(&mut words, &mut TimesSlot);
            }
        }
        assert!(!backlog.is_settled() && words != wanted);
        backlog.settle(&mut words, TimesSlot);
        assert!(backlog.is_settled() && words == wanted);
    }
}
