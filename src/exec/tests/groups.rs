//! Grouping and quantiles.

use std::collections::BTreeMap;

use super::{KEYS, columns, filled, key_shapes, noise, row_of, rows};
use crate::base::column::{BATCH, Column, DictionaryBuilder, Interner, Ints};
use crate::base::value::{Type, Value};
use crate::exec::group::{self, GroupCollector, GroupSpec, Grouped, Grouper, merge};
use crate::exec::plan::Role;
use crate::exec::quantile::{Collected, QuantileCollector, finish, quantiles};
use crate::exec::spill::Partitioned;
use crate::exec::{Guard, Resident, batches};
use crate::term::AggOp;

#[test]
fn groups_are_the_same_by_every_method() {
    const LEN: usize = 11 * BATCH;
    for (case, shapes) in key_shapes().enumerate() {
        let keys = rows(&shapes, 1, LEN);
        let measure = filled(KEYS[[0, 6, 8][case % 3]], 9, LEN);
        let ops = [AggOp::Count, AggOp::Sum, AggOp::Min, AggOp::Max];
        let spec = GroupSpec {
            keys: shapes.iter().map(|shape| shape.0).collect(),
            aggregates: ops.map(|op| (op, Type::Int)).to_vec(),
            estimated_groups: 100,
        };
        let mut threads = [Grouper::new(spec.clone()), Grouper::new(spec.clone())];
        for (batch, (keys, measure)) in keys.chunks(BATCH).zip(measure.chunks(BATCH)).enumerate() {
            let thread = &mut threads[batch / 3 % 2];
            thread.add(&columns(&shapes, keys), &vec![Column::from_values(Type::Int, measure); 4], BATCH);
            if batch % 3 == 2 {
                thread.end_part();
            }
        }
        let groups = merge(&spec, threads.into_iter().flat_map(Grouper::finish).collect()).unwrap();
        let mut model: BTreeMap<&Vec<Value>, Vec<i128>> = BTreeMap::new();
        for (key, value) in keys.iter().zip(&measure) {
            model.entry(key).or_default().extend(value.units());
        }
        assert_eq!(groups.len, model.len(), "case {case}");
        for row in 0..groups.len {
            let values = model.remove(&row_of(&groups.keys, row)).unwrap();
            let all = || values.iter().copied();
            let expected = [Some(values.len() as i128), all().reduce(|a, b| a + b), all().min(), all().max()];
            assert_eq!(
                row_of(&groups.values, row),
                expected.map(|value| value.map_or(Value::Null, Value::Int)),
                "case {case}"
            );
        }
    }
}

fn counting(keys: &[Type]) -> GroupSpec {
    GroupSpec { keys: keys.to_vec(), aggregates: vec![(AggOp::Count, Type::Int)], estimated_groups: 0 }
}

#[test]
fn rows_bypass_the_table_only_while_most_groups_are_new() {
    const DIFFERENT: usize = 12 * BATCH;
    let mut guard = Guard::new(&Default::default());
    guard.sizes.many_groups = 4 * BATCH;
    let spec = counting(&[Type::Int]);
    let mut collector = GroupCollector::new(spec.clone(), &guard);
    for (start, len) in batches(0..12 * DIFFERENT) {
        let key = |row: usize| noise(0, row % DIFFERENT) as i64;
        let keys = [Column::ints(Type::Int, Ints::new((start..start + len).map(key).collect()))];
        collector.add(&keys, &keys, len, &guard).unwrap();
    }
    let Ok(Grouped::Partitioned(groups)) = group::finish(&spec, vec![collector], &guard) else {
        panic!("no row bypassed")
    };
    let bypassed = groups.rows.rows(&Partitioned::ALL);
    assert!((2 * DIFFERENT..6 * DIFFERENT).contains(&bypassed), "{bypassed}");
    let groups = merge(&spec, groups.read(&spec, &Partitioned::ALL, &guard).unwrap()).unwrap();
    assert_eq!(groups.len, DIFFERENT);
    assert!((0..groups.len).all(|row| groups.values[0].value(row) == Value::Int(12)));
}

#[test]
fn texts_too_many_to_share_a_dictionary_are_merged_by_their_bytes() {
    const DIFFERENT: usize = 130 * BATCH;
    let spec = GroupSpec { estimated_groups: DIFFERENT, ..counting(&[Type::Text]) };
    let mut grouper = Grouper::new(spec.clone());
    for (start, len) in batches(0..2 * DIFFERENT) {
        let mut dictionary = DictionaryBuilder::default();
        for row in start..start + len {
            dictionary.push((row % DIFFERENT).to_string().as_bytes());
        }
        let keys = [Column::texts(dictionary.finish())];
        grouper.add(&keys, &keys, len);
    }
    let groups = merge(&spec, grouper.finish()).unwrap();
    assert_eq!(groups.len, DIFFERENT);
    assert!((0..groups.len).all(|row| groups.values[0].value(row) == Value::Int(2)));
}

#[test]
fn codes_of_different_dictionaries_are_not_confused() {
    let coded = |texts: &[&str]| {
        let mut interner = Interner::default();
        for text in texts.iter() {
            interner.intern(text.as_bytes());
        }
        [Column::texts(interner.finish())]
    };
    let first = coded(&["a", "b"]);
    let second = coded(&["b", "c", "a"]);
    let thread = |batches: &[&[Column; 1]]| {
        let mut grouper = Grouper::new(counting(&[Type::Text]));
        for keys in batches.iter() {
            grouper.add(*keys, *keys, keys[0].len());
        }
        grouper.finish()
    };
    let partials = [thread(&[&first, &second, &first]), thread(&[&second]), thread(&[&first])].concat();
    let groups = merge(&counting(&[Type::Text]), partials).unwrap();
    let counts: BTreeMap<_, _> =
        (0..groups.len).map(|row| (groups.keys[0].value(row), groups.values[0].value(row))).collect();
    assert_eq!(counts, [("a", 5), ("b", 5), ("c", 2)].map(|(key, count)| (Value::text(key), Value::Int(count))).into());
}

#[test]
fn rows_that_a_mask_drops_count_in_no_group_and_no_sum() {
    const SUMS: usize = 9;
    for (case, shape) in KEYS.into_iter().enumerate() {
        let mut spec = GroupSpec { aggregates: vec![(AggOp::Sum, Type::Int); SUMS], ..counting(&[shape.0]) };
        spec.aggregates.push((AggOp::Max, Type::Int));
        let keys = filled(shape, 1, 3 * BATCH);
        // The last sum's terms are so large that it spills.
        let term = |index: usize, row: usize| (row * (index + 1)) as i128 + if index == SUMS - 1 { 1 << 44 } else { 0 };
        let is_kept = |row: usize| !row.is_multiple_of(7) && keys[row] != keys[1];
        let mut grouper = Grouper::new(spec.clone());
        let mut model = BTreeMap::new();
        for (start, len) in std::iter::repeat_n(batches(0..keys.len()).collect::<Vec<_>>(), 50).flatten() {
            let rows = start..start + len;
            let input = |index| Column::exact(Type::Int, rows.clone().map(|row| term(index, row)).collect());
            let mask: Vec<u8> = rows.clone().map(|row| is_kept(row).into()).collect();
            let inputs: Vec<_> = (0..=SUMS).map(input).collect();
            grouper.add_where(&[Column::from_values(shape.0, &keys[rows])], &inputs, &mask);
            if case > 0 && start == 2 * BATCH {
                break;
            }
        }
        for row in (0..keys.len()).filter(|row| is_kept(*row)) {
            let expected = model.entry(&keys[row]).or_insert([0; SUMS + 1]);
            for (index, total) in expected.iter_mut().enumerate().take(SUMS) {
                *total += term(index, row) * if case > 0 { 1 } else { 50 };
            }
            expected[SUMS] = term(SUMS, row);
        }
        let groups = merge(&spec, grouper.finish()).unwrap();
        assert_eq!(groups.len, model.len(), "case {case}");
        for row in 0..groups.len {
            assert_eq!(row_of(&groups.values, row), model[&groups.keys[0].value(row)].map(Value::Int), "case {case}");
        }
    }
}

#[test]
fn a_median_takes_its_values_from_every_thread() {
    for (case, shapes) in key_shapes().enumerate() {
        let keys = rows(&shapes, 1, 3000);
        let value =
            |row: usize| if row.is_multiple_of(5) { Value::Null } else { Value::Float((noise(7, row) % 100) as f64) };
        let types: Vec<Type> = shapes.iter().map(|shape| shape.0).chain([Type::Float]).collect();
        let guard = Guard::new(&Default::default());
        let mut threads = vec![QuantileCollector::new(&types), QuantileCollector::new(&types)];
        for (batch, keys) in keys.chunks(1000).enumerate() {
            let values =
                Column::from_values(Type::Float, &(batch * 1000..(batch + 1) * 1000).map(value).collect::<Vec<_>>());
            threads[batch % 2].add([columns(&shapes, keys), vec![values]].concat(), 1000, &guard).unwrap();
        }
        let Ok(Collected::Grouped(grouped)) = finish(&types, threads, &guard) else { panic!("they fit in memory") };
        let groups = Resident::from(quantiles(&types, &grouped, &[0.5]));
        let mut model: BTreeMap<&Vec<Value>, Vec<f64>> = BTreeMap::new();
        for (row, key) in keys.iter().enumerate() {
            model.entry(key).or_default().extend(value(row).to_f64());
        }
        let found = groups.keys(shapes.len()).unwrap();
        let medians = groups.columns[&Role::Value(0)].slice(0, groups.len).unwrap();
        assert_eq!(groups.len, model.len(), "case {case}");
        for row in 0..groups.len {
            let mut values = model.remove(&row_of(&found, row)).unwrap();
            values.sort_by(f64::total_cmp);
            let median = values.get(values.len() / 2).map(|high| high.midpoint(values[(values.len() - 1) / 2]));
            assert_eq!(medians.value(row).to_f64(), median, "case {case}");
        }
    }
}
