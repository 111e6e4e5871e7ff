//! JSON arrays of objects, and JSON Lines. Numbers keep their digits, and a nested value is read as its JSON text.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use serde::de::IgnoredAny;

use super::decode::decode;
use super::survey::bad_byte;
use super::table::TextFile;
use super::transcript::Transcript;
use super::{MAX_ROW_BYTES, too_long, too_wide};
use crate::source::SourceError;
use crate::source::files::{KnownFile, MAX_COLUMNS, shown, unreadable};
use crate::source::options::{Reader, ReaderOptions};

const SHAPE_HELP: &str = "the file must hold an array of objects, or one object on each line";

#[derive(Default)]
struct Columns {
    names: Vec<String>,
    places: HashMap<String, usize>,
}

pub fn open(path: &Path, options: &ReaderOptions) -> Result<TextFile, SourceError> {
    let file = KnownFile::new(path)?;
    let mut columns = Columns::default();
    // A key that first appears after the first row leaves the rows before it short. A second pass knows them all.
    loop {
        let mut transcript = Transcript::new(&shown(path), "line", options);
        let mut input = JsonReader {
            text: decode(&file, options.encoding)?.text,
            path,
            window: Vec::new(),
            at: 0,
            line: 1,
            ended: false,
        };
        let mut members = Vec::new();
        let mut cells = Vec::new();
        let mut first_width = None;
        let is_array = input.take(b'[')?;
        let mut more = if is_array { !input.take(b']')? } else { input.peek()?.is_some() };
        while more {
            let len = input.object(&mut members)?;
            write_row(&input, &members, &mut cells, &mut columns, &mut transcript)?;
            first_width.get_or_insert(cells.len());
            input.consume(len);
            more = if is_array { input.take(b',')? } else { input.peek()?.is_some() };
            if is_array && !more && !input.take(b']')? {
                return Err(input.invalid(0, "expected `,` or `]`"));
            }
        }
        if input.peek()?.is_some() {
            return Err(input.invalid(0, "something follows the array"));
        }
        if first_width.is_none_or(|width| width == columns.names.len()) {
            let description = if is_array { "a JSON array" } else { "JSON Lines" };
            return transcript.finish(path, columns.names, description.to_string(), Reader::Json);
        }
    }
}

/// The spans of a key and of its value, counted from the start of their object.
type Member = (Range<usize>, Range<usize>);

fn write_row(
    input: &JsonReader<'_>,
    members: &[Member],
    cells: &mut Vec<Range<usize>>,
    columns: &mut Columns,
    transcript: &mut Transcript,
) -> Result<(), SourceError> {
    let object = &input.window[input.at..];
    let string = |span: &Range<usize>| match &object[span.start + 1..span.end - 1] {
        plain if !plain.contains(&b'\\') => Ok(Cow::Borrowed(plain)),
        _ => serde_json::from_slice(&object[span.clone()])
            .map(|text: String| text.into_bytes().into())
            .map_err(|error| input.invalid(span.start, &reason(&error))),
    };
    cells.clear();
    cells.resize(columns.names.len(), 0..0);
    for (index, (key, value)) in members.iter().enumerate() {
        let name = string(key)?;
        let place = if columns.names.get(index).is_some_and(|known| known.as_bytes() == &*name) {
            index
        } else {
            columns.place(&String::from_utf8_lossy(&name))
        };
        if place >= MAX_COLUMNS {
            return Err(too_wide(&input.place(key.start)));
        }
        cells.resize(columns.names.len(), 0..0);
        if !std::mem::replace(&mut cells[place], value.clone()).is_empty() {
            return Err(SourceError::new(format!(
                "{}: an object repeats the key `{}`",
                input.place(key.start),
                columns.names[place]
            )));
        }
    }
    for cell in cells {
        match &object[cell.clone()] {
            [] | b"null" => transcript.null(),
            [b'"', ..] => transcript.text(&string(cell)?),
            nested @ [b'{' | b'[', ..] => transcript.text(nested),
            literal => transcript.literal(literal),
        }
    }
    transcript.end_row(input.line)
}

impl Columns {
    fn place(&mut self, name: &str) -> usize {
        self.places.get(name).copied().unwrap_or_else(|| {
            self.places.insert(name.to_string(), self.names.len());
            self.names.push(name.to_string());
            self.names.len() - 1
        })
    }
}

struct JsonReader<'a> {
    text: Box<dyn Read>,
    path: &'a Path,
    window: Vec<u8>,
    at: usize,
    /// Of the byte at `at`.
    line: u64,
    ended: bool,
}

impl JsonReader<'_> {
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

    fn consume(&mut self, len: usize) {
        self.line = self.line_after(len);
        self.at += len;
    }

    fn line_after(&self, len: usize) -> u64 {
        self.line + memchr::memchr_iter(b'\n', &self.window[self.at..self.at + len]).count() as u64
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Result<Option<u8>, SourceError> {
        loop {
            self.consume(after_space(&self.window, self.at) - self.at);
            if self.at < self.window.len() || self.ended {
                return Ok(self.window.get(self.at).copied());
            }
            self.read_more()?;
        }
    }

    fn take(&mut self, byte: u8) -> Result<bool, SourceError> {
        let found = self.peek()? == Some(byte);
        self.at += usize::from(found);
        Ok(found)
    }

    /// Finds the members of the next object, and gives its length.
    fn object(&mut self, members: &mut Vec<Member>) -> Result<usize, SourceError> {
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
                Err(_) if rest.len() > MAX_ROW_BYTES => return Err(too_long(&self.place(0)).with_help(SHAPE_HELP)),
                Err(_) => self.read_more()?,
            }
        }
    }

    fn place(&self, offset: usize) -> String {
        format!("{}, line {}", shown(self.path), self.line_after(offset))
    }

    fn invalid(&self, offset: usize, reason: &str) -> SourceError {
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
