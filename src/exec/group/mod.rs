//! Grouping. Each thread groups its own rows into partial results, which are ordinary columns; merging them is
//! grouping again with the operations that roll up.

mod accumulate;
mod merge;
mod slots;

pub use merge::merge;

use accumulate::Accumulator;
use slots::Slots;

use super::keys::{Coder, Words};
use crate::column::{Column, Ints, Values};
use crate::scalar::Fault;
use crate::term::AggOp;
use crate::value::Type;

/// The entries of a hash table that still fit the processor's caches.
const IN_CACHE: usize = 1 << 15;

/// A fault, and the number of the aggregate that had it.
pub type Failure = (usize, Fault);

/// What a grouping computes.
#[derive(Clone, Debug)]
pub struct Spec {
    pub keys: Vec<Type>,
    pub aggregates: Vec<(AggOp, Type)>,
    pub estimated_groups: usize,
}

/// Some rows' groups, each once.
#[derive(Clone, Debug)]
pub struct Partial {
    pub len: usize,
    pub keys: Vec<Column>,
    pub values: Vec<Column>,
}

pub struct Grouper {
    spec: Spec,
    coders: Vec<Coder>,
    slots: Slots,
    /// How many rows each slot has had. Zero marks a slot that is no group.
    rows: Vec<i64>,
    accumulators: Vec<Accumulator>,
    partials: Vec<Partial>,
    rows_since_flush: usize,
}

impl Grouper {
    pub fn new(spec: Spec) -> Grouper {
        Grouper {
            coders: spec.keys.iter().copied().map(Coder::new).collect(),
            slots: Slots::new(spec.estimated_groups),
            rows: Vec::new(),
            accumulators: spec.aggregates.iter().map(|(op, ty)| Accumulator::new(*op, *ty)).collect(),
            partials: Vec::new(),
            rows_since_flush: 0,
            spec,
        }
    }

    pub fn add(&mut self, keys: &[Column], inputs: &[Column], len: usize) -> Result<(), Failure> {
        let words: Vec<Words> = self.coders.iter_mut().zip(keys).map(|(coder, key)| coder.encode(key)).collect();
        let slots = if words.is_empty() {
            None
        } else {
            Some(match self.slots.assign(&words, len) {
                Some(slots) => slots,
                None => {
                    self.flush()?;
                    self.slots.adapt_and_assign(&words, len)
                }
            })
        };
        let size = if words.is_empty() { 1 } else { self.slots.size() };
        grow(&mut self.rows, size, 0);
        match &slots {
            Some(slots) => count_rows(&mut self.rows, slots),
            None => self.rows[0] += len as i64,
        }
        for (index, (accumulator, input)) in self.accumulators.iter_mut().zip(inputs).enumerate() {
            accumulator.add(slots.as_deref(), size, input).map_err(|fault| (index, fault))?;
        }
        self.rows_since_flush += len;
        if self.outgrows_cache() {
            self.flush()?;
            self.coders = self.spec.keys.iter().copied().map(Coder::new).collect();
        }
        Ok(())
    }

    /// When most rows start a group, a table that has left the cache does little but miss. It is then quicker
    /// to start afresh and let the merge, which works a share at a time, find the repeats. The groups that are
    /// set aside so are bounded by the number expected, so that memory does not follow the rows.
    fn outgrows_cache(&self) -> bool {
        let texts = self.coders.iter().map(|coder| coder.texts().len()).max().unwrap_or(0);
        let entries = texts.max(self.slots.hashed());
        entries >= IN_CACHE
            && 2 * entries > self.rows_since_flush
            && self.partials.iter().map(|partial| partial.len).sum::<usize>() < self.spec.estimated_groups
    }

    /// Another thread takes the rows that follow, so a run of ascending keys ends here.
    pub fn end_part(&mut self) -> Result<(), Failure> {
        if self.slots.is_in_runs() { self.flush() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Vec<Partial>, Failure> {
        self.flush()?;
        Ok(self.partials)
    }

    fn flush(&mut self) -> Result<(), Failure> {
        let mut rows = std::mem::take(&mut self.rows);
        self.rows_since_flush = 0;
        if rows.is_empty() {
            return Ok(());
        }
        let used = rows.contains(&0).then(|| {
            let used = super::kernels::selection(&rows.iter().map(|count| u8::from(*count != 0)).collect::<Vec<_>>());
            rows = crate::column::take(&rows, &used);
            used
        });
        let words = if self.coders.is_empty() { Vec::new() } else { self.slots.drain(used.as_deref()) };
        let keys = self.coders.iter().zip(words).map(|(coder, words)| coder.decode(words)).collect();
        let fresh = self.spec.aggregates.iter().map(|(op, ty)| Accumulator::new(*op, *ty)).collect();
        let accumulators = std::mem::replace(&mut self.accumulators, fresh);
        let values = accumulators
            .into_iter()
            .enumerate()
            .map(|(index, accumulator)| accumulator.finish(&rows, used.as_deref()).map_err(|fault| (index, fault)));
        self.partials.push(Partial { len: rows.len(), keys, values: values.collect::<Result<_, _>>()? });
        Ok(())
    }
}

#[inline(never)]
fn count_rows(rows: &mut [i64], slots: &[u32]) {
    for slot in slots {
        rows[*slot as usize] += 1;
    }
}

/// Lengthens an accumulator. A first allocation of zeros touches no page until a group lands there.
fn grow<T: Clone>(values: &mut Vec<T>, size: usize, empty: T) {
    if values.is_empty() {
        *values = vec![empty; size];
    } else if values.len() < size {
        values.resize(size, empty);
    }
}

fn narrow_column(ty: Type, values: Vec<i64>) -> Column {
    Column::new(ty, Values::Ints(Ints::new(values).narrowed()))
}
