//! One aggregate's running value for each slot. Each has its own tight loop over a batch.

use multiversion::multiversion;

use super::{grow, narrow_column};
use crate::column::{Column, Ints, Values, each_width, take, widen};
use crate::exec::kernels::selection;
use crate::scalar::Fault;
use crate::term::AggOp;
use crate::value::{Precise, Type, Value, float_from_order, float_order};

/// The word of a minimum that has had no value. An input that could equal it takes the slow path.
const UNSET: i64 = i64::MAX;

pub struct Accumulator {
    op: AggOp,
    ty: Type,
    /// How many nulls each slot has had; empty while there were none. With the rows, this gives the count.
    nulls: Vec<i64>,
    state: State,
}

enum State {
    Count,
    Sum(ExactSum),
    /// The least of words that order as wanted: a maximum keeps their complements.
    Least(Vec<i64>),
    /// The best of values that fit no word.
    Best(Vec<Value>),
    Precise(Vec<Precise>),
}

/// Sums in 64 bits while the inputs' bounds prove that none can overflow, and spills into 128 before one could.
struct ExactSum {
    narrow: Vec<i64>,
    wide: Vec<i128>,
    headroom: u64,
}

impl Accumulator {
    pub fn new(op: AggOp, ty: Type) -> Accumulator {
        let state = match op {
            AggOp::Sum | AggOp::Total => {
                State::Sum(ExactSum { narrow: Vec::new(), wide: Vec::new(), headroom: i64::MAX as u64 })
            }
            AggOp::Min | AggOp::Max if ty == Type::Text => State::Best(Vec::new()),
            AggOp::Min | AggOp::Max => State::Least(Vec::new()),
            AggOp::PreciseSum | AggOp::PreciseSquares => State::Precise(Vec::new()),
            _ => State::Count,
        };
        Accumulator { op, ty, nulls: Vec::new(), state }
    }

    /// Without `slots`, every row is in slot 0.
    pub fn add(&mut self, slots: Option<&[u32]>, size: usize, input: &Column) -> Result<(), Fault> {
        let Some(valid) = &input.valid else { return self.add_values(slots, size, input) };
        grow(&mut self.nulls, size, 0);
        scatter(&mut self.nulls, slots, valid, |nulls, ok| *nulls += i64::from(1 - ok));
        if matches!(self.state, State::Count) {
            return Ok(());
        }
        let rows = selection(valid);
        let slots = slots.map(|slots| take(slots, &rows));
        self.add_values(slots.as_deref(), size, &Column { valid: None, ..input.clone() }.take(&rows))
    }

    fn add_values(&mut self, slots: Option<&[u32]>, size: usize, input: &Column) -> Result<(), Fault> {
        let flip = self.flip();
        match (&mut self.state, &input.values) {
            (State::Count, _) => {}
            (State::Sum(sum), _) => sum.add(slots, size, input)?,
            (State::Least(least), Values::Ints(ints)) if ints.min() ^ flip != UNSET && ints.max() ^ flip != UNSET => {
                grow(least, size, UNSET);
                scatter(least, slots, &ints.wide(), |least, word| *least = (*least).min(word ^ flip));
            }
            (State::Least(least), Values::Floats(values)) => {
                grow(least, size, UNSET);
                scatter(least, slots, values, |least, value| *least = (*least).min(float_order(value) ^ flip));
            }
            (State::Least(least), _) => {
                let value = |word: &i64| {
                    if *word == UNSET { Value::Null } else { Value::from_units(self.ty, (word ^ flip).into()) }
                };
                self.state = State::Best(least.iter().map(value).collect());
                return self.add_values(slots, size, input);
            }
            (State::Best(best), _) => {
                grow(best, size, Value::Null);
                keep_best(best, slots, input, self.op == AggOp::Max);
            }
            (State::Precise(sums), values) => {
                grow(sums, size, Precise::default());
                match values {
                    Values::Precise(parts) => scatter(sums, slots, parts, |sum, part| sum.merge(&part)),
                    Values::Floats(values) if self.op == AggOp::PreciseSum => {
                        scatter(sums, slots, values, Precise::add)
                    }
                    Values::Floats(values) => scatter(sums, slots, values, Precise::add_square),
                    _ => unreachable!("a checked program sums only floats precisely"),
                }
            }
        }
        Ok(())
    }

    fn flip(&self) -> i64 {
        if self.op == AggOp::Max { -1 } else { 0 }
    }

    /// The values of the `used` slots, which have had these many `rows`.
    pub fn finish(self, rows: &[i64], used: Option<&[u32]>) -> Result<Column, Fault> {
        let size = used.and_then(<[u32]>::last).map_or(rows.len(), |last| *last as usize + 1);
        fn groups<T: Clone>(mut values: Vec<T>, size: usize, used: Option<&[u32]>, empty: T) -> Vec<T> {
            grow(&mut values, size, empty);
            match used {
                Some(used) => used.iter().map(|slot| values[*slot as usize].clone()).collect(),
                None => values,
            }
        }
        let flip = self.flip();
        let counts = (!self.nulls.is_empty()).then(|| {
            rows.iter().zip(groups(self.nulls, size, used, 0)).map(|(rows, nulls)| rows - nulls).collect::<Vec<_>>()
        });
        let column = match self.state {
            State::Count => return Ok(narrow_column(self.ty, counts.unwrap_or_else(|| rows.to_vec()))),
            State::Sum(sum) if sum.wide.is_empty() => narrow_column(self.ty, groups(sum.narrow, size, used, 0)),
            State::Sum(mut sum) => {
                sum.spill()?;
                Column::exact(self.ty, groups(sum.wide, size, used, 0))
            }
            State::Least(least) => {
                let words = groups(least, size, used, UNSET).into_iter().map(|word| word ^ flip);
                if self.ty == Type::Float {
                    Column::floats(words.map(float_from_order).collect())
                } else {
                    narrow_column(self.ty, without_unset(words.collect(), counts.as_deref()))
                }
            }
            State::Best(best) => Column::from_values(self.ty, &groups(best, size, used, Value::Null)),
            State::Precise(sums) => {
                Column::new(self.ty, Values::Precise(groups(sums, size, used, Precise::default()).into()))
            }
        };
        Ok(match counts {
            Some(counts) if self.op != AggOp::Total => {
                column.with_valid(counts.iter().map(|count| u8::from(*count > 0)).collect())
            }
            _ => column,
        })
    }
}

/// Gives the groups that had no value an ordinary one, which keeps the column's bounds tight.
fn without_unset(mut words: Vec<i64>, counts: Option<&[i64]>) -> Vec<i64> {
    if let Some(counts) = counts {
        let filler = counts.iter().position(|count| *count > 0).map_or(0, |group| words[group]);
        words.iter_mut().zip(counts).filter(|(_, count)| **count == 0).for_each(|(word, _)| *word = filler);
    }
    words
}

impl ExactSum {
    fn add(&mut self, slots: Option<&[u32]>, size: usize, input: &Column) -> Result<(), Fault> {
        grow(&mut self.narrow, size, 0);
        if let Values::Ints(ints) = &input.values
            && let Some(most) = largest_total(ints)
        {
            if most > self.headroom {
                self.spill()?;
            }
            self.headroom -= most;
            let base = ints.base();
            each_width!(ints.packed(), |values| match slots {
                Some(_) => scatter(&mut self.narrow, slots, values, move |sum, value| *sum += widen(value) + base),
                None => self.narrow[0] += total(values, base),
            });
            return Ok(());
        }
        grow(&mut self.wide, size, 0);
        let mut overflowed = false;
        scatter(&mut self.wide, slots, &input.units(), |sum, value| {
            let (total, overflow) = sum.overflowing_add(value);
            *sum = total;
            overflowed |= overflow;
        });
        if overflowed { Err(Fault::overflow()) } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<(), Fault> {
        grow(&mut self.wide, self.narrow.len(), 0);
        for (wide, narrow) in self.wide.iter_mut().zip(&mut self.narrow) {
            *wide = wide.checked_add(std::mem::take(narrow).into()).ok_or_else(Fault::overflow)?;
        }
        self.headroom = i64::MAX as u64;
        Ok(())
    }
}

/// How far a batch can move one sum, if that is so little that spills stay rare.
fn largest_total(ints: &Ints) -> Option<u64> {
    let largest = ints.min().unsigned_abs().max(ints.max().unsigned_abs());
    largest.checked_mul(ints.len() as u64).filter(|total| *total < 1 << 57)
}

#[multiversion(targets("x86_64+avx2"))]
fn total<T: Copy + Into<i64>>(values: &[T], base: i64) -> i64 {
    let mut sum = 0;
    for value in values {
        sum += (*value).into() + base;
    }
    sum
}

/// On its own, the compiler knows that the slices do not overlap and keeps them in registers.
#[inline(never)]
fn scatter<S, T: Copy>(states: &mut [S], slots: Option<&[u32]>, values: &[T], mut update: impl FnMut(&mut S, T)) {
    let Some(slots) = slots else {
        let state = &mut states[0];
        return values.iter().for_each(|value| update(state, *value));
    };
    for (slot, value) in slots.iter().zip(values) {
        update(&mut states[*slot as usize], *value);
    }
}

fn keep_best(best: &mut [Value], slots: Option<&[u32]>, input: &Column, greatest: bool) {
    for row in 0..input.len() {
        let known = &mut best[slots.map_or(0, |slots| slots[row] as usize)];
        let order = match (&input.values, &*known) {
            (Values::Texts { codes, pool }, Value::Text(text)) => {
                pool.get(codes.get(row) as usize).cmp(text.as_bytes())
            }
            _ => input.value(row).cmp(known),
        };
        if known.is_null() || if greatest { order.is_gt() } else { order.is_lt() } {
            *known = input.value(row);
        }
    }
}
