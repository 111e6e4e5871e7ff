//! Finds the objects of a JSON text, and their members, without building their values.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use serde::de::{Deserializer, IgnoredAny, Visitor};

use crate::source::SourceError;
use crate::source::files::{shown, unreadable};
use crate::source::text::survey::bad_byte;
use crate::source::text::{MAX_ROW_BYTES, too_long};

const SHAPE_HELP: &str =
    "the file must hold an array of objects, one object on each line, or an object with such an array";

/// The spans of a key and of its value, counted from the start of their object.
pub type Member = (Range<usize>, Range<usize>);

pub struct JsonReader<'a> {
    text: Box<dyn Read>,
    path: &'a Path,
    window: Vec<u8>,
    at: usize,
    /// The most bytes that one object may have.
    pub limit: usize,
    /// Of the byte at `at`.
    line: u64,
    ended: bool,
}

impl<'a> JsonReader<'a> {
    pub fn new(text: Box<dyn Read>, path: &'a Path) -> JsonReader<'a> {
        JsonReader { text, path, window: Vec::new(), at: 0, limit: MAX_ROW_BYTES, line: 1, ended: false }
    }

    /// The text from the next object on, as far as it has been read.
    pub fn rest(&self) -> &[u8] {
        &self.window[self.at..]
    }

    fn read_more(&mut self) -> Result<(), SourceError> {
        self.window.drain(..self.at);
        self.at = 0;
        let wanted = self.window.len().max(1 << 18) as u64;
        let read = self
            .text
            .by_ref()
            .take(wanted)
            .read_to_end(&mut self.window)
            .map_err(|error| unreadable(self.path, &error))?;
        self.ended = (read as u64) < wanted;
        Ok(())
    }

    pub fn consume(&mut self, len: usize) {
        self.line = self.line_after(len);
        self.at += len;
    }

    pub fn line_after(&self, len: usize) -> u64 {
        self.line + memchr::memchr_iter(b'\n', &self.window[self.at..self.at + len]).count() as u64
    }

    /// The next byte that is not white space.
    pub fn peek(&mut self) -> Result<Option<u8>, SourceError> {
        loop {
            self.consume(after_space(&self.window, self.at) - self.at);
            if self.at < self.window.len() || self.ended {
                return Ok(self.window.get(self.at).copied());
            }
            self.read_more()?;
        }
    }

    pub fn take(&mut self, byte: u8) -> Result<bool, SourceError> {
        let found = self.peek()? == Some(byte);
        self.at += usize::from(found);
        Ok(found)
    }

    /// Finds the members of the next object, and gives its length.
    pub fn object(&mut self, members: &mut Vec<Member>) -> Result<usize, SourceError> {
        match self.peek()? {
            Some(b'{') => {}
            Some(b']' | b',') => return Err(self.invalid(0, "there is a comma too many")),
            Some(b'/' | b'#') => return Err(self.invalid(0, "JSON has no comments")),
            _ => return Err(self.invalid(0, "expected an object").with_help(SHAPE_HELP)),
        }
        loop {
            members.clear();
            let rest = &self.window[self.at..];
            match find_members(rest, members) {
                Ok(len) => {
                    let bad = simdutf8::compat::from_utf8(&rest[..len]).err().map(|error| error.valid_up_to());
                    return bad.map_or(Ok(len), |bad| Err(bad_byte(&self.place(bad), rest[bad])));
                }
                Err(flaw) if self.ended || !flaw.cut_short => return Err(self.invalid(flaw.offset, &flaw.reason)),
                Err(_) if rest.len() > self.limit => return Err(too_long(&self.place(0)).with_help(SHAPE_HELP)),
                Err(_) => self.read_more()?,
            }
        }
    }

    pub fn place(&self, offset: usize) -> String {
        format!("{}, line {}", shown(self.path), self.line_after(offset))
    }

    pub fn invalid(&self, offset: usize, reason: &str) -> SourceError {
        SourceError::new(format!("{}: this is not valid JSON: {reason}", self.place(offset)))
    }
}

struct Flaw {
    offset: usize,
    reason: String,
    /// Whether more text might mend it.
    cut_short: bool,
}

fn after_space(bytes: &[u8], at: usize) -> usize {
    bytes.len() - bytes[at..].trim_ascii_start().len()
}

fn reason(error: &serde_json::Error) -> String {
    let message = error.to_string();
    message.rsplit_once(" at line ").map_or(&*message, |(reason, _)| reason).replace("EOF", "the file ends")
}

/// `serde_json` checks each key and value. Only the punctuation between them is read here, for their spans.
fn find_members(object: &[u8], members: &mut Vec<Member>) -> Result<usize, Flaw> {
    let expected = |what: &str, offset: usize| Flaw {
        offset,
        reason: format!("expected {what}"),
        cut_short: offset == object.len(),
    };
    let value = |at: usize| {
        let start = after_space(object, at);
        // Python writes these, though JSON has no such numbers.
        if let Some(word) =
            ["NaN", "Infinity", "-Infinity"].iter().find(|word| object[start..].starts_with(word.as_bytes()))
        {
            return Ok(start..start + word.len());
        }
        let mut values = serde_json::Deserializer::from_slice(&object[start..]).into_iter::<IgnoredAny>();
        match values.next() {
            Some(Ok(_)) => Ok(start..start + values.byte_offset()),
            // A number that the window cuts is not always reported as the end of the text.
            Some(Err(error)) => Err(Flaw {
                offset: start,
                reason: reason(&error),
                cut_short: error.is_eof() || object.len() - start < MAX_ROW_BYTES,
            }),
            None => Err(expected("a value", start)),
        }
    };
    let mut at = after_space(object, 1);
    while !members.is_empty() || object.get(at) != Some(&b'}') {
        if object.get(at) != Some(&b'"') {
            return Err(expected("a key in double quotes", at));
        }
        let key = value(at)?;
        at = after_space(object, key.end);
        if object.get(at) != Some(&b':') {
            return Err(expected("`:`", at));
        }
        let content = value(at + 1)?;
        at = after_space(object, content.end);
        members.push((key, content));
        match object.get(at) {
            Some(b',') => at = after_space(object, at + 1),
            Some(b'}') => break,
            _ => return Err(expected("`,` or `}`", at)),
        }
    }
    Ok(at + 1)
}

/// The members of an object that has been checked already.
pub fn members_of(object: &[u8]) -> Vec<Member> {
    let mut members = Vec::new();
    find_members(object, &mut members).map_or(Vec::new(), |_| members)
}

/// The spans of the elements of an array that has been checked already.
pub fn elements_of(array: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = after_space(array, (at + 1).min(array.len()));
        let mut values = serde_json::Deserializer::from_slice(&array[start..]).into_iter::<IgnoredAny>();
        values.next()?.ok()?;
        let end = start + values.byte_offset();
        at = after_space(array, end);
        Some(start..end)
    })
}

/// A string's text, and whether it is whole. Half of a surrogate pair, which JavaScript leaves where it cuts a text,
/// becomes the replacement character.
pub fn text_of(string: &[u8]) -> (Cow<'_, [u8]>, bool) {
    struct Bytes;
    impl Visitor<'_> for Bytes {
        type Value = Vec<u8>;

        fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
            out.write_str("a string")
        }

        fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Vec<u8>, E> {
            Ok(bytes.to_vec())
        }
    }
    let plain = &string[1..string.len() - 1];
    if !plain.contains(&b'\\') {
        return (plain.into(), true);
    }
    let bytes =
        serde_json::Deserializer::from_slice(string).deserialize_bytes(Bytes).unwrap_or_else(|_| plain.to_vec());
    match String::from_utf8(bytes) {
        Ok(text) => (text.into_bytes().into(), true),
        Err(error) => (
            String::from_utf8_lossy(error.as_bytes())
                .replace("\u{fffd}\u{fffd}\u{fffd}", "\u{fffd}")
                .into_bytes()
                .into(),
            false,
        ),
    }
}
