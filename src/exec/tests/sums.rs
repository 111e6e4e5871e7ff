//! Sums in each of their layouts, and across each change of layout, against a plain map.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::base::column::{Column, Ints};
use crate::base::value::{MAX_EXACT, Type, Value};
use crate::exec::group::{GroupSpec, Grouper, merge};
use crate::term::AggOp;

const SUMMED: Type = Type::Decimal(2);
/// Enough for an array to be made compact, and to be emptied in several stretches.
const MANY: i64 = 400_000;

/// Some batches: the keys that they draw from, their terms, and how many terms in a hundred are null.
type Phase = (usize, RangeInclusive<i64>, RangeInclusive<i64>, u8);

fn assert_sums(groups: i64, phases: &[Phase]) {
    for (sums, counts, threads) in [(1, false, 1), (2, true, 2), (3, false, 2), (9, false, 1)] {
        let mut aggregates = vec![(AggOp::Sum, SUMMED); sums];
        if counts {
            aggregates.push((AggOp::Count, Type::Int));
        }
        let spec = GroupSpec { keys: vec![Type::Int], aggregates, estimated_groups: groups as usize };
        let mut groupers: Vec<Grouper> = (0..threads).map(|_| Grouper::new(spec.clone())).collect();
        let mut wanted: BTreeMap<i64, Vec<Option<i128>>> = BTreeMap::new();
        let mut random = fastrand::Rng::with_seed(7);
        let batches = phases.iter().flat_map(|phase| std::iter::repeat_n(phase, phase.0));
        for (number, (_, keys, terms, nulls)) in batches.enumerate() {
            let len = 501;
            let keys: Vec<i64> = (0..len).map(|_| random.i64(keys.clone())).collect();
            let mut term = || (random.u8(..100) >= *nulls).then(|| i128::from(random.i64(terms.clone())));
            let mut inputs: Vec<Vec<_>> = (0..sums).map(|_| (0..len).map(|_| term()).collect()).collect();
            if counts {
                inputs.push(vec![Some(1); len]);
            }
            let mask: Vec<u8> = (0..len).map(|row| u8::from(number % 2 == 0 || row % 7 > 0)).collect();
            for row in (0..len).filter(|row| mask[*row] == 1) {
                let totals = wanted.entry(keys[row]).or_insert_with(|| vec![None; inputs.len()]);
                for (total, input) in totals.iter_mut().zip(&inputs) {
                    *total = input[row].map(|term| total.unwrap_or(0) + term).or(*total);
                }
            }
            let value = |units: &Option<i128>| units.map_or(Value::Null, |units| Value::from_units(SUMMED, units));
            let column = |input: &Vec<_>| Column::from_values(SUMMED, &input.iter().map(value).collect::<Vec<_>>());
            let keys = Column::ints(Type::Int, Ints::bounded(keys, 0, groups));
            let inputs: Vec<Column> = inputs.iter().map(column).collect();
            groupers[number % threads].add_where(&[keys], &inputs, &mask);
        }
        assert!(groupers.iter().all(Grouper::can_discard), "the groups were meant to be an array");
        let merged = merge(&spec, groupers.into_iter().flat_map(Grouper::finish).collect()).unwrap();
        assert_eq!(merged.len, wanted.len());
        for row in 0..merged.len {
            let key = merged.keys[0].value(row).units().unwrap() as i64;
            let totals = merged.values.iter().map(|column| column.value(row).units()).collect();
            assert_eq!(wanted.remove(&key), Some(totals), "key {key} with {sums} sums");
        }
    }
}

#[test]
fn a_group_whose_sum_is_zero_is_still_a_group() {
    for groups in [100, MANY] {
        assert_sums(groups, &[(2, 0..=groups, 0..=0, 0)]);
        assert_sums(groups, &[(4, 0..=100, -1..=1, 0)]);
    }
}

#[test]
fn nulls_may_begin_late() {
    for groups in [3000, MANY] {
        assert_sums(groups, &[(4, 0..=groups, -9..=9, 0), (4, 0..=groups, -9..=9, 60), (2, 0..=groups, -9..=9, 0)]);
    }
}

#[test]
fn crowded_groups_are_carried_out_of_their_words() {
    assert_sums(MANY, &[(4, 0..=MANY, -200..=200, 0), (60, 5..=6, 190..=200, 0), (60, 6..=7, -200..=-190, 10)]);
    assert_sums(MANY, &[(4, 0..=MANY, 0..=1 << 40, 0), (20, 5..=6, 1 << 39..=1 << 40, 0)]);
}

#[test]
fn terms_may_outgrow_their_lanes() {
    for later in [-1000..=5, 0..=1 << 45, i64::MIN..=i64::MAX] {
        assert_sums(MANY, &[(4, 0..=MANY, 0..=200, 0), (10, 5..=6, 0..=200, 0), (4, 0..=900, later, 0)]);
    }
}

#[test]
fn sums_that_were_not_counted_may_meet_nulls_or_negative_terms() {
    for (later, nulls) in [(0..=200, 60), (-9..=200, 60), (0..=1 << 29, 60), (-9..=200, 0)] {
        assert_sums(MANY, &[(4, 0..=MANY, 0..=200, 0), (40, 5..=6, 0..=200, 0), (6, 0..=900, later, nulls)]);
    }
    assert_sums(MANY, &[(4, 0..=MANY, 0..=1 << 13, 0), (300, 5..=5, 1 << 12..=1 << 13, 0), (2, 0..=9, 0..=9, 50)]);
}

#[test]
fn sums_spill_beyond_64_bits() {
    let large = (1 << 57) / 502;
    for groups in [10, MANY] {
        assert_sums(groups, &[(2, 0..=groups, large - 9..=large, 0), (140, 1..=1, large - 9..=large, 0)]);
        assert_sums(groups, &[(2, 0..=groups, -large..=9 - large, 0), (140, 1..=1, -large..=9 - large, 0)]);
    }
}

/// Each thread adds its batches to each of the groups, a term to a batch. Group 0 also gets `more`.
fn totals(groups: usize, threads: &[&[i128]], more: i128) -> Option<Vec<Value>> {
    let aggregates = vec![(AggOp::Sum, SUMMED), (AggOp::Count, Type::Int), (AggOp::Sum, SUMMED)];
    let spec = GroupSpec { keys: vec![Type::Int], aggregates, estimated_groups: groups };
    let mut partials = Vec::new();
    let mut run_thread = |terms: &[i128], len: usize| {
        let mut grouper = Grouper::new(spec.clone());
        for term in terms {
            let keys = Column::ints(Type::Int, Ints::sequence(0, len));
            grouper.add(&[keys], &vec![Column::exact(SUMMED, vec![*term; len]); 3], len);
        }
        partials.extend(grouper.finish());
    };
    for terms in threads {
        run_thread(terms, groups);
    }
    run_thread(&[more], 1);
    let merged = merge(&spec, partials).ok()?;
    let sums = |index: usize| (0..merged.len).map(|row| merged.values[index].value(row)).collect::<Vec<_>>();
    assert_eq!((merged.values.len(), sums(0)), (3, sums(2)));
    Some(sums(0))
}

#[test]
fn only_a_sums_total_decides_whether_it_overflows() {
    const MOST: i128 = MAX_EXACT;
    let orders: [&[&[i128]]; 4] = [
        &[&[MOST, MOST, MOST, MOST, -MOST, -MOST, -MOST]],
        &[&[MOST], &[MOST], &[-MOST]],
        &[&[-MOST, -MOST, -MOST], &[MOST, MOST, MOST, MOST]],
        // The narrow sum takes the wide one beyond 128 bits.
        &[&[MOST, i128::MAX - MOST, 5], &[MOST - i128::MAX, -5]],
    ];
    for threads in orders {
        for groups in [1, 40_000] {
            assert_eq!(totals(groups, threads, 0), Some(vec![Value::from_units(SUMMED, MOST); groups]));
            assert_eq!(totals(groups, threads, 1), None);
        }
    }
    // These wrap round to a number that would fit.
    assert_eq!(totals(1, &[&[MOST; 3]], 0), None);
    assert_eq!(totals(1, &[&[-MOST], &[-MOST]], -MOST), None);
}
