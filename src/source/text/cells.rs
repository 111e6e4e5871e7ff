//! Converts one column of a batch of rows to numbers, dates or booleans.

use std::ops::Range;

use super::profile::{is_null, parse_moment};
use super::quick;
use super::rows::Rows;
use crate::column::{Column, Ints};
use crate::source::options::Options;
use crate::source::spelling::{self, Mark, Number, Order};
use crate::value::Type;

/// How to read a column. With no mark or order, only values that need none are accepted.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub ty: Type,
    pub mark: Option<Mark>,
    pub order: Option<Order>,
    /// Whether the type is a guess. A value that would have led to another guess is then refused, even if it
    /// converts: `007`, or `1.50` among numbers with one decimal.
    pub guessed: bool,
    pub options: &'a Options,
}

impl Reading<'_> {
    /// The error is the index of the first row that does not convert.
    pub fn column(&self, rows: &Rows, column: usize) -> Result<Column, usize> {
        let padded = &rows.lines.padded[..];
        let mark = self.mark.map(|mark| if mark == Mark::Point { b'.' } else { b',' });
        let scale = usize::from(self.ty.scale());
        let narrow = |text: &[u8]| self.units(text)?.try_into().ok();
        let ints = |values| Column::ints(self.ty, Ints::new(values));
        let exact = |values| Column::exact(self.ty, values);
        match self.ty {
            Type::Float => {
                let full = |text: &[u8]| self.number(text).map(Number::to_f64);
                self.convert(
                    rows,
                    column,
                    #[inline(always)]
                    |span| quick::float(padded, span, mark),
                    full,
                    Column::floats,
                )
            }
            Type::Int | Type::Decimal(_) => self
                .convert(
                    rows,
                    column,
                    #[inline(always)]
                    |span| quick::exact(padded, span, mark, scale),
                    narrow,
                    ints,
                )
                .or_else(|_| self.convert(rows, column, |_| None, |text| self.units(text), exact)),
            Type::Date if self.options.date.is_none() => self.convert(
                rows,
                column,
                #[inline(always)]
                |span| quick::date(padded, span),
                narrow,
                ints,
            ),
            _ => self.convert(rows, column, |_| None, narrow, ints),
        }
    }

    #[inline(never)]
    fn convert<T: Copy + Default>(
        &self,
        rows: &Rows,
        column: usize,
        quick: impl Fn(Range<usize>) -> Option<T>,
        full: impl Fn(&[u8]) -> Option<T>,
        finish: impl FnOnce(Vec<T>) -> Column,
    ) -> Result<Column, usize> {
        // The quick readers would take a null that is spelt like `-999` for a value.
        let may_hurry = self.options.null.as_ref().is_none_or(|null| !null.bytes().any(|byte| byte.is_ascii_digit()));
        let (mut values, mut valid) = (vec![T::default(); rows.batch.len()], Vec::new());
        let mut awkward = Vec::new();
        for (index, (span, value)) in rows.spans(column).zip(&mut values).enumerate() {
            match quick(span) {
                Some(read) if may_hurry => *value = read,
                _ => awkward.push(index),
            }
        }
        for index in awkward {
            let (inner, _) = rows.inner(rows.span(rows.batch[index], column));
            let text = rows.lines.padded[inner.clone()].trim_ascii();
            if is_null(text, self.options) {
                valid.resize(rows.batch.len(), 1);
                valid[index] = 0;
            } else {
                values[index] = quick(inner).or_else(|| full(text)).ok_or(index)?;
            }
        }
        // Nulls repeat a real value, which keeps the bounds tight.
        if let Some(filler) = memchr::memchr(1, &valid).map(|index| values[index]) {
            values.iter_mut().zip(&valid).for_each(|(value, valid)| *value = if *valid == 0 { filler } else { *value });
        }
        Ok(finish(values).with_valid(valid))
    }

    fn number(&self, text: &[u8]) -> Option<Number> {
        let number = self.mark.map_or_else(|| Number::parse_unmarked(text), |mark| Number::parse(text, mark))?;
        Some(number).filter(|number| !(self.guessed && number.is_code))
    }

    #[inline(never)]
    fn units(&self, text: &[u8]) -> Option<i128> {
        let moment = || parse_moment(text, self.order, self.options);
        match self.ty {
            Type::Bool if self.guessed => spelling::boolean_word(text).map(i128::from),
            Type::Bool => spelling::boolean(text).map(i128::from),
            Type::Date => moment().filter(|moment| !(self.guessed && moment.has_time))?.days().map(i128::from),
            Type::Timestamp => Some(moment()?.micros.into()),
            ty => self
                .number(text)
                .filter(|number| !(self.guessed && (number.is_float || number.scale > ty.scale().into())))?
                .units(ty.scale()),
        }
    }
}
