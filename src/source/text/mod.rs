//! Files whose values are text: CSV and its kin, and JSON and workbooks by way of a delimited copy.

mod blocks;
mod cells;
mod content;
mod decode;
mod detect;
mod doubts;
mod escapes;
mod footer;
mod json;
mod masks;
mod near_miss;
mod profile;
mod quick;
mod rows;
mod scan;
mod survey;
mod table;
mod texts;
mod total_sums;
mod totals;
mod transcript;
mod typing;
mod verdict;
mod workbook;

use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use self::rows::Rows;
use self::survey::Extent;
use self::table::{Cells, TextFile, TextFormat};
use self::typing::Findings;
pub use self::workbook::sheets;
use super::files::{MAX_COLUMNS, in_parallel};
use super::options::{Reader, ReaderOptions};
use super::{Layout, Request, Scan, Source, SourceError, Statistics, Zone, sample};
use crate::base::value::Type;
use crate::source::alignment::Alignment;
use crate::source::{SourceWarning, UsedColumn};

const MAX_ROW_BYTES: usize = 16 << 20;
/// Shared between the files of a glob.
const SAMPLE_BYTES: usize = 128 << 10;

fn too_long(place: &str) -> SourceError {
    SourceError::new(format!("{place}: a row is longer than the limit of 16 MiB"))
        .with_help("check that this is a table, and that its lines end")
}

fn too_wide(place: &str) -> SourceError {
    SourceError::new(format!("{place}: there are more than {MAX_COLUMNS} columns, which is the limit"))
}

pub struct TextSource {
    name: String,
    reader: Reader,
    options: ReaderOptions,
    tables: Vec<TextFile>,
    alignment: Alignment,
    /// Each file's first batch.
    samples: Vec<Rows>,
    estimated_rows: u64,
    guesses: OnceLock<Findings>,
    whole: OnceLock<Result<Findings, SourceError>>,
    settled: AtomicBool,
    /// The columns whose type was asked for and said to be text.
    found_text: Vec<AtomicBool>,
    oddities: Vec<cells::Oddities>,
}

impl TextSource {
    pub fn open(
        name: String,
        reader: Reader,
        paths: &[PathBuf],
        options: ReaderOptions,
    ) -> Result<TextSource, SourceError> {
        let tables = in_parallel(paths.len(), |index| {
            let table = match reader {
                Reader::Json => return json::open(&paths[index], &options),
                Reader::Xlsx => workbook::open(&paths[index], &options),
                Reader::Tsv => TextFile::delimited(&paths[index], &options, b'\t'),
                _ => TextFile::delimited(&paths[index], &options, b','),
            };
            table?.without_footer(&options, reader.name())?.without_totals(&options)
        })?;
        let alignment = Alignment::new(tables.iter().map(|table| &table.columns[..]));
        if alignment.names.is_empty() {
            return Err(SourceError::new(format!("{name} holds no values, so it has no columns")));
        }
        let mut samples = Vec::new();
        let mut estimated_rows = 0.0;
        for table in &tables {
            let (mut rows, share) = table.first_rows((SAMPLE_BYTES / tables.len()).max(2 << 10))?;
            rows.advance();
            if let Some(last) = rows.batch.last() {
                estimated_rows += rows.batch.len() as f64 * rows.lines.len as f64 / rows.end(*last) as f64 / share;
            }
            // What is wrong with a row is said when it is scanned.
            let sound = rows.batch.iter().take_while(|row| {
                table.fits(&rows, **row) && rows.stray().is_none_or(|stray| rows.end(**row) <= stray)
            });
            rows.batch.truncate(sound.count());
            samples.push(rows);
        }
        Ok(TextSource {
            name: if let [table] = &tables[..] { table.name.clone() } else { name },
            reader,
            options,
            found_text: alignment.names.iter().map(|_| AtomicBool::new(false)).collect(),
            oddities: alignment.names.iter().map(|_| Default::default()).collect(),
            alignment,
            tables,
            samples,
            estimated_rows: estimated_rows.round() as u64,
            guesses: OnceLock::new(),
            whole: OnceLock::new(),
            settled: AtomicBool::new(false),
        })
    }

    /// The column's index in each file.
    fn places(&self, column: usize) -> Result<Vec<Option<usize>>, SourceError> {
        if self.reader == Reader::Json {
            return Ok((0..self.tables.len()).map(|file| self.alignment.find(file, column)).collect());
        }
        self.alignment.places(column, |file| &self.tables[file].name)
    }

    /// What the files that have the column say of it together.
    fn cells(&self, column: usize) -> Cells {
        let each = self.tables.iter().enumerate().filter_map(|(file, table)| {
            let place = self.alignment.find(file, column)?;
            Some(if let TextFormat::Transcribed { cells, .. } = &table.format {
                cells[place]
            } else {
                Cells::default()
            })
        });
        Cells {
            only_strings: each.clone().all(|cells| cells.only_strings),
            has_point: each.clone().any(|cells| cells.has_point),
        }
    }

    /// Each part, with its file and the source's rows before that file.
    fn parts(&self) -> Result<Vec<(usize, u64, &Extent)>, SourceError> {
        let mut parts = Vec::new();
        let mut before = 0;
        for (file, survey) in in_parallel(self.tables.len(), |file| self.tables[file].survey())?.into_iter().enumerate()
        {
            parts.extend(survey.parts.iter().map(|extent| (file, before, extent)));
            before += survey.rows;
        }
        Ok(parts)
    }
}

impl Source for TextSource {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn columns(&self) -> Vec<String> {
        self.alignment.names.clone()
    }

    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, SourceError> {
        let ty = self.type_of(column, asked)?;
        self.found_text[column].fetch_or(asked.is_none() && ty == Type::Text, Ordering::Relaxed);
        Ok(ty)
    }

    fn is_in_every_file(&self, column: usize) -> bool {
        self.alignment.is_in_every_file(column)
    }

    fn warnings(&self, used: &[UsedColumn]) -> Vec<SourceWarning> {
        self.doubts(used)
    }

    fn near_misses(&self, is_wanted: &dyn Fn(&str) -> bool) -> Vec<String> {
        let columns = (0..self.found_text.len()).filter(|column| self.found_text[*column].load(Ordering::Relaxed));
        let columns = columns.filter(|column| is_wanted(&self.alignment.names[*column]));
        columns.filter_map(|column| self.near_miss(column).ok().flatten()).collect()
    }

    fn is_untyped(&self, column: usize) -> bool {
        self.findings_for(column, None).is_ok_and(|(findings, _)| {
            !findings.profiles[column].has_values && !findings.profiles[column].has_null_words
        })
    }

    fn zone(&self, column: usize) -> Option<Zone> {
        let (findings, _) = self.findings_for(column, Some(Type::Timestamp)).ok()?;
        findings.verdicts[column].has_offsets.then_some(Zone::Unnamed)
    }

    fn settle_types(&self) -> Result<bool, SourceError> {
        Ok(!self.is_settled() && self.settle()?)
    }

    fn row_count(&self) -> u64 {
        self.estimated_rows
    }

    fn statistics(&self, column: usize, ty: Type) -> Statistics {
        let rows = &self.samples[0];
        let Some(place) = self.alignment.find(0, column) else { return Statistics::default() };
        let Ok(reading) = self.reading(column, ty) else { return Statistics::default() };
        let values =
            if ty == Type::Text { Ok(texts::plain(rows, place, &self.options)) } else { reading.column(rows, place) };
        let estimate = |values: crate::base::column::Column| {
            sample::estimate((0..values.len()).map(|row| values.value(row)).collect(), self.estimated_rows)
        };
        values.map(estimate).unwrap_or_default()
    }

    fn scan(&self, requests: &[Request]) -> Result<Box<dyn Scan + '_>, SourceError> {
        Ok(Box::new(scan::TextScan::new(self, requests)?))
    }

    fn locate(&self, mut row: u64) -> String {
        for table in &self.tables {
            match table.survey() {
                Ok(survey) if row > survey.rows => row -= survey.rows,
                _ => return table.locate(row),
            }
        }
        self.name()
    }

    fn files(&self) -> Vec<PathBuf> {
        self.tables.iter().map(|table| table.path.clone()).collect()
    }

    fn layout(&self) -> Layout {
        let first = &self.tables[0];
        let ReaderOptions { decimal, null, date, footer, .. } = &self.options;
        let is_plain = |table: &TextFile| {
            matches!(table.format, TextFormat::Delimited { header_start: Some(start), .. } if table.content.line_at(start) == Ok(1))
                && (table.syntax.delimiter, table.syntax.quote) == (first.syntax.delimiter, Some(b'"'))
                && table.columns == first.columns
                && !table.is_rewritten
                && table.encoding.is_none_or(|encoding| encoding == encoding_rs::UTF_8)
                && table.survey().is_ok_and(|survey| !survey.legacy && survey.empty_rows == 0)
        };
        let is_respelt =
            decimal.is_some() || footer.is_some() || null.is_some() || date.is_some() || !self.spellings().is_empty();
        if self.tables.iter().all(is_plain) && !is_respelt {
            Layout::PlainText(first.syntax.delimiter)
        } else {
            Layout::Other
        }
    }

    fn path_of_rows(&self) -> Option<String> {
        self.tables.first()?.path_of_rows.clone()
    }

    fn describe(&self) -> String {
        let descriptions: Vec<String> = self.tables.iter().map(TextFile::describe).collect();
        let mut notes = match &descriptions[..] {
            [_] => descriptions,
            [first, rest @ ..] if rest.iter().all(|other| other == first) => {
                vec![format!("{} files, each {first}", descriptions.len())]
            }
            _ => self
                .tables
                .iter()
                .zip(descriptions)
                .map(|(table, description)| format!("{}: {description}", table.name))
                .collect(),
        };
        notes.extend(self.spellings());
        notes.extend(self.near_misses(&|_| true));
        notes.join("; ")
    }
}
