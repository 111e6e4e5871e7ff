//! Window functions. Rows are sorted once; every frame then only moves forward, so a row's cost hardly
//! depends on how wide its frame is.

use std::collections::BTreeSet;
use std::ops::Range;

use foldhash::HashMap;

use super::frames::Sorted;
use super::quantile::{interpolate, place_of};
use super::relation::Resident;
use super::sort::{first_rows, order_words};
use crate::base::column::Column;
use crate::base::value::{ExactSum, Precise, Type, Value, float_order};
use crate::term::aggregate::{Parts, derived_aggregate};
use crate::term::scalar::{self, Fault};
use crate::term::{AggOp, Direction, Prim, WindowOp};

/// The columns are an element, a partition, an order and a measure, in turn.
pub struct WindowColumns<'a> {
    pub element: usize,
    pub partition: usize,
    pub directions: &'a [Direction],
}

pub fn window(
    op: WindowOp,
    ty: Type,
    layout: &WindowColumns,
    columns: &[Column],
    len: usize,
) -> Result<Resident, Fault> {
    let (element, rest) = columns.split_at(layout.element);
    let (partition, rest) = rest.split_at(layout.partition);
    let (order, measure) = rest.split_at(layout.directions.len());
    let ascending =
        |columns: &[Column]| columns.iter().map(|column| (column.clone(), Direction::Ascending)).collect::<Vec<_>>();
    let ordered = order.iter().cloned().zip(layout.directions.iter().copied()).collect();
    let rows = first_rows(&[ascending(partition), ordered, ascending(element)].concat(), len, len);
    let partitions = runs(partition.iter(), &rows);
    let ties = runs(partition.iter().chain(order), &rows);
    let measure = measure[0].take(&rows);
    let number = |count: usize| Value::Int(count as i128 + 1);
    let frames = match op.frame() {
        Some(frame) => {
            Sorted { partitions: &partitions, ties: &ties, order, rows: &rows, directions: layout.directions }
                .frames(frame)?
        }
        None => Vec::new(),
    };
    let value_at = |row: Option<usize>| row.map_or(Value::Null, |row| measure.value(row));
    let values: Vec<Value> = match op {
        WindowOp::RowNumber => (0..len).map(|row| number(row - partitions[row].start)).collect(),
        WindowOp::Rank => (0..len).map(|row| number(ties[row].start - partitions[row].start)).collect(),
        WindowOp::DenseRank => {
            let mut earlier = 0;
            let rank = |row: usize| {
                earlier = if row == partitions[row].start { 0 } else { earlier + usize::from(row == ties[row].start) };
                number(earlier)
            };
            (0..len).map(rank).collect()
        }
        WindowOp::Shift(places) => {
            let shifted =
                |row: usize| row.checked_add_signed(places as isize).filter(|other| partitions[row].contains(other));
            (0..len).map(|row| value_at(shifted(row))).collect()
        }
        WindowOp::Tile(count) => (0..len).map(|row| number(tile(row, &partitions[row], count as usize))).collect(),
        WindowOp::PercentRank => {
            let share = |(tied, all): (&Range<usize>, &Range<usize>)| {
                (tied.start - all.start) as f64 / (all.len() - 1).max(1) as f64
            };
            ties.iter().zip(&partitions).map(share).map(Value::Float).collect()
        }
        WindowOp::CumeDist => {
            let share = |(tied, all): (&Range<usize>, &Range<usize>)| (tied.end - all.start) as f64 / all.len() as f64;
            ties.iter().zip(&partitions).map(share).map(Value::Float).collect()
        }
        WindowOp::Nth(place, _) => {
            frames.into_iter().map(|mut frame| value_at(frame.nth(place as usize - 1))).collect()
        }
        WindowOp::Last(_) => frames.into_iter().map(|mut frame| value_at(frame.next_back())).collect(),
        WindowOp::Joined => {
            let at_first =
                |row: usize| (row == partitions[row].start).then(|| joined(&measure, partitions[row].clone()));
            (0..len).map(|row| at_first(row).unwrap_or(Value::Null)).collect()
        }
        WindowOp::Aggregate(op, _) => {
            // A month before 31 March at 01:00 is earlier than a month before 30 March at 23:00.
            let stretches = frames.chunk_by(|a, b| a.start <= b.start && a.end <= b.end);
            let values = stretches.map(|frames| aggregate(op, ty, &measure, frames));
            values.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect()
        }
    };
    Ok(Resident::new(len, element.iter().map(|key| key.take(&rows)).collect(), vec![Column::from_values(ty, &values)]))
}

/// For each place in `rows`, the stretch of places around it where the columns are equal.
fn runs<'a>(columns: impl Iterator<Item = &'a Column>, rows: &[u32]) -> Vec<Range<usize>> {
    let words: Vec<Vec<u64>> = columns.map(|column| order_words(column, Direction::Ascending).0).collect();
    let mut runs = Vec::with_capacity(rows.len());
    for run in rows.chunk_by(|a, b| words.iter().all(|words| words[*a as usize] == words[*b as usize])) {
        let places = runs.len()..runs.len() + run.len();
        runs.resize(places.end, places);
    }
    runs
}

/// The bucket of a row, from 0.
fn tile(row: usize, partition: &Range<usize>, count: usize) -> usize {
    let (size, larger) = (partition.len() / count, partition.len() % count);
    let place = row - partition.start;
    if place < larger * (size + 1) { place / (size + 1) } else { (place - larger) / size }
}

fn joined(texts: &Column, rows: Range<usize>) -> Value {
    let mut joined: Option<String> = None;
    for row in rows {
        if let Value::Text(text) = texts.value(row) {
            joined.get_or_insert_default().push_str(&text);
        }
    }
    joined.map_or(Value::Null, |joined| Value::text(&joined))
}

fn aggregate(op: AggOp, ty: Type, measure: &Column, frames: &[Range<usize>]) -> Result<Vec<Value>, Fault> {
    let part = |op, ty| aggregate(op, ty, measure, frames);
    let apply = |prim, parts: &[Vec<Value>]| {
        (0..frames.len())
            .map(|row| scalar::apply(prim, ty, &parts.iter().map(|part| part[row].clone()).collect::<Vec<_>>()))
            .collect()
    };
    let present = |row: usize| Some(measure.value(row)).filter(|value| !value.is_null());
    match op {
        AggOp::Count => {
            let counts = slide(frames, |row| present(row).map(|_| 1), |a, b| a + b);
            Ok(counts.into_iter().map(|count| Value::Int(count.unwrap_or(0))).collect())
        }
        AggOp::Sum if ty == Type::Float => apply(Prim::Cast, &[part(AggOp::PreciseSum, Type::Precise)?]),
        AggOp::Sum | AggOp::Total => {
            let sums = slide(frames, |row| present(row)?.units().map(ExactSum::of), |a, b| a.plus(*b));
            let empty = if op == AggOp::Total { Value::Int(0) } else { Value::Null };
            let checked = |sum: ExactSum| sum.units().ok_or_else(Fault::overflow);
            sums.into_iter()
                .map(|sum| sum.map_or(Ok(empty.clone()), |sum| Ok(Value::from_units(ty, checked(sum)?))))
                .collect()
        }
        AggOp::Min | AggOp::Max => {
            let best = |a: &Value, b: &Value| if op == AggOp::Min { a.min(b) } else { a.max(b) }.clone();
            Ok(slide(frames, present, best).into_iter().map(|best| best.unwrap_or(Value::Null)).collect())
        }
        AggOp::PreciseSum | AggOp::PreciseSquares => {
            let single = |row: usize| {
                let mut sum = Precise::default();
                let value = present(row)?.to_f64()?;
                if op == AggOp::PreciseSum {
                    sum.add(value)
                } else {
                    sum.add_square(value)
                }
                Some(sum)
            };
            let merged = |a: &Precise, b: &Precise| {
                let mut sum = *a;
                sum.merge(b);
                sum
            };
            Ok(slide(frames, single, merged)
                .into_iter()
                .map(|sum| sum.map_or(Value::Null, |sum| Value::Precise(sum.into())))
                .collect())
        }
        derived_aggregate!() => {
            let Parts { finish, aggregates } = op.parts(ty).expect("a derived aggregate has parts");
            let parts = aggregates.iter().map(|op| part(*op, op.result_type(measure.ty)));
            apply(finish, &parts.collect::<Result<Vec<_>, _>>()?)
        }
        AggOp::CountDistinct => Ok(count_distinct(measure, frames)),
        AggOp::Quantile(bits) => Ok(quantile(f64::from_bits(bits), measure, frames)),
    }
}

/// Folds each frame with two stacks: the older rows hold their totals up to `middle`, the newer ones one total.
fn slide<T: Clone>(
    frames: &[Range<usize>],
    single: impl Fn(usize) -> Option<T>,
    merge: impl Fn(&T, &T) -> T,
) -> Vec<Option<T>> {
    let merge = |a: &Option<T>, b: &Option<T>| match (a, b) {
        (Some(a), Some(b)) => Some(merge(a, b)),
        _ => a.as_ref().or(b.as_ref()).cloned(),
    };
    let mut older: Vec<Option<T>> = Vec::new();
    let mut newer: Option<T> = None;
    let mut middle = 0;
    let mut end = 0;
    let fold = |frame: &Range<usize>| {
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
        merge(older.last().unwrap_or(&None), &newer)
    };
    frames.iter().map(fold).collect()
}

/// Tells `change` of each row that enters (true) or leaves a frame, and reads the state after each move.
fn track<S>(
    frames: &[Range<usize>],
    mut state: S,
    change: impl Fn(&mut S, usize, bool),
    read: impl Fn(&mut S) -> Value,
) -> Vec<Value> {
    let mut held = 0..0;
    let step = |frame: &Range<usize>| {
        for row in held.start..frame.start.min(held.end) {
            change(&mut state, row, false);
        }
        for row in held.end.max(frame.start)..frame.end {
            change(&mut state, row, true);
        }
        held = frame.clone();
        read(&mut state)
    };
    frames.iter().map(step).collect()
}

fn count_distinct(measure: &Column, frames: &[Range<usize>]) -> Vec<Value> {
    let (words, _) = order_words(measure, Direction::Ascending);
    let change = |counts: &mut HashMap<u64, i64>, row: usize, enters: bool| {
        let count = counts.entry(words[row]).or_default();
        *count += i64::from(!measure.is_null(row)) * if enters { 1 } else { -1 };
        if *count == 0 {
            counts.remove(&words[row]);
        }
    };
    track(frames, HashMap::default(), change, |counts| Value::Int(counts.len() as i128))
}

/// A frame's values are kept in two ordered halves that meet at the quantile.
fn quantile(fraction: f64, measure: &Column, frames: &[Range<usize>]) -> Vec<Value> {
    type Halves = [BTreeSet<(i64, usize)>; 2];
    let change = |[low, high]: &mut Halves, row: usize, enters: bool| {
        let Some(entry) = measure.value(row).to_f64().map(|value| (float_order(value), row)) else { return };
        let half = if low.last().is_some_and(|last| entry <= *last) { low } else { high };
        if enters {
            half.insert(entry);
        } else {
            half.remove(&entry);
        }
    };
    track(frames, Halves::default(), change, |[low, high]| {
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
