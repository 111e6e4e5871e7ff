//! The types of terms' values, and those that each operation takes.

use std::fmt::{self, Display, Formatter};
use std::rc::Rc;

use crate::base::value::Type;
use crate::term::{AggOp, Prim};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum ValueType {
    Scalar(Type),
    Tuple(Rc<[ValueType]>),
}

impl ValueType {
    pub fn size(&self) -> usize {
        match self {
            ValueType::Scalar(_) => 1,
            ValueType::Tuple(parts) => 1 + parts.iter().map(ValueType::size).sum::<usize>(),
        }
    }
}

impl Display for ValueType {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            ValueType::Scalar(Type::Decimal(scale)) => write!(f, "decimal with {scale} places"),
            ValueType::Scalar(ty) => write!(f, "{ty}"),
            ValueType::Tuple(parts) => {
                write!(f, "({})", parts.iter().map(ValueType::to_string).collect::<Vec<_>>().join(", "))
            }
        }
    }
}

pub fn call_fits(prim: Prim, args: &[Type], result: Type) -> bool {
    use Prim::*;
    use Type::{Bool, Date, Float, Int, Precise, Text, Timestamp};
    let all = |ty: Type| !args.is_empty() && args.iter().all(|arg| *arg == ty);
    match (prim, args, result) {
        (And | Or, _, Bool) | (Not, [_], Bool) => all(Bool),
        (IsNull, [_], Bool) => true,
        (Case, [branches @ .., otherwise], _) => {
            *otherwise == result && branches.chunks(2).all(|branch| branch == [Bool, result])
        }
        (Coalesce, ..) => all(result),
        (Cast, [Precise], _) => result == Float,
        (Variance, [Int, Precise, Precise], Float) => true,
        _ if result == Precise || args.contains(&Precise) => false,
        (Least | Greatest, ..) => all(result),
        (Eq | Ne | Lt | Le | Gt | Ge, [first, _], Bool) | (In, [first, ..], Bool) => all(*first),
        (Add | Sub | Rem, [_, _], _) | (Neg | Abs, [_], _) => result.is_number() && all(result),
        (Mul | Power, [Float, Float], Float) | (Round(_) | Floor | Ceil | Sqrt | Ln, [Float], Float) => true,
        (Mul, [a, b], _) => {
            [a, b, &result].iter().all(|ty| ty.is_exact()) && a.scale().checked_add(b.scale()) == Some(result.scale())
        }
        (Div, [a, b], Float) => a.is_number() && b.is_number(),
        (Round(_) | Floor | Ceil, [arg], _) => arg.is_exact() && result.is_exact(),
        (Cast, [_], _)
        | (Concat, [Text, Text], Text)
        | (Like | StartsWith, [Text, Text], Bool)
        | (Lower | Upper | Trim, [Text], Text)
        | (Length, [Text], Int)
        | (Substr, [Text, Int] | [Text, Int, Int], Text)
        | (Replace, [Text, Text, Text], Text)
        | (Year | Quarter | Month | Day | Weekday | IsoWeek | IsoYear | Epoch, [Date | Timestamp], Int)
        | (Trunc(_), [Date | Timestamp], Date)
        | (Hour | Minute | Second, [Timestamp], Int)
        | (AddMonths | AddDays, [Date, Int], Date)
        | (AddMonths | AddDays | AddSeconds, [Timestamp, Int], Timestamp) => true,
        _ => false,
    }
}

pub fn aggregate_fits(op: AggOp, measure: &ValueType, result: Type) -> bool {
    use Type::{Float, Int, Precise};
    let &ValueType::Scalar(measure) = measure else { return op == AggOp::CountDistinct && result == Int };
    match (op, measure, result) {
        (AggOp::Count, _, Int) | (AggOp::PreciseSum, Float | Precise, Precise) => true,
        (_, Precise, _) => false,
        (AggOp::Sum, ..) => measure == result && measure.is_number(),
        (AggOp::Min | AggOp::Max, ..) => measure == result,
        (AggOp::Avg, _, Float) => measure.is_number(),
        (AggOp::Quantile(bits), Float, Float) => (0.0..=1.0).contains(&f64::from_bits(bits)),
        (AggOp::CountDistinct, _, Int)
        | (AggOp::Total, Int, Int)
        | (AggOp::Variance | AggOp::Stddev, Float, Float)
        | (AggOp::PreciseSquares, Float, Precise) => true,
        _ => false,
    }
}
