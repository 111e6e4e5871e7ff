//! Converts one column of a batch of rows to numbers, dates or booleans.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use super::profile::{is_null, parse_moment};
use super::quick;
use super::rows::Rows;
use crate::base::column::{Column, Ints};
use crate::base::value::Type;
use crate::source::options::ReaderOptions;
use crate::source::spelling::{self, DateOrder, DecimalMark, Number, without_unit};

/// How to read a column. With no mark or order, only values that need none are accepted.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub ty: Type,
    pub mark: Option<DecimalMark>,
    pub order: Option<DateOrder>,
    /// Whether the type is a guess. A value that would have led to another guess is then refused, even if it
    /// converts: `007`, or `1.50` among numbers with one decimal.
    pub guessed: bool,
    /// Whether the timestamps were guessed to be in UTC, so that one with an offset is refused.
    pub guessed_utc: bool,
    /// The currency or percent sign that a number may have.
    pub unit: Option<char>,
    pub oddities: &'a Oddities,
    pub options: &'a ReaderOptions,
}

/// What the slow readers have met in a column.
#[derive(Default)]
pub struct Oddities {
    /// A whole number with an exponent or a plus sign.
    pub spelling: AtomicBool,
    /// A time with digits beyond the microsecond.
    pub nanoseconds: AtomicBool,
}

/// A column after the fast parser has read what it can.
struct PartlyRead<T> {
    values: Vec<T>,
    /// The rows that it did not read.
    left: Vec<usize>,
}

fn nothing_read<T: Copy + Default>(rows: &Rows) -> PartlyRead<T> {
    PartlyRead { values: vec![T::default(); rows.batch.len()], left: (0..rows.batch.len()).collect() }
}

#[inline(never)]
fn read_quickly<T: Copy + Default>(
    rows: &Rows,
    column: usize,
    quick: impl Fn(Range<usize>) -> Option<T>,
) -> PartlyRead<T> {
    let mut values = vec![T::default(); rows.batch.len()];
    let mut left = Vec::new();
    for (index, (span, value)) in rows.spans(column).zip(&mut values).enumerate() {
        match quick(span) {
            Some(read) => *value = read,
            None => left.push(index),
        }
    }
    PartlyRead { values, left }
}

#[inline(never)]
fn short_numbers(rows: &Rows, column: usize, mark: u8, scale: usize) -> PartlyRead<i64> {
    let mut values = vec![0; rows.batch.len()];
    let mut lens = vec![0; rows.batch.len()];
    let padded = &rows.lines.padded[..];
    for ((span, word), len) in rows.spans(column).zip(&mut values).zip(&mut lens) {
        *word = quick::word(padded, span.start) as i64;
        *len = (span.end - span.start) as u32;
    }
    quick::short_numbers(&mut values, &lens, mark, scale);
    let mut left = Vec::new();
    if values.contains(&quick::UNREAD) {
        left.extend((0..values.len()).filter(|index| values[*index] == quick::UNREAD));
    }
    PartlyRead { values, left }
}

impl Reading<'_> {
    /// The error is the index of the first row that does not convert.
    pub fn column(&self, rows: &Rows, column: usize) -> Result<Column, usize> {
        let padded = &rows.lines.padded[..];
        let mark = self.mark.map(|mark| if mark == DecimalMark::Point { b'.' } else { b',' });
        let scale = usize::from(self.ty.scale());
        let narrow = |text: &[u8]| self.units(text)?.try_into().ok();
        let ints = |values| Column::ints(self.ty, Ints::new(values));
        let exact = |values| Column::exact(self.ty, values);
        // The quick readers would take a null that is spelt like `-999` for a value.
        let may_read_quickly =
            self.options.null.as_ref().is_none_or(|null| !null.bytes().any(|byte| byte.is_ascii_digit()));
        match self.ty {
            Type::Float => {
                let quick = |span| quick::float(padded, span, mark);
                let partly_read = if may_read_quickly { read_quickly(rows, column, quick) } else { nothing_read(rows) };
                self.finish(
                    rows,
                    column,
                    partly_read,
                    quick,
                    |text| self.number(text).map(Number::to_f64),
                    Column::floats,
                )
            }
            Type::Int | Type::Decimal(_) => {
                let partly_read = match mark.or((scale == 0).then_some(b'.')) {
                    Some(mark) if may_read_quickly => short_numbers(rows, column, mark, scale),
                    _ => nothing_read(rows),
                };
                self.finish(rows, column, partly_read, |span| quick::exact(padded, span, mark, scale), narrow, ints)
                    .or_else(|_| {
                        self.finish(rows, column, nothing_read(rows), |_| None, |text| self.units(text), exact)
                    })
            }
            Type::Date if self.options.date.is_none() && may_read_quickly => {
                let partly_read = read_quickly(
                    rows,
                    column,
                    #[inline(always)]
                    |span| quick::date(padded, span),
                );
                self.finish(rows, column, partly_read, |span| quick::date(padded, span), narrow, ints)
            }
            _ => self.finish(rows, column, nothing_read(rows), |_| None, narrow, ints),
        }
    }

    /// Reads the rows that were left: with `quick` if it takes them without their blanks and quotes, else with `full`.
    #[inline(never)]
    fn finish<T: Copy + Default>(
        &self,
        rows: &Rows,
        column: usize,
        PartlyRead { mut values, left }: PartlyRead<T>,
        quick: impl Fn(Range<usize>) -> Option<T>,
        full: impl Fn(&[u8]) -> Option<T>,
        wrap: impl FnOnce(Vec<T>) -> Column,
    ) -> Result<Column, usize> {
        let mut valid = Vec::new();
        for index in left {
            let (inner, _) = rows.inner(rows.span(rows.batch[index], column));
            let text = || spelling::trimmed(&rows.lines.padded[inner.clone()]);
            let is_given_null = self.options.null.is_some() && is_null(text(), self.options);
            if !is_given_null && let Some(value) = quick(inner.clone()) {
                values[index] = value;
            } else if is_null(text(), self.options) {
                valid.resize(rows.batch.len(), 1);
                valid[index] = 0;
            } else {
                values[index] = full(text()).ok_or(index)?;
            }
        }
        // Nulls repeat a real value, which keeps the bounds tight.
        if !valid.is_empty() {
            let filler = memchr::memchr(1, &valid).map_or(T::default(), |index| values[index]);
            for (value, valid) in values.iter_mut().zip(&valid) {
                *value = if *valid == 0 { filler } else { *value };
            }
        }
        Ok(wrap(values).with_valid(valid))
    }

    fn number(&self, text: &[u8]) -> Option<Number> {
        let bare = self.unit.and_then(|unit| without_unit(text).filter(|(_, own)| *own == unit));
        let (text, unit) = bare.as_ref().map_or((text, None), |(digits, unit)| (&digits[..], Some(*unit)));
        let number = self.mark.map_or_else(|| Number::parse_unmarked(text), |mark| Number::parse(text, mark))?;
        if self.ty != Type::Float && text.iter().any(|byte| b"eE+".contains(byte)) {
            self.oddities.spelling.store(true, Ordering::Relaxed);
        }
        Some(number.in_unit(unit)).filter(|number| !(self.guessed && number.is_code))
    }

    #[inline(never)]
    fn units(&self, text: &[u8]) -> Option<i128> {
        let moment = || parse_moment(text, self.order, self.options);
        match self.ty {
            Type::Bool if self.guessed => spelling::boolean_word(text).map(i128::from),
            Type::Bool => spelling::boolean(text).map(i128::from),
            Type::Date => moment().filter(|moment| !(self.guessed && moment.has_time))?.days().map(i128::from),
            Type::Timestamp => {
                let moment = moment().filter(|moment| !(self.guessed_utc && moment.has_offset))?;
                if moment.is_cut {
                    self.oddities.nanoseconds.store(true, Ordering::Relaxed);
                }
                Some(moment.micros.into())
            }
            ty => self
                .number(text)
                .filter(|number| !(self.guessed && (number.is_float || number.scale > ty.scale().into())))?
                .units(ty.scale()),
        }
    }
}
