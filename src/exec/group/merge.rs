//! Merges partial groups in parallel, by cutting them into shares that have no key in common.

use std::hash::BuildHasher;

use rayon::prelude::*;

use super::{Failure, Grouper, Partial, Spec};
use crate::column::{Column, Ints, Values, take};
use crate::exec::batches;
use crate::exec::keys::{is_ascending, mix};
use crate::scalar::Fault;
use crate::term::AggOp;
use crate::value::{MAX_EXACT, float_order};

/// Rows in one share, so that its table stays in cache.
const SHARE: usize = 1 << 15;

pub fn merge(spec: &Spec, partials: Vec<Partial>) -> Result<Partial, Failure> {
    let rolled_up = |(op, ty): &(AggOp, _)| match op {
        AggOp::Count => (AggOp::Total, *ty),
        AggOp::PreciseSquares => (AggOp::PreciseSum, *ty),
        _ => (*op, *ty),
    };
    let spec = Spec {
        keys: spec.keys.clone(),
        aggregates: spec.aggregates.iter().map(rolled_up).collect(),
        estimated_groups: 0,
    };
    let rows: usize = partials.iter().map(|partial| partial.len).sum();
    let shares = if partials.len() < 2 || rows <= SHARE {
        vec![partials]
    } else if partials.iter().all(|partial| partial.keys.first().is_some_and(is_ascending)) {
        shares_by_range(&partials)
    } else {
        shares_by_hash(partials, rows.div_ceil(SHARE).min(1024))
    };
    let merged: Vec<Vec<Partial>> =
        shares.into_par_iter().map(|share| regroup(&spec, share)).collect::<Result<_, _>>()?;
    let whole = concat(&spec, merged.into_iter().flatten().collect());
    let too_large = |column: &Column| matches!(&column.values, Values::Wide(sums) if sums.iter().any(|sum| sum.unsigned_abs() > MAX_EXACT as u128));
    whole.values.iter().position(too_large).map_or(Ok(whole), |index| Err((index, Fault::overflow())))
}

/// At most one partial.
fn regroup(spec: &Spec, mut share: Vec<Partial>) -> Result<Vec<Partial>, Failure> {
    if share.len() < 2 {
        return Ok(share);
    }
    let rows = concat(spec, std::mem::take(&mut share));
    let spec = Spec { estimated_groups: rows.len, ..spec.clone() };
    // As one batch, the keys' whole ranges are seen at once, so the grouper never has to change its method.
    let mut grouper = Grouper::new(spec);
    grouper.add(&rows.keys, &rows.values, rows.len)?;
    grouper.finish()
}

fn concat(spec: &Spec, mut parts: Vec<Partial>) -> Partial {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let joined = |ty, pick: &(dyn Fn(&Partial) -> &Column + Sync)| {
        Column::concat(ty, &parts.iter().map(|part| pick(part).clone()).collect::<Vec<_>>())
    };
    let (keys, values) = rayon::join(
        || spec.keys.par_iter().enumerate().map(|(index, ty)| joined(*ty, &|part| &part.keys[index])).collect(),
        || {
            spec.aggregates
                .par_iter()
                .enumerate()
                .map(|(index, (_, ty))| joined(*ty, &|part| &part.values[index]))
                .collect()
        },
    );
    Partial { len: parts.iter().map(|part| part.len).sum(), keys, values }
}

impl Partial {
    fn map(&self, len: usize, change: impl Fn(&Column) -> Column) -> Partial {
        Partial {
            len,
            keys: self.keys.iter().map(&change).collect(),
            values: self.values.iter().map(&change).collect(),
        }
    }

    fn leading_key(&self) -> &Ints {
        match &self.keys[0].values {
            Values::Ints(ints) => ints,
            _ => unreachable!("only ascending whole numbers are cut by range"),
        }
    }
}

/// Cuts at each partial's first and last key, so a stretch that only one of them covers passes through untouched.
fn shares_by_range(partials: &[Partial]) -> Vec<Vec<Partial>> {
    let mut cuts: Vec<i128> = Vec::new();
    for keys in partials.iter().map(Partial::leading_key) {
        let [first, last] = [0, keys.len() - 1].map(|row| i128::from(keys.get(row)));
        cuts.extend([first + 1, last, last + 1]);
        cuts.extend((0..keys.len()).step_by(SHARE).map(|row| i128::from(keys.get(row))));
    }
    cuts.sort_unstable();
    cuts.dedup();
    let mut shares = vec![Vec::new(); cuts.len()];
    for partial in partials {
        let keys = partial.leading_key();
        let mut start = 0;
        while start < partial.len {
            let share = cuts.partition_point(|cut| *cut <= keys.get(start).into());
            let end = first_at_least(keys, start, cuts[share]);
            shares[share].push(partial.map(end - start, |column| tightened(column.slice(start, end - start))));
            start = end;
        }
    }
    shares
}

fn tightened(column: Column) -> Column {
    match &column.values {
        Values::Ints(ints) => Column { values: Values::Ints(ints.tightened()), ..column },
        _ => column,
    }
}

fn first_at_least(keys: &Ints, mut low: usize, bound: i128) -> usize {
    let mut high = keys.len();
    while low < high {
        let middle = low.midpoint(high);
        if i128::from(keys.get(middle)) < bound { low = middle + 1 } else { high = middle }
    }
    low
}

fn shares_by_hash(partials: Vec<Partial>, count: usize) -> Vec<Vec<Partial>> {
    let split = |partial: Partial| -> Vec<Partial> {
        let mut rows = vec![Vec::with_capacity(partial.len / count * 9 / 8); count];
        for (start, len) in batches(0..partial.len) {
            let mut hashes = vec![1; len];
            for key in &partial.keys {
                hashes
                    .iter_mut()
                    .zip(value_hashes(&key.slice(start, len)))
                    .for_each(|(hash, word)| *hash = mix(*hash, word));
            }
            for (row, hash) in hashes.into_iter().enumerate() {
                rows[(((hash >> 32) * count as u64) >> 32) as usize].push((start + row) as u32);
            }
        }
        rows.iter().map(|rows| partial.map(rows.len(), |column| column.take(rows))).collect()
    };
    let mut shares = vec![Vec::new(); count];
    for pieces in partials.into_par_iter().map(split).collect::<Vec<_>>() {
        shares.iter_mut().zip(pieces).filter(|(_, piece)| piece.len > 0).for_each(|(share, piece)| share.push(piece));
    }
    shares
}

/// A word for each row that depends on its value alone, not on how the column is stored.
fn value_hashes(column: &Column) -> Vec<i64> {
    let mut words: Vec<i64> = match &column.values {
        Values::Ints(ints) => ints.wide().into_owned(),
        Values::Floats(values) => values.iter().map(|value| float_order(*value)).collect(),
        Values::Texts { codes, pool } => {
            let hash = |text: &[u8]| foldhash::fast::FixedState::default().hash_one(text) as i64;
            if pool.len() < codes.len() {
                take(&pool.iter().map(hash).collect::<Vec<_>>(), &codes.offsets(0))
            } else {
                codes.offsets(0).iter().map(|code| hash(pool.get(*code as usize))).collect()
            }
        }
        Values::Wide(_) | Values::Precise(_) => column.units().iter().map(|units| *units as i64).collect(),
    };
    if let Some(valid) = &column.valid {
        words.iter_mut().zip(valid.iter()).for_each(|(word, ok)| *word *= i64::from(*ok));
    }
    words
}
