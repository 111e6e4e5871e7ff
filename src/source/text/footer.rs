//! The rows below a table. A row of totals that was read as data would double every sum.

use super::blocks::Lines;
use super::profile::MARKS;
use super::rows::Rows;
use super::table::Table;
use crate::source::SourceError;
use crate::source::spelling::{Number, excerpt};

const TAIL_BYTES: u64 = 16 << 10;
const LABELS: [&str; 9] =
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale", "total général"];

impl Table {
    /// Leaves out the last `rows` rows that hold something. Without a number, refuses a last row of totals.
    pub fn without_footer(mut self, rows: Option<usize>, reader: &str) -> Result<Table, SourceError> {
        let Some(rows) = rows else { return self.refuse_totals(reader).map(|()| self) };
        for _ in 0..rows {
            let Some((start, _)) = self.last_line()? else { break };
            self.body.end = start;
            self.footer += 1;
        }
        Ok(self)
    }

    /// The offset and the bytes of the last line that holds something.
    fn last_line(&self) -> Result<Option<(u64, Vec<u8>)>, SourceError> {
        let from = self.body.end.saturating_sub(TAIL_BYTES).max(self.body.start);
        let tail = self.store.peek(from, (self.body.end - from) as usize)?;
        let Some(last) = tail.iter().rposition(|byte| *byte > b' ' && *byte != self.syntax.delimiter) else {
            return Ok(None);
        };
        let start =
            memchr::memrchr2(b'\n', b'\r', &tail[..last]).map(|end| end + 1).or((from == self.body.start).then_some(0));
        Ok(start.map(|start| (from + start as u64, tail[start..].to_vec())))
    }

    fn refuse_totals(&self, reader: &str) -> Result<(), SourceError> {
        let Some((_, line)) = self.last_line()? else { return Ok(()) };
        let mut rows = Rows::new(Lines::new(line), self.syntax, false);
        if !rows.advance() {
            return Ok(());
        }
        let cells: Vec<String> = rows
            .fields(rows.batch[0])
            .take(self.columns.len())
            .map(|field| String::from_utf8_lossy(&field.text).into_owned())
            .collect();
        let is_label = |cell: &&String| LABELS.contains(&cell.to_lowercase().trim_end_matches([':', ' ']));
        let Some(label) = cells.iter().find(|cell| !cell.is_empty()).filter(is_label) else { return Ok(()) };
        let Some(column) = self.summed_column(&cells)? else { return Ok(()) };
        let (place, name) = (self.locate(self.survey()?.rows), &self.columns[column]);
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
                    *sum += cells
                        .filter_map(|cell| Number::parse(cell.trim_ascii(), *mark))
                        .map(Number::to_f64)
                        .sum::<f64>();
                }
            }
        }
        Ok(readings
            .iter()
            .find(|(_, _, total, sum)| (sum - 2.0 * total).abs() < total.abs() * 1e-3)
            .map(|reading| reading.0))
    }
}
