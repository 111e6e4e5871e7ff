//! Finds the ties and the frame of each row of a window.

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::ops::Range;

use crate::base::column::{Column, Values};
use crate::base::value::{Type, Value};
use crate::exec::kernels::selection;
use crate::exec::keys::KeyEncoder;
use crate::exec::sort::SortKey;
use crate::term::scalar::Fault;
use crate::term::{Direction, Frame, RangeUnit};

/// Rows in a window's order.
pub struct Sorted<'a> {
    /// The place where each partition starts, and then their total.
    partitions: &'a [u32],
    /// The row at each place.
    pub rows: &'a [u32],
    order: &'a [SortKey],
    /// The same for each stretch of rows that tie.
    ties: OnceCell<Vec<u32>>,
}

impl<'a> Sorted<'a> {
    pub fn new(partitions: &'a [u32], rows: &'a [u32], order: &'a [SortKey]) -> Sorted<'a> {
        Sorted { partitions, rows, order, ties: OnceCell::new() }
    }

    /// A value for each place, from the place and its partition.
    #[inline]
    pub fn by_place<T>(&self, mut value: impl FnMut(u32, Range<u32>) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.rows.len());
        for ends in self.partitions.windows(2) {
            for place in ends[0]..ends[1] {
                values.push(value(place, ends[0]..ends[1]));
            }
        }
        values
    }

    /// A value for each place, from the places that tie with it and its partition.
    #[inline]
    pub fn by_ties<T: Clone>(&self, mut value: impl FnMut(Range<u32>, Range<u32>) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.rows.len());
        let mut partition = 0;
        for ends in self.ties().windows(2) {
            partition += usize::from(ends[0] == self.partitions[partition + 1]);
            let all = self.partitions[partition]..self.partitions[partition + 1];
            values.resize(ends[1] as usize, value(ends[0]..ends[1], all));
        }
        values
    }

    fn ties(&self) -> &[u32] {
        self.ties.get_or_init(|| {
            let mut starts = vec![0; self.rows.len() + 1];
            for (column, _) in self.order {
                let words = KeyEncoder::borrowing(column.ty).encode(&column.take(self.rows));
                for (start, pair) in starts[1..].iter_mut().zip(words.flat().windows(2)) {
                    *start |= u8::from(pair[0] != pair[1]);
                }
            }
            self.partitions.iter().for_each(|start| starts[*start as usize] = 1);
            selection(&starts)
        })
    }

    pub fn frames(&self, frame: Frame) -> Result<Vec<Range<u32>>, Fault> {
        match frame {
            Frame::Running => Ok(self.by_ties(|tied, all| all.start..tied.end)),
            Frame::Rows { from, to } => Ok(self.by_place(|place, all| {
                let moved =
                    |by: i64| i64::from(place).saturating_add(by).clamp(all.start.into(), all.end.into()) as u32;
                let start = from.map_or(all.start, moved);
                start..to.map_or(all.end, |to| moved(to.saturating_add(1))).max(start)
            })),
            Frame::Range { from, to, unit } => self.by_distances(from, to, unit),
        }
    }

    fn by_distances(&self, from: Option<i64>, to: Option<i64>, unit: RangeUnit) -> Result<Vec<Range<u32>>, Fault> {
        let [(column, direction)] = self.order else {
            // Only a distance of 0 can be given along such an order.
            return self.by_keys::<Value>((from, to), &[], |key, _| Ok(key.clone()));
        };
        let keys = column.take(self.rows);
        let present = |place: usize| (!keys.is_null(place)).then_some(place);
        let step = match (unit, keys.ty) {
            (RangeUnit::Number, Type::Int) => Some(1),
            (RangeUnit::Second, Type::Timestamp) => Some(1_000_000),
            _ => None,
        };
        if let (Values::Ints(ints), Some(step)) = (&keys.values, step) {
            let step = if *direction == Direction::Ascending { step } else { -step };
            let keys: Vec<Option<i128>> = (0..ints.len()).map(|place| Some(ints.get(present(place)?).into())).collect();
            return self.by_keys((from, to), &keys, |key, distance| Ok(key + i128::from(distance) * step));
        }
        let values: Vec<Option<Value>> =
            (0..keys.len()).map(|place| Some(Column::value(&keys, present(place)?))).collect();
        self.by_keys((from, to), &values, |key, distance| unit.moved(key, keys.ty, distance, *direction))
    }

    /// `moved` gives the key that lies some distance further along the order.
    fn by_keys<K: Ord>(
        &self,
        (from, to): (Option<i64>, Option<i64>),
        keys: &[Option<K>],
        moved: impl Fn(&K, i64) -> Result<K, Fault>,
    ) -> Result<Vec<Range<u32>>, Fault> {
        let mut fault = None;
        let frames = self.by_ties(|tied, all| {
            // The first place whose key is not before the one at this distance.
            let mut find = |distance: i64, of_ties: u32, is_before: fn(Ordering) -> bool| {
                let Some(Some(key)) = keys.get(tied.start as usize).filter(|_| distance != 0) else { return of_ties };
                let Ok(bound) = moved(key, distance).map_err(|found| fault = Some(found)) else { return of_ties };
                let order =
                    |key: &K| if self.order[0].1 == Direction::Ascending { key.cmp(&bound) } else { bound.cmp(key) };
                let partition = &keys[all.start as usize..all.end as usize];
                all.start
                    + partition.partition_point(|key| key.as_ref().is_some_and(|key| is_before(order(key)))) as u32
            };
            let start = from.map_or(all.start, |from| find(from, tied.start, Ordering::is_lt));
            start..to.map_or(all.end, |to| find(to, tied.end, Ordering::is_le)).max(start)
        });
        fault.map_or(Ok(frames), Err)
    }
}
