//! Arithmetic and casts. Bounds prove that 64 bits are enough, so the common loops check nothing.
//! A kernel that gives `None` leaves the batch, and the wording of any fault, to the row-by-row definition.

use std::borrow::Cow;

use super::masks::both_valid;
use crate::base::column::{Column, Ints, Values, combine, each_width, map, widen};
use crate::base::value::calendar::MICROS_PER_DAY;
use crate::base::value::{MAX_EXACT, Type, Value, power_of_ten};
use crate::term::Prim;

pub fn binary(prim: Prim, ty: Type, a: &Column, b: &Column) -> Option<Column> {
    let valid = both_valid(&a.valid, &b.valid);
    let narrow = match (&a.values, &b.values) {
        (Values::Floats(a), Values::Floats(b)) => {
            let results = match prim {
                Prim::Add => combine(a, b, |a, b| a + b),
                Prim::Sub => combine(a, b, |a, b| a - b),
                _ => combine(a, b, |a, b| a * b),
            };
            return finite(results).map(|column| Column { valid, ..column });
        }
        (Values::Ints(a), Values::Ints(b)) => {
            narrow(prim, a, b).or_else(|| narrow(prim, &a.tightened(), &b.tightened()))
        }
        _ => None,
    };
    let column = match narrow {
        Some(ints) => Column::ints(ty, ints),
        None => {
            let op = match prim {
                Prim::Add => i128::checked_add,
                Prim::Sub => i128::checked_sub,
                _ => i128::checked_mul,
            };
            let exact = |(a, b): (&i128, &i128)| op(*a, *b).filter(|result| result.unsigned_abs() <= MAX_EXACT as u128);
            Column::exact(ty, a.units().iter().zip(b.units().iter()).map(exact).collect::<Option<_>>()?)
        }
    };
    Some(Column { valid, ..column })
}

fn narrow(prim: Prim, a: &Ints, b: &Ints) -> Option<Ints> {
    let op = match prim {
        Prim::Add => i64::checked_add,
        Prim::Sub => i64::checked_sub,
        _ => i64::checked_mul,
    };
    let corners = [op(a.min(), b.min())?, op(a.min(), b.max())?, op(a.max(), b.min())?, op(a.max(), b.max())?];
    let min = corners.into_iter().min()?;
    let max = corners.into_iter().max()?;
    // With a constant, each operation is `factor * x + shift`.
    let values = match (prim, a.as_constant(), b.as_constant()) {
        (Prim::Add, Some(constant), _) => linear(b, 1, constant),
        (Prim::Add, _, Some(constant)) => linear(a, 1, constant),
        (Prim::Sub, Some(constant), _) => linear(b, -1, constant),
        (Prim::Sub, _, Some(constant)) => linear(a, 1, constant.wrapping_neg()),
        (_, Some(constant), _) => linear(b, constant, 0),
        (_, _, Some(constant)) => linear(a, constant, 0),
        (Prim::Add, ..) => combine(&a.wide(), &b.wide(), i64::wrapping_add),
        (Prim::Sub, ..) => combine(&a.wide(), &b.wide(), i64::wrapping_sub),
        _ => combine(&a.wide(), &b.wide(), i64::wrapping_mul),
    };
    Some(Ints::bounded(values, min, max))
}

fn linear(ints: &Ints, factor: i64, shift: i64) -> Vec<i64> {
    let shift = ints.base().wrapping_mul(factor).wrapping_add(shift);
    each_width!(ints.packed(), |values| map(values, move |value| widen(value).wrapping_mul(factor).wrapping_add(shift)))
}

fn finite(values: Vec<f64>) -> Option<Column> {
    values.iter().fold(true, |all, value| all & value.is_finite()).then(|| Column::floats(values))
}

fn floats(column: &Column) -> Option<Cow<'_, [f64]>> {
    let divisor = power_of_ten(column.ty.scale());
    Some(match &column.values {
        Values::Floats(values) => Cow::Borrowed(values),
        Values::Ints(ints) if column.ty.is_exact() => {
            Cow::Owned(map(&ints.wide(), move |units| units as f64 / divisor))
        }
        Values::Wide(values) => values.iter().map(|units| *units as f64 / divisor).collect(),
        Values::Precise(sums) => sums.iter().map(|sum| sum.to_f64()).collect(),
        _ => return None,
    })
}

pub fn divide(a: &Column, b: &Column) -> Option<Column> {
    let dividends = floats(a)?;
    let divisors = floats(b)?;
    let quotients = finite(combine(&dividends, &divisors, |a, b| if b == 0.0 { 0.0 } else { a / b }))?;
    let quotients = quotients.with_valid(map(&divisors, |divisor| u8::from(divisor != 0.0)));
    Some(Column { valid: both_valid(&quotients.valid, &both_valid(&a.valid, &b.valid)), ..quotients })
}

/// Of whole numbers by a positive constant.
pub fn remainder(a: &Column, b: &Column) -> Option<Column> {
    let (Values::Ints(dividends), Values::Ints(divisors), Type::Int, Type::Int) = (&a.values, &b.values, a.ty, b.ty)
    else {
        return None;
    };
    let divisor = divisors.as_constant().filter(|divisor| *divisor > 0)?;
    let least = if dividends.min() < 0 { 1 - divisor } else { 0 };
    let remainders = Ints::bounded(map(&dividends.wide(), move |dividend| dividend % divisor), least, divisor - 1);
    Some(Column { valid: both_valid(&a.valid, &b.valid), ..Column::ints(Type::Int, remainders) })
}

pub fn abs(value: &Column) -> Option<Column> {
    let Values::Ints(ints) = &value.values else { return None };
    let largest = ints.min().checked_abs()?.max(ints.max().abs());
    Some(Column {
        values: Values::Ints(Ints::bounded(map(&ints.wide(), i64::wrapping_abs), 0, largest)),
        ..value.clone()
    })
}

pub fn cast(value: &Column, ty: Type) -> Option<Column> {
    let column = match (&value.values, value.ty, ty) {
        (_, _, Type::Float) => finite(floats(value)?.into_owned())?,
        (_, from, to) if from.is_exact() && to.is_exact() && from.scale() <= to.scale() => {
            let factor = Value::Int(10_i128.checked_pow((to.scale() - from.scale()).into())?);
            binary(Prim::Mul, ty, value, &Column::constant(Type::Int, &factor, value.len()))?
        }
        (Values::Ints(micros), Type::Timestamp, Type::Date) => {
            Column::ints(ty, Ints::new(micros.wide().iter().map(|micros| micros.div_euclid(MICROS_PER_DAY)).collect()))
        }
        (Values::Ints(days), Type::Date, Type::Timestamp) => {
            Column::ints(ty, narrow(Prim::Mul, days, &Ints::constant(MICROS_PER_DAY, days.len()))?)
        }
        _ => return None,
    };
    Some(Column { valid: value.valid.clone(), ..column })
}
