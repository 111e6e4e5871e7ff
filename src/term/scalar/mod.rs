//! Computes scalar functions on single values. The table of functions holds each definition, or names one from here.

mod call;
pub(super) mod cast;
mod like;
pub(super) mod logic;
pub(super) mod number;
mod re2;
pub mod regexp;
pub mod text;
pub(super) mod time;
pub mod time_format;

#[cfg(test)]
mod tests;

pub(super) use call::Call;
pub use like::Like;
pub use number::round_float;

use crate::base::value::{MAX_DIGITS, Type, Value};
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
}

/// Applies `prim` to values that are already computed. `ty` is the type of the result.
pub fn apply(prim: Prim, ty: Type, args: &[Value]) -> Result<Value, Fault> {
    if prim.propagates_null() && args.iter().any(Value::is_null) {
        return Ok(Value::Null);
    }
    (prim.entry().evaluate)(&Call { prim, ty, args })
}

/// The result of a definition that gives an int.
pub(super) fn int(number: impl Into<i128>) -> Result<Value, Fault> {
    Ok(Value::Int(number.into()))
}
