//! The aggregates' running values for each slot. Each kind has its own tight loop over a batch.

use std::ops::Range;

use super::sums::Sums;
use super::{Picked, grow, narrow_column};
use crate::base::column::{Column, Values, combine, map, take, visit_slots};
use crate::base::value::{Precise, Type, Value, float_from_order, float_order};
use crate::exec::kernels::selection;
use crate::term::AggOp;
use crate::term::aggregate::derived_aggregate;

/// The word of a minimum that has had no value. An input that could equal it takes the slow path.
const UNSET: i64 = i64::MAX;

pub struct Accumulators {
    each: Vec<Accumulator>,
    sums: Sums,
    /// The aggregates whose values `sums` holds.
    summed: Vec<usize>,
}

struct Accumulator {
    op: AggOp,
    ty: Type,
    /// How many nulls each slot has had; empty while there were none. With the rows, this gives the count.
    nulls: Vec<i64>,
    state: AggregateState,
}

enum AggregateState {
    Count,
    /// Its number among the sums.
    Sum(usize),
    /// The least of words that order as wanted: a maximum keeps their complements.
    Least(Vec<i64>),
    /// The best of values that fit no word.
    Best(Vec<Value>),
    /// Batches of small whole terms go to `whole`, which is a fifth the size. Each is empty until it is needed.
    Precise {
        sums: Vec<Precise>,
        whole: Vec<i128>,
    },
}

impl Accumulators {
    pub fn new(aggregates: &[(AggOp, Type)]) -> Accumulators {
        let is_sum = |index: &usize| matches!(aggregates[*index].0, AggOp::Sum | AggOp::Total);
        let summed: Vec<usize> = (0..aggregates.len()).filter(is_sum).collect();
        let new =
            |(index, (op, ty)): (usize, &(AggOp, Type))| Accumulator::new(*op, *ty, summed.binary_search(&index).ok());
        let each: Vec<Accumulator> = aggregates.iter().enumerate().map(new).collect();
        let needs_count = each.iter().any(|accumulator| matches!(accumulator.state, AggregateState::Count));
        Accumulators { each, sums: Sums::new(summed.len(), needs_count), summed }
    }

    /// Takes a batch's slots and its length. Without slots, every row is in slot 0.
    pub fn add(&mut self, rows: (Option<&[u32]>, usize), size: usize, inputs: &[Column]) {
        // A group has a value if it has more rows than nulls.
        if inputs.iter().any(|input| input.valid.is_some()) {
            self.sums.start_counting();
        }
        for (accumulator, input) in self.each.iter_mut().zip(inputs) {
            accumulator.add(rows.0, size, input);
        }
        let addends: Vec<&Column> = self.summed.iter().map(|index| &inputs[*index]).collect();
        self.sums.add(rows, size, &addends);
    }

    /// Those of these slots that have had rows.
    pub fn used(&self, slots: Range<usize>) -> Vec<u32> {
        self.sums.used(slots)
    }

    /// Each aggregate's values, and each one's carries.
    pub fn values(&self, picked: &Picked) -> (Vec<Column>, Vec<Vec<i64>>) {
        self.each.iter().map(|each| each.values(&self.sums, picked)).unzip()
    }

    pub fn clear(&mut self) {
        for (index, each) in self.each.iter_mut().enumerate() {
            *each = Accumulator::new(each.op, each.ty, self.summed.binary_search(&index).ok());
        }
        self.sums.clear();
    }
}

impl Accumulator {
    fn new(op: AggOp, ty: Type, sum: Option<usize>) -> Accumulator {
        let state = match op {
            AggOp::Min | AggOp::Max if ty == Type::Text => AggregateState::Best(Vec::new()),
            AggOp::Min | AggOp::Max => AggregateState::Least(Vec::new()),
            AggOp::PreciseSum | AggOp::PreciseSquares => {
                AggregateState::Precise { sums: Vec::new(), whole: Vec::new() }
            }
            AggOp::Sum | AggOp::Total => AggregateState::Sum(sum.expect("every exact sum has a place")),
            AggOp::Count => AggregateState::Count,
            AggOp::CountDistinct | AggOp::Quantile(_) | derived_aggregate!() => {
                unreachable!("the planner makes {op:?} from aggregates that merge")
            }
        };
        Accumulator { op, ty, nulls: Vec::new(), state }
    }

    fn add(&mut self, slots: Option<&[u32]>, size: usize, input: &Column) {
        let Some(valid) = &input.valid else { return self.add_values(slots, size, input) };
        grow(&mut self.nulls, size, 0);
        scatter(&mut self.nulls, slots, valid, |nulls, ok| *nulls += i64::from(1 - ok));
        if matches!(self.state, AggregateState::Count | AggregateState::Sum(_)) {
            return;
        }
        let rows = selection(valid);
        let slots = slots.map(|slots| take(slots, &rows));
        self.add_values(slots.as_deref(), size, &Column { valid: None, ..input.clone() }.take(&rows));
    }

    fn add_values(&mut self, slots: Option<&[u32]>, size: usize, input: &Column) {
        let flip = self.flip();
        match (&mut self.state, &input.values) {
            (AggregateState::Count | AggregateState::Sum(_), _) => {}
            (AggregateState::Least(least), Values::Ints(ints))
                if ints.min() ^ flip != UNSET && ints.max() ^ flip != UNSET =>
            {
                grow(least, size, UNSET);
                scatter(least, slots, &ints.wide(), |least, word| *least = (*least).min(word ^ flip));
            }
            (AggregateState::Least(least), Values::Floats(values)) => {
                grow(least, size, UNSET);
                scatter(least, slots, values, |least, value| *least = (*least).min(float_order(value) ^ flip));
            }
            (AggregateState::Least(least), _) => {
                let value = |word: &i64| {
                    if *word == UNSET { Value::Null } else { Value::from_units(self.ty, (word ^ flip).into()) }
                };
                self.state = AggregateState::Best(least.iter().map(value).collect());
                self.add_values(slots, size, input);
            }
            (AggregateState::Best(best), _) => {
                grow(best, size, Value::Null);
                keep_best(best, slots, input, self.op == AggOp::Max);
            }
            (AggregateState::Precise { whole, .. }, Values::Ints(_) | Values::Wide(_)) => {
                grow(whole, size, 0);
                scatter(whole, slots, &input.units(), |sum, part| *sum += part);
            }
            (AggregateState::Precise { whole, .. }, Values::Floats(values)) if are_small_and_whole(values) => {
                let squares = self.op == AggOp::PreciseSquares;
                grow(whole, size, 0);
                scatter(whole, slots, values, |sum, term| {
                    *sum += i128::from((if squares { term * term } else { term }) as i64)
                });
            }
            (AggregateState::Precise { sums, .. }, values) => {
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
    }

    fn flip(&self) -> i64 {
        if self.op == AggOp::Max { -1 } else { 0 }
    }

    fn values(&self, sums: &Sums, picked: &Picked) -> (Column, Vec<i64>) {
        let flip = self.flip();
        let counts = (!self.nulls.is_empty())
            .then(|| combine(&sums.rows(picked), &picked.of(&self.nulls, 0), |rows, nulls| rows - nulls));
        let mut carries = Vec::new();
        let column = match &self.state {
            AggregateState::Count => {
                return (narrow_column(self.ty, counts.unwrap_or_else(|| sums.rows(picked))), carries);
            }
            AggregateState::Sum(sum) => {
                let wrapped;
                (wrapped, carries) = sums.values(*sum, self.ty, picked);
                wrapped
            }
            AggregateState::Least(least) => {
                let words = picked.of(least, UNSET).into_iter().map(|word| word ^ flip);
                if self.ty == Type::Float {
                    Column::floats(words.map(float_from_order).collect())
                } else {
                    narrow_column(self.ty, without_unset(words.collect(), counts.as_deref()))
                }
            }
            AggregateState::Best(best) => Column::from_values(self.ty, &picked.of(best, Value::Null)),
            AggregateState::Precise { sums, whole } if sums.is_empty() => Column::exact(self.ty, picked.of(whole, 0)),
            AggregateState::Precise { sums, whole } => {
                let total = |index: usize| {
                    let slot = picked.slot(index as u32) as usize;
                    let mut total = sums.get(slot).copied().unwrap_or_default();
                    whole.get(slot).inspect(|whole| total.merge(&Precise::of_small_terms(**whole)));
                    total
                };
                Column::new(self.ty, Values::Precise((0..picked.len()).map(total).collect()))
            }
        };
        let column = match counts {
            Some(counts) if self.op != AggOp::Total => {
                column.with_valid(counts.iter().map(|count| u8::from(*count > 0)).collect())
            }
            _ => column,
        };
        (column, carries)
    }
}

fn are_small_and_whole(values: &[f64]) -> bool {
    let is_so = |value: f64| (0.0..Precise::SMALL.into()).contains(&value) & (value.trunc() == value);
    values.first().is_none_or(|first| is_so(*first)) && !map(values, |value| u8::from(is_so(value))).contains(&0)
}

/// Gives the groups that had no value an ordinary one, which keeps the column's bounds tight.
fn without_unset(mut words: Vec<i64>, counts: Option<&[i64]>) -> Vec<i64> {
    if let Some(counts) = counts {
        let filler = counts.iter().position(|count| *count > 0).map_or(0, |group| words[group]);
        for (word, count) in words.iter_mut().zip(counts) {
            if *count == 0 {
                *word = filler;
            }
        }
    }
    words
}

/// On its own, the compiler knows that the slices do not overlap and keeps them in registers.
#[inline(never)]
pub fn scatter<S, T: Copy>(states: &mut [S], slots: Option<&[u32]>, values: &[T], mut update: impl FnMut(&mut S, T)) {
    let Some(slots) = slots else {
        let state = &mut states[0];
        for value in values {
            update(state, *value);
        }
        return;
    };
    let values = &values[..slots.len()];
    visit_slots(states, slots, |row, state| update(state, values[row]));
}

fn keep_best(best: &mut [Value], slots: Option<&[u32]>, input: &Column, greatest: bool) {
    for row in 0..input.len() {
        let known = &mut best[slots.map_or(0, |slots| slots[row] as usize)];
        let order = match (&input.values, &*known) {
            (Values::Texts { codes, dictionary }, Value::Text(text)) => {
                dictionary.get(codes.get(row) as usize).cmp(text.as_bytes())
            }
            _ => input.value(row).cmp(known),
        };
        if known.is_null() || if greatest { order.is_gt() } else { order.is_lt() } {
            *known = input.value(row);
        }
    }
}
