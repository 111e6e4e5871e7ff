//! Functions of one float.

use crate::base::column::{Column, Ints, Values, map};
use crate::base::value::{Precise, Type};
use crate::term::Prim;
use crate::term::scalar::round_float;

/// It gives nothing for a batch in which the function may fault.
pub fn apply(prim: Prim, column: &Column) -> Option<Column> {
    let Values::Floats(values) = &column.values else { return None };
    let finite = |function: fn(f64) -> f64| {
        let results: Vec<f64> = values.iter().map(|value| function(*value)).collect();
        let is_sound = |(row, result): (usize, &f64)| result.is_finite() || column.is_null(row);
        results.iter().enumerate().all(is_sound).then(|| Column::floats(results))
    };
    let result = match prim {
        Prim::Abs => Column::floats(map(values, f64::abs)),
        Prim::Floor => Column::floats(map(values, f64::floor)),
        Prim::Ceil => Column::floats(map(values, f64::ceil)),
        Prim::Round(digits) => Column::floats(values.iter().map(|value| round_float(*value, digits.into())).collect()),
        Prim::Sqrt => finite(f64::sqrt)?,
        Prim::Exp => finite(f64::exp)?,
        Prim::Ln => finite(f64::ln)?,
        Prim::Log2 => finite(f64::log2)?,
        Prim::Log10 => finite(f64::log10)?,
        Prim::Isnan => Column::bools(map(values, |value| u8::from(value.is_nan()))),
        Prim::Sign => {
            Column::ints(Type::Int, Ints::new(map(values, |value| i64::from(value > 0.0) - i64::from(value < 0.0))))
        }
        _ => return None,
    };
    Some(Column { valid: column.valid.clone(), ..result })
}

/// A statistic of each row's count, sum and sum of squares.
pub fn of_moments(args: &[Column], statistic: fn(i128, &Precise, &Precise) -> Option<f64>) -> Option<Column> {
    let [count, sum, squares] = args else { return None };
    let (Values::Ints(counts), Values::Precise(sums), Values::Precise(all_squares)) =
        (&count.values, &sum.values, &squares.values)
    else {
        return None;
    };
    let of_row = |row: usize| {
        let has_all = args.iter().all(|arg| !arg.is_null(row));
        has_all.then(|| statistic(counts.get(row).into(), &sums[row], &all_squares[row])).flatten()
    };
    let (results, valid): (Vec<f64>, Vec<u8>) =
        (0..counts.len()).map(of_row).map(|result| (result.unwrap_or(0.0), u8::from(result.is_some()))).unzip();
    results.iter().all(|result| !result.is_infinite()).then(|| Column::floats(results).with_valid(valid))
}
