//! The meaning of each scalar operation, on single values. The executor's kernels must agree with it.

mod cast;
mod like;
mod number;
mod text;
mod time;

#[cfg(test)]
mod tests;

use std::cmp::Ordering;

pub use like::Like;

use crate::base::value::{MAX_DIGITS, Precise, Type, Value};
use crate::term::Prim;

/// Why an operation has no result for some values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub message: String,
}

impl Fault {
    pub fn new(message: impl Into<String>) -> Fault {
        Fault { message: message.into() }
    }

    pub fn overflow() -> Fault {
        Fault::new(format!("overflow: the result has more than {MAX_DIGITS} digits"))
    }

    pub fn float_overflow() -> Fault {
        Fault::new("overflow: the result is too large for a float")
    }

    fn misapplied(prim: Prim, args: &[Value]) -> Fault {
        Fault::new(format!("{prim:?} cannot be applied to {}", Value::Tuple(args.into())))
    }
}

/// Applies `prim` to values that are already computed. `ty` is the type of the result.
pub fn apply(prim: Prim, ty: Type, args: &[Value]) -> Result<Value, Fault> {
    use Prim::*;
    let present = || args.iter().filter(|arg| !arg.is_null());
    let compare = |holds: fn(Ordering) -> bool, a: &Value, b| Value::Bool(holds(a.cmp(b)));
    Ok(match (prim, args) {
        (And, _) => decided_by(false, args),
        (Or, _) => decided_by(true, args),
        (IsNull, [value]) => Value::Bool(value.is_null()),
        (Case, [branches @ .., otherwise]) => {
            let chosen = branches.chunks_exact(2).find(|branch| branch[0] == Value::Bool(true));
            chosen.map_or(otherwise, |branch| &branch[1]).clone()
        }
        (Coalesce, _) => present().next().cloned().unwrap_or(Value::Null),
        (Least, _) => present().min().cloned().unwrap_or(Value::Null),
        (Greatest, _) => present().max().cloned().unwrap_or(Value::Null),
        (In, [value, candidates @ ..]) if !value.is_null() && candidates.contains(value) => Value::Bool(true),
        _ if args.iter().any(Value::is_null) => Value::Null,

        (In, _) => Value::Bool(false),
        (Not, [Value::Bool(value)]) => Value::Bool(!value),
        (Eq, [a, b]) => compare(Ordering::is_eq, a, b),
        (Ne, [a, b]) => compare(Ordering::is_ne, a, b),
        (Lt, [a, b]) => compare(Ordering::is_lt, a, b),
        (Le, [a, b]) => compare(Ordering::is_le, a, b),
        (Gt, [a, b]) => compare(Ordering::is_gt, a, b),
        (Ge, [a, b]) => compare(Ordering::is_ge, a, b),
        (Cast, [value]) => cast::cast(value, ty)?,
        (Variance, [Value::Int(count), Value::Precise(sum), Value::Precise(squares)]) => {
            match Precise::variance(*count, sum, squares) {
                Some(variance) if variance.is_infinite() => return Err(Fault::float_overflow()),
                variance => variance.map_or(Value::Null, Value::Float),
            }
        }
        (Add | Sub | Mul | Div | Rem | Neg | Abs | Round(_) | Sqrt | Ln | Power | Floor | Ceil, _) => {
            number::apply(prim, ty, args)?
        }
        (_, [Value::Text(first), ..]) => text::apply(prim, first, args)?,
        _ => time::apply(prim, args)?,
    })
}

/// Three-valued `and` (decided by false) or `or` (decided by true).
fn decided_by(decisive: bool, args: &[Value]) -> Value {
    if args.contains(&Value::Bool(decisive)) {
        Value::Bool(decisive)
    } else if args.iter().any(Value::is_null) {
        Value::Null
    } else {
        Value::Bool(!decisive)
    }
}
