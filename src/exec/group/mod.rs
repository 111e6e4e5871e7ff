//! Grouping. Each thread groups its own rows into partial results, which are ordinary columns; merging them is
//! grouping again with the operations that roll up. Where groups are too many for that, rows are partitioned first.

mod accumulate;
mod collector;
mod compact;
mod merge;
mod packing;
mod partitioned;
mod slots;
mod sums;
mod wide;

pub use collector::{GroupCollector, Grouped, finish};
pub use merge::merge;
pub use partitioned::PartitionedGroups;

use accumulate::Accumulators;
use slots::{Room, Slots};

use super::kernels::selection;
use super::keys::{KeyEncoder, Words};
use crate::base::column::{Column, Ints, Values, update};
use crate::base::value::{Precise, Type};
use crate::term::AggOp;
use crate::term::scalar::Fault;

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

impl GroupSpec {
    /// The grouping that merges this one's partial results.
    fn rolled_up(&self) -> GroupSpec {
        let merged =
            |(op, ty): &(AggOp, Type)| (op.merged_by(*ty).expect("groups hold only aggregates that merge"), *ty);
        GroupSpec {
            keys: self.keys.clone(),
            aggregates: self.aggregates.iter().map(merged).collect(),
            estimated_groups: 0,
        }
    }

    /// About the memory of one group's running values.
    pub fn value_bytes(&self) -> usize {
        let bytes = |(_, ty): &(AggOp, Type)| match ty {
            Type::Precise => size_of::<Precise>(),
            Type::Text => 64,
            _ => 12,
        };
        8 + self.aggregates.iter().map(bytes).sum::<usize>()
    }

    /// The same with its key, in a hash table.
    fn group_bytes(&self) -> usize {
        self.value_bytes() + 24 + 8 * self.keys.len()
    }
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
    /// For each key, the words of the partials. They are decoded together, so that they share their texts.
    undecoded: Vec<Vec<Words>>,
    rows_since_flush: usize,
    /// The memory of `partials` and `undecoded`.
    bytes_set_aside: usize,
}

impl Grouper {
    pub fn new(spec: GroupSpec) -> Grouper {
        Grouper::within(usize::MAX, spec)
    }

    /// A grouper that makes no array of more than this many bytes.
    fn within(bytes: usize, spec: GroupSpec) -> Grouper {
        Grouper {
            encoders: spec.keys.iter().copied().map(KeyEncoder::borrowing).collect(),
            slots: Slots::new(spec.estimated_groups, Room { bytes, slot_bytes: spec.value_bytes() }),
            accumulators: Accumulators::new(&spec.aggregates),
            partials: Vec::new(),
            undecoded: vec![Vec::new(); spec.keys.len()],
            rows_since_flush: 0,
            bytes_set_aside: 0,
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

    fn accumulate(&mut self, slots: &[u32], inputs: &[Column]) {
        self.accumulators.add((Some(slots), slots.len()), self.slots.size() + 1, inputs);
        self.rows_since_flush += slots.len();
    }

    /// Whether a hash table has this many groups, and most rows have started one.
    fn gains_little(&self, groups: usize) -> bool {
        self.slots.table().is_some_and(|table| table.len() >= groups && 2 * table.len() > self.rows_since_flush)
    }

    fn bytes(&self) -> usize {
        let each = if self.can_discard() { self.spec.value_bytes() } else { self.spec.group_bytes() };
        self.slots.size() * each + self.bytes_set_aside + self.encoders.iter().map(KeyEncoder::bytes).sum::<usize>()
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
        self.bytes_set_aside +=
            values.iter().map(Column::bytes).sum::<usize>() + picked.len() * 4 * self.undecoded.len();
        self.partials.push(PartialGroups { len: picked.len(), keys: Vec::new(), values, carries, continues });
    }

    /// Gives the partials their keys.
    fn decode(&mut self) {
        for (encoder, words) in self.encoders.iter_mut().zip(&mut self.undecoded) {
            for (partial, key) in self.partials.iter_mut().zip(encoder.drain(std::mem::take(words))) {
                partial.keys.push(key);
            }
        }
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
