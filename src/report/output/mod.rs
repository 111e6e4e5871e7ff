//! Writes answers: as a table for people, or in a format for other programs.

mod cell;
mod csv;
mod files;
pub mod html;
mod json;
mod parquet;
mod table;
mod xlsx;

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

pub use files::{Staging, file_name, write_file};

use crate::base::column::Column;
use crate::base::value::{Type, Value};
use crate::exec::SortedRuns;
use crate::term::{Output, Query};

/// The rows that one query gave, in order.
#[derive(Clone, Debug)]
pub struct Answer {
    name: String,
    outputs: Vec<Output>,
    columns: Vec<Column>,
    /// If there are any, they have all the rows. Only a format that [streams](Format::streams) is given such an answer.
    pieces: Option<Arc<SortedRuns>>,
}

/// A way to write answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// Aligned columns, for people
    Table,
    /// A header row, then a row for each element
    Csv,
    /// An array with an object for each row
    Json,
    /// One workbook, with a sheet for each query
    Xlsx,
    /// Typed columns
    Parquet,
    /// One page, with tables and charts
    Html,
}

/// Choices that depend on where the output goes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    /// Control characters are escaped in CSV too, and a long table is cut short.
    pub terminal: bool,
    pub colour: bool,
    /// CSV texts that a spreadsheet would run as formulas get a leading apostrophe.
    pub guard_formulas: bool,
}

/// Terminal escape sequences, which are empty when colour is off.
#[derive(Default)]
pub(super) struct Palette {
    pub bold: &'static str,
    pub dim: &'static str,
    pub cyan: &'static str,
    pub plain: &'static str,
}

impl Palette {
    pub fn new(colour: bool) -> Palette {
        if colour {
            Palette { bold: "\x1b[1m", dim: "\x1b[2m", cyan: "\x1b[36m", plain: "\x1b[0m" }
        } else {
            Palette::default()
        }
    }
}

impl Format {
    /// Whether it can be written without holding the whole answer.
    pub(crate) fn streams(self) -> bool {
        matches!(self, Format::Csv | Format::Json | Format::Parquet)
    }

    pub fn extension(self) -> &'static str {
        match self {
            Format::Table => "txt",
            Format::Csv => "csv",
            Format::Json => "json",
            Format::Xlsx => "xlsx",
            Format::Parquet => "parquet",
            Format::Html => "html",
        }
    }
}

impl Answer {
    pub fn new(query: &Query, columns: Vec<Column>) -> Answer {
        Answer { name: query.name.clone(), outputs: query.columns.clone(), columns, pieces: None }
    }

    pub(crate) fn in_pieces(self, pieces: Option<Arc<SortedRuns>>) -> Answer {
        Answer { pieces, ..self }
    }

    /// Shows `visit` the length and the columns of each stretch of rows in turn.
    fn each_piece(&self, mut visit: impl FnMut(usize, &[Column]) -> io::Result<()>) -> io::Result<()> {
        match &self.pieces {
            Some(pieces) => {
                pieces.each_piece(|error| io::Error::other(error.message), |len, columns| visit(len, &columns))
            }
            None => visit(self.len(), &self.columns),
        }
    }

    /// The query's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Each column's name and type.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, Type)> {
        self.named_columns().map(|(name, column)| (name, column.ty))
    }

    /// Each row's values.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Vec<Value>> {
        (0..self.len()).map(|row| self.columns.iter().map(|column| column.value(row)).collect())
    }

    /// Writes this answer as a whole document.
    pub fn write(&self, format: Format, out: &mut (dyn Write + Send)) -> io::Result<()> {
        write_one(self, format, Style::default(), out)
    }

    pub(crate) fn data(&self) -> &[Column] {
        &self.columns
    }

    fn named_columns(&self) -> impl ExactSizeIterator<Item = (&str, &Column)> {
        self.outputs.iter().map(|output| output.name.as_str()).zip(&self.columns)
    }

    fn len(&self) -> usize {
        self.pieces.as_ref().map_or_else(|| self.columns.first().map_or(0, Column::len), |pieces| pieces.row_count())
    }
}

pub fn write_one(answer: &Answer, format: Format, style: Style, out: &mut (dyn Write + Send)) -> io::Result<()> {
    match format {
        Format::Table => table::write(answer, style, out),
        Format::Csv => csv::write(answer, style, out),
        Format::Json => json::write(answer, "", out).and_then(|()| writeln!(out)),
        Format::Xlsx => xlsx::write(std::slice::from_ref(answer), out),
        Format::Parquet => parquet::write(answer, out),
        Format::Html => html::write(std::slice::from_ref(answer), &html::Page::default(), out),
    }
}

/// Writes all of a run's answers to one stream.
pub fn write_all(answers: &[Answer], format: Format, style: Style, out: &mut (dyn Write + Send)) -> io::Result<()> {
    match (format, answers) {
        (Format::Json, _) => json::write_all(answers, out),
        (Format::Xlsx, _) => xlsx::write(answers, out),
        (Format::Html, _) => html::write(answers, &html::Page::default(), out),
        (_, [answer]) => write_one(answer, format, style, out),
        (Format::Parquet, _) => Err(io::Error::other(
            "a Parquet file holds one answer: choose it with --query, or write a file for each with --out",
        )),
        (Format::Table | Format::Csv, _) => {
            for (index, answer) in answers.iter().enumerate() {
                if index > 0 {
                    writeln!(out)?;
                }
                if format == Format::Csv {
                    csv::write_title(answer, style, out)?;
                }
                write_one(answer, format, style, out)?;
            }
            Ok(())
        }
    }
}

/// Rows that one thread turns into text at a time.
const CHUNK: usize = 8192;

fn chunks(rows: usize) -> Vec<Range<usize>> {
    (0..rows).step_by(CHUNK).map(|start| start..rows.min(start + CHUNK)).collect()
}

/// Renders chunks of rows on all threads and writes them in order, holding only a few at once.
fn write_chunks(rows: usize, out: &mut dyn Write, render: impl Fn(Range<usize>) -> Vec<u8> + Sync) -> io::Result<()> {
    for group in chunks(rows).chunks(4 * rayon::current_num_threads()) {
        let texts: Vec<Vec<u8>> = group.par_iter().map(|chunk| render(chunk.clone())).collect();
        for text in texts {
            out.write_all(&text)?;
        }
    }
    Ok(())
}

/// Like [`write_chunks`], with a `render` that appends one row.
fn write_rows(rows: usize, out: &mut dyn Write, render: impl Fn(usize, &mut Vec<u8>) + Sync) -> io::Result<()> {
    write_chunks(rows, out, |chunk| {
        let mut text = Vec::with_capacity(32 * chunk.len());
        for row in chunk {
            render(row, &mut text);
        }
        text
    })
}
