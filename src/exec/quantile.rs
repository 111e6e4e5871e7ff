//! Exact quantiles: the values are laid out group by group, and each group is then selected in, not sorted.

use rayon::prelude::*;

use super::keys::{number_keys, rows_by_number};
use super::relation::Resident;
use crate::column::{Column, Values};
use crate::value::{Type, Value, float_from_order, float_order};

/// The last column holds the values, and those before it the keys.
pub fn quantiles(columns: &[Column], len: usize, fractions: &[f64]) -> Resident {
    let Some((column @ Column { values: Values::Floats(values), .. }, keys)) = columns.split_last() else {
        unreachable!("a checked program takes quantiles only of floats")
    };
    let (numbers, first_rows) = number_keys(keys, len);
    let (starts, rows) = rows_by_number(&numbers, first_rows.len());
    let of_group = |ends: &[u32]| -> Vec<Value> {
        let rows = rows[ends[0] as usize..ends[1] as usize].iter().filter(|row| !column.is_null(**row as usize));
        let mut words: Vec<i64> = rows.map(|row| float_order(values[*row as usize])).collect();
        fractions.iter().map(|fraction| select(&mut words, *fraction)).collect()
    };
    let groups: Vec<Vec<Value>> = starts.par_windows(2).map(of_group).collect();
    let result = |index: usize| {
        Column::from_values(Type::Float, &groups.iter().map(|group| group[index].clone()).collect::<Vec<_>>())
    };
    Resident::new(
        first_rows.len(),
        keys.iter().map(|key| key.take(&first_rows)).collect(),
        (0..fractions.len()).map(result).collect(),
    )
}

fn select(words: &mut [i64], fraction: f64) -> Value {
    if words.is_empty() {
        return Value::Null;
    }
    let (place, rest) = place_of(fraction, words.len());
    let (_, low, above) = words.select_nth_unstable(place);
    interpolate(*low, above.iter().copied().min(), rest)
}

/// The place of the value at or below a quantile, and how far the quantile lies towards the next.
pub fn place_of(fraction: f64, count: usize) -> (usize, f64) {
    let position = fraction * (count - 1) as f64;
    (position.floor() as usize, position.fract())
}

pub fn interpolate(low: i64, high: Option<i64>, rest: f64) -> Value {
    let (low, high) = (float_from_order(low), float_from_order(high.unwrap_or(low)));
    Value::Float(if rest == 0.0 || low == high { low } else { low + (high - low) * rest })
}
