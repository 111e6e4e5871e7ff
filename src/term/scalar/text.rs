//! Functions of texts. Those that take plain arguments serve the executor's kernels too.

use super::{Call, Fault, Like};
use crate::base::value::Value;

/// What `ltrim` and `rtrim` remove by default: Unicode's space separators.
pub const SPACES: &str = " \u{a0}\u{1680}\u{2000}\u{2001}\u{2002}\u{2003}\u{2004}\u{2005}\u{2006}\u{2007}\u{2008}\
    \u{2009}\u{200a}\u{202f}\u{205f}\u{3000}";

/// A longer padding is surely a mistake, and would use up the memory.
const LONGEST_PADDING: i128 = 1_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

pub(in crate::term) fn concat(call: &Call) -> Result<Value, Fault> {
    Ok(Value::text(&[call.text(0)?, call.text(1)?].concat()))
}

pub(in crate::term) fn like(call: &Call) -> Result<Value, Fault> {
    Ok(Value::Bool(Like::new(call.text(1)?).matches(call.text(0)?.as_bytes())))
}

pub(in crate::term) fn replace(call: &Call) -> Result<Value, Fault> {
    let from = call.text(1)?;
    if from.is_empty() {
        return call.value(0).cloned();
    }
    Ok(Value::text(&call.text(0)?.replace(from, call.text(2)?)))
}

pub(in crate::term) fn concat_ws(call: &Call) -> Result<Value, Fault> {
    if call.value(0)?.is_null() {
        return Ok(Value::Null);
    }
    let present = (1..call.args.len()).filter(|index| !call.args[*index].is_null());
    let parts = present.map(|index| call.text(index)).collect::<Result<Vec<_>, _>>()?;
    Ok(Value::text(&parts.join(call.text(0)?)))
}

pub(in crate::term) fn substr(call: &Call) -> Result<Value, Fault> {
    let text = call.text(0)?;
    let start = call.int(1)?;
    let length = call.optional_int(2)?;
    if let Some(length @ ..0) = length {
        return Err(Fault::new(format!("substr cannot take the negative length {length}")));
    }
    Ok(Value::text(characters(text, start, length.map_or(i128::MAX, |length| start.saturating_add(length)))))
}

/// Unlike `substr`, it counts a negative start from the end, and a negative length backwards.
pub fn substring(text: &str, start: i128, length: Option<i128>) -> &str {
    let start = if start < 0 { count(text) + start + 1 } else { start };
    let end = length.map_or(i128::MAX, |length| start.saturating_add(length));
    characters(text, start.min(end), start.max(end))
}

pub fn left(text: &str, length: i128) -> &str {
    let kept = if length < 0 { count(text) + length } else { length };
    characters(text, 1, kept + 1)
}

pub fn right(text: &str, length: i128) -> &str {
    let skipped = if length < 0 { -length } else { count(text) - length };
    characters(text, skipped + 1, i128::MAX)
}

pub fn split_part<'t>(text: &'t str, separator: &str, place: i128) -> &'t str {
    if separator.is_empty() {
        return substring(text, place, Some(1));
    }
    // Separators may overlap, so they are always found from the left.
    let index = if place < 0 { text.split(separator).count() as i128 + place } else { place - 1 };
    usize::try_from(index).ok().and_then(|index| text.split(separator).nth(index)).unwrap_or("")
}

pub fn strpos(text: &str, part: &str) -> i128 {
    text.find(part).map_or(0, |offset| count(&text[..offset]) + 1)
}

pub fn trim<'t>(text: &'t str, characters: Option<&str>) -> &'t str {
    text.trim_matches(|c| characters.unwrap_or(" ").contains(c))
}

pub fn trim_side<'t>(side: Side, text: &'t str, characters: Option<&str>) -> &'t str {
    let is_trimmed = |c: char| characters.unwrap_or(SPACES).contains(c);
    if side == Side::Left { text.trim_start_matches(is_trimmed) } else { text.trim_end_matches(is_trimmed) }
}

pub(in crate::term) fn pad(side: Side, call: &Call) -> Result<Value, Fault> {
    let mut padded = String::new();
    push_padded(&mut padded, side, call.text(0)?, call.int(1)?, call.text(2)?)?;
    Ok(Value::text(&padded))
}

pub fn push_padded(out: &mut String, side: Side, text: &str, length: i128, fill: &str) -> Result<(), Fault> {
    let missing = (length.max(0) - count(text)).max(0);
    if missing > 0 && fill.is_empty() {
        return Err(Fault::new("a text cannot be padded with an empty text"));
    }
    if missing > LONGEST_PADDING {
        return Err(Fault::new(format!("a text cannot be padded by more than {LONGEST_PADDING} characters")));
    }
    let kept = left(text, length.max(0));
    let padding = fill.chars().cycle().take(missing as usize);
    if side == Side::Left {
        out.extend(padding);
        out.push_str(kept);
    } else {
        out.push_str(kept);
        out.extend(padding);
    }
    Ok(())
}

fn count(text: &str) -> i128 {
    text.chars().count() as i128
}

/// The characters at the places `start..end`, counted from 1. As in standard SQL, earlier places hold nothing.
fn characters(text: &str, start: i128, end: i128) -> &str {
    let offset = |place: i128| {
        let before = place.saturating_sub(1).clamp(0, text.len() as i128) as usize;
        if before == text.len() || text.as_bytes()[..before].is_ascii() {
            return before;
        }
        text.char_indices().nth(before).map_or(text.len(), |(offset, _)| offset)
    };
    &text[offset(start)..offset(end)]
}
