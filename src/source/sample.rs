//! Estimates a column's cardinality and range from its first rows.

use std::collections::HashSet;

use super::Statistics;
use crate::base::value::Value;

pub fn estimate(mut sample: Vec<Value>, rows: u64) -> Statistics {
    let growth = (rows as f64 / sample.len().max(1) as f64).max(1.0);
    sample.retain(|value| !value.is_null());
    let Some(min) = sample.iter().min() else { return Statistics::default() };
    let max = sample.iter().max().unwrap_or(min);
    let seen = sample.iter().collect::<HashSet<_>>().len() as f64;
    let sorted = sample.is_sorted();
    let runs = sample.chunk_by(|a, b| a == b).count() as f64;
    let mut distinct = if sorted && seen > 1.0 { seen * growth } else { population(runs, seen).min(runs * growth) };
    if !sorted
        && let Some(min) = min.units()
        && let Some(max) = max.units()
    {
        distinct = distinct.min(max.abs_diff(min) as f64 + 1.0);
    }
    // The first rows of a sorted column say nothing of its end.
    let max = Some(max.clone()).filter(|_| !sorted || growth == 1.0);
    let distinct = if growth == 1.0 { seen } else { distinct.max(seen) };
    Statistics { distinct: Some(distinct.round() as u64), min: Some(min.clone()), max, sorted }
}

/// The number of equally likely values at which `draws` of them are expected to show `seen` different ones.
pub fn population(draws: f64, seen: f64) -> f64 {
    if seen >= draws {
        return f64::INFINITY;
    }
    let mut low = seen.max(1.0);
    let mut high = draws * draws;
    for _ in 0..30 {
        let middle = (low * high).sqrt();
        if -middle * (-draws / middle).exp_m1() < seen {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}
