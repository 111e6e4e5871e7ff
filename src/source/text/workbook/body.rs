//! Writes a sheet's rows as a table, and notes what is doubtful about them.

use std::path::Path;

use calamine::Dimensions;

use super::SheetRow;
use super::cells::Kind;
use super::layout::{self, Layout};
use crate::base::diagnostic::{Code, counted};
use crate::source::options::{Reader, ReaderOptions};
use crate::source::spelling::excerpt;
use crate::source::text::detect::{RECORDS, is_value};
use crate::source::text::table::{TextFile, column_names, empty_rows_note};
use crate::source::text::transcript::Transcript;
use crate::source::{SourceError, SourceWarning};

pub struct Body<'a> {
    name: &'a str,
    merges: &'a [Dimensions],
    options: &'a ReaderOptions,
    /// The first rows, until there are enough to find the header in.
    first: Vec<SheetRow>,
    table: Option<Table<'a>>,
}

impl<'a> Body<'a> {
    pub fn new(name: &'a str, merges: &'a [Dimensions], options: &'a ReaderOptions) -> Body<'a> {
        Body { name, merges, options, first: Vec::new(), table: None }
    }

    pub fn add(&mut self, row: SheetRow) -> Result<(), SourceError> {
        if let Some(table) = &mut self.table {
            return table.add(row);
        }
        self.first.push(row);
        if self.first.len() == RECORDS {
            self.table = Some(self.start()?);
        }
        Ok(())
    }

    fn start(&mut self) -> Result<Table<'a>, SourceError> {
        let Body { name, options, .. } = *self;
        let Some(layout) = layout::find(&self.first, self.merges, options) else {
            return Err(SourceError::new(format!("{name} is empty"))
                .with_help("name another sheet, as in `xlsx(..., sheet = \"Q1\")`"));
        };
        let columns =
            column_names(layout.names.clone(), layout.names.len(), || format!("{name}, row {}", layout.header))?;
        let rows = self.first.split_off(layout.above);
        let mut table = Table {
            name,
            options,
            transcript: Transcript::new(name, "row", options),
            numbers: vec![Numbers::default(); columns.len()],
            columns,
            last: layout.header,
            layout,
            empty_rows: 0,
            notes: Vec::new(),
            doubts: Vec::new(),
        };
        rows.into_iter().try_for_each(|row| table.add(row))?;
        Ok(table)
    }

    pub fn finish(mut self, path: &Path, sheet: &str) -> Result<TextFile, SourceError> {
        self.table.take().map_or_else(|| self.start(), Ok)?.finish(path, sheet)
    }
}

struct Table<'a> {
    name: &'a str,
    options: &'a ReaderOptions,
    layout: Layout,
    columns: Vec<String>,
    transcript: Transcript,
    numbers: Vec<Numbers>,
    /// The number of the last row that was written.
    last: u64,
    empty_rows: u64,
    /// The rows since a gap that each hold one text. They are notes if no other row follows.
    notes: Vec<SheetRow>,
    doubts: Vec<SourceWarning>,
}

/// How many numbers a column has.
#[derive(Clone, Copy, Default)]
struct Numbers {
    all: u64,
    zero_formulas: u64,
}

impl Table<'_> {
    fn add(&mut self, row: SheetRow) -> Result<(), SourceError> {
        let block = self.layout.block.clone();
        let width = self.columns.len();
        // A cell that an empty column sets apart from the table is a note at its side.
        if let Some(beyond) = row.cells.get(width).filter(|cell| !cell.is_empty() && block.end == width) {
            let message = format!(
                "{}, row {}: {} stands in a column that has no header",
                self.name,
                row.number,
                excerpt(&beyond.text)
            );
            return Err(
                SourceError::new(message).with_help("name that column, clear the cell, or give the table's `range`")
            );
        }
        if !row.has_any(block.clone()) {
            return Ok(());
        }
        let mut filled = row.cells.iter().take(block.end).skip(block.start).filter(|cell| !cell.is_empty());
        let is_lone_text = filled.next().is_some_and(|cell| cell.kind == Kind::Text && !is_value(&cell.text))
            && filled.next().is_none();
        let finds_its_end = self.options.footer.is_none() && self.options.range.is_none() && block.len() > 1;
        if finds_its_end && is_lone_text && (row.number > self.last + 1 || !self.notes.is_empty()) {
            self.notes.push(row);
            return Ok(());
        }
        let is_text = |column: usize| {
            row.cells
                .get(column)
                .is_some_and(|cell| cell.kind == Kind::Text && !cell.is_empty() && !is_value(&cell.text))
        };
        let has_names_for_numbers = block.clone().any(|column| self.numbers[column].all > 0 && is_text(column))
            && row.cells.iter().all(|cell| cell.kind != Kind::Number);
        if finds_its_end && row.number > self.last + 1 && has_names_for_numbers {
            let message = "another table seems to begin here, and is read as more rows";
            self.doubt(
                None,
                row.number,
                message,
                "in `xlsx(...)`, give the cells of the one that is meant, as in `range = \"A1:D20\"`",
            );
        }
        std::mem::take(&mut self.notes).iter().chain([&row]).try_for_each(|row| self.write(row))
    }

    fn write(&mut self, row: &SheetRow) -> Result<(), SourceError> {
        for column in 0..self.columns.len() {
            let Some(cell) = row.cells.get(column).filter(|cell| !cell.is_empty()) else {
                self.transcript.null();
                continue;
            };
            match cell.kind {
                Kind::Text => self.transcript.text(cell.text.as_bytes()),
                Kind::Number => {
                    self.transcript.literal(cell.text.as_bytes());
                    self.numbers[column].all += 1;
                    self.numbers[column].zero_formulas += u64::from(cell.is_zero_formula);
                }
                Kind::Error | Kind::Unsaved => self.transcript.null(),
            }
            if cell.kind == Kind::Unsaved {
                let message = format!("a formula in `{}` has no saved value, and is left out", self.columns[column]);
                self.doubt(Some(column), row.number, &message, RECALCULATE);
            } else if cell.kind == Kind::Error && self.options.null.as_ref() != Some(&cell.text) {
                let message = format!("`{}` has the error {}, which is left out", self.columns[column], cell.text);
                let help =
                    format!("mend the formula, or in `xlsx(...)` give `null = \"{}\"` if it means no value", cell.text);
                self.doubt(Some(column), row.number, &message, &help);
            }
        }
        for &column in row
            .under_numbers
            .iter()
            .filter(|column| self.options.repeats_merged.is_none() && **column < self.layout.names.len())
            .collect::<Vec<_>>()
        {
            let message = format!(
                "a number in `{}` is merged over several rows, and counts only for the first",
                self.columns[column]
            );
            let help = "in `xlsx(...)`, give `merged = \"repeat\"` if it is a label such as a year, or `merged = \"once\"` if it is an amount";
            self.doubt(Some(column), row.number, &message, help);
        }
        self.empty_rows += row.number.saturating_sub(self.last + 1);
        self.last = row.number;
        self.transcript.end_row(row.number)
    }

    /// Only the first of a kind in a column is kept.
    fn doubt(&mut self, column: Option<usize>, row: u64, message: &str, help: &str) {
        if self.doubts.iter().all(|known| known.column != column || known.help != help) {
            let message = format!("{}, row {row}: {message}", self.name);
            self.doubts.push(SourceWarning { column, ..SourceWarning::new(Code::DoubtfulCell, message, help) });
        }
    }

    fn finish(mut self, path: &Path, sheet: &str) -> Result<TextFile, SourceError> {
        let notes = std::mem::take(&mut self.notes);
        // Three words may be somebody's name.
        let is_prose = |text: &str| {
            text.split_whitespace().count() > 3 || text.contains(':') || text.starts_with('*') || text.ends_with('.')
        };
        let starts_notes = |row: &SheetRow| row.cells.iter().any(|cell| is_prose(&cell.text));
        let are_notes = notes.first().is_some_and(|first| {
            first.cells.iter().any(|cell| cell.text.ends_with(':')) || notes.iter().all(starts_notes)
        });
        if let (Some(first), false) = (notes.first(), are_notes) {
            let help = format!(
                "in `xlsx(...)`, give `footer = {}` if it is a note, or `footer = 0` if it is data",
                notes.len()
            );
            self.doubt(None, first.number, "a lone text stands below a gap, and is read as a row", &help);
            notes.iter().try_for_each(|row| self.write(row))?;
        }
        for (column, numbers) in self.numbers.clone().into_iter().enumerate() {
            if numbers.all > 1 && numbers.all == numbers.zero_formulas {
                let message = format!(
                    "every formula in `{}` has the saved value 0, as if none had been computed",
                    self.columns[column]
                );
                self.doubt(Some(column), self.layout.header + 1, &message, RECALCULATE);
            }
        }
        let heading = if self.options.headerless {
            "no header".to_string()
        } else {
            format!("header in row {}", self.layout.header)
        };
        let mut facts = vec![format!("sheet `{sheet}` of a workbook"), heading];
        facts.extend(empty_rows_note(self.empty_rows));
        facts.extend(
            are_notes.then(|| format!("{} below the table left out", counted(notes.len() as u64, "note", "notes"))),
        );
        Ok(TextFile {
            doubts: self.doubts,
            ..self.transcript.finish(path, self.columns, facts.join(", "), Reader::Xlsx)?
        })
    }
}

const RECALCULATE: &str = "open the workbook in a spreadsheet program and save it, so that its formulas are computed";
