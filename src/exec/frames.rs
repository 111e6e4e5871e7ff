//! Finds the frame of each row of a window.

use std::cmp::Ordering;
use std::ops::Range;

use crate::base::column::Column;
use crate::base::value::Value;
use crate::term::scalar::Fault;
use crate::term::{Direction, Frame, RangeUnit};

/// Rows in a window's order. `partitions` and `ties` hold the stretch of places around each place.
pub struct Sorted<'a> {
    pub partitions: &'a [Range<usize>],
    pub ties: &'a [Range<usize>],
    /// The row at each place.
    pub rows: &'a [u32],
    pub order: &'a [Column],
    pub directions: &'a [Direction],
}

impl Sorted<'_> {
    pub fn frames(&self, frame: Frame) -> Result<Vec<Range<usize>>, Fault> {
        let places = 0..self.rows.len();
        match frame {
            Frame::Running => Ok(places.map(|place| self.partitions[place].start..self.ties[place].end).collect()),
            Frame::Rows { from, to } => Ok(places.map(|place| self.by_rows(place, from, to)).collect()),
            Frame::Range { from, to, unit } => self.by_distances(from, to, unit),
        }
    }

    fn by_rows(&self, place: usize, from: Option<i64>, to: Option<i64>) -> Range<usize> {
        let partition = &self.partitions[place];
        let moved = |places: i64| place.saturating_add_signed(places as isize).clamp(partition.start, partition.end);
        let start = from.map_or(partition.start, moved);
        start..to.map_or(partition.end, |to| moved(to.saturating_add(1))).max(start)
    }

    fn by_distances(&self, from: Option<i64>, to: Option<i64>, unit: RangeUnit) -> Result<Vec<Range<usize>>, Fault> {
        let keys: Vec<Value> = match self.order {
            [key] => self.rows.iter().map(|row| key.value(*row as usize)).collect(),
            _ => Vec::new(),
        };
        let mut frames = Vec::with_capacity(self.rows.len());
        while let Some(tied) = self.ties.get(frames.len()) {
            let partition = &self.partitions[tied.start];
            // The first place whose key is not before the one at this distance.
            let find = |distance: i64, of_ties: usize, is_before: fn(Ordering) -> bool| {
                let Some(key) = keys.get(tied.start).filter(|key| distance != 0 && !key.is_null()) else {
                    return Ok::<usize, Fault>(of_ties);
                };
                let direction = self.directions[0];
                let bound = unit.moved(key, self.order[0].ty, distance, direction)?;
                let order =
                    |key: &Value| if direction == Direction::Ascending { key.cmp(&bound) } else { bound.cmp(key) };
                let before = keys[partition.clone()].partition_point(|key| !key.is_null() && is_before(order(key)));
                Ok(partition.start + before)
            };
            let start = from.map_or(Ok(partition.start), |from| find(from, tied.start, Ordering::is_lt))?;
            let end = to.map_or(Ok(partition.end), |to| find(to, tied.end, Ordering::is_le))?;
            frames.resize(tied.end, start..end.max(start));
        }
        Ok(frames)
    }
}
