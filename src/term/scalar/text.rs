//! Operations whose first argument is a text.

use super::{Fault, Like};
use crate::base::value::Value;
use crate::term::Prim;

/// `text` is the first of `args`.
pub fn apply(prim: Prim, text: &str, args: &[Value]) -> Result<Value, Fault> {
    Ok(match (prim, &args[1..]) {
        (Prim::Concat, [Value::Text(other)]) => Value::text(&[text, other].concat()),
        (Prim::Like, [Value::Text(pattern)]) => Value::Bool(Like::new(pattern).matches(text.as_bytes())),
        (Prim::Lower, []) => Value::text(&text.to_lowercase()),
        (Prim::Upper, []) => Value::text(&text.to_uppercase()),
        (Prim::Length, []) => Value::Int(text.chars().count() as i128),
        (Prim::Trim, []) => Value::text(text.trim_matches(' ')),
        (Prim::StartsWith, [Value::Text(prefix)]) => Value::Bool(text.starts_with(&**prefix)),
        (Prim::Replace, [Value::Text(from), Value::Text(_)]) if from.is_empty() => args[0].clone(),
        (Prim::Replace, [Value::Text(from), Value::Text(to)]) => Value::text(&text.replace(&**from, to)),
        (Prim::Substr, [Value::Int(start)]) => characters(text, *start, i128::MAX),
        (Prim::Substr, [Value::Int(_), Value::Int(length @ ..0)]) => {
            return Err(Fault::new(format!("substr cannot take the negative length {length}")));
        }
        (Prim::Substr, [Value::Int(start), Value::Int(length)]) => {
            characters(text, *start, start.saturating_add(*length))
        }
        _ => return Err(Fault::misapplied(prim, args)),
    })
}

/// The characters at the places `start..end`, counted from 1. As in standard SQL, earlier places hold nothing.
fn characters(text: &str, start: i128, end: i128) -> Value {
    let offset = |place: i128| {
        let before = place.saturating_sub(1).clamp(0, text.len() as i128) as usize;
        text.char_indices().nth(before).map_or(text.len(), |(offset, _)| offset)
    };
    Value::text(&text[offset(start)..offset(end)])
}
