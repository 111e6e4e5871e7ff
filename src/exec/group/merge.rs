//! Merges partial groups in parallel, by cutting them into shares that have no key in common.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::{AggregateFault, GroupSpec, Grouper, PartialGroups, wide};
use crate::base::column::{Column, Dictionary, Interner, Ints, Packed, Values, map, take};
use crate::base::value::{MAX_EXACT, Precise, Type};
use crate::exec::keys::{RowHasher, is_ascending, rows_by_number};
use crate::exec::{batches, min_items_per_task};
use crate::term::scalar::Fault;

/// Rows in one share, so that its table stays in cache.
const SHARE: usize = 1 << 15;
/// Up to this many texts, encoding them on one thread is faster than partitioning them among all.
const FEW_TEXTS: usize = 1 << 20;

/// A sum overflows only if its total has too many digits, however its rows were shared out.
pub fn merge(spec: &GroupSpec, mut partials: Vec<PartialGroups>) -> Result<PartialGroups, AggregateFault> {
    let mut spec = spec.rolled_up();
    let halved = wide::sums_that_could_wrap(&spec, &partials);
    for index in &halved {
        wide::split(*index, &mut spec, &mut partials);
    }
    let mut whole = merge_in_shares(&spec, partials);
    for index in halved.into_iter().rev() {
        wide::join(index, &mut whole).ok_or_else(|| (index, Fault::overflow()))?;
    }
    for sums in
        whole.values.iter_mut().filter(|sums| sums.ty == Type::Precise && !matches!(sums.values, Values::Precise(_)))
    {
        sums.values = Values::Precise(sums.units().iter().copied().map(Precise::of_small_terms).collect());
    }
    match whole.values.iter().position(has_too_many_digits) {
        Some(index) => Err((index, Fault::overflow())),
        None => Ok(whole),
    }
}

fn has_too_many_digits(column: &Column) -> bool {
    matches!(&column.values, Values::Wide(sums) if sums.iter().any(|sum| sum.unsigned_abs() > MAX_EXACT as u128))
}

fn merge_in_shares(spec: &GroupSpec, mut partials: Vec<PartialGroups>) -> PartialGroups {
    let rows: usize = partials.iter().map(|partial| partial.len).sum();
    let shares = if partials.iter().skip(1).all(|partial| partial.continues) {
        partials.into_iter().map(|partial| vec![partial]).collect()
    } else if rows <= SHARE {
        vec![partials]
    } else if partials.iter().all(|partial| partial.keys.first().is_some_and(is_ascending)) {
        shares_by_range(&partials)
    } else {
        let coded: Vec<bool> = (0..spec.keys.len()).map(|key| share_dictionary(&mut partials, key, rows)).collect();
        shares_by_hash(partials, rows.div_ceil(SHARE).min(1024), &coded)
    };
    let merged: Vec<Vec<PartialGroups>> = shares.into_par_iter().map(|share| regroup(spec, share)).collect();
    concat(spec, merged.into_iter().flatten().collect())
}

/// Merges one share. The results have no key in common.
fn regroup(spec: &GroupSpec, mut share: Vec<PartialGroups>) -> Vec<PartialGroups> {
    if share.len() < 2 {
        return share;
    }
    let rows = concat(spec, std::mem::take(&mut share));
    let spec = GroupSpec { estimated_groups: rows.len, ..spec.clone() };
    // As one batch, the keys' whole ranges are seen at once, so the grouper never has to change its method.
    let mut grouper = Grouper::new(spec);
    grouper.add(&rows.keys, &rows.values, rows.len);
    grouper.finish()
}

fn concat(spec: &GroupSpec, mut parts: Vec<PartialGroups>) -> PartialGroups {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let joined = |ty, pick: &(dyn Fn(&PartialGroups) -> &Column + Sync)| {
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
    PartialGroups { len: parts.iter().map(|part| part.len).sum(), keys, values, carries: Vec::new(), continues: false }
}

impl PartialGroups {
    fn map(&self, len: usize, change: impl Fn(&Column) -> Column) -> PartialGroups {
        PartialGroups {
            len,
            keys: self.keys.iter().map(&change).collect(),
            values: self.values.iter().map(&change).collect(),
            carries: Vec::new(),
            continues: false,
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
fn shares_by_range(partials: &[PartialGroups]) -> Vec<Vec<PartialGroups>> {
    let mut cuts: Vec<i128> = Vec::new();
    for keys in partials.iter().map(PartialGroups::leading_key) {
        let first = i128::from(keys.get(0));
        let last = i128::from(keys.get(keys.len() - 1));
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

fn shares_by_hash(partials: Vec<PartialGroups>, count: usize, coded: &[bool]) -> Vec<Vec<PartialGroups>> {
    let split = |partial: PartialGroups| -> (Vec<u32>, PartialGroups) {
        let mut shares = Vec::with_capacity(partial.len);
        let mut hasher = RowHasher::new(coded.len());
        for (start, len) in batches(0..partial.len) {
            let hashed = |(key, is_coded): (&Column, &bool)| match key.slice(start, len) {
                Column { values: Values::Texts { codes, .. }, valid, .. } if *is_coded => {
                    Column { valid, ..Column::ints(Type::Int, codes) }
                }
                key => key,
            };
            let hashes = hasher.hashes(&Vec::from_iter(partial.keys.iter().zip(coded).map(hashed)), len);
            shares.extend(map(&hashes, move |hash| (((hash >> 32) * count as u64) >> 32) as u32));
        }
        let (starts, rows) = rows_by_number(&shares, count);
        (starts, partial.map(partial.len, |column| column.take(&rows)))
    };
    let sorted: Vec<_> = partials.into_par_iter().map(split).collect();
    let share = |share: usize| {
        let piece = |(starts, partial): &(Vec<u32>, PartialGroups)| {
            let start = starts[share] as usize;
            let len = (starts[share + 1] - starts[share]) as usize;
            (len > 0).then(|| partial.map(len, |column| column.slice(start, len)))
        };
        sorted.iter().filter_map(piece).collect()
    };
    (0..count).map(share).collect()
}

/// Gives a key of all the partials one dictionary, so that its codes can stand for its texts. It says whether they
/// can: too many texts are better left to the shares.
fn share_dictionary(partials: &mut [PartialGroups], key: usize, rows: usize) -> bool {
    let mut dictionaries: HashMap<*const Dictionary, Arc<Dictionary>> = HashMap::default();
    for partial in &*partials {
        let Values::Texts { dictionary, .. } = &partial.keys[key].values else { return false };
        dictionaries.entry(Arc::as_ptr(dictionary)).or_insert_with(|| dictionary.clone());
    }
    if dictionaries.len() == 1 && dictionaries.values().all(|dictionary| dictionary.is_distinct()) {
        return true;
    }
    if dictionaries.values().map(|dictionary| dictionary.len()).sum::<usize>() > (rows / 4).max(FEW_TEXTS.min(2 * rows))
    {
        return false;
    }
    let mut texts = Interner::default();
    let recodings: HashMap<usize, Vec<u32>> = dictionaries
        .iter()
        .map(|(address, dictionary)| (address.addr(), texts.intern_dictionary(dictionary)))
        .collect();
    let shared = Arc::new(texts.finish());
    partials.par_iter_mut().with_min_len(min_items_per_task(rows)).for_each(|partial| {
        let Values::Texts { codes, dictionary } = &mut partial.keys[key].values else { return };
        let recoded = take(&recodings[&Arc::as_ptr(dictionary).addr()], &codes.offsets(0));
        *codes = Ints::from_parts(Packed::U32(recoded.into()), 0, 0, shared.len() as i64 - 1);
        *dictionary = shared.clone();
    });
    true
}
