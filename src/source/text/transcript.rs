//! Writes another format's rows as delimited text, so that one set of rules gives every text file its types.

use std::path::Path;
use std::sync::OnceLock;

use super::blocks::Syntax;
use super::decode::Clues;
use super::store::Spool;
use super::table::{Format, Table};
use super::{MAX_ROW_BYTES, too_long};
use crate::source::SourceError;
use crate::source::options::Options;
use crate::source::spelling::Mark;

const SYNTAX: Syntax = Syntax { delimiter: b'\t', quote: Some(b'"') };

pub struct Transcript {
    name: String,
    /// What a row's place counts: lines or rows.
    unit: &'static str,
    decimal_comma: bool,
    spool: Spool,
    row: Vec<u8>,
}

impl Transcript {
    pub fn new(name: &str, unit: &'static str, options: &Options) -> Transcript {
        Transcript {
            name: name.to_string(),
            unit,
            decimal_comma: options.decimal == Some(Mark::Comma),
            spool: Spool::default(),
            row: Vec::new(),
        }
    }

    pub fn null(&mut self) {
        self.row.push(SYNTAX.delimiter);
    }

    pub fn text(&mut self, text: &[u8]) {
        self.row.push(b'"');
        for piece in text.split_inclusive(|byte| *byte == b'"') {
            self.row.extend_from_slice(piece);
            self.row.extend(piece.last().filter(|last| **last == b'"'));
        }
        self.row.extend_from_slice(&[b'"', SYNTAX.delimiter]);
    }

    /// A number with a decimal point, or a boolean.
    pub fn literal(&mut self, text: &[u8]) {
        self.row.extend(text.iter().map(|byte| if *byte == b'.' && self.decimal_comma { b',' } else { *byte }));
        self.row.push(SYNTAX.delimiter);
    }

    pub fn end_row(&mut self, place: u64) -> Result<(), SourceError> {
        self.row.extend_from_slice(itoa::Buffer::new().format(place).as_bytes());
        self.row.push(b'\n');
        if self.row.len() > MAX_ROW_BYTES {
            return Err(too_long(&format!("{}, {} {place}", self.name, self.unit)));
        }
        self.spool.write(&self.row)?;
        self.row.clear();
        Ok(())
    }

    /// `strings` marks the columns that hold only strings, if the format tells them from numbers.
    pub fn finish(
        self,
        path: &Path,
        columns: Vec<String>,
        description: String,
        strings: Option<Vec<bool>>,
    ) -> Result<Table, SourceError> {
        let (store, sparse) = (self.spool.finish()?, strings.is_some());
        let strings = strings.unwrap_or_else(|| vec![false; columns.len()]);
        Ok(Table {
            path: path.to_path_buf(),
            name: self.name,
            body: 0..store.len(),
            footer: 0,
            store,
            syntax: SYNTAX,
            widths: [columns.len() + 1; 3],
            columns,
            encoding: None,
            head_clues: Clues::default(),
            format: Format::Transcribed { description, unit: self.unit, strings, sparse },
            survey: OnceLock::new(),
        })
    }
}
