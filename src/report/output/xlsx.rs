//! A workbook with a sheet for each answer. No cell is ever a formula.

use std::collections::HashSet;
use std::io::{self, Write};
use std::ops::RangeInclusive;

use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

use super::Answer;
use crate::base::value::calendar::MICROS_PER_DAY;
use crate::base::value::{Type, Value};

const MAX_ROWS: usize = 1_048_575;
const MAX_COLUMNS: usize = 16_384;
const MAX_NAME: usize = 31;
/// A spreadsheet keeps 15 digits of a number.
const EXACT_BELOW: u128 = 10_u128.pow(15);
/// From 1900-03-01, before which spreadsheets disagree with the calendar, to 9999-12-31.
const DAYS: RangeInclusive<i64> = -25_508..=2_932_896;
/// The day number that spreadsheets give to 1970-01-01.
const SERIAL_OF_1970: f64 = 25_569.0;

pub fn write(answers: &[Answer], out: &mut dyn Write) -> io::Result<()> {
    let mut workbook = Workbook::new();
    // Excel reserves this sheet name.
    let mut names = HashSet::from(["history".to_owned()]);
    for answer in answers {
        if answer.len() > MAX_ROWS || answer.columns.len() > MAX_COLUMNS {
            return Err(io::Error::other(format!(
                "`{}` does not fit on a sheet of {MAX_ROWS} rows and {MAX_COLUMNS} columns: use --format csv or parquet",
                answer.name
            )));
        }
        let sheet = workbook.add_worksheet().set_name(sheet_name(&answer.name, &mut names));
        let filled = sheet.and_then(|sheet| fill(sheet, answer));
        filled.map_err(|error| io::Error::other(format!("`{}` does not fit on a sheet: {error}", answer.name)))?;
    }
    out.write_all(&workbook.save_to_buffer().map_err(io::Error::other)?)
}

fn fill(sheet: &mut Worksheet, answer: &Answer) -> Result<(), XlsxError> {
    let bold = Format::new().set_bold();
    for (place, (name, column)) in (0..).zip(answer.named_columns()) {
        sheet.write_string_with_format(0, place, name, &bold)?;
        let format = Format::new().set_num_format(number_format(column.ty));
        for row in 0..column.len() {
            let line = row as u32 + 1;
            let value = column.value(row);
            match (&value, number(&value)) {
                (Value::Null, _) => continue,
                (Value::Bool(flag), _) => sheet.write_boolean(line, place, *flag)?,
                (_, Some(number)) => sheet.write_number_with_format(line, place, number, &format)?,
                (_, None) => sheet.write_string(line, place, value.to_string())?,
            };
        }
    }
    sheet.set_freeze_panes(1, 0)?.autofit();
    Ok(())
}

/// A value as a spreadsheet's number, if that loses nothing. Any other is written as text.
fn number(value: &Value) -> Option<f64> {
    match *value {
        Value::Int(units) | Value::Decimal { units, .. } if units.unsigned_abs() < EXACT_BELOW => value.to_f64(),
        Value::Float(float) if float.is_finite() => Some(float),
        Value::Date(days) if DAYS.contains(&days.into()) => Some(f64::from(days) + SERIAL_OF_1970),
        Value::Timestamp(micros) if micros % 1000 == 0 && DAYS.contains(&micros.div_euclid(MICROS_PER_DAY)) => {
            Some(micros as f64 / MICROS_PER_DAY as f64 + SERIAL_OF_1970)
        }
        _ => None,
    }
}

fn number_format(ty: Type) -> String {
    match ty {
        Type::Int | Type::Decimal(0) => "0".into(),
        Type::Decimal(scale @ ..=30) => format!("0.{}", "0".repeat(scale.into())),
        Type::Date => "yyyy-mm-dd".into(),
        Type::Timestamp => "yyyy-mm-dd hh:mm:ss".into(),
        _ => "General".into(),
    }
}

/// A legal name that differs, even in letter case alone, from those in `used`.
fn sheet_name(query: &str, used: &mut HashSet<String>) -> String {
    let legal = query.replace(|c: char| c.is_control() || r"*?:[]\/'".contains(c), "_");
    let numbered = |number: usize| {
        let suffix = if number > 1 || legal.is_empty() { format!("_{number}") } else { String::new() };
        let mut length = suffix.len();
        let start = legal.chars().take_while(|c| {
            length += c.len_utf16();
            length <= MAX_NAME
        });
        start.chain(suffix.chars()).collect::<String>()
    };
    (1..).map(numbered).find(|name| used.insert(name.to_lowercase())).unwrap_or_default()
}
