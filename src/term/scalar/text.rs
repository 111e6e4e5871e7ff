//! Functions of texts.

use super::{Call, Fault, Like};
use crate::base::value::Value;

pub fn concat(call: &Call) -> Result<Value, Fault> {
    Ok(Value::text(&[call.text(0)?, call.text(1)?].concat()))
}

pub fn like(call: &Call) -> Result<Value, Fault> {
    Ok(Value::Bool(Like::new(call.text(1)?).matches(call.text(0)?.as_bytes())))
}

pub fn replace(call: &Call) -> Result<Value, Fault> {
    let from = call.text(1)?;
    if from.is_empty() {
        return call.value(0).cloned();
    }
    Ok(Value::text(&call.text(0)?.replace(from, call.text(2)?)))
}

pub fn substr(call: &Call) -> Result<Value, Fault> {
    let text = call.text(0)?;
    let start = call.int(1)?;
    if call.args.len() == 2 {
        return Ok(characters(text, start, i128::MAX));
    }
    let length = call.int(2)?;
    if length < 0 {
        return Err(Fault::new(format!("substr cannot take the negative length {length}")));
    }
    Ok(characters(text, start, start.saturating_add(length)))
}

/// The characters at the places `start..end`, counted from 1. As in standard SQL, earlier places hold nothing.
fn characters(text: &str, start: i128, end: i128) -> Value {
    let offset = |place: i128| {
        let before = place.saturating_sub(1).clamp(0, text.len() as i128) as usize;
        text.char_indices().nth(before).map_or(text.len(), |(offset, _)| offset)
    };
    Value::text(&text[offset(start)..offset(end)])
}
