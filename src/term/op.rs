//! The operators of terms, each with its meaning.

use serde::{Deserialize, Serialize};

use super::scalar::{self, Fault};
use super::{AggOp, Prim, TableId};
use crate::base::value::{Type, Value};

/// In the comments, `S` and `T` are sets and the small letters functions, in the order of the arguments.
/// Where an operator carries a type, it is that of its result.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Op {
    /// The set of a table's keys.
    Rows(TableId),
    /// The set that holds only the empty tuple.
    One,
    /// `S p`: the elements where `p` is true. `p` is not evaluated outside `S`.
    Filter,
    /// `S f`: the different values of `f` on `S`, null included.
    Image,
    /// `S T`. Intersection and difference are filters on [`Op::Member`].
    Union,
    /// `S T ...`: all tuples with one element from each.
    Product,

    Id,
    /// The function to the empty tuple.
    All,
    Const(Type, Value),
    /// From a table's key to the value of its n-th edge; null for any other value.
    Edge(TableId, usize),
    /// `f g`: first `f`, then `g`.
    Then,
    /// `f ...`: the tuple of the values.
    Pair,
    /// The n-th part of a tuple.
    Proj(usize),
    /// `f ...`: a scalar operation on the values, none of which is a tuple.
    Call(Prim, Type),
    /// `S g m`: from a value `k` to the aggregate of `m` over the elements of `S` where `g` is `k`.
    Agg(AggOp, Type),
    /// `S`: whether the value is an element. Never null.
    Member,
    /// `S g o m`: from an element of `S` to a value computed over the elements with the same `g`, ordered by
    /// the parts of the tuple `o` and then by the elements themselves. Null outside `S`.
    Window(Window, Type),
    /// `S f`: the values of `f` on `S`, one for each element. It stands only at the root of an answer, inside
    /// the optimiser, where it carries the laws that hold only where a value is asked for.
    On,
}

impl Op {
    pub fn is_set(&self) -> bool {
        matches!(self, Op::Rows(_) | Op::One | Op::Filter | Op::Image | Op::Union | Op::Product | Op::On)
    }

    /// Whether a term is computed as a whole, for all its elements or keys, and not row by row.
    pub fn is_result(&self) -> bool {
        self.is_set() || matches!(self, Op::Agg(..) | Op::Window(..))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Period {
    #[default]
    Day,
    /// Starts on Monday.
    Week,
    Month,
    Quarter,
    Year,
}

impl Period {
    pub fn name(self) -> &'static str {
        match self {
            Period::Day => "day",
            Period::Week => "week",
            Period::Month => "month",
            Period::Quarter => "quarter",
            Period::Year => "year",
        }
    }

    /// This period and those that never straddle two of it, longest first. A week can straddle two months.
    pub fn subdivisions(self) -> &'static [Period] {
        use Period::{Day, Month, Quarter, Week, Year};
        match self {
            Day => &[Day],
            Week => &[Week, Day],
            Month => &[Month, Day],
            Quarter => &[Quarter, Month, Day],
            Year => &[Year, Quarter, Month, Day],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    Ascending,
    Descending,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Window {
    pub op: WindowOp,
    /// One for each part of the ordering tuple. Nulls sort last in both directions.
    pub directions: Vec<Direction>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WindowOp {
    RowNumber,
    Rank,
    DenseRank,
    /// `m` at the row this many places later (earlier when negative); null beyond the partition.
    Shift(i64),
    Aggregate(AggOp, Frame),
    /// The number of the row's bucket, if the partition is cut into this many. Earlier buckets take the spare rows.
    Tile(u64),
    PercentRank,
    CumeDist,
    /// `m` at the n-th row of the frame, from 1; null if there is none.
    Nth(u64, Frame),
    /// `m` at the last row of the frame.
    Last(Frame),
    /// At the partition's first row, all its texts that are not null, joined in order. Null at the other rows.
    Joined,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Frame {
    /// From the first row to the last one that ties with this row.
    Running,
    /// Both ends included, as places after this row (before it when negative). `None` is unbounded.
    Rows { from: Option<i64>, to: Option<i64> },
    /// The same by distances along the order. A distance of 0 takes in the rows that tie with this one, and so does
    /// any from a null. Any other distance needs an order of one part.
    Range { from: Option<i64>, to: Option<i64>, unit: RangeUnit },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RangeUnit {
    /// Along ints or floats.
    Number,
    /// Along timestamps.
    Second,
    /// Along dates or timestamps.
    Month,
}

impl RangeUnit {
    /// The value that lies `distance` further along an order than `key`.
    pub fn moved(self, key: &Value, ty: Type, distance: i64, direction: Direction) -> Result<Value, Fault> {
        let distance = if direction == Direction::Descending { -i128::from(distance) } else { distance.into() };
        let (prim, distance) = match self {
            RangeUnit::Number if ty == Type::Float => (Prim::Add, Value::Float(distance as f64)),
            RangeUnit::Number => (Prim::Add, Value::Int(distance)),
            RangeUnit::Second => (Prim::AddSeconds, Value::Int(distance)),
            RangeUnit::Month => (Prim::AddMonths, Value::Int(distance)),
        };
        scalar::apply(prim, ty, &[key.clone(), distance])
    }

    pub fn fits(self, ty: Type) -> bool {
        match self {
            RangeUnit::Number => matches!(ty, Type::Int | Type::Float),
            RangeUnit::Second => ty == Type::Timestamp,
            RangeUnit::Month => matches!(ty, Type::Date | Type::Timestamp),
        }
    }
}

impl Frame {
    pub const WHOLE: Frame = Frame::Rows { from: None, to: None };

    /// The unit of its distances along the order, if it has any.
    pub fn range_unit(self) -> Option<RangeUnit> {
        let Frame::Range { from, to, unit } = self else { return None };
        [from, to].into_iter().flatten().any(|distance| distance != 0).then_some(unit)
    }
}

impl WindowOp {
    pub fn frame(self) -> Option<Frame> {
        match self {
            WindowOp::Aggregate(_, frame) | WindowOp::Nth(_, frame) | WindowOp::Last(frame) => Some(frame),
            _ => None,
        }
    }
}
