//! The rows below a table. A row of totals that was read as data would double every sum.

use super::blocks::Lines;
use super::profile::MARKS;
use super::rows::Rows;
use super::survey::Survey;
use super::table::TextFile;
use crate::source::SourceError;
use crate::source::options::ReaderOptions;
use crate::source::spelling::{Number, excerpt, trimmed};

const TAIL_BYTES: u64 = 16 << 10;
const LABELS: [&str; 9] =
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale", "total général"];

impl TextFile {
    /// Leaves out the last `rows` rows that hold something. Without a number, refuses a last row of totals.
    pub fn without_footer(mut self, options: &ReaderOptions, reader: &str) -> Result<TextFile, SourceError> {
        if options.footer.is_none() && options.keeps_totals.is_none() && !options.only_warns_of_totals {
            self.refuse_totals(reader)?;
        }
        let rows = options.footer.unwrap_or(0);
        if rows == 0 {
            return Ok(self);
        }
        let starts = match Survey::of(&self) {
            Ok(survey) => self.last_rows(&survey, rows)?,
            // A note below the table may have quotes of its own, so that only its lines can be counted.
            Err(_) => self.last_lines(rows)?,
        };
        self.body.end = starts.last().copied().unwrap_or(self.body.end);
        self.footer = starts.len();
        Ok(self)
    }

    /// Where the last rows start, the last one first.
    fn last_rows(&self, survey: &Survey, count: usize) -> Result<Vec<u64>, SourceError> {
        let mut found = Vec::new();
        for extent in survey.parts.iter().rev() {
            if found.len() == count {
                break;
            }
            let mut rows = Rows::new(self.lines(extent.bytes.clone(), false)?, self.syntax, false);
            let mut starts = Vec::new();
            while rows.advance() {
                starts.extend(rows.batch.iter().map(|row| extent.bytes.start + rows.span(*row, 0).start as u64));
            }
            found.extend(starts.iter().rev().take(count - found.len()));
        }
        Ok(found)
    }

    fn last_lines(&self, count: usize) -> Result<Vec<u64>, SourceError> {
        let mut found = Vec::new();
        while found.len() < count
            && let Some((start, _)) = self.line_before(found.last().copied().unwrap_or(self.body.end))?
        {
            found.push(start);
        }
        Ok(found)
    }

    /// The offset and the bytes of the last line before `end` that holds something, if it is near.
    pub(super) fn line_before(&self, end: u64) -> Result<Option<(u64, Vec<u8>)>, SourceError> {
        let from = end.saturating_sub(TAIL_BYTES).max(self.body.start);
        let tail = self.content.peek(from, (end - from) as usize)?;
        let Some(last) = tail.iter().rposition(|byte| *byte > b' ' && *byte != self.syntax.delimiter) else {
            return Ok(None);
        };
        let start =
            memchr::memrchr2(b'\n', b'\r', &tail[..last]).map(|end| end + 1).or((from == self.body.start).then_some(0));
        Ok(start.map(|start| (from + start as u64, tail[start..].to_vec())))
    }

    fn refuse_totals(&self, reader: &str) -> Result<(), SourceError> {
        let Some((_, line)) = self.line_before(self.body.end)? else { return Ok(()) };
        let mut rows = Rows::new(Lines::new(line), self.syntax, false);
        if !rows.advance() {
            return Ok(());
        }
        let cells = rows.cells(rows.batch[0], self.columns.len());
        let is_label = |cell: &&String| LABELS.contains(&cell.to_lowercase().trim_end_matches([':', ' ']));
        let Some(label) = cells.iter().find(|cell| !cell.is_empty()).filter(is_label) else { return Ok(()) };
        let Some(column) = self.summed_column(&cells)? else { return Ok(()) };
        let place = self.locate(self.survey()?.rows);
        let name = &self.columns[column];
        Err(SourceError::new(format!(
            "{place}: the last row, {}, holds the sum of `{name}` over the rows above it",
            excerpt(label)
        ))
        .with_help(format!(
            "in `{reader}(...)`, give `footer = 1` to leave it out, or `footer = 0` to read it as data"
        )))
    }

    /// A column whose last cell is half of its sum, but for rounding.
    fn summed_column(&self, last: &[String]) -> Result<Option<usize>, SourceError> {
        let readings = last.iter().enumerate().flat_map(|(column, cell)| {
            MARKS.map(|mark| Some((column, mark, Number::parse(cell.as_bytes(), mark)?.to_f64(), 0.0)))
        });
        let mut readings: Vec<_> = readings.flatten().collect();
        for extent in &self.survey()?.parts {
            let mut rows = self.rows(extent)?;
            while rows.advance() {
                for (column, mark, _, sum) in &mut readings {
                    let cells = rows
                        .batch
                        .iter()
                        .filter(|row| *column < row.width as usize)
                        .map(|row| rows.field(*row, *column).text);
                    *sum +=
                        cells.filter_map(|cell| Number::parse(trimmed(&cell), *mark)).map(Number::to_f64).sum::<f64>();
                }
            }
        }
        Ok(readings
            .iter()
            .find(|(_, _, total, sum)| (sum - 2.0 * total).abs() < total.abs() * 1e-3)
            .map(|reading| reading.0))
    }
}
