//! One sheet of an Excel workbook.

use std::io::BufReader;
use std::path::Path;

use calamine::{Cell, DataRef, ExcelDateTime, Reader as _, Sheet, SheetType, SheetVisible, Xlsx, XlsxError};

use super::detect::{RECORDS, Record, titles};
use super::table::{TextFile, column_names, empty_rows_note};
use super::too_wide;
use super::transcript::Transcript;
use crate::base::value::Value;
use crate::base::value::calendar::MICROS_PER_DAY;
use crate::source::SourceError;
use crate::source::convert::float_digits;
use crate::source::files::{KnownFile, MAX_COLUMNS, shown};
use crate::source::options::{Reader, ReaderOptions, choices};
use crate::source::spelling::{civil_days, excerpt};

/// A row that holds something. Its last cell is not empty.
struct SheetRow {
    number: u64,
    cells: Vec<CellValue>,
}

#[derive(Clone, Default)]
struct CellValue {
    text: String,
    is_number: bool,
}

fn failure(path: &Path, error: &XlsxError) -> SourceError {
    SourceError::new(format!("cannot read {} as a workbook: {error}", shown(path)))
        .with_help("save it as .xlsx, with no password")
}

type Workbook = Xlsx<BufReader<std::fs::File>>;

fn workbook(path: &Path) -> Result<Workbook, SourceError> {
    Xlsx::new(BufReader::new(KnownFile::new(path)?.open()?)).map_err(|error| failure(path, &error))
}

fn visible_sheets(book: &Workbook) -> Vec<String> {
    let is_visible = |sheet: &&Sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible;
    book.sheets_metadata().iter().filter(is_visible).map(|sheet| sheet.name.clone()).collect()
}

pub fn sheets(path: &Path) -> Result<Vec<String>, SourceError> {
    Ok(visible_sheets(&workbook(path)?))
}

/// The first cells of a sheet that hold something, each with its column.
fn first_cells(book: &mut Workbook, name: &str) -> Vec<(u32, CellValue)> {
    let Ok(mut reader) = book.worksheet_cells_reader(name) else { return Vec::new() };
    let cells = std::iter::from_fn(|| reader.next_cell().ok().flatten());
    let filled = cells.filter(|cell| *cell.get_value() != DataRef::Empty);
    filled.map(|cell| (cell.get_position().1, content(cell.get_value()))).take(RECORDS).collect()
}

/// A title alone is worth the least, and then a column of nothing but sentences.
fn worth(cells: &[(u32, CellValue)]) -> u8 {
    let is_note = |(column, cell): &(u32, CellValue)| *column == cells[0].0 && cell.text.split_whitespace().count() > 2;
    u8::from(cells.len() > 1) + u8::from(cells.len() > 1 && !cells.iter().all(is_note))
}

/// Without a name, the first sheet that holds more than a title or notes.
fn chosen_sheet(book: &mut Workbook, wanted: Option<&str>, path: &Path) -> Result<String, SourceError> {
    let names = book.sheet_names();
    let Some(wanted) = wanted else {
        let visible = visible_sheets(book);
        let mut worth_at_least = |least| visible.iter().find(|name| worth(&first_cells(book, name)) >= least).cloned();
        let first = worth_at_least(2).or_else(|| worth_at_least(1)).or(visible.first().cloned());
        return first.ok_or_else(|| SourceError::new(format!("{} has no sheet", shown(path))));
    };
    crate::source::find_column(&names, wanted).map(|index| names[index].clone()).ok_or_else(|| {
        let help = choices(wanted, "its sheets are", &names.iter().map(String::as_str).collect::<Vec<_>>());
        SourceError::new(format!("{} has no sheet `{wanted}`", shown(path))).with_help(help)
    })
}

pub fn open(path: &Path, options: &ReaderOptions) -> Result<TextFile, SourceError> {
    let mut book = workbook(path)?;
    let name = shown(path);
    let sheet = chosen_sheet(&mut book, options.sheet.as_deref(), path)?;
    let sheets = visible_sheets(&book).len();
    let name = if sheets > 1 { format!("{name}, sheet {sheet}") } else { name };
    let mut reader = book.worksheet_cells_reader(&sheet).map_err(|error| failure(path, &error))?;
    let mut cells = std::iter::from_fn(|| reader.next_cell().map_err(|error| failure(path, &error)).transpose()).fuse();
    let mut open_row = None;
    let skip = options.skip.unwrap_or(0) as u64;
    let mut rows = std::iter::from_fn(|| next_row(&mut cells, &mut open_row, &name).transpose())
        .filter(|row| row.as_ref().map_or(true, |row| row.number > skip));

    let mut first: Vec<SheetRow> = rows.by_ref().take(RECORDS).collect::<Result<_, _>>()?;
    first.drain(..titles(&records(&first), options));
    let Some(width) = first.iter().map(|row| row.cells.len()).max() else {
        return Err(SourceError::new(format!("{name} is empty"))
            .with_help("name another sheet, as in `xlsx(..., sheet = \"Q1\")`"));
    };
    let header = if options.headerless { SheetRow { number: skip, cells: Vec::new() } } else { first.remove(0) };
    let names = header.cells.into_iter().map(|cell| cell.text).collect();
    let columns = column_names(names, width, || format!("{name}, row {}", header.number))?;

    let mut transcript = Transcript::new(&name, "row", options);
    let mut last = header.number;
    let mut empty_rows = 0;
    for row in first.into_iter().map(Ok).chain(rows) {
        let row = row?;
        if let Some(beyond) = row.cells.iter().skip(width).next_back() {
            let message =
                format!("{name}, row {}: {} stands in a column that has no header", row.number, excerpt(&beyond.text));
            return Err(SourceError::new(message).with_help("name that column, or clear the cell"));
        }
        for column in 0..width {
            match row.cells.get(column).filter(|cell| !cell.text.is_empty()) {
                Some(cell) if cell.is_number => transcript.literal(cell.text.as_bytes()),
                Some(cell) => transcript.text(cell.text.as_bytes()),
                None => transcript.null(),
            }
        }
        transcript.end_row(row.number)?;
        empty_rows += row.number.saturating_sub(last + 1);
        last = row.number;
    }
    let heading = if options.headerless { "no header".to_string() } else { format!("header in row {}", header.number) };
    let mut facts = vec![format!("sheet `{sheet}` of a workbook"), heading];
    if let Some(note) = empty_rows_note(empty_rows) {
        facts.push(note);
    }
    transcript.finish(path, columns, facts.join(", "), Reader::Xlsx)
}

fn records(rows: &[SheetRow]) -> Vec<Record> {
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let record = |(index, row): (usize, &SheetRow)| Record {
        start: 0,
        end: 0,
        width,
        cells: row.cells.iter().map(|cell| cell.text.clone()).collect(),
        after_gap: index > 0 && rows[index - 1].number + 1 < row.number,
    };
    rows.iter().enumerate().map(record).collect()
}

/// A row ends when a cell of the next appears, and that row is then left in `open`.
fn next_row<'a>(
    cells: &mut impl Iterator<Item = Result<Cell<DataRef<'a>>, SourceError>>,
    open: &mut Option<SheetRow>,
    name: &str,
) -> Result<Option<SheetRow>, SourceError> {
    for cell in cells {
        let cell = cell?;
        let number = u64::from(cell.get_position().0) + 1;
        let column = cell.get_position().1 as usize;
        let content = content(cell.get_value());
        if content.text.is_empty() {
            continue;
        }
        if column >= MAX_COLUMNS {
            return Err(too_wide(&format!("{name}, row {number}")));
        }
        let finished = open.take_if(|row| row.number != number);
        let row = open.get_or_insert_with(|| SheetRow { number, cells: Vec::new() });
        row.cells.resize(row.cells.len().max(column + 1), CellValue::default());
        row.cells[column] = content;
        if finished.is_some() {
            return Ok(finished);
        }
    }
    Ok(open.take())
}

fn content(cell: &DataRef<'_>) -> CellValue {
    let text = match cell {
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => float_digits(*value),
        DataRef::Bool(value) => value.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.trim().to_string(),
        DataRef::SharedString(text) => text.trim().to_string(),
        DataRef::DateTime(moment) => moment_text(moment),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    };
    CellValue { text, is_number: matches!(cell, DataRef::Int(_) | DataRef::Float(_)) }
}

/// Excel counts days, to the millisecond. A duration or a time of day becomes text.
fn moment_text(moment: &ExcelDateTime) -> String {
    const AFTER_9999: f64 = 2_958_466.0;
    let serial = moment.as_f64();
    if !(0.0..AFTER_9999).contains(&serial) {
        return float_digits(serial);
    }
    if moment.is_duration() || serial < 1.0 {
        let seconds = (serial * 86_400.0).round() as u64;
        return format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, millis) = moment.to_ymd_hms_milli();
    let Some(days) = civil_days(year.into(), month.into(), day.into()) else {
        return format!("{year}-{month:02}-{day:02}");
    };
    match ((i64::from(hour) * 60 + i64::from(minute)) * 60 + i64::from(second)) * 1000 + i64::from(millis) {
        0 => Value::Date(days as i32).to_string(),
        millis => Value::Timestamp(days * MICROS_PER_DAY + millis * 1000).to_string(),
    }
}
