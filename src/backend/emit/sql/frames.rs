//! The frame of a window, in each dialect.

use crate::backend::emit::{Said, Unsaid};
use crate::term::function::Dialect;
use crate::term::{Frame, RangeUnit};

impl Dialect {
    /// If the order `is_constant`, all the rows tie.
    pub(super) fn frame(self, frame: Frame, is_constant: bool) -> Said<String> {
        let (kind, from, to, unit) = match frame {
            Frame::Running => return Ok(String::new()),
            Frame::Range { from: Some(1..), .. } | Frame::Range { to: Some(..0), .. } if is_constant => {
                return Err(Unsaid::new("a range along a constant"));
            }
            Frame::Range { .. } if is_constant => ("ROWS", None, None, RangeUnit::Number),
            Frame::Range { from, to, unit } => ("RANGE", from, to, unit),
            Frame::Rows { from, to } => ("ROWS", from, to, RangeUnit::Number),
        };
        if self == Dialect::Sqlite && unit != RangeUnit::Number {
            return Err(Unsaid::new("a range of months, or along timestamps"));
        }
        let bound = |offset: Option<i64>, open_side: &str| {
            let Some(offset) = offset else { return format!("UNBOUNDED {open_side}") };
            let (size, side) = (offset.unsigned_abs(), if offset < 0 { "PRECEDING" } else { "FOLLOWING" });
            match unit {
                _ if offset == 0 => "CURRENT ROW".to_string(),
                RangeUnit::Number => format!("{size} {side}"),
                RangeUnit::Second => format!("INTERVAL '{size} second' {side}"),
                RangeUnit::Month => format!("INTERVAL '{size} month' {side}"),
            }
        };
        Ok(format!("{kind} BETWEEN {} AND {}", bound(from, "PRECEDING"), bound(to, "FOLLOWING")))
    }
}
