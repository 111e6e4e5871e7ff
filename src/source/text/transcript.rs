//! Writes another format's rows as delimited text, so that one set of rules gives every text file its types.

use std::path::Path;
use std::sync::OnceLock;

use super::blocks::Syntax;
use super::content::Spool;
use super::decode::EncodingClues;
use super::table::{Cells, TextFile, TextFormat};
use super::{MAX_ROW_BYTES, too_long};
use crate::source::SourceError;
use crate::source::options::{Reader, ReaderOptions};
use crate::source::spelling::DecimalMark;

const SYNTAX: Syntax = Syntax { delimiter: b'\t', quote: Some(b'"') };

pub struct Transcript {
    name: String,
    /// What a row's place counts: lines or rows.
    unit: &'static str,
    decimal_comma: bool,
    spool: Spool,
    row: Vec<u8>,
    /// The next cell's.
    column: usize,
    cells: Vec<Cells>,
}

impl Transcript {
    pub fn new(name: &str, unit: &'static str, options: &ReaderOptions) -> Transcript {
        Transcript {
            name: name.to_string(),
            unit,
            decimal_comma: options.decimal == Some(DecimalMark::Comma),
            spool: Spool::default(),
            row: Vec::new(),
            column: 0,
            cells: Vec::new(),
        }
    }

    fn end_cell(&mut self) -> &mut Cells {
        self.row.push(SYNTAX.delimiter);
        if self.column == self.cells.len() {
            self.cells.push(Cells { only_strings: true, has_point: false });
        }
        self.column += 1;
        &mut self.cells[self.column - 1]
    }

    pub fn null(&mut self) {
        self.end_cell();
    }

    pub fn text(&mut self, text: &[u8]) {
        self.row.push(b'"');
        for piece in text.split_inclusive(|byte| *byte == b'"') {
            self.row.extend_from_slice(piece);
            if piece.last() == Some(&b'"') {
                self.row.push(b'"');
            }
        }
        self.row.push(b'"');
        self.end_cell();
    }

    /// A number with a decimal point, or a boolean.
    pub fn literal(&mut self, text: &[u8]) {
        self.row.extend(text.iter().map(|byte| if *byte == b'.' && self.decimal_comma { b',' } else { *byte }));
        let has_point = !self.decimal_comma && text.contains(&b'.');
        let cells = self.end_cell();
        *cells = Cells { only_strings: false, has_point: cells.has_point || has_point };
    }

    pub fn end_row(&mut self, place: u64) -> Result<(), SourceError> {
        self.row.extend_from_slice(itoa::Buffer::new().format(place).as_bytes());
        self.row.push(b'\n');
        if self.row.len() > MAX_ROW_BYTES {
            return Err(too_long(&format!("{}, {} {place}", self.name, self.unit)));
        }
        self.spool.write(&self.row)?;
        self.row.clear();
        self.column = 0;
        Ok(())
    }

    /// A workbook's strings may be numbers that were typed as text. JSON's are meant as text.
    pub fn finish(
        self,
        path: &Path,
        columns: Vec<String>,
        description: String,
        reader: Reader,
    ) -> Result<TextFile, SourceError> {
        let content = self.spool.finish()?;
        let mut cells = self.cells;
        let is_json = reader == Reader::Json;
        cells.resize(columns.len(), Cells::default());
        for cells in cells.iter_mut() {
            cells.only_strings &= is_json;
        }
        Ok(TextFile {
            path: path.to_path_buf(),
            name: self.name,
            body: 0..content.len(),
            footer: 0,
            content,
            syntax: SYNTAX,
            widths: [columns.len() + 1; 3],
            columns,
            encoding: None,
            head_clues: EncodingClues::default(),
            format: TextFormat::Transcribed { description, unit: self.unit, cells },
            is_rewritten: true,
            doubts: Vec::new(),
            path_of_rows: None,
            survey: OnceLock::new(),
        })
    }
}
