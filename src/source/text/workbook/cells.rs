//! The cells of a sheet, from any of the four formats of workbooks.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use calamine::{
    Data, DataRef, Dimensions, ExcelDateTime, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx,
};
use zip::ZipArchive;

use super::ods_merges::merges_in_ods;
use crate::base::value::Value;
use crate::base::value::calendar::MICROS_PER_DAY;
use crate::source::SourceError;
use crate::source::convert::float_digits;
use crate::source::files::{KnownFile, shown};
use crate::source::spelling::civil_days;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Text,
    Number,
    /// Such as `#DIV/0!`.
    Error,
    /// A formula that no program has computed.
    Unsaved,
}

#[derive(Clone, Default)]
pub struct Cell {
    pub text: String,
    pub kind: Kind,
    /// Whether it is a formula whose saved value is 0, which is what some libraries save for all.
    pub is_zero_formula: bool,
}

impl Cell {
    pub fn is_empty(&self) -> bool {
        self.text.is_empty() && self.kind != Kind::Unsaved
    }
}

/// A row and a column, each from 0.
pub type Position = (u32, u32);

pub struct Workbook {
    file: KnownFile,
    book: Sheets<BufReader<File>>,
}

fn failure(path: &Path, error: impl std::fmt::Display) -> SourceError {
    SourceError::new(format!("cannot read {} as a workbook: {error}", shown(path)))
        .with_help("save it as .xlsx, with no password")
}

impl Workbook {
    /// Its contents tell its format, since exports often have the wrong extension.
    pub fn open(path: &Path) -> Result<Workbook, SourceError> {
        let file = KnownFile::new(path)?;
        let mut start = [0; 4];
        let is_old = file.in_order()?.read_exact(&mut start).is_ok() && start == *b"\xd0\xcf\x11\xe0";
        let has = |archive: &ZipArchive<File>, name: &str| archive.index_for_name(name).is_some();
        let archive = ZipArchive::new(file.open()?).ok();
        let (is_binary, is_open) =
            archive.map_or((false, false), |archive| (has(&archive, "xl/workbook.bin"), has(&archive, "content.xml")));
        let input = BufReader::new(file.open()?);
        let book = match () {
            _ if is_old => Xls::new(input).map(Sheets::Xls).map_err(|error| failure(path, error))?,
            _ if is_binary => Xlsb::new(input).map(Sheets::Xlsb).map_err(|error| failure(path, error))?,
            _ if is_open => Ods::new(input).map(Sheets::Ods).map_err(|error| failure(path, error))?,
            _ => Xlsx::new(input).map(Sheets::Xlsx).map_err(|error| failure(path, error))?,
        };
        Ok(Workbook { file, book })
    }

    pub fn sheets(&self) -> Vec<String> {
        self.book.sheet_names()
    }

    pub fn visible_sheets(&self) -> Vec<String> {
        let sheets = self.book.sheets_metadata().iter();
        let visible =
            sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
        visible.map(|sheet| sheet.name.clone()).collect()
    }

    pub fn merges(&mut self, sheet: &str) -> Result<Vec<Dimensions>, SourceError> {
        let path = &self.file.path;
        match &mut self.book {
            Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(sheet).map_err(|error| failure(path, error)),
            Sheets::Xlsb(book) => book.merge_cells_by_sheet_name(sheet).map_err(|error| failure(path, error)),
            Sheets::Xls(book) => book.merge_cells_by_sheet_name(sheet).map_err(|error| failure(path, error)),
            Sheets::Ods(_) => merges_in_ods(self.file.open()?, sheet).map_err(|error| failure(path, error)),
        }
    }

    /// Gives `visit` each cell that holds something, row by row, until it says to stop.
    pub fn read(
        &mut self,
        sheet: &str,
        visit: &mut dyn FnMut(Position, Cell) -> Result<bool, SourceError>,
    ) -> Result<(), SourceError> {
        let path = &self.file.path;
        // The commonest format is also the largest, so it is not held in memory.
        if let Sheets::Xlsx(book) = &mut self.book {
            let mut reader = book.worksheet_cells_reader(sheet).map_err(|error| failure(path, error))?;
            while let Some(found) = reader.next_cell_with_formula().map_err(|error| failure(path, error))? {
                let cell = content(&found.value, found.formula.is_some());
                if !cell.is_empty() && !visit(found.pos, cell)? {
                    break;
                }
            }
            return Ok(());
        }
        let values = self.book.worksheet_range(sheet).map_err(|error| failure(path, error))?;
        let (top, left) = values.start().unwrap_or_default();
        for (row, column, value) in values.used_cells() {
            let cell = content(&borrowed(value), false);
            if !cell.is_empty() && !visit((top + row as u32, left + column as u32), cell)? {
                break;
            }
        }
        Ok(())
    }
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::Bool(flag) => DataRef::Bool(*flag),
        Data::String(text) | Data::DateTimeIso(text) => DataRef::SharedString(text),
        Data::DurationIso(text) => DataRef::String(time_of_day(text).unwrap_or_else(|| text.clone())),
        Data::DateTime(moment) => DataRef::DateTime(*moment),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}

/// `PT09H30M00S` as the other formats give it.
fn time_of_day(duration: &str) -> Option<String> {
    let parts: Vec<&str> = duration.strip_prefix("PT")?.strip_suffix('S')?.split(['H', 'M']).collect();
    (parts.len() == 3).then(|| parts.join(":"))
}

fn content(cell: &DataRef<'_>, is_formula: bool) -> Cell {
    let (text, kind) = match cell {
        DataRef::Int(value) => (value.to_string(), Kind::Number),
        DataRef::Float(value) => (float_digits(*value), Kind::Number),
        DataRef::Bool(value) => (value.to_string(), Kind::Text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            (text.trim().into(), Kind::Text)
        }
        DataRef::SharedString(text) => (text.trim().into(), Kind::Text),
        DataRef::DateTime(moment) => (moment_text(moment), Kind::Text),
        DataRef::Error(error) => (error.to_string(), Kind::Error),
        DataRef::Empty => (String::new(), if is_formula { Kind::Unsaved } else { Kind::Text }),
    };
    Cell { is_zero_formula: is_formula && kind == Kind::Number && text == "0", text, kind }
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
