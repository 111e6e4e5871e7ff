//! The types of terms' values.

use std::fmt::{self, Display, Formatter};
use std::rc::Rc;

use crate::base::value::Type;
use crate::term::AggOp;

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

pub fn aggregate_fits(op: AggOp, measure: &ValueType, result: Type) -> bool {
    match measure {
        ValueType::Scalar(measured) => op.fits(*measured, result),
        ValueType::Tuple(_) => op == AggOp::CountDistinct && result == Type::Int,
    }
}
