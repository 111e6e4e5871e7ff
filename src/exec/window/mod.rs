//! Window functions. Rows are partitioned, and each part is worked on by itself: its rows are gathered by their
//! partition, and sorted once for each order.

mod aggregates;
mod frames;
mod leaders;

use std::ops::Range;

use crate::base::diagnostic::Code;
use frames::Sorted;
use leaders::Leaders;

use super::Error;
use super::evaluate::Evaluator;
use super::guard::Guard;
use super::keys::{number_keys, rows_by_number};
use super::plan::{ExprId, WindowFunction, Windows};
use super::sort::{sort_keys, sort_within};
use super::spill::Partitioner;
use crate::base::column::{Column, Ints, Packed};
use crate::base::value::{Type, Value};
use crate::term::scalar::Fault;
use crate::term::{Direction, Frame, WindowOp};

/// The least that sorting and one function take for each row.
pub const LEAST_BYTES: usize = 32;

/// Takes one thread's rows.
pub struct WindowCollector<'a> {
    partitioner: Partitioner,
    leaders: Option<Leaders<'a>>,
}

impl<'a> WindowCollector<'a> {
    pub fn new(windows: &'a Windows, types: &[Type]) -> WindowCollector<'a> {
        let partitioner = Partitioner::new(types, windows.partition.iter().copied());
        WindowCollector { partitioner, leaders: Leaders::new(windows, types) }
    }

    pub fn add(&mut self, evaluator: &mut Evaluator, columns: &[ExprId], guard: &Guard) -> Result<(), Error> {
        let depth = evaluator.depth();
        if let Some(leaders) = &mut self.leaders {
            let rows = leaders.admit(evaluator, columns)?;
            self.leaders.take_if(|leaders| !leaders.pays(guard));
            if rows.is_empty() {
                return Ok(());
            }
            evaluator.narrow(rows);
        }
        self.partitioner.add(evaluator.all(columns)?, evaluator.len(), guard)?;
        evaluator.widen_to(depth);
        Ok(())
    }

    pub fn into_partitioner(self) -> Partitioner {
        self.partitioner
    }
}

/// Says why spilling could not help.
pub fn blame_partition(error: Error) -> Error {
    match error {
        Error::Data(error) if error.code == Code::Limit => {
            Error::Data(error.note("all the rows of one partition of a window must be in memory together"))
        }
        other => other,
    }
}

/// Each function's value at each row. The rows are those of whole partitions.
pub fn compute(windows: &Windows, columns: &[Column], len: usize) -> Result<Vec<Column>, Error> {
    if len == 0 {
        return Ok(windows.functions.iter().map(|function| Column::from_values(function.ty, &[])).collect());
    }
    let keys: Vec<Column> = windows.partition.iter().map(|key| columns[*key].clone()).collect();
    let (partitions, gathered) = if keys.is_empty() {
        (vec![0, len as u32], (0..len as u32).collect())
    } else {
        let (numbers, first_rows) = number_keys(&keys, len);
        rows_by_number(&numbers, first_rows.len())
    };
    let mut values: Vec<Option<Column>> = vec![None; windows.functions.len()];
    while let Some(first) = values.iter().position(Option::is_none) {
        let order = &windows.functions[first].order;
        let alike = || windows.functions.iter().enumerate().filter(|(_, function)| function.order == *order);
        let order = sort_keys(order, columns);
        let tells_ties_apart = alike().any(|(_, function)| tells_ties_apart(function.op));
        let element = columns[..windows.element].iter().map(|column| (column.clone(), Direction::Ascending));
        let mut rows = gathered.clone();
        sort_within(
            &Vec::from_iter(order.iter().cloned().chain(element.filter(|_| tells_ties_apart))),
            &mut rows,
            &partitions,
        );
        let mut places = vec![0; len];
        rows.iter().zip(0..).for_each(|(row, place)| places[*row as usize] = place);
        let sorted = Sorted::new(&partitions, &rows, &order);
        for (index, function) in alike() {
            let in_order = apply(function, &sorted, &columns[function.measure]);
            values[index] =
                Some(in_order.map_err(|fault| Error::Fault { term: Some(function.term), fault })?.take(&places));
        }
    }
    Ok(values.into_iter().flatten().collect())
}

/// Whether rows that tie in the order can get different values. Their elements then decide.
fn tells_ties_apart(op: WindowOp) -> bool {
    match op {
        WindowOp::Rank | WindowOp::DenseRank | WindowOp::PercentRank | WindowOp::CumeDist => false,
        WindowOp::Aggregate(_, frame) => matches!(frame, Frame::Rows { .. }) && frame != Frame::WHOLE,
        _ => true,
    }
}

/// A function's value at each place in the order.
fn apply(function: &WindowFunction, sorted: &Sorted, measure: &Column) -> Result<Column, Fault> {
    let len = sorted.rows.len();
    let numbers =
        |numbers: Vec<u32>| Column::ints(Type::Int, Ints::from_parts(Packed::U32(numbers.into()), 1, 1, len as i64));
    // A place beyond the last stands for none.
    let measure_at = |places: Vec<u32>| {
        let rows: Vec<u32> =
            places.iter().map(|place| sorted.rows.get(*place as usize).copied().unwrap_or(0)).collect();
        let rows = Column::ints(Type::Int, Ints::from_parts(Packed::U32(rows.into()), 0, 0, len as i64 - 1));
        measure.at(&rows.with_valid(places.iter().map(|place| u8::from((*place as usize) < len)).collect()))
    };
    let in_frames = |frame: Frame, place: &dyn Fn(Range<u32>) -> Option<u32>| {
        Ok(measure_at(sorted.frames(frame)?.into_iter().map(|frame| place(frame).unwrap_or(u32::MAX)).collect()))
    };
    Ok(match function.op {
        WindowOp::RowNumber => numbers(sorted.by_place(|place, all| place - all.start)),
        WindowOp::Rank => numbers(sorted.by_ties(|tied, all| tied.start - all.start)),
        WindowOp::DenseRank => {
            let mut earlier = 0;
            numbers(sorted.by_ties(|tied, all| {
                earlier = if tied.start == all.start { 0 } else { earlier + 1 };
                earlier
            }))
        }
        WindowOp::Shift(by) => measure_at(sorted.by_place(|place, all| {
            let other = i64::from(place).saturating_add(by);
            if i64::from(all.start) <= other && other < i64::from(all.end) { other as u32 } else { u32::MAX }
        })),
        WindowOp::Tile(count) => {
            numbers(sorted.by_place(|place, all| tile(place - all.start, all.len() as u64, count)))
        }
        WindowOp::PercentRank => Column::floats(
            sorted.by_ties(|tied, all| f64::from(tied.start - all.start) / (all.len() - 1).max(1) as f64),
        ),
        WindowOp::CumeDist => {
            Column::floats(sorted.by_ties(|tied, all| f64::from(tied.end - all.start) / all.len() as f64))
        }
        WindowOp::Nth(place, frame) => return in_frames(frame, &|mut frame| frame.nth(place as usize - 1)),
        WindowOp::Last(frame) => return in_frames(frame, &|mut frame| frame.next_back()),
        WindowOp::Joined => {
            let texts = measure.take(sorted.rows);
            let at_first = |place, all: Range<u32>| if place == all.start { joined(&texts, all) } else { Value::Null };
            Column::from_values(function.ty, &sorted.by_place(at_first))
        }
        WindowOp::Aggregate(op, frame) => {
            aggregates::over(op, function.ty, &measure.take(sorted.rows), sorted.frames(frame)?)?
        }
    })
}

/// The bucket of a place among `len` rows, both from 0.
fn tile(place: u32, len: u64, count: u64) -> u32 {
    let (place, size, larger) = (u64::from(place), len / count, len % count);
    (if place < larger * (size + 1) { place / (size + 1) } else { (place - larger) / size }) as u32
}

fn joined(texts: &Column, rows: Range<u32>) -> Value {
    let mut joined: Option<String> = None;
    for row in rows {
        if let Value::Text(text) = texts.value(row as usize) {
            joined.get_or_insert_default().push_str(&text);
        }
    }
    joined.map_or(Value::Null, |joined| Value::text(&joined))
}
