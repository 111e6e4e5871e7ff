//! Aggregates over frames. A row's cost hardly depends on how wide its frame is.

use std::collections::BTreeSet;
use std::ops::Range;

use foldhash::HashMap;

use crate::base::column::{Column, Ints, Values, combine};
use crate::base::value::{ExactSum, Precise, Type, Value, float_order};
use crate::exec::kernels::Kernel;
use crate::exec::quantile::{interpolate, place_of, select};
use crate::exec::sort::order_words;
use crate::term::aggregate::{Parts, derived_aggregate};
use crate::term::scalar::Fault;
use crate::term::{AggOp, Direction, Prim};

type Frames = [Range<u32>];

/// An aggregate of the measure in each frame. Neighbours that have the same frame share the work.
pub fn over(op: AggOp, ty: Type, measure: &Column, mut frames: Vec<Range<u32>>) -> Result<Column, Fault> {
    let mut count = 0;
    let later = frames.windows(2).map(|pair| {
        count += u32::from(pair[0] != pair[1]);
        count
    });
    let numbers: Vec<u32> = std::iter::once(0).chain(later).collect();
    frames.dedup();
    let values = aggregate(op, ty, measure, &frames)?;
    Ok(if frames.len() == numbers.len() { values } else { values.take(&numbers) })
}

fn aggregate(op: AggOp, ty: Type, measure: &Column, frames: &Frames) -> Result<Column, Fault> {
    let finish = |prim, parts: &[Column]| Kernel::new(prim, ty, vec![None; parts.len()]).apply(parts);
    let null_if_empty =
        |column: Column| column.with_valid(counts(measure, frames).iter().map(|count| u8::from(*count > 0)).collect());
    Ok(match op {
        AggOp::Count => Column::ints(ty, Ints::new(counts(measure, frames))),
        AggOp::Sum if ty == Type::Float => match fixed_point_sums(measure, frames) {
            Some(sums) => null_if_empty(Column::floats(sums)),
            None => finish(Prim::Cast, &[aggregate(AggOp::PreciseSum, Type::Precise, measure, frames)?])?,
        },
        AggOp::Sum => null_if_empty(exact_sums(ty, measure, frames)?),
        AggOp::Total => exact_sums(ty, measure, frames)?,
        AggOp::Min | AggOp::Max => {
            let (words, _) =
                order_words(measure, if op == AggOp::Min { Direction::Ascending } else { Direction::Descending });
            let single = |row: usize| (!measure.is_null(row)).then(|| (words[row], row as u32));
            let best = slide(frames, single, |a, b| *a.min(b));
            let rows: Vec<u32> = best.iter().map(|best| best.map_or(0, |(_, row)| row)).collect();
            measure.take(&rows).with_valid(best.iter().map(|best| u8::from(best.is_some())).collect())
        }
        AggOp::PreciseSum | AggOp::PreciseSquares => {
            let add = if op == AggOp::PreciseSum { Precise::add } else { Precise::add_square };
            let single = |row: usize| {
                let mut sum = Precise::default();
                add(&mut sum, measure.value(row).to_f64()?);
                Some(sum)
            };
            let merged = |a: &Precise, b: &Precise| {
                let mut sum = *a;
                sum.merge(b);
                sum
            };
            let sums = slide(frames, single, merged).into_iter().map(Option::unwrap_or_default);
            null_if_empty(Column::new(ty, Values::Precise(sums.collect())))
        }
        derived_aggregate!() => {
            let Parts { finish: prim, aggregates } = op.parts(ty).expect("a derived aggregate has parts");
            let parts = aggregates.iter().map(|op| aggregate(*op, op.result_type(measure.ty), measure, frames));
            finish(prim, &parts.collect::<Result<Vec<_>, _>>()?)?
        }
        AggOp::CountDistinct => Column::from_values(ty, &count_distinct(measure, frames)),
        AggOp::Quantile(bits) => Column::from_values(ty, &quantile(f64::from_bits(bits), measure, frames)),
    })
}

/// Each frame's total, as the difference of two running totals. None of those may overflow.
fn totals<T>(terms: impl Iterator<Item = T>, frames: &Frames) -> impl Iterator<Item = T>
where
    T: Copy + Default + std::ops::Add<Output = T> + std::ops::Sub<Output = T>,
{
    let mut total = T::default();
    let mut before = vec![total];
    before.extend(terms.map(|term| {
        total = total + term;
        total
    }));
    frames.iter().map(move |frame| before[frame.end as usize] - before[frame.start as usize])
}

fn counts(measure: &Column, frames: &Frames) -> Vec<i64> {
    match &measure.valid {
        Some(valid) => totals(valid.iter().map(|ok| i64::from(*ok)), frames).collect(),
        None => frames.iter().map(|frame| frame.len() as i64).collect(),
    }
}

fn exact_sums(ty: Type, measure: &Column, frames: &Frames) -> Result<Column, Fault> {
    let Values::Ints(ints) = &measure.values else {
        let units = measure.units();
        let sums = slide(frames, |row| (!measure.is_null(row)).then(|| ExactSum::of(units[row])), |a, b| a.plus(*b));
        let sums: Option<Vec<i128>> = sums.into_iter().map(|sum| sum.unwrap_or_default().units()).collect();
        return Ok(Column::exact(ty, sums.ok_or_else(Fault::overflow)?));
    };
    let mut terms = ints.wide();
    if let Some(valid) = &measure.valid {
        terms = combine(&terms, valid, |term, ok| term & -i64::from(ok)).into();
    }
    let largest = ints.min().unsigned_abs().max(ints.max().unsigned_abs());
    Ok(if largest.checked_mul(terms.len() as u64).is_some_and(|most| most < 1 << 62) {
        Column::ints(ty, Ints::new(totals(terms.iter().copied(), frames).collect()))
    } else {
        Column::exact(ty, totals(terms.iter().map(|term| i128::from(*term)), frames).collect())
    })
}

/// Floats that are not too far apart in size are whole multiples of one unit, and can be added exactly in 128 bits.
/// Each total is then rounded once, just as a [`Precise`] is.
fn fixed_point_sums(measure: &Column, frames: &Frames) -> Option<Vec<f64>> {
    const FRACTION: u32 = f64::MANTISSA_DIGITS - 1;
    let Values::Floats(values) = &measure.values else { return None };
    let values = match &measure.valid {
        Some(valid) => combine(values, valid, |value, ok| if ok == 0 { 0.0 } else { value }).into(),
        None => values.clone(),
    };
    let exponent = |value: &f64| (value.to_bits() >> FRACTION) as u32 & 0x7ff;
    let exponents = values.iter().filter(|value| **value != 0.0).map(exponent);
    let (least, most) = exponents.fold((2000, 100), |(least, most), own| (own.min(least), own.max(most)));
    let bits = most.saturating_sub(least) + f64::MANTISSA_DIGITS + values.len().ilog2() + 1;
    // Far from 1, a total could overflow or lose digits.
    if least < 100 || most > 1900 || bits >= i128::BITS - 1 {
        return None;
    }
    let units = |value: &f64| {
        let size = i128::from(value.to_bits() & ((1 << FRACTION) - 1) | 1 << FRACTION)
            << exponent(value).saturating_sub(least);
        size * (i128::from(*value > 0.0) - i128::from(*value < 0.0))
    };
    let unit = f64::from_bits(u64::from(least - FRACTION) << FRACTION);
    Some(totals(values.iter().map(units), frames).map(|total| total as f64 * unit).collect())
}

/// The stretches in which frames only move forward, with each frame as places. Frames by months can move back: a
/// month before 31 March at 01:00 is earlier than a month before 30 March at 23:00.
fn forward(frames: &Frames) -> impl Iterator<Item = impl Iterator<Item = Range<usize>>> {
    let stretches = frames.chunk_by(|a, b| a.start <= b.start && a.end <= b.end);
    stretches.map(|frames| frames.iter().map(|frame| frame.start as usize..frame.end as usize))
}

/// Folds each frame with two stacks: the older rows hold their totals up to `middle`, the newer ones one total.
fn slide<T: Clone>(
    frames: &Frames,
    single: impl Fn(usize) -> Option<T>,
    merge: impl Fn(&T, &T) -> T,
) -> Vec<Option<T>> {
    let merge = |a: &Option<T>, b: &Option<T>| match (a, b) {
        (Some(a), Some(b)) => Some(merge(a, b)),
        _ => a.as_ref().or(b.as_ref()).cloned(),
    };
    let mut totals = Vec::with_capacity(frames.len());
    for frames in forward(frames) {
        let mut older: Vec<Option<T>> = Vec::new();
        let mut newer: Option<T> = None;
        let mut middle = 0;
        let mut end = 0;
        for frame in frames {
            if frame.start > middle {
                older.clear();
                for row in (frame.start..end).rev() {
                    older.push(merge(&single(row), older.last().unwrap_or(&None)));
                }
                end = end.max(frame.start);
                middle = end;
                newer = None;
            }
            older.truncate(middle - frame.start);
            for row in end..frame.end {
                newer = merge(&newer, &single(row));
            }
            end = frame.end;
            totals.push(merge(older.last().unwrap_or(&None), &newer));
        }
    }
    totals
}

/// Tells `change` of each row that enters (true) or leaves a frame, and reads the state after each move.
fn track<S: Default>(
    frames: &Frames,
    change: impl Fn(&mut S, usize, bool),
    read: impl Fn(&mut S) -> Value,
) -> Vec<Value> {
    let mut values = Vec::with_capacity(frames.len());
    for frames in forward(frames) {
        let mut state = S::default();
        let mut held = 0..0;
        for frame in frames {
            for row in held.start..frame.start.min(held.end) {
                change(&mut state, row, false);
            }
            for row in held.end.max(frame.start)..frame.end {
                change(&mut state, row, true);
            }
            held = frame;
            values.push(read(&mut state));
        }
    }
    values
}

fn count_distinct(measure: &Column, frames: &Frames) -> Vec<Value> {
    let (words, _) = order_words(measure, Direction::Ascending);
    let change = |counts: &mut HashMap<u64, i64>, row: usize, enters: bool| {
        let count = counts.entry(words[row]).or_default();
        *count += i64::from(!measure.is_null(row)) * if enters { 1 } else { -1 };
        if *count == 0 {
            counts.remove(&words[row]);
        }
    };
    track(frames, change, |counts| Value::Int(counts.len() as i128))
}

/// A frame's values are kept in two ordered halves that meet at the quantile.
fn quantile(fraction: f64, measure: &Column, frames: &Frames) -> Vec<Value> {
    type Halves = [BTreeSet<(i64, usize)>; 2];
    if frames.windows(2).all(|pair| pair[0].end <= pair[1].start) {
        let words =
            |frame: &Range<u32>| frame.clone().filter_map(|row| measure.value(row as usize).to_f64()).map(float_order);
        return frames.iter().map(|frame| select(&mut Vec::from_iter(words(frame)), fraction)).collect();
    }
    let change = |[low, high]: &mut Halves, row: usize, enters: bool| {
        let Some(entry) = measure.value(row).to_f64().map(|value| (float_order(value), row)) else { return };
        let half = if low.last().is_some_and(|last| entry <= *last) { low } else { high };
        if enters {
            half.insert(entry);
        } else {
            half.remove(&entry);
        }
    };
    track(frames, change, |[low, high]| {
        if low.is_empty() && high.is_empty() {
            return Value::Null;
        }
        let (place, rest) = place_of(fraction, low.len() + high.len());
        while low.len() > place + 1 {
            high.extend(low.pop_last());
        }
        while low.len() <= place {
            low.extend(high.pop_first());
        }
        low.last().map_or(Value::Null, |(word, _)| interpolate(*word, high.first().map(|(word, _)| *word), rest))
    })
}
