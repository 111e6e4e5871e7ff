//! Scalar operations on whole batches. Each agrees with `scalar::apply`, which also serves the rare ones.

mod arithmetic;
mod compare;
mod floats;
mod logic;
mod masks;
mod selection;
mod strings;
mod table;
mod text;

pub use compare::{compare, decided_by_bounds};
pub use logic::{choose, connect, not};
pub use masks::{both_valid, count, intersect, invert, truth};
pub use selection::selection;
pub use table::LookupTable;

use crate::base::column::Column;
use crate::base::value::{Precise, Type, Value};
use crate::term::Prim;
use crate::term::scalar::{self, Fault, Like};

/// One call in a plan, with what can be worked out before any row is seen.
pub struct Kernel {
    prim: Prim,
    ty: Type,
    /// The arguments that are constants.
    constants: Vec<Option<Value>>,
    pattern: Option<text::LikePattern>,
    list: Option<compare::InList>,
}

impl Kernel {
    pub fn new(prim: Prim, ty: Type, constants: Vec<Option<Value>>) -> Kernel {
        let pattern = match (prim, &constants[..]) {
            (Prim::Like, [_, Some(Value::Text(pattern))]) => Some(text::LikePattern::new(Like::new(pattern))),
            _ => None,
        };
        let list = (prim == Prim::In).then(|| compare::InList::new(&constants[1..])).flatten();
        Kernel { prim, ty, constants, pattern, list }
    }

    /// For operations that evaluate all their arguments.
    pub fn apply(&self, args: &[Column]) -> Result<Column, Fault> {
        use Prim::{Add, Cast, Div, Eq, Ge, Gt, In, IsNull, Le, Length, Like, Lt, Mul, Ne, Neg, Not, Sub, Substr};
        let fast = match (self.prim, args) {
            (IsNull, [value]) => Some(logic::is_null(value)),
            (Not, [value]) => Some(logic::not(value)),
            (Eq | Ne | Lt | Le | Gt | Ge, [a, b]) => Some(compare(self.prim, a, b)),
            (In, [value, candidates @ ..]) => {
                self.list.as_ref().map(|list| list.contains(value)).or_else(|| Some(compare::is_in(value, candidates)))
            }
            (Add | Sub | Mul, [a, b]) => arithmetic::binary(self.prim, self.ty, a, b),
            (Div, [a, b]) => arithmetic::divide(a, b),
            (Neg, [value]) => {
                let zero = Column::constant(
                    self.ty,
                    &if self.ty == Type::Float { Value::Float(0.0) } else { Value::Int(0) },
                    value.len(),
                );
                arithmetic::binary(Sub, self.ty, &zero, value)
            }
            (Cast, [value]) => arithmetic::cast(value, self.ty),
            (Like, [value, _]) => self.pattern.as_ref().and_then(|pattern| pattern.matches(value)),
            (Length, [value]) => text::length(value),
            (Substr, [value, ..]) => text::substr(value, &self.constants[1..]),
            (Prim::TryCast, [value]) => arithmetic::cast(value, self.ty),
            (Prim::Variance, _) => floats::of_moments(args, Precise::variance),
            (Prim::VarPop, _) => floats::of_moments(args, Precise::population_variance),
            (Prim::Rem, [a, b]) => arithmetic::remainder(a, b),
            (Prim::Abs, [value]) if value.ty.is_exact() => arithmetic::abs(value),
            (_, [value]) if value.ty == Type::Float => floats::apply(self.prim, value),
            (_, [value, ..]) if value.ty == Type::Text => strings::apply(self.prim, args, &self.constants),
            _ => None,
        };
        match fast {
            Some(column) => Ok(column),
            None => self.row_by_row(args),
        }
    }

    fn row_by_row(&self, args: &[Column]) -> Result<Column, Fault> {
        let mut row_args: Vec<Value> =
            self.constants.iter().map(|constant| constant.clone().unwrap_or(Value::Null)).collect();
        let mut values = Vec::with_capacity(args[0].len());
        for row in 0..args[0].len() {
            for (index, arg) in args.iter().enumerate().filter(|(index, _)| self.constants[*index].is_none()) {
                row_args[index] = arg.value(row);
            }
            values.push(scalar::apply(self.prim, self.ty, &row_args)?);
        }
        Ok(Column::from_values(self.ty, &values))
    }
}
