//! Exact quantiles. Each thread lays its values out group by group, and each group is then selected in, not sorted.

use rayon::prelude::*;

use super::kernels::selection;
use super::keys::{Numbering, number_keys, rows_by_number};
use super::relation::Resident;
use crate::base::column::{Column, Values, map};
use crate::base::value::{Type, Value, float_from_order, float_order};

/// Takes one thread's rows.
pub struct QuantileCollector {
    numbering: Numbering,
    /// Each batch's group numbers, and its values as words that order as they do.
    batches: Vec<(Vec<u32>, Vec<i64>)>,
}

/// One thread's groups, with their values that are not null.
pub struct GroupedValues {
    keys: Vec<Column>,
    /// Where each group's words end, after a leading zero.
    ends: Vec<usize>,
    words: Vec<i64>,
}

impl QuantileCollector {
    /// The last type is the values', and those before it the keys'.
    pub fn new(types: &[Type]) -> QuantileCollector {
        QuantileCollector { numbering: Numbering::new(&types[..types.len() - 1]), batches: Vec::new() }
    }

    pub fn add(&mut self, columns: &[Column]) {
        let Some((Column { values: Values::Floats(values), valid, .. }, keys)) = columns.split_last() else {
            unreachable!("a checked program takes quantiles only of floats")
        };
        let mut numbers = self.numbering.number(keys, values.len());
        let mut words = map(values, float_order);
        if let Some(rows) = valid.as_deref().map(selection) {
            numbers = crate::base::column::take(&numbers, &rows);
            words = crate::base::column::take(&words, &rows);
        }
        self.batches.push((numbers, words));
    }

    pub fn finish(self) -> GroupedValues {
        let mut ends = vec![0; self.numbering.len() + 1];
        for (numbers, _) in &self.batches {
            for number in numbers.iter() {
                ends[*number as usize + 1] += 1;
            }
        }
        // Each group's end begins at its start, and moves up as its words are placed.
        let mut total = 0;
        for end in &mut ends {
            let count = *end;
            *end = total;
            total += count;
        }
        let mut laid_out = vec![0; total];
        for (numbers, words) in self.batches {
            for (number, word) in numbers.into_iter().zip(words) {
                let end = &mut ends[number as usize + 1];
                laid_out[*end] = word;
                *end += 1;
            }
        }
        GroupedValues { keys: self.numbering.into_keys(), ends, words: laid_out }
    }
}

impl GroupedValues {
    pub fn values(&self) -> usize {
        self.words.len()
    }

    fn groups(&self) -> impl Iterator<Item = &[i64]> {
        self.ends.windows(2).map(|ends| &self.words[ends[0]..ends[1]])
    }
}

pub fn quantiles(types: &[Type], grouped: &[GroupedValues], fractions: &[f64]) -> Resident {
    let joined = |key: usize| {
        Column::concat(types[key], &grouped.iter().map(|grouped| grouped.keys[key].clone()).collect::<Vec<_>>())
    };
    let keys: Vec<Column> = (0..types.len() - 1).map(joined).collect();
    let pieces: Vec<&[i64]> = grouped.iter().flat_map(GroupedValues::groups).collect();
    let (numbers, first_rows) = number_keys(&keys, pieces.len());
    let (starts, rows) = rows_by_number(&numbers, first_rows.len());
    let mut results = vec![Value::Null; first_rows.len() * fractions.len()];
    let select_all = |words: &mut Vec<i64>, (ends, results): (&[u32], &mut [Value])| {
        words.clear();
        for row in &rows[ends[0] as usize..ends[1] as usize] {
            words.extend(pieces[*row as usize]);
        }
        for (result, fraction) in results.iter_mut().zip(fractions) {
            *result = select(words, *fraction);
        }
    };
    starts.par_windows(2).zip(results.par_chunks_mut(fractions.len())).for_each_init(Vec::new, select_all);
    let column = |index: usize| {
        let values: Vec<Value> = results.iter().skip(index).step_by(fractions.len()).cloned().collect();
        Column::from_values(Type::Float, &values)
    };
    Resident::new(
        first_rows.len(),
        keys.iter().map(|key| key.take(&first_rows)).collect(),
        (0..fractions.len()).map(column).collect(),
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
    let high = float_from_order(high.unwrap_or(low));
    let low = float_from_order(low);
    Value::Float(if rest == 0.0 || low == high { low } else { low + (high - low) * rest })
}
