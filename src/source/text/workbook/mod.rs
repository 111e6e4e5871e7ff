//! One sheet of a workbook: `.xlsx`, `.xls`, `.xlsb` or `.ods`.

mod body;
mod cells;
mod layout;
mod ods_merges;

use std::ops::Range;
use std::path::Path;

use calamine::Dimensions;

use self::body::Body;
use self::cells::{Cell, Position, Workbook};
use super::detect::RECORDS;
use super::profile::MARKS;
use super::table::TextFile;
use super::too_wide;
use super::totals::number_in;
use crate::source::files::{MAX_COLUMNS, shown};
use crate::source::options::{ReaderOptions, choices};
use crate::source::{SourceError, find_column};

/// A row that holds something. Its last cell is not empty.
#[derive(Default)]
pub struct SheetRow {
    /// From 1.
    number: u64,
    cells: Vec<Cell>,
    /// The columns that a merged number covers here, and where it is not repeated.
    under_numbers: Vec<usize>,
}

impl SheetRow {
    fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }

    fn has_any(&self, columns: Range<usize>) -> bool {
        self.cells.iter().take(columns.end).skip(columns.start).any(|cell| !cell.is_empty())
    }

    fn set(&mut self, column: usize, cell: Cell) {
        self.cells.resize(self.cells.len().max(column + 1), Cell::default());
        self.cells[column] = cell;
    }
}

pub fn sheets(path: &Path) -> Result<Vec<String>, SourceError> {
    Ok(Workbook::open(path)?.visible_sheets())
}

/// A title alone is worth the least, and then a column of nothing but sentences.
fn worth(book: &mut Workbook, sheet: &str) -> u8 {
    let mut cells: Vec<(Position, Cell)> = Vec::new();
    let outcome = book.read(sheet, &mut |position, cell| {
        cells.push((position, cell));
        Ok(cells.len() < RECORDS)
    });
    let is_note =
        |((_, column), cell): &(Position, Cell)| *column == cells[0].0.1 && cell.text.split_whitespace().count() > 2;
    let has_several = outcome.is_ok() && cells.len() > 1;
    u8::from(has_several) + u8::from(has_several && !cells.iter().all(is_note))
}

/// Without a name, the first sheet that holds more than a title or notes.
fn chosen_sheet(book: &mut Workbook, wanted: Option<&str>, path: &Path) -> Result<String, SourceError> {
    let names = book.sheets();
    let Some(wanted) = wanted else {
        let visible = book.visible_sheets();
        let mut worth_at_least = |least| visible.iter().find(|name| worth(book, name) >= least).cloned();
        let first = worth_at_least(2).or_else(|| worth_at_least(1)).or(visible.first().cloned());
        return first.ok_or_else(|| SourceError::new(format!("{} has no sheet", shown(path))));
    };
    find_column(&names, wanted).map(|index| names[index].clone()).ok_or_else(|| {
        let help = choices(wanted, "its sheets are", &names.iter().map(String::as_str).collect::<Vec<_>>());
        SourceError::new(format!("{} has no sheet `{wanted}`", shown(path))).with_help(help)
    })
}

pub fn open(path: &Path, options: &ReaderOptions) -> Result<TextFile, SourceError> {
    let mut book = Workbook::open(path)?;
    let sheet = chosen_sheet(&mut book, options.sheet.as_deref(), path)?;
    let name = if book.visible_sheets().len() > 1 { format!("{}, sheet {sheet}", shown(path)) } else { shown(path) };
    let [first, last] = options.range.unwrap_or([(0, 0), (u32::MAX, u32::MAX)]);
    let first_row = first.0.max(options.skip.unwrap_or(0).try_into().unwrap_or(u32::MAX));
    let mut merges = book.merges(&sheet)?;
    merges.retain(|merge| (first.1..=last.1).contains(&merge.start.1) && merge.start.1 <= merge.end.1);
    merges.iter_mut().for_each(|merge| (merge.start.1, merge.end.1) = (merge.start.1 - first.1, merge.end.1 - first.1));
    merges.sort_by_key(|merge| merge.start);

    let mut filler =
        Filler { merges: &merges, open: Vec::new(), repeats_numbers: options.repeats_merged == Some(true) };
    let mut body = Body::new(&name, &merges, options);
    let mut finish = |mut row: SheetRow| {
        filler.fill(&mut row);
        if row.cells.is_empty() || row.number <= first_row.into() { Ok(()) } else { body.add(row) }
    };
    let mut row = SheetRow::default();
    book.read(&sheet, &mut |(index, column), cell| {
        let number = u64::from(index) + 1;
        if number != row.number {
            finish(std::mem::replace(&mut row, SheetRow { number, ..SheetRow::default() }))?;
        }
        if (first.1..=last.1).contains(&column) && index <= last.0 {
            if column as usize >= MAX_COLUMNS {
                return Err(too_wide(&format!("{name}, row {number}")));
            }
            row.set((column - first.1) as usize, cell);
        }
        Ok(index <= last.0)
    })?;
    finish(row)?;
    body.finish(path, &sheet)
}

/// Gives each row the labels of the merged cells that reach down to it.
struct Filler<'a> {
    /// Those that start in later rows, in order.
    merges: &'a [Dimensions],
    /// The last row of each that has begun, its column and its value.
    open: Vec<(u64, usize, Cell)>,
    repeats_numbers: bool,
}

impl Filler<'_> {
    fn fill(&mut self, row: &mut SheetRow) {
        // pandas writes spans that are too long, so a cell with a value of its own ends one.
        let goes_on = |column: usize, cell: &Cell| row.text(column).is_empty() || row.text(column) == cell.text;
        self.open.retain(|(last, column, cell)| *last >= row.number && goes_on(*column, cell));
        for (_, column, cell) in self.open.iter().filter(|_| !row.cells.is_empty()).collect::<Vec<_>>() {
            let is_amount = MARKS.into_iter().any(|mark| number_in(cell.text.as_bytes(), mark).is_some());
            if is_amount && !self.repeats_numbers {
                // Some programs keep the value in each of the merged cells.
                row.cells.get_mut(*column).map(std::mem::take);
                row.under_numbers.push(*column);
            } else {
                row.set(*column, cell.clone());
            }
        }
        while row.cells.last().is_some_and(Cell::is_empty) {
            row.cells.pop();
        }
        let begun = self.merges.partition_point(|merge| u64::from(merge.start.0) < row.number);
        for merge in self.merges[..begun].iter().filter(|merge| u64::from(merge.start.0) + 1 == row.number) {
            let column = merge.start.1 as usize;
            let cell = row.cells.get(column).filter(|cell| !cell.is_empty() && merge.end.0 > merge.start.0);
            self.open.extend(cell.map(|cell| (u64::from(merge.end.0) + 1, column, cell.clone())));
        }
        self.merges = &self.merges[begun..];
    }
}
