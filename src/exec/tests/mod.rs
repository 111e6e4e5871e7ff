//! The executor's parts against plain models, on data shaped to reach each of their methods.

mod groups;
mod sums;

use std::collections::BTreeMap;

use super::kernels::{Kernel, LookupTable};
use super::keys::Index;
use super::sort::first_rows;
use crate::base::column::Column;
use crate::base::value::{MAX_EXACT, Type, Value};
use crate::term::scalar;
use crate::term::{Direction, Period, Prim};

fn noise(seed: usize, row: usize) -> i128 {
    i128::from(super::keys::mix(super::keys::mix(1, seed as i64), row as i64) >> 1)
}

/// Ways to fill a column, from a row number and a random number.
type Filler = (Type, fn(usize, i128) -> Value);

const KEYS: [Filler; 12] = [
    (Type::Int, |_, random| Value::Int(random % 7 - 3)),
    (Type::Int, |row, _| Value::Int(row as i128 + 5)),
    (Type::Int, |row, _| Value::Int(row as i128 / 3 * 11)),
    (Type::Int, |row, _| Value::Int((row as i128 % 30_000) * 5)),
    (Type::Int, |row, random| Value::Int(random % (row as i128 + 1))),
    (Type::Int, |_, random| Value::Int(random % 40_000 * 1_000_003)),
    (Type::Int, |row, random| if row > 20_000 && random % 9 == 0 { Value::Null } else { Value::Int(row as i128 / 2) }),
    (Type::Int, |_, random| {
        Value::Int([i64::MIN.into(), i64::MAX.into(), 0, 1 << 80, -(1 << 80)][random as usize % 5])
    }),
    (Type::Int, |row, random| {
        Value::Int([i64::MIN.into(), i64::MAX.into(), 1 << 70][random as usize % (2 + row / 9000 % 2)])
    }),
    (
        Type::Text,
        |_, random| if random % 5 == 0 { Value::Null } else { Value::text(["", "é", "ab"][random as usize % 3]) },
    ),
    (Type::Text, |_, random| Value::text(&format!("a long prefix {}", random % 30_000))),
    (Type::Float, |_, random| Value::Float([0.0, -0.0, f64::NAN, -1.5, f64::INFINITY][random as usize % 5])),
];

fn filled((_, value): Filler, seed: usize, len: usize) -> Vec<Value> {
    (0..len).map(|row| value(row, noise(seed, row))).collect()
}

/// Each shape alone, and with another.
fn key_shapes() -> impl Iterator<Item = Vec<Filler>> {
    (0..KEYS.len()).flat_map(|index| [vec![KEYS[index]], vec![KEYS[index], KEYS[if index % 2 == 0 { 0 } else { 9 }]]])
}

fn columns(shapes: &[Filler], rows: &[Vec<Value>]) -> Vec<Column> {
    let column = |(index, (ty, _)): (usize, &Filler)| {
        Column::from_values(*ty, &rows.iter().map(|row| row[index].clone()).collect::<Vec<_>>())
    };
    shapes.iter().enumerate().map(column).collect()
}

fn rows(shapes: &[Filler], seed: usize, len: usize) -> Vec<Vec<Value>> {
    (0..len)
        .map(|row| shapes.iter().zip(seed..).map(|((_, value), seed)| value(row, noise(seed, row))).collect())
        .collect()
}

fn row_of(columns: &[Column], row: usize) -> Vec<Value> {
    columns.iter().map(|column| column.value(row)).collect()
}

#[test]
fn an_index_finds_exactly_its_keys_and_sees_repeats() {
    for (case, shapes) in key_shapes().enumerate() {
        let all = rows(&shapes, 1, 3000);
        let mut model = BTreeMap::new();
        let mut different = all.clone();
        different.retain(|key| model.insert(key.clone(), 0).is_none());
        model.extend(different.iter().cloned().zip(0..));
        assert_eq!(
            Index::new(&columns(&shapes, &all), all.len()).has_repeats(),
            different.len() < all.len(),
            "case {case}"
        );
        let index = Index::new(&columns(&shapes, &different), different.len());
        assert!(!index.has_repeats());
        let asked = rows(&shapes, 5, 22_000);
        for asked in [&asked[..2000], &asked[19_000..], &all[..]] {
            let found = index.find(&columns(&shapes, asked), asked.len());
            for (row, key) in asked.iter().enumerate() {
                assert_eq!(found.value(row), model.get(key).map_or(Value::Null, |row| Value::Int(*row)), "case {case}");
            }
        }
    }
}

#[test]
fn rows_sort_as_values_do_with_nulls_last() {
    for (case, shapes) in key_shapes().enumerate() {
        let all = rows(&shapes, 3, 500);
        for direction in [Direction::Ascending, Direction::Descending] {
            let order = |a: &Value, b: &Value| {
                if direction == Direction::Descending && !a.is_null() && !b.is_null() { b.cmp(a) } else { a.cmp(b) }
            };
            let mut expected = all.clone();
            expected.sort_by(|a, b| {
                a.iter().zip(b).fold(std::cmp::Ordering::Equal, |known, (a, b)| known.then(order(a, b)))
            });
            let keys: Vec<_> = columns(&shapes, &all).into_iter().map(|column| (column, direction)).collect();
            for keep in [0, 7, 500] {
                let sorted: Vec<_> =
                    first_rows(&keys, all.len(), keep).iter().map(|row| all[*row as usize].clone()).collect();
                assert_eq!(sorted, expected[..keep], "case {case}");
            }
        }
    }
}

/// Runs a call over a few batches, through its table where one applies, and compares it with the definition.
fn assert_agrees(prim: Prim, ty: Type, args: &[(Type, Vec<Value>)]) {
    let constant = |(_, values): &(Type, Vec<Value>)| (values.len() == 1).then(|| values[0].clone());
    let kernel = Kernel::new(prim, ty, args.iter().map(constant).collect());
    let mut table = LookupTable::default();
    let len = args[0].1.len().max(args[args.len() - 1].1.len());
    let column = |(ty, values): &(Type, Vec<Value>)| match &values[..] {
        [value] => Column::constant(*ty, value, len),
        _ => Column::concat(*ty, &[Column::from_values(*ty, &values[..9]), Column::from_values(*ty, &values[9..])]),
    };
    let columns: Vec<Column> = args.iter().map(column).collect();
    let expected: Result<Vec<Value>, _> = (0..len).map(|row| scalar::apply(prim, ty, &row_of(&columns, row))).collect();
    for _ in 0..3 {
        let result = table.look_up(&kernel, &columns).map_or_else(|| kernel.apply(&columns), Ok);
        assert_eq!(
            result.ok().map(|column| (0..len).map(|row| column.value(row)).collect()),
            expected.clone().ok(),
            "{prim:?}"
        );
    }
}

#[test]
fn kernels_agree_with_the_definitions() {
    use Prim::*;
    let huge: Filler =
        (Type::Int, |_, random| if random % 4 == 0 { Value::Null } else { Value::Int(MAX_EXACT - random % 3) });
    let sparse: Filler =
        (Type::Int, |_, random| if random % 4 == 0 { Value::Null } else { Value::Int(random % 300 - 20) });
    let fractions: Filler = (Type::Float, |_, random| Value::Float((random % 9 - 4) as f64 / 4.0));
    let operands: Vec<_> = KEYS
        .into_iter()
        .chain([huge, sparse, fractions])
        .zip(0..)
        .map(|(shape, seed)| (shape.0, filled(shape, seed, 200)))
        .collect();
    let constants = operands.iter().map(|(ty, values)| (*ty, vec![values[1].clone()]));
    for b in operands.iter().cloned().chain(constants).chain([(Type::Int, vec![Value::Null])]) {
        for a in operands.iter().filter(|a| a.0 == b.0) {
            let arithmetic = [(Add, a.0), (Sub, a.0), (Mul, a.0), (Div, Type::Float), (Rem, a.0)]
                .into_iter()
                .filter(|_| a.0.is_number());
            for (prim, ty) in [Eq, Ne, Lt, Le, Gt, Ge, In]
                .map(|prim| (prim, Type::Bool))
                .into_iter()
                .chain(arithmetic)
                .chain([(Least, a.0)])
            {
                assert_agrees(prim, ty, &[a.clone(), b.clone()]);
                assert_agrees(prim, ty, &[b.clone(), a.clone()]);
            }
        }
    }
    let int = |value| (Type::Int, vec![Value::Int(value)]);
    let text = |value| (Type::Text, vec![Value::text(value)]);
    for a in &operands {
        if a.0 == Type::Text {
            ["%fix 1%", "%b", "_", "%23a l%", "a long%5"]
                .into_iter()
                .for_each(|pattern| assert_agrees(Like, Type::Bool, &[a.clone(), text(pattern)]));
            [(1, 1), (2, 30), (0, 2), (40, 1)]
                .into_iter()
                .for_each(|(start, len)| assert_agrees(Substr, Type::Text, &[a.clone(), int(start), int(len)]));
            assert_agrees(Length, Type::Int, std::slice::from_ref(a));
        } else {
            [(Neg, a.0), (Abs, a.0), (Cast, Type::Float), (Cast, Type::Decimal(3)), (Cast, Type::Text)]
                .into_iter()
                .for_each(|(prim, ty)| assert_agrees(prim, ty, std::slice::from_ref(a)));
        }
    }
    for a in operands.iter().filter(|a| a.0 != Type::Float) {
        let list = a.1[..40].iter().map(|value| (a.0, vec![value.clone()]));
        assert_agrees(In, Type::Bool, &[a.clone()].into_iter().chain(list.clone()).collect::<Vec<_>>());
        assert_agrees(
            In,
            Type::Bool,
            &[a.clone()].into_iter().chain(list.filter(|one| !one.1[0].is_null())).collect::<Vec<_>>(),
        );
    }
    let days = (Type::Date, (0..200).map(|row| Value::Date(noise(0, row) as u8 as i32 - 100)).collect());
    [(Year, Type::Int), (Trunc(Period::Week), Type::Date), (Cast, Type::Timestamp)]
        .into_iter()
        .for_each(|(prim, ty)| assert_agrees(prim, ty, std::slice::from_ref(&days)));
    let moments = (
        Type::Timestamp,
        (0..200).map(|row| Value::Timestamp((noise(0, row) % (1 << 40)) as i64 - (1 << 39))).collect(),
    );
    assert_agrees(Cast, Type::Date, &[moments]);
}
