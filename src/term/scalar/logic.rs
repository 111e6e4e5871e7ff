//! Three-valued logic, comparisons, and choices among values.

use std::cmp::Ordering;

use super::{Call, Fault};
use crate::base::value::Value;

/// `and` is decided by false, and `or` by true.
pub fn decided_by(decisive: bool, args: &[Value]) -> Value {
    if args.contains(&Value::Bool(decisive)) {
        Value::Bool(decisive)
    } else if args.iter().any(Value::is_null) {
        Value::Null
    } else {
        Value::Bool(!decisive)
    }
}

pub fn compare(call: &Call, holds: fn(Ordering) -> bool) -> Result<Value, Fault> {
    Ok(Value::Bool(holds(call.value(0)?.cmp(call.value(1)?))))
}

pub fn is_in(call: &Call) -> Result<Value, Fault> {
    let value = call.value(0)?;
    Ok(if !value.is_null() && call.args[1..].contains(value) {
        Value::Bool(true)
    } else if call.args.iter().any(Value::is_null) {
        Value::Null
    } else {
        Value::Bool(false)
    })
}

pub fn case(call: &Call) -> Result<Value, Fault> {
    let [branches @ .., otherwise] = call.args else { return Err(call.misapplied()) };
    let chosen = branches.chunks_exact(2).find(|branch| branch[0] == Value::Bool(true));
    Ok(chosen.map_or(otherwise, |branch| &branch[1]).clone())
}

pub fn coalesce(call: &Call) -> Result<Value, Fault> {
    Ok(call.not_null().next().cloned().unwrap_or(Value::Null))
}

pub fn least(call: &Call) -> Result<Value, Fault> {
    Ok(call.not_null().min().cloned().unwrap_or(Value::Null))
}

pub fn greatest(call: &Call) -> Result<Value, Fault> {
    Ok(call.not_null().max().cloned().unwrap_or(Value::Null))
}
