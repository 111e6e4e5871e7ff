//! The operators of terms, each with its meaning.

use serde::{Deserialize, Serialize};

use super::TableId;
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
}

/// Aggregates skip nulls. With no values the counts and `Total` are 0 and the others null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AggOp {
    /// Of exact numbers, or of floats, where it is the rounded `PreciseSum`.
    Sum,
    Min,
    Max,
    /// Of the values that are not null. Rows are counted as the constant `true`.
    Count,
    /// Of scalars or tuples.
    CountDistinct,
    /// The `Sum` divided by the `Count`.
    Avg,
    /// Of floats, as a sample.
    Variance,
    Stddev,
    /// Of floats, interpolated: `low + (high - low) * fraction`. It holds the bits of an `f64` in `0..=1`.
    Quantile(u64),
    /// A sum of counts.
    Total,
    /// Of floats or of precise sums, unrounded.
    PreciseSum,
    /// The unrounded sum of the squares of floats.
    PreciseSquares,
}

impl AggOp {
    pub const MEDIAN: AggOp = AggOp::Quantile(0.5_f64.to_bits());

    pub fn is_zero_when_empty(self) -> bool {
        matches!(self, AggOp::Count | AggOp::CountDistinct | AggOp::Total)
    }
}

/// Scalar operations. Unless stated, the result is null when an argument is, and the checker has cast the
/// arguments to one type. `scalar::apply` defines them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Prim {
    /// Any number of arguments, three-valued. One that is false hides a fault in a later one.
    And,
    /// Any number of arguments, three-valued. One that is true hides a fault in a later one.
    Or,
    Not,
    /// Never null.
    IsNull,
    /// `condition, value, ..., otherwise`. A value that is not chosen cannot fault.
    Case,
    /// An argument after the first that is not null cannot fault.
    Coalesce,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    /// `value, candidate, ...`, three-valued.
    In,
    Add,
    Sub,
    /// Of floats, or of exact numbers of any scales, which add up.
    Mul,
    /// Of any two numbers, each as its nearest float. Null when the second is zero.
    Div,
    /// With the sign of the first argument. Null when the second is zero.
    Rem,
    Neg,
    Abs,
    /// To this many digits after the point, half away from zero.
    Round(i8),
    /// To the result type. From `Precise` to `Float` it rounds the sum.
    Cast,
    /// Of two texts.
    Concat,
    /// `text, pattern`.
    Like,
    Lower,
    Upper,
    Length,
    /// `text, start` and perhaps `length`, in characters from 1.
    Substr,
    /// Of a date or a timestamp, as are the next three.
    Year,
    Quarter,
    Month,
    Day,
    /// The date on which the period of a date or a timestamp starts.
    Trunc(Period),
    /// `count, precise sum, precise squares`: the sample variance, null for fewer than two values.
    Variance,
    /// Of floats, as are the next two. A value outside the domain is a fault.
    Sqrt,
    Ln,
    Power,
    /// The result has the argument's type, but a decimal gives an int.
    Floor,
    Ceil,
    /// Any number of arguments. Nulls are skipped.
    Least,
    Greatest,
    /// Removes spaces from both ends.
    Trim,
    /// `text, from, to`.
    Replace,
    StartsWith,
    /// From 1 for Monday to 7, of a date or a timestamp, as are the next two.
    Weekday,
    IsoWeek,
    IsoYear,
    /// Of a timestamp, as are the next two.
    Hour,
    Minute,
    Second,
    /// `date or timestamp, int`. A day past the end of the new month becomes its last.
    AddMonths,
    /// `date or timestamp, int`.
    AddDays,
    /// `timestamp, int`.
    AddSeconds,
    /// Days since 1970 for a date, and whole seconds (rounded down) for a timestamp.
    Epoch,
}

impl Prim {
    /// The operation that gives the same result with its two arguments swapped, if there is one.
    pub fn mirrored(self) -> Option<Prim> {
        Some(match self {
            Prim::Add | Prim::Mul | Prim::Eq | Prim::Ne => self,
            Prim::Lt => Prim::Gt,
            Prim::Le => Prim::Ge,
            Prim::Gt => Prim::Lt,
            Prim::Ge => Prim::Le,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Period {
    Day,
    /// Starts on Monday.
    Week,
    Month,
    Quarter,
    Year,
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Frame {
    /// From the first row to the last one that ties with this row.
    Running,
    /// Both ends included, as places after this row (before it when negative). `None` is unbounded.
    Rows { from: Option<i64>, to: Option<i64> },
}
