//! One file's rows as delimited text, with its header found.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use encoding_rs::Encoding;

use super::blocks::{Lines, Syntax};
use super::content::{TextBytes, line_ends};
use super::decode::{EncodingClues, decode, from_legacy};
use super::rows::{Row, Rows};
use super::survey::{Extent, QUOTE_HELP, Survey, bad_byte};
use super::{MAX_ROW_BYTES, detect, escapes, too_long, too_wide};
use crate::source::files::{KnownFile, MAX_COLUMNS, shown};
use crate::source::options::{NO_DELIMITER, ReaderOptions};
use crate::source::spelling::excerpt;
use crate::source::{SourceError, SourceWarning};

const HEAD_BYTES: usize = 64 << 10;

pub struct TextFile {
    pub path: PathBuf,
    /// For messages.
    pub name: String,
    pub content: TextBytes,
    pub syntax: Syntax,
    pub columns: Vec<String>,
    /// The numbers of fields that a row may have. Those beyond the columns must be empty.
    pub widths: [usize; 3],
    pub body: Range<u64>,
    /// How many rows below the body are left out.
    pub footer: usize,
    pub encoding: Option<&'static Encoding>,
    /// Of the text above the body.
    pub head_clues: EncodingClues,
    pub format: TextFormat,
    pub survey: OnceLock<Result<Survey, SourceError>>,
    /// Whether `content` differs from the file's own text.
    pub is_rewritten: bool,
    /// What is doubtful about the cells. A column here is one of this file's.
    pub doubts: Vec<SourceWarning>,
    /// Where a JSON file has its rows.
    pub path_of_rows: Option<String>,
}

pub enum TextFormat {
    Delimited {
        compression: Option<&'static str>,
        /// `None` if the file has no header.
        header_start: Option<u64>,
    },
    /// A copy of another format. Each row ends in a field with its place in the original.
    Transcribed {
        description: String,
        /// What that place counts: lines or rows.
        unit: &'static str,
        cells: Vec<Cells>,
    },
}

/// What a format that tells numbers from strings says of one column.
#[derive(Clone, Copy, Default)]
pub struct Cells {
    /// It holds only strings, which are not taken for numbers unasked.
    pub only_strings: bool,
    /// One of its numbers is written with a point, which can then only mark a fraction.
    pub has_point: bool,
}

impl TextFile {
    pub fn delimited(path: &Path, options: &ReaderOptions, usual_delimiter: u8) -> Result<TextFile, SourceError> {
        let file = KnownFile::new(path)?;
        let name = shown(path);
        let decoded = decode(&file, options.encoding)?;
        let start = decoded.in_place.unwrap_or(0);
        let content =
            if decoded.in_place.is_some() { TextBytes::File(file) } else { TextBytes::copy_of(decoded.text, &file)? };
        let (head, _) = whole_lines(&content, start, HEAD_BYTES)?;
        let escaping = escapes::syntax_that_escapes(&head, options, usual_delimiter);
        let is_rewritten = escaping.is_some();
        let (content, start) = match escaping {
            Some(syntax) => (escapes::doubled(&content, start, syntax)?, 0),
            None => (content, start),
        };
        let place = |offset: u64| format!("{name}, line {}", content.line_at(offset).unwrap_or(1));
        let mut len = HEAD_BYTES;
        let (head, header) = loop {
            let (head, whole) = whole_lines(&content, start, len)?;
            let header = detect::header(&head, options, usual_delimiter);
            match header {
                Some(header) if whole || header.end < head.len() || len > MAX_ROW_BYTES => break (head, header),
                None if whole => return Err(no_header(&name, &head, options)),
                None if len > MAX_ROW_BYTES => return Err(too_long(&place(start + head.len() as u64))),
                _ => len = (len * 16).min(MAX_ROW_BYTES + 1),
            }
        };
        let head_clues = EncodingClues::of(&head[..header.end], start);
        let legacy = head_clues.is_legacy(decoded.encoding.is_some()).map_err(|bad| bad_byte(&place(bad.0), bad.1))?;
        let header_start = start + header.start as u64;
        let line = &head[header.start..header.end];
        let mut rows =
            Rows::new(Lines::new(if legacy { from_legacy(line) } else { line.to_vec() }), header.syntax, false);
        rows.advance();
        if rows.stray().is_some() {
            return Err(SourceError::new(format!("{}: text follows a closing quote", place(header_start)))
                .with_help(QUOTE_HELP));
        }
        let names = rows.batch.first().map_or(Vec::new(), |row| rows.cells(*row, header.columns.min(MAX_COLUMNS)));
        let columns = column_names(names, header.columns, || place(header_start))?;
        let mut body = start + header.end as u64..content.len();
        if header.widths == [1; 3] {
            let from = body.end.saturating_sub(HEAD_BYTES as u64).max(body.start);
            body.end = from + content.peek(from, HEAD_BYTES)?.trim_ascii_end().len() as u64;
        }
        Ok(TextFile {
            path: path.to_path_buf(),
            name,
            content,
            syntax: header.syntax,
            columns,
            widths: header.widths,
            body,
            footer: 0,
            encoding: decoded.encoding,
            head_clues,
            format: TextFormat::Delimited {
                compression: decoded.compression,
                header_start: (!options.headerless).then_some(header_start),
            },
            survey: OnceLock::new(),
            is_rewritten,
            doubts: Vec::new(),
            path_of_rows: None,
        })
    }

    pub fn is_transcribed(&self) -> bool {
        matches!(self.format, TextFormat::Transcribed { .. })
    }

    /// Where there is only one column, an empty line is how a null is written.
    pub fn keeps_empty_rows(&self) -> bool {
        self.widths == [1; 3]
    }

    pub fn survey(&self) -> Result<&Survey, SourceError> {
        self.survey.get_or_init(|| Survey::of(self)).as_ref().map_err(Clone::clone)
    }

    pub fn lines(&self, bytes: Range<u64>, legacy: bool) -> Result<Lines, SourceError> {
        let mut buffer = Lines::spare_buffer();
        self.content.read(bytes, &mut buffer)?;
        Ok(Lines::new(if legacy { from_legacy(&buffer) } else { buffer }))
    }

    pub fn rows(&self, extent: &Extent) -> Result<Rows, SourceError> {
        Ok(Rows::new(self.lines(extent.bytes.clone(), self.survey()?.legacy)?, self.syntax, self.keeps_empty_rows()))
    }

    /// The whole lines among the first `len` bytes of the body, and their share of it.
    pub fn first_rows(&self, len: usize) -> Result<(Rows, f64), SourceError> {
        let (mut bytes, _) = whole_lines(&self.content, self.body.start, len)?;
        let body_len = self.body.end - self.body.start;
        bytes.truncate(body_len.min(len as u64) as usize);
        let share = bytes.len() as f64 / body_len.max(1) as f64;
        let bytes = if simdutf8::basic::from_utf8(&bytes).is_ok() { bytes } else { from_legacy(&bytes) };
        Ok((Rows::new(Lines::new(bytes), self.syntax, self.keeps_empty_rows()), share))
    }

    pub fn fits(&self, rows: &Rows, row: Row) -> bool {
        let width = row.width as usize;
        width == self.widths[0]
            || self.widths.contains(&width) && rows.fields(row).skip(self.widths[0]).all(|field| field.text.is_empty())
    }

    /// Refuses a batch with a ragged row. `before` counts the file's rows before the batch.
    pub fn check_widths(&self, rows: &Rows, before: u64) -> Result<(), SourceError> {
        let Some(index) =
            rows.batch.iter().position(|row| row.width as usize != self.widths[0] && !self.fits(rows, *row))
        else {
            return Ok(());
        };
        let row = rows.batch[index];
        let place = self.locate(before + index as u64 + 1);
        let fields = if row.width == 1 { "1 field".to_string() } else { format!("{} fields", row.width) };
        let text = String::from_utf8_lossy(&rows.lines.padded[rows.span(row, 0).start..rows.end(row)]);
        let headerless = matches!(self.format, TextFormat::Delimited { header_start: None, .. });
        let model = if headerless { "first row" } else { "header" };
        let message = format!(
            "{place}: the row {} has {fields}, but the {model} has {}",
            excerpt(text.trim_end()),
            self.columns.len()
        );
        let delimiter = char::from(self.syntax.delimiter).escape_default();
        Err(SourceError::new(message).with_help(match before + index as u64 {
            0 => format!("if the header is further down, give `skip = N`; if fields are not separated by \"{delimiter}\", give `delimiter`"),
            index if self.survey().is_ok_and(|survey| index + 1 == survey.rows) && (row.width as usize) < self.columns.len() => {
                "if it is a note below the table, give `footer = 1`; else give it a field for each column".to_string()
            }
            _ if row.width as usize > self.columns.len() => format!("put quotes around a value that holds \"{delimiter}\""),
            _ => "give the row a field for each column, empty where there is no value, or remove it".to_string(),
        }))
    }

    pub fn line(&self, offset: u64) -> String {
        self.content.line_at(offset).map_or_else(|_| self.name.clone(), |line| format!("{}, line {line}", self.name))
    }

    /// Where the file's row with this number (from 1) stands.
    pub fn locate(&self, number: u64) -> String {
        self.find(number).unwrap_or_else(|| format!("{}, row {number}", self.name))
    }

    fn find(&self, number: u64) -> Option<String> {
        let extent = self.survey().ok()?.parts.iter().rfind(|extent| extent.before < number)?;
        let mut rows = self.rows(extent).ok()?;
        let mut index = (number - 1 - extent.before) as usize;
        while rows.advance() && index >= rows.batch.len() {
            index -= rows.batch.len();
        }
        let row = *rows.batch.get(index)?;
        Some(match self.format {
            TextFormat::Transcribed { unit, .. } => {
                format!("{}, {unit} {}", self.name, String::from_utf8_lossy(&rows.field(row, self.columns.len()).text))
            }
            TextFormat::Delimited { .. } => {
                let line = self.content.line_at(extent.bytes.start).ok()?
                    + line_ends(&rows.lines.padded, rows.span(row, 0).start);
                format!("{}, line {line}", self.name)
            }
        })
    }

    pub fn describe(&self) -> String {
        match self.footer {
            0 => self.describe_format(),
            1 => format!("{}, the last row left out", self.describe_format()),
            rows => format!("{}, the last {rows} rows left out", self.describe_format()),
        }
    }

    fn describe_format(&self) -> String {
        let (compression, header_start) = match &self.format {
            TextFormat::Transcribed { description, .. } => return description.clone(),
            TextFormat::Delimited { compression, header_start } => (*compression, *header_start),
        };
        let survey = self.survey().ok();
        let detected = if survey.is_some_and(|survey| survey.legacy) { "windows-1252" } else { "UTF-8" };
        let separator = match self.syntax.delimiter {
            b',' => "commas".to_string(),
            b';' => "semicolons".to_string(),
            b'\t' => "tabs".to_string(),
            NO_DELIMITER => "nothing but line ends".to_string(),
            other => format!("\"{}\"", char::from(other)),
        };
        let mut facts =
            vec![format!("{} text separated by {separator}", self.encoding.map_or(detected, Encoding::name))];
        facts.extend(compression.map(|method| format!("compressed with {method}")));
        match header_start {
            Some(start) => {
                if let Ok(line) = self.content.line_at(start) {
                    facts.push(format!("header on line {line}"));
                }
            }
            None => facts.push("no header".to_string()),
        }
        if let Some(note) = survey.and_then(|survey| empty_rows_note(survey.empty_rows)) {
            facts.push(note);
        }
        facts.join(", ")
    }
}

pub fn empty_rows_note(count: u64) -> Option<String> {
    (count > 0).then(|| format!("{count} empty row{} passed over", if count == 1 { "" } else { "s" }))
}

/// The whole lines among `len` bytes, and whether they are the last.
fn whole_lines(content: &TextBytes, start: u64, len: usize) -> Result<(Vec<u8>, bool), SourceError> {
    let mut bytes = content.peek(start, len)?;
    let whole = start + bytes.len() as u64 == content.len();
    if !whole {
        // The very last byte may be half of `\r\n`.
        bytes.truncate(
            memchr::memrchr(b'\n', &bytes)
                .or_else(|| memchr::memrchr(b'\r', &bytes[..len - 1]))
                .map_or(0, |end| end + 1),
        );
    }
    Ok((bytes, whole))
}

fn no_header(name: &str, text: &[u8], options: &ReaderOptions) -> SourceError {
    match (options.skip, memchr::memchr(b'"', text)) {
        (Some(skip @ 1..), _) => SourceError::new(format!("{name} has no header after `skip = {skip}`"))
            .with_help("skip only the lines above the header"),
        (_, Some(quote)) => SourceError::new(format!(
            "{name}, line {}: a quote is opened and is never closed",
            1 + line_ends(text, quote)
        ))
        .with_help(QUOTE_HELP),
        _ => SourceError::new(format!("{name} is empty"))
            .with_help("even a file with no rows needs a header that names its columns"),
    }
}

/// A column with no name is called by its position, as in `column3`. A repeated name is numbered, as in `Note_2`.
/// A line break in a name becomes a space.
pub fn column_names(
    mut names: Vec<String>,
    width: usize,
    place: impl Fn() -> String,
) -> Result<Vec<String>, SourceError> {
    if width > MAX_COLUMNS {
        return Err(too_wide(&place()));
    }
    names.resize(width, String::new());
    let mut uses: HashMap<String, usize> = HashMap::new();
    for (index, name) in names.iter_mut().enumerate() {
        if name.contains(['\n', '\r']) {
            *name = name.split_whitespace().collect::<Vec<_>>().join(" ");
        }
        if name.trim().is_empty() {
            *name = format!("column{}", index + 1);
        }
        *uses.entry(name.trim().to_string()).or_default() += 1;
    }
    let mut numbers: HashMap<String, usize> = HashMap::new();
    for name in names.iter_mut().filter(|name| uses[name.trim()] > 1) {
        let number = numbers.entry(name.trim().to_string()).or_default();
        *name = loop {
            *number += 1;
            let numbered = format!("{}_{number}", name.trim());
            if !uses.contains_key(&numbered) {
                break numbered;
            }
        };
    }
    Ok(names)
}
