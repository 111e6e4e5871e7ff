//! Finds the options that a file needs and that its reader will not assume: no header, or a row of totals.

use crate::base::value::Type;
use crate::source::{Found, Request, Source, SourceError, Sources};
use crate::term::{Argument, Origin};

pub struct Opening {
    pub origin: Origin,
    pub remarks: Vec<String>,
    /// Whether the first row, which is read as the header, may be data.
    pub doubts_header: bool,
}

pub fn choose(found: &Found, sources: &Sources) -> Opening {
    let with = |origin: &Origin, option: &str, value: Argument| {
        let mut origin = origin.clone();
        origin.reader.get_or_insert_with(|| found.reader.to_string());
        origin.options.insert(option.to_string(), value);
        origin
    };
    let mut origin = found.origin.clone();
    let mut remarks = Vec::new();
    let mut doubts_header = false;
    let mut opened = sources.open(&origin).ok();
    // A file that ends in a row of totals opens only when told what to do with it.
    let with_totals = with(&origin, "totals", Argument::Text("warn".to_string()));
    if opened.is_none() && sources.open(&with_totals).is_ok() {
        origin = with_totals;
        remarks.push("The last row seems to hold totals. To leave it out, write `totals = \"skip\"`.".to_string());
        opened = sources.open(&origin).ok();
    }
    let has_digits = |name: &String| name.contains(|character: char| character.is_ascii_digit());
    let headerless = with(&origin, "header", Argument::Text("false".to_string()));
    if !origin.options.contains_key("header")
        && opened.as_ref().is_none_or(|source| source.columns().iter().any(has_digits))
        && let Ok(bare) = sources.open(&headerless)
    {
        match first_row(&*bare, opened.as_deref()) {
            Ok(FirstRow::Data) => {
                origin = headerless;
                remarks.push(
                    "The first row has numbers and dates where the others do, so it is read as data.".to_string(),
                );
            }
            Ok(FirstRow::Doubtful) => doubts_header = true,
            Ok(FirstRow::Header) | Err(_) => {}
        }
    }
    Opening { origin, remarks, doubts_header }
}

enum FirstRow {
    Header,
    Doubtful,
    Data,
}

/// Compares a file read with no header, and with one if that is possible.
fn first_row(bare: &dyn Source, headed: Option<&dyn Source>) -> Result<FirstRow, SourceError> {
    let typed = |source: &dyn Source| -> Vec<usize> {
        (0..source.columns().len()).filter(|column| source.column_type(*column, None) != Ok(Type::Text)).collect()
    };
    let columns = typed(bare);
    if headed.is_some_and(|headed| typed(headed).iter().any(|column| !columns.contains(column))) {
        return Ok(FirstRow::Header);
    }
    let scan = bare.scan(&columns.iter().map(|column| Request::Column(*column, Type::Text)).collect::<Vec<_>>())?;
    let mut cells = Vec::new();
    if scan.parts() > 0 {
        let mut part = scan.open(0)?;
        if part.advance()?.is_some() {
            for request in 0..columns.len() {
                cells.push(part.read(request, Some(&[0]))?.value(0));
            }
        }
    }
    // A cross table has a column of labels, and then one for each year, size or position.
    let numbers: Vec<Option<i32>> =
        cells.iter().filter(|cell| !cell.is_null()).map(|cell| cell.to_string().parse().ok()).collect();
    let are_years = numbers.iter().all(|number| number.is_some_and(|year| (1900..2200).contains(&year)));
    let step = |pair: &[Option<i32>]| pair[1]?.checked_sub(pair[0]?);
    let count_up = numbers.len() > 1 && numbers.windows(2).all(|pair| step(pair) == Some(1));
    let is_dated = |column: &usize| matches!(bare.column_type(*column, None), Ok(Type::Date | Type::Timestamp));
    Ok(if are_years {
        if columns.first() == Some(&0) { FirstRow::Doubtful } else { FirstRow::Header }
    } else if columns.iter().any(is_dated) || columns[0] == 0 && !cells[0].is_null() && !count_up {
        FirstRow::Data
    } else {
        FirstRow::Doubtful
    })
}
