//! Functions of one float.

use crate::base::column::{Column, Ints, Values, map};
use crate::base::value::Type;
use crate::term::Prim;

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
