//! Formats one value of a column as `Value` does, without making a `Value` for the common types.

use std::io::Write;

use chrono::Datelike;

use crate::base::column::{Column, Values};
use crate::base::value::Type;
use crate::base::value::calendar::date_of;

/// The bytes of a text that is not null.
pub fn text(column: &Column, row: usize) -> Option<&[u8]> {
    match &column.values {
        Values::Texts { codes, dictionary } if !column.is_null(row) => Some(dictionary.get(codes.get(row) as usize)),
        _ => None,
    }
}

pub fn push(column: &Column, row: usize, out: &mut Vec<u8>) {
    if let Values::Ints(ints) = &column.values
        && !column.is_null(row)
    {
        match column.ty {
            Type::Int | Type::Decimal(_) => return push_exact(ints.get(row), column.ty.scale().into(), out),
            Type::Date if push_date(ints.get(row) as i32, out).is_some() => return,
            _ => {}
        }
    }
    // Writing to a vector cannot fail.
    let _ = write!(out, "{}", column.value(row));
}

fn push_exact(units: i64, scale: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(units.unsigned_abs()).as_bytes();
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
    if units < 0 {
        out.push(b'-');
    }
    out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    if scale > 0 {
        out.push(b'.');
        out.resize(out.len() + scale - fraction.len(), b'0');
        out.extend_from_slice(fraction);
    }
}

/// Writes nothing and returns `None` unless the year has four digits.
fn push_date(days: i32, out: &mut Vec<u8>) -> Option<()> {
    let date = date_of(days).filter(|date| (0..=9999).contains(&date.year()))?;
    let year = date.year() as u32;
    let two_digits = |number: u32| [b'0' + number as u8 / 10, b'0' + number as u8 % 10];
    let mut text = *b"YYYY-MM-DD";
    text[0..2].copy_from_slice(&two_digits(year / 100));
    text[2..4].copy_from_slice(&two_digits(year % 100));
    text[5..7].copy_from_slice(&two_digits(date.month()));
    text[8..10].copy_from_slice(&two_digits(date.day()));
    out.extend_from_slice(&text);
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_are_spelt_as_values_are() {
        for ty in [Type::Int, Type::Decimal(0), Type::Decimal(2), Type::Decimal(38), Type::Date] {
            let column = Column::exact(ty, vec![0, -5, 100, -719_600, 19_753, 3_000_000, i64::MIN.into()]);
            for row in 0..column.len() {
                let mut cell = Vec::new();
                push(&column, row, &mut cell);
                assert_eq!(String::from_utf8(cell).unwrap(), column.value(row).to_string());
            }
        }
    }
}
