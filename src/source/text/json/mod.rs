//! JSON arrays of objects, JSON Lines, and rows under a key. Numbers keep their digits.
//!
//! A nested object is a column of JSON text, and each of its fields is a column too, under a dotted name.

mod reader;

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use foldhash::HashMap;

use self::reader::{JsonReader, Member, elements_of, members_of, text_of};
use super::decode::decode;
use super::table::TextFile;
use super::too_wide;
use super::transcript::Transcript;
use crate::base::diagnostic::Code;
use crate::source::files::{KnownFile, MAX_COLUMNS, shown};
use crate::source::options::{Reader, ReaderOptions, choices, without_compression};
use crate::source::{SourceError, SourceWarning};

/// An object with more different keys than this is a map, whose keys are data and make no columns.
const MOST_FIELDS: usize = 256;
const DEEPEST: usize = 8;
/// Stands before the fields of the outermost object, where rows lie further in.
const ROOT: &str = "$.";
/// An object that holds all the rows is read whole.
const LARGEST_DOCUMENT: usize = 2 << 30;

pub fn open(path: &Path, options: &ReaderOptions) -> Result<TextFile, SourceError> {
    let file = KnownFile::new(path)?;
    let name = path.to_string_lossy().to_lowercase();
    let is_lines = [".jsonl", ".ndjson"].iter().any(|ending| without_compression(&name).ends_with(ending));
    let mut table = Table { rows: options.rows.clone(), ..Table::default() };
    // A key that first appears after the first row leaves the rows before it short. A second pass knows them all.
    loop {
        let mut transcript = Transcript::new(&shown(path), "line", options);
        let mut input = JsonReader::new(decode(&file, options.encoding)?.text, path);
        (table.first_width, table.must_restart) = (None, false);
        let is_array = input.take(b'[')?;
        if !is_array && !is_lines {
            input.limit = LARGEST_DOCUMENT;
        }
        let mut members = Vec::new();
        let mut more = if is_array { !input.take(b']')? } else { input.peek()?.is_some() };
        while more {
            let len = input.object(&mut members)?;
            if table.rows.is_none()
                && !is_array
                && !is_lines
                && input.rest()[len..].trim_ascii().is_empty()
                && table.first_width.is_none()
            {
                table.rows = only_array(&input.rest()[..len], path, &mut table.doubts);
            }
            let steps = table.rows.clone().unwrap_or_default();
            let mut writer = Writer {
                table: &mut table,
                input: &input,
                transcript: &mut transcript,
                line: (0, input.line_after(0)),
            };
            writer.descend(0..len, &members, if steps.is_empty() { "" } else { ROOT }, &steps, &mut Vec::new())?;
            input.consume(len);
            more = if is_array { input.take(b',')? } else { input.peek()?.is_some() };
            if is_array && !more && !input.take(b']')? {
                return Err(input.invalid(0, "expected `,` or `]`"));
            }
        }
        if input.peek()?.is_some() {
            return Err(input.invalid(0, "something follows the array"));
        }
        if table.must_restart {
            table = Table { rows: table.rows, maps: table.maps, ..Table::default() };
        } else if table.first_width.is_none_or(|width| width == table.names.len()) {
            return table.finish(transcript, path, is_array);
        }
    }
}

/// The path of the one array of objects in a document. With several, the document is one row, and a warning says so.
fn only_array(document: &[u8], path: &Path, doubts: &mut Vec<SourceWarning>) -> Option<String> {
    fn gather(object: &[u8], prefix: &str, depth: usize, found: &mut Vec<String>) {
        for (key, value) in members_of(object) {
            let name = format!("{prefix}{}", String::from_utf8_lossy(&text_of(&object[key]).0));
            match &object[value] {
                [b'[', rest @ ..] if rest.trim_ascii_start().starts_with(b"{") => found.push(name),
                inner @ [b'{', ..] if depth < DEEPEST => gather(inner, &format!("{name}."), depth + 1, found),
                _ => {}
            }
        }
    }
    let mut found = Vec::new();
    gather(document, "", 0, &mut found);
    if let ([first, second, ..], true) = (&found[..], doubts.is_empty()) {
        doubts.push(SourceWarning::new(
            Code::DoubtfulCell,
            format!(
                "{} is read as one row, since it has several arrays, such as `{first}` and `{second}`",
                shown(path)
            ),
            format!("in `json(...)`, give `rows = \"{first}\"` for the rows of one, or `rows = \"\"` for the one row"),
        ));
    }
    found.pop().filter(|_| found.is_empty())
}

#[derive(Default)]
struct Table {
    /// The dotted path of the rows.
    rows: Option<String>,
    names: Vec<String>,
    places: HashMap<String, usize>,
    /// For each nested object, how many columns it has made.
    fields: HashMap<String, usize>,
    maps: BTreeSet<String>,
    first_width: Option<usize>,
    must_restart: bool,
    /// The keys beside which the path of the rows was not found, until it is found.
    other_keys: Option<BTreeSet<String>>,
    has_found_rows: bool,
    doubts: Vec<SourceWarning>,
}

impl Table {
    fn finish(mut self, transcript: Transcript, path: &Path, is_array: bool) -> Result<TextFile, SourceError> {
        let rows = self.rows.unwrap_or_default();
        if let (Some(keys), false) = (&self.other_keys, self.has_found_rows) {
            let help = choices(
                rows.rsplit('.').next().unwrap_or(&rows),
                "the keys there are",
                &keys.iter().map(String::as_str).collect::<Vec<_>>(),
            );
            return Err(SourceError::new(format!("{} has nothing under `{rows}`", shown(path))).with_help(help));
        }
        for name in &mut self.names {
            if let Some(bare) =
                name.strip_prefix(ROOT).filter(|bare| !rows.is_empty() && !self.places.contains_key(*bare))
            {
                *name = bare.to_string();
            }
        }
        let description = match is_array {
            _ if !rows.is_empty() => format!("JSON, with its rows under `{rows}`"),
            true => "a JSON array".into(),
            false => "JSON Lines".into(),
        };
        Ok(TextFile {
            doubts: self.doubts,
            path_of_rows: Some(rows),
            ..transcript.finish(path, self.names, description, Reader::Json)?
        })
    }
}

/// A column, and the span of its value in the outermost object.
type Cell = (usize, Range<usize>);

/// Writes the rows that one outermost object holds.
struct Writer<'a> {
    table: &'a mut Table,
    input: &'a JsonReader<'a>,
    transcript: &'a mut Transcript,
    /// An offset, and the line that it is on.
    line: (usize, u64),
}

impl Writer<'_> {
    /// Follows `steps` into an object, whose other fields are named after `prefix` and belong to each row inside it.
    fn descend(
        &mut self,
        object: Range<usize>,
        members: &[Member],
        prefix: &str,
        steps: &str,
        cells: &mut Vec<Cell>,
    ) -> Result<(), SourceError> {
        let (text, outer) = (self.input.rest(), cells.len());
        let shifted = |span: &Range<usize>| object.start + span.start..object.start + span.end;
        let mut inner = None;
        for (index, (key, value)) in members.iter().enumerate() {
            let key = text_of(&text[shifted(key)]).0;
            // Most rows have the keys of the first, in its order.
            let is_usual = steps.is_empty()
                && prefix.is_empty()
                && self.table.names.get(index).is_some_and(|known| known.as_bytes() == &*key);
            if is_usual && text[object.start + value.start] != b'{' {
                cells.push((index, shifted(value)));
                continue;
            }
            let key = String::from_utf8_lossy(&key);
            match steps
                .strip_prefix(&*key)
                .filter(|rest| !steps.is_empty() && (rest.is_empty() || rest.starts_with('.')))
            {
                Some(rest) => inner = Some((key.into_owned(), rest.trim_start_matches('.'), shifted(value))),
                None => self.add_field(format!("{prefix}{key}"), shifted(value), 0, cells)?,
            }
        }
        match inner {
            _ if steps.is_empty() => self.write_row(object.start, cells)?,
            None => {
                let keys = members
                    .iter()
                    .map(|(key, _)| String::from_utf8_lossy(&text_of(&text[shifted(key)]).0).into_owned());
                self.table.other_keys.get_or_insert_with(|| keys.collect());
            }
            Some((key, rest, value)) => {
                self.table.has_found_rows |= rest.is_empty();
                let prefix = if rest.is_empty() {
                    String::new()
                } else {
                    format!("{}{key}.", prefix.strip_prefix(ROOT).unwrap_or(prefix))
                };
                let within = |span: Range<usize>| value.start + span.start..value.start + span.end;
                let elements: Vec<Range<usize>> = match &text[value.clone()] {
                    array @ [b'[', ..] => elements_of(array).map(within).collect(),
                    b"null" => Vec::new(),
                    _ => vec![value.clone()],
                };
                for element in elements {
                    self.enter(element, &prefix, rest, cells)?;
                }
            }
        }
        cells.truncate(outer);
        Ok(())
    }

    /// An element that is no object is a row with the one column `value`.
    fn enter(
        &mut self,
        element: Range<usize>,
        prefix: &str,
        steps: &str,
        cells: &mut Vec<Cell>,
    ) -> Result<(), SourceError> {
        let text = &self.input.rest()[element.clone()];
        if text.starts_with(b"{") {
            return self.descend(element, &members_of(text), prefix, steps, cells);
        }
        if steps.is_empty() {
            self.add_field("value".into(), element.clone(), 0, cells)?;
            self.write_row(element.start, cells)?;
            cells.pop();
        }
        Ok(())
    }

    fn add_field(
        &mut self,
        name: String,
        value: Range<usize>,
        depth: usize,
        cells: &mut Vec<Cell>,
    ) -> Result<(), SourceError> {
        let table = &mut *self.table;
        let place = table.places.get(&name).copied().unwrap_or(table.names.len());
        if place >= MAX_COLUMNS {
            return Err(too_wide(&self.input.place(value.start)));
        }
        if place == table.names.len() {
            table.places.insert(name.clone(), place);
            table.names.push(name.clone());
        }
        // A key that has a dot in it wins over the nested field that is spelt the same.
        if depth == 0 || cells.iter().all(|(known, _)| *known != place) {
            cells.push((place, value.clone()));
        }
        let object = &self.input.rest()[value.clone()];
        if !object.starts_with(b"{") || depth >= DEEPEST || table.maps.contains(&name) {
            return Ok(());
        }
        let outermost = name.split('.').next().unwrap_or_default().to_string();
        for (key, inner) in members_of(object) {
            let field = format!("{name}.{}", String::from_utf8_lossy(&text_of(&object[key]).0));
            if !self.table.places.contains_key(&field) {
                let is_full = self.table.names.len() > MAX_COLUMNS / 4;
                let made = self.table.fields.entry(name.clone()).or_default();
                *made += 1;
                if *made > MOST_FIELDS || is_full {
                    self.table.must_restart |= self.table.maps.insert(if is_full { outermost } else { name });
                    return Ok(());
                }
            }
            self.add_field(field, value.start + inner.start..value.start + inner.end, depth + 1, cells)?;
        }
        Ok(())
    }

    fn write_row(&mut self, start: usize, cells: &[Cell]) -> Result<(), SourceError> {
        let (text, table) = (self.input.rest(), &mut *self.table);
        self.line = (start, self.line.1 + memchr::memchr_iter(b'\n', &text[self.line.0..start]).count() as u64);
        let mut row = vec![0..0; table.names.len()];
        for (column, value) in cells {
            if !std::mem::replace(&mut row[*column], value.clone()).is_empty() && !table.names[*column].contains('.') {
                let place = self.input.place(value.start);
                return Err(SourceError::new(format!("{place}: an object repeats the key `{}`", table.names[*column])));
            }
        }
        for (column, value) in row.iter().enumerate() {
            match &text[value.clone()] {
                [] | b"null" => self.transcript.null(),
                string @ [b'"', ..] => {
                    let (decoded, is_whole) = text_of(string);
                    if !is_whole && table.doubts.iter().all(|doubt| doubt.column != Some(column)) {
                        let message = format!(
                            "{}: a text in `{}` has half of a surrogate pair",
                            self.input.place(value.start),
                            table.names[column]
                        );
                        let help = "it is read as the replacement character; mend the text where it was cut";
                        table.doubts.push(SourceWarning::new(Code::DoubtfulCell, message, help).in_column(column));
                    }
                    self.transcript.text(&decoded);
                }
                nested @ [b'{' | b'[', ..] => self.transcript.text(nested),
                literal => self.transcript.literal(literal),
            }
        }
        table.first_width.get_or_insert(row.len());
        self.transcript.end_row(self.line.1)
    }
}
