//! Rows of totals and subtotals among the data, which would be counted twice.
//!
//! A row is one if it looks like one, by a label or by a blank, and a number in it is the sum of the rows above or
//! below. Sums are taken only where a quick look finds such a row, so a clean file is not read again.

use std::ops::Range;
use std::sync::{LazyLock, OnceLock};

use regex::bytes::{Regex, RegexBuilder};

use super::blocks::Lines;
use super::content::Spool;
use super::profile::MARKS;
use super::rows::{Row, Rows};
use super::table::TextFile;
use super::total_sums::{self, Mark, Sign, Sums, Suspect, last_place};
use crate::source::SourceError;
use crate::source::options::ReaderOptions;
use crate::source::spelling::{DecimalMark, Number, trimmed, without_unit};

/// A cell is a label if it is short and one of its words is one of these.
const WORDS: &str = "total totals subtotal subtotals sum overall totaal subtotaal eindtotaal totale totali subtotale totaux \
    totales totais totalt summe gesamt gesamtsumme gesamtergebnis zwischensumme insgesamt ergebnis somme suma soma summa \
    yhteensä razem ogółem celkem spolu összesen toplam ukupno jumlah итого всего разом σύνολο";
/// These scripts have no spaces between words.
const SIGNS: [&str; 9] = ["合計", "合计", "小計", "小计", "総計", "总计", "總計", "합계", "소계"];
/// Each word holds one of these, in lower case, capitalised or in capitals.
const STEMS: &str = "tota sum overall gesamt ergebnis somme soma yhteen razem ogó celkem spolu sszesen toplam ukupno jumlah итого всего разом νολο";
/// What pandas calls its totals.
const ALL: &str = "All";
/// Rows with these labels are no data if they stand beside a total.
const STATISTICS: [&str; 8] = ["average", "avg", "mean", "median", "min", "max", "count", "durchschnitt"];
const LONGEST_LABEL: usize = 80;
/// A larger file is searched for labels only at its two ends.
const SEARCHED_BYTES: u64 = 2 << 20;
const MOST_SUMMED_COLUMNS: usize = 48;

/// A row of totals.
#[derive(Clone)]
pub struct Total {
    /// From 1.
    pub row: u64,
    pub label: Option<String>,
    /// One that it sums.
    pub column: usize,
    bytes: Range<u64>,
}

fn is_label(cell: &[u8]) -> bool {
    if cell == ALL.as_bytes() {
        return true;
    }
    if cell.len() > LONGEST_LABEL || !LABEL.is_match(cell) {
        return false;
    }
    let cell = String::from_utf8_lossy(cell).to_lowercase();
    let is_known = |word: &str| WORDS.split_whitespace().any(|known| known == word);
    cell.split(|character: char| !character.is_alphabetic()).any(is_known)
        || SIGNS.iter().any(|sign| cell.contains(sign))
}

/// `Total` is plainly a total, and `Colgate Total` may be a name.
fn is_plain_label(label: &str) -> bool {
    let is_known = |word: &str| {
        ["", "grand", "sub", "general", "général"].contains(&word)
            || WORDS.split_whitespace().chain(SIGNS).any(|known| known == word)
    };
    label.to_lowercase().split(|character: char| !character.is_alphabetic()).all(is_known)
}

static LABEL: LazyLock<Regex> = LazyLock::new(|| {
    let spellings = STEMS.split_whitespace().chain(SIGNS).flat_map(|stem| {
        let mut letters = stem.chars();
        let capitalised: String = letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect();
        [stem.to_string(), stem.to_uppercase(), capitalised]
    });
    RegexBuilder::new(&spellings.chain([ALL.to_string()]).collect::<Vec<_>>().join("|"))
        .build()
        .expect("these are plain words")
});

pub fn number_in(cell: &[u8], mark: DecimalMark) -> Option<Number> {
    let cell = trimmed(cell);
    Number::parse(cell, mark).or_else(|| Number::parse(&without_unit(cell)?.0, mark))
}

impl TextFile {
    /// With `totals = "skip"`, leaves the rows of totals out. Their lines stay, empty, so that the others keep their numbers.
    pub fn without_totals(mut self, options: &ReaderOptions) -> Result<TextFile, SourceError> {
        const PIECE: u64 = 1 << 20;
        if options.keeps_totals != Some(false) {
            return Ok(self);
        }
        let totals = self.totals()?;
        let mut spool = Spool::default();
        for start in (0..self.content.len()).step_by(PIECE as usize) {
            let mut piece = self.content.peek(start, PIECE as usize)?;
            let end = start + piece.len() as u64;
            for total in totals.iter().filter(|total| total.bytes.start < end && start < total.bytes.end) {
                let inside =
                    (total.bytes.start.max(start) - start) as usize..(total.bytes.end.min(end) - start) as usize;
                piece[inside].iter_mut().filter(|byte| !b"\r\n".contains(byte)).for_each(|byte| *byte = b' ');
            }
            spool.write(&piece)?;
        }
        (self.content, self.survey, self.is_rewritten) = (spool.finish()?, OnceLock::new(), true);
        Ok(self)
    }

    /// Whether the file shows any sign of totals. `sample` is its first batch.
    pub fn may_have_totals(&self, sample: &Rows) -> Result<bool, SourceError> {
        let Range { start, end } = self.body;
        let stretches = [
            start..end.min(start + SEARCHED_BYTES),
            end.saturating_sub(SEARCHED_BYTES / 32).max(start + SEARCHED_BYTES)..end,
        ];
        for stretch in stretches.into_iter().filter(|stretch| !stretch.is_empty()) {
            let text = self.content.peek(stretch.start, (stretch.end - stretch.start) as usize)?;
            let ends_cell = |byte: &u8| [self.syntax.delimiter, b'\n', b'\r', b'"'].contains(byte);
            let is_in_label = |at: usize| {
                let from = text[..at].iter().rposition(ends_cell).map_or(0, |end| end + 1);
                is_label(&text[from..text[at..].iter().position(ends_cell).map_or(text.len(), |len| at + len)])
            };
            if LABEL.find_iter(&text).any(|found| is_in_label(found.start())) {
                return Ok(true);
            }
        }
        let mut search = Search::new(self, sample);
        search.add(sample, 0, 0);
        if !search.confirmed().is_empty() {
            return Ok(true);
        }
        // A last row with a blank where the first rows have none.
        let Some((_, line)) = self.line_before(end)? else { return Ok(false) };
        let mut last = Rows::new(Lines::new(line), self.syntax, false);
        let is_blank =
            |rows: &Rows, row: Row, column| column < row.width as usize && rows.field(row, column).text.is_empty();
        let is_new = |column: usize| sample.batch.iter().all(|row| !is_blank(sample, *row, column));
        Ok(last.advance()
            && (0..self.columns.len()).any(|column| is_blank(&last, last.batch[0], column) && is_new(column)))
    }

    pub fn totals(&self) -> Result<Vec<Total>, SourceError> {
        let (mut sample, _) = self.first_rows(64 << 10)?;
        sample.advance();
        let mut search = Search::new(self, &sample);
        for extent in &self.survey()?.parts {
            // Offsets must be those of the file, so an old encoding is left as it is.
            let mut rows = Rows::new(self.lines(extent.bytes.clone(), false)?, self.syntax, self.keeps_empty_rows());
            let mut before = extent.before;
            while rows.advance() {
                search.add(&rows, before, extent.bytes.start);
                before += rows.batch.len() as u64;
            }
        }
        Ok(search.confirmed())
    }
}

struct Search {
    width: usize,
    sums: Vec<Sums>,
    /// The columns that name the rows: most of their cells are filled, and they are not all amounts.
    naming: Vec<usize>,
    suspects: Vec<Suspect>,
}

impl Search {
    fn new(file: &TextFile, sample: &Rows) -> Search {
        const LOOKED_AT: usize = 64;
        let width = file.columns.len();
        let rows: Vec<Row> =
            sample.batch.iter().copied().filter(|row| row.width as usize >= width).take(LOOKED_AT).collect();
        let (mut sums, mut naming) = (Vec::new(), Vec::new());
        for column in 0..width {
            let cells: Vec<_> =
                rows.iter().map(|row| sample.field(*row, column).text).filter(|text| !text.is_empty()).collect();
            let numbers = |mark: &DecimalMark| cells.iter().filter(|cell| number_in(cell, *mark).is_some()).count();
            let mark = MARKS.into_iter().rev().max_by_key(numbers).filter(|mark| 2 * numbers(mark) > cells.len());
            if (mark.is_none() || column == 0) && 2 * cells.len() > rows.len() {
                naming.push(column);
            }
            let mark = mark.filter(|_| sums.len() < MOST_SUMMED_COLUMNS);
            sums.extend(mark.map(|mark| Sums { column, mark, running: Mark::default(), unit: 1.0 }));
        }
        Search { width, sums, naming, suspects: Vec::new() }
    }

    fn add(&mut self, rows: &Rows, before: u64, offset: u64) {
        for (row, number) in rows.batch.iter().zip(before + 1..).filter(|(row, _)| row.width as usize >= self.width) {
            let cell = |column: usize| rows.field(*row, column).text;
            let numbers = self.sums.iter().map(|sums| number_in(&cell(sums.column), sums.mark));
            let cells: Vec<_> = numbers.zip(&self.sums).map(|(number, sums)| (number, sums.running)).collect();
            let labelled: Vec<usize> = (0..self.width).filter(|column| is_label(&cell(*column))).collect();
            let label = labelled.first().map(|column| String::from_utf8_lossy(&cell(*column)).into_owned());
            let is_statistic =
                |column: &usize| STATISTICS.iter().any(|name| cell(*column).eq_ignore_ascii_case(name.as_bytes()));
            let sign = match &label {
                Some(label) => Some(Sign::Label { columns: labelled, is_plain: is_plain_label(label) }),
                None if self.naming.iter().any(is_statistic) => Some(Sign::Statistic),
                None => self.naming.iter().copied().find(|column| cell(*column).is_empty()).map(Sign::Blank),
            };
            if let Some(sign) = sign {
                let bytes = offset + rows.span(*row, 0).start as u64..offset + rows.end(*row) as u64;
                self.suspects.push(Suspect { total: Total { row: number, label, column: 0, bytes }, sign, cells });
                continue;
            }
            for (sums, (number, _)) in self.sums.iter_mut().zip(cells) {
                if let Some(number) = number.filter(|number| number.to_f64().is_finite()) {
                    sums.running = Mark { sum: sums.running.sum + number.to_f64(), count: sums.running.count + 1 };
                    sums.unit = sums.unit.min(last_place(&number));
                }
            }
        }
    }

    fn confirmed(&self) -> Vec<Total> {
        let found = total_sums::confirm(&self.suspects, &self.sums);
        let total =
            |(suspect, column): (&Suspect, Option<usize>)| Some(Total { column: column?, ..suspect.total.clone() });
        self.suspects.iter().zip(found).filter_map(total).collect()
    }
}
