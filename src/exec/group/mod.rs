//! Grouping. Each thread groups its own rows into partial results, which are ordinary columns; merging them is
//! grouping again with the operations that roll up.

mod accumulate;
mod compact;
mod merge;
mod packing;
mod slots;
mod sums;
mod wide;

pub use merge::merge;

use foldhash::HashSet;

use accumulate::Accumulators;
use slots::Slots;

use super::kernels::selection;
use super::keys::{KeyEncoder, Words};
use crate::base::column::{Column, Ints, Values, update};
use crate::base::value::Type;
use crate::term::AggOp;
use crate::term::scalar::Fault;

/// The entries of a hash table that still fit the processor's caches.
const IN_CACHE: usize = 1 << 15;
/// Texts cost far more to set aside than words do, so this many are held before that is considered.
const MANY_TEXTS: usize = 1 << 19;
/// Groups are no longer set aside once each has been so this many times, on average.
const MOST_REPEATS: usize = 3;

/// An array is emptied this many slots at a time, so that only the narrow results take fresh memory.
const STRETCH: usize = 1 << 15;

/// A fault, and the number of the aggregate that had it.
pub type AggregateFault = (usize, Fault);

/// What a grouping computes.
#[derive(Clone, Debug)]
pub struct GroupSpec {
    pub keys: Vec<Type>,
    pub aggregates: Vec<(AggOp, Type)>,
    pub estimated_groups: usize,
}

/// Some rows' groups, each once.
#[derive(Clone, Debug)]
pub struct PartialGroups {
    pub len: usize,
    pub keys: Vec<Column>,
    pub values: Vec<Column>,
    /// For each aggregate, the multiples of 2^128 that its first groups' sums lack. A merge begins by taking them in.
    carries: Vec<Vec<i64>>,
    /// Whether it comes from the same array as the one before, and so has none of its keys.
    continues: bool,
}

pub struct Grouper {
    spec: GroupSpec,
    encoders: Vec<KeyEncoder>,
    slots: Slots,
    accumulators: Accumulators,
    partials: Vec<PartialGroups>,
    /// For each key, the words of the last partials. They are decoded together, so that they share their texts.
    undecoded: Vec<Vec<Words>>,
    rows_since_flush: usize,
    rows_since_decoding: usize,
    /// A sample of the hashes of the groups that were set aside.
    sampled_hashes: HashSet<u32>,
    /// The size of that sample, counting repeats.
    sampled_groups: usize,
}

impl Grouper {
    pub fn new(spec: GroupSpec) -> Grouper {
        Grouper {
            encoders: spec.keys.iter().copied().map(KeyEncoder::borrowing).collect(),
            slots: Slots::new(spec.estimated_groups),
            accumulators: Accumulators::new(&spec.aggregates),
            partials: Vec::new(),
            undecoded: vec![Vec::new(); spec.keys.len()],
            rows_since_flush: 0,
            rows_since_decoding: 0,
            sampled_hashes: HashSet::default(),
            sampled_groups: 0,
            spec,
        }
    }

    pub fn add(&mut self, keys: &[Column], inputs: &[Column], len: usize) {
        if keys.is_empty() {
            self.rows_since_flush += len;
            return self.accumulators.add((None, len), 1, inputs);
        }
        let words = self.encode(keys);
        let slots = match self.slots.assign(&words, len) {
            Some(slots) => slots,
            None => {
                self.flush();
                self.slots.adapt_and_assign(&words, len)
            }
        };
        self.accumulate(&slots, inputs)
    }

    /// Whether [`Grouper::add_where`] is likely to need no copy of the rows that count.
    pub fn can_discard(&self) -> bool {
        self.slots.discard().is_some()
    }

    /// Adds the rows that a mask keeps, of which there is at least one.
    pub fn add_where(&mut self, keys: &[Column], inputs: &[Column], mask: &[u8]) {
        if let Some(discard) = self.slots.discard() {
            let words = self.encode(keys);
            if let Some(mut slots) = self.slots.assign(&words, mask.len()) {
                update(&mut slots, mask, move |slot, kept| if kept == 0 { discard } else { slot });
                return self.accumulate(&slots, inputs);
            }
        }
        let rows = selection(mask);
        let kept = |columns: &[Column]| columns.iter().map(|column| column.take(&rows)).collect::<Vec<_>>();
        self.add(&kept(keys), &kept(inputs), rows.len())
    }

    fn encode(&mut self, keys: &[Column]) -> Vec<Words> {
        self.encoders.iter_mut().zip(keys).map(|(encoder, key)| encoder.encode(key)).collect()
    }

    /// When most rows start a group, a table that has left the cache does little but miss. It is then quicker to
    /// set its groups aside and let the merge, which works a share at a time, find the repeats. That stops when
    /// repeats abound, so that memory does not follow the rows.
    fn accumulate(&mut self, slots: &[u32], inputs: &[Column]) {
        self.accumulators.add((Some(slots), slots.len()), self.slots.size() + 1, inputs);
        self.rows_since_flush += slots.len();
        self.rows_since_decoding += slots.len();
        if let Some(table) = self.slots.table()
            && table.len() >= IN_CACHE
            && 2 * table.len() > self.rows_since_flush
            && self.sampled_groups <= MOST_REPEATS * self.sampled_hashes.len()
        {
            for hash in table.sample() {
                self.sampled_hashes.insert(hash);
                self.sampled_groups += 1;
            }
            self.flush();
        }
        let texts = self.encoders.iter().map(|encoder| encoder.texts().len()).max().unwrap_or(0);
        if texts >= MANY_TEXTS
            && 2 * texts > self.rows_since_decoding
            && self.partials.iter().map(|partial| partial.len).sum::<usize>() < self.spec.estimated_groups
        {
            self.flush();
            self.decode();
        }
    }

    /// Another thread takes the rows that follow, so a run of ascending keys ends here.
    pub fn end_part(&mut self) {
        if self.slots.is_in_runs() {
            self.flush();
        }
    }

    /// How many slots and groups [`Grouper::finish`] has to go through.
    pub fn size(&self) -> usize {
        self.slots.size() + self.partials.iter().map(|partial| partial.len).sum::<usize>()
    }

    pub fn finish(mut self) -> Vec<PartialGroups> {
        self.flush();
        self.decode();
        self.partials
    }

    /// Sets the groups aside as a partial that lacks its keys.
    fn flush(&mut self) {
        if std::mem::take(&mut self.rows_since_flush) == 0 {
            return;
        }
        let size = if self.encoders.is_empty() { 1 } else { self.slots.size() };
        if self.can_discard() {
            let before = self.partials.len();
            for start in (0..size).step_by(STRETCH) {
                let used = self.accumulators.used(start..size.min(start + STRETCH));
                if !used.is_empty() {
                    self.set_aside(self.slots.keys_at(&used), &Picked::At(used), self.partials.len() > before);
                }
            }
        } else {
            let keys = self.slots.drain();
            self.set_aside(keys, &Picked::First(size), false);
        }
        self.accumulators.clear();
    }

    fn set_aside(&mut self, keys: Vec<Words>, picked: &Picked, continues: bool) {
        for (undecoded, words) in self.undecoded.iter_mut().zip(keys) {
            undecoded.push(Words { ints: words.ints.narrowed(), ..words });
        }
        let (values, carries) = self.accumulators.values(picked);
        self.partials.push(PartialGroups { len: picked.len(), keys: Vec::new(), values, carries, continues });
    }

    /// Gives the partials their keys. The encoders then start afresh.
    fn decode(&mut self) {
        for (encoder, words) in self.encoders.iter_mut().zip(&mut self.undecoded) {
            let keys = encoder.drain(std::mem::take(words));
            let first = self.partials.len() - keys.len();
            for (partial, key) in self.partials[first..].iter_mut().zip(keys) {
                partial.keys.push(key);
            }
        }
        self.rows_since_decoding = 0;
        self.sampled_hashes = HashSet::default();
        self.sampled_groups = 0;
    }
}

/// Lengthens an accumulator. A first allocation of zeros touches no page until a group lands there.
fn grow<T: Clone>(values: &mut Vec<T>, size: usize, empty: T) {
    if values.is_empty() && values.capacity() < size {
        *values = vec![empty; size];
    } else if values.len() < size {
        values.resize(size, empty);
    }
}

/// The slots whose groups are wanted.
enum Picked {
    First(usize),
    At(Vec<u32>),
}

impl Picked {
    fn len(&self) -> usize {
        match self {
            Picked::First(len) => *len,
            Picked::At(slots) => slots.len(),
        }
    }

    fn slot(&self, place: u32) -> u32 {
        if let Picked::At(slots) = self { slots[place as usize] } else { place }
    }

    fn map<T>(&self, value: impl Fn(usize) -> T) -> Vec<T> {
        match self {
            Picked::First(len) => (0..*len).map(value).collect(),
            Picked::At(slots) => slots.iter().map(|slot| value(*slot as usize)).collect(),
        }
    }

    /// An accumulator may end before the last slot, if no row has needed it since.
    fn of<T: Clone>(&self, values: &[T], empty: T) -> Vec<T> {
        self.map(|slot| values.get(slot).unwrap_or(&empty).clone())
    }
}

fn narrow_column(ty: Type, values: Vec<i64>) -> Column {
    Column::new(ty, Values::Ints(Ints::new(values).narrowed()))
}
