//! Random schemas and their data.

use fastrand::Rng;
use treeq::base::value::MAX_EXACT;
use treeq::{Type, Value};

pub const MONEY: Type = Type::Decimal(2);
pub const LEAF_TYPES: [Type; 7] = [Type::Int, MONEY, Type::Float, Type::Text, Type::Date, Type::Bool, Type::Timestamp];
pub const WORDS: [&str; 9] = ["ash", "Ash", "birch", "cedar", "élan", "a b", "", "12", "long enough to have a tail"];

/// A table's links lead to earlier tables, or to itself.
#[derive(Clone)]
pub struct Table {
    /// The root as a query names it.
    pub node: String,
    pub key: Key,
    pub edges: Vec<Edge>,
    /// The key's columns, then the edges.
    pub rows: Vec<Vec<Value>>,
    /// The rows in each Parquet row group. Without it, the table is a CSV file.
    pub row_group: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    RowNumber,
    Dense,
    Sparse,
    Text,
    Date,
    /// The keys of two other tables.
    Pair(usize, usize),
}

#[derive(Clone)]
pub struct Edge {
    pub name: String,
    pub ty: Type,
    pub link: Option<usize>,
}

impl Key {
    pub fn ty(self) -> Type {
        match self {
            Key::Text => Type::Text,
            Key::Date => Type::Date,
            _ => Type::Int,
        }
    }

    /// A different value for each number, ascending.
    pub fn value(self, number: usize) -> Value {
        match self {
            Key::Sparse => Value::Int((number as i128 - 3) * 1_000_000_007_001),
            Key::Text => Value::text(&format!("k{number:05}")),
            Key::Date => Value::Date(19_700 + number as i32 * 3),
            _ => Value::Int(number as i128 + 1),
        }
    }
}

pub fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

pub fn one_in(rng: &mut Rng, times: u32) -> bool {
    rng.u32(..times) == 0
}

/// Dimensions, perhaps a table keyed by two of them, then one or two fact tables. Extreme data has huge numbers.
pub fn generate(rng: &mut Rng, is_extreme: bool) -> Vec<Table> {
    let is_large = one_in(rng, 10);
    let dimensions = rng.usize(2..=5);
    let mut tables: Vec<Table> = Vec::new();
    for index in 0..dimensions {
        let key = pick(rng, &[Key::Dense, Key::Dense, Key::Sparse, Key::Text, Key::Date]);
        let mut edges = links(rng, &tables, 2);
        if one_in(rng, 6) {
            edges.push(Edge { name: format!("Parent{index}"), ty: key.ty(), link: Some(index) });
        }
        let most = if is_large && index + 1 == dimensions { 6000 } else { 3 + index * index * 3 };
        let size = if one_in(rng, 20) { 0 } else { rng.usize(most / 2..=most) };
        add_table(rng, &mut tables, format!("D{index}"), key, edges, size, is_extreme);
    }
    if one_in(rng, 3) {
        let first = dimensions - 2;
        let second = dimensions - 1;
        let size = rng.usize(..200);
        add_table(
            rng,
            &mut tables,
            format!("D{first} & D{second}"),
            Key::Pair(first, second),
            Vec::new(),
            size,
            is_extreme,
        );
    }
    for fact in 0..rng.usize(1..=2) {
        let key = pick(rng, &[Key::RowNumber, Key::RowNumber, Key::Dense, Key::Sparse, Key::Text]);
        let mut edges = links(rng, &tables[..dimensions - 1], 2);
        edges.insert(0, link_to(&tables, dimensions - 1));
        if one_in(rng, 4) {
            let target = rng.usize(..dimensions);
            edges.push(Edge { name: format!("Role{fact}"), ..link_to(&tables, target) });
        }
        let size =
            if is_large && fact == 0 { rng.usize(10_001..14_000) } else { pick(rng, &[0, 1, 9, 40, 40, 150, 400]) };
        add_table(rng, &mut tables, format!("F{fact}"), key, edges, size, is_extreme);
    }
    tables
}

fn link_to(tables: &[Table], target: usize) -> Edge {
    Edge { name: tables[target].node.clone(), ty: tables[target].key.ty(), link: Some(target) }
}

fn links(rng: &mut Rng, targets: &[Table], most: usize) -> Vec<Edge> {
    (0..targets.len()).rev().filter(|_| !one_in(rng, 3)).take(most).map(|target| link_to(targets, target)).collect()
}

fn add_table(
    rng: &mut Rng,
    tables: &mut Vec<Table>,
    node: String,
    key: Key,
    mut edges: Vec<Edge>,
    size: usize,
    is_extreme: bool,
) {
    let index = tables.len();
    for ty in LEAF_TYPES.into_iter().filter(|ty| *ty == Type::Int || !one_in(rng, 3)) {
        edges.push(Edge { name: format!("{ty}{index}"), ty, link: None });
    }
    let stride = pick(rng, &[1, 1, 2]);
    let mut rows: Vec<Vec<Value>> = match key {
        Key::RowNumber => vec![Vec::new(); size],
        Key::Pair(first, second) => {
            let [first, second] = [first, second].map(|factor| keys_of(rng, &tables[factor], size));
            let pairs = first.into_iter().zip(second).map(|(first, second)| vec![first, second]);
            std::collections::BTreeSet::from_iter(pairs).into_iter().collect()
        }
        _ => (0..size).map(|number| vec![key.value(number * stride)]).collect(),
    };
    let row_group = one_in(rng, 2).then(|| rng.usize(size / 5 + 1..size + 2));
    tables.push(Table { node, key, edges: edges.clone(), rows: rows.clone(), row_group });
    for edge in &edges {
        let mut values = match edge.link {
            Some(target) => keys_of(rng, &tables[target], rows.len()),
            None => leaves(rng, edge.ty, rows.len(), is_extreme),
        };
        if one_in(rng, 4) {
            values.sort();
        }
        let nulls = pick(rng, &[0.0, 0.0, 0.0, 0.0, 0.1, 0.1, 0.1, 0.6, 0.6, 1.0]);
        for (row, value) in rows.iter_mut().zip(values) {
            row.push(if rng.f64() < nulls { Value::Null } else { value });
        }
    }
    if key != Key::RowNumber && one_in(rng, 6) {
        let repeated: Vec<_> = rows.iter().filter(|_| one_in(rng, 4)).cloned().collect();
        rows.extend(repeated);
    }
    if one_in(rng, 2) {
        rng.shuffle(&mut rows);
    }
    tables[index].rows = rows;
}

/// Keys of a table, perhaps skewed, and perhaps some that it does not have.
fn keys_of(rng: &mut Rng, target: &Table, count: usize) -> Vec<Value> {
    let skew = pick(rng, &[1, 1, 4]);
    let dangles = one_in(rng, 2);
    let mut key = || match target.rows.len() {
        len if len == 0 || (dangles && one_in(rng, 6)) => target.key.value(rng.usize(..2 * len + 4)),
        len => target.rows[(rng.f64().powi(skew) * len as f64) as usize][0].clone(),
    };
    (0..count).map(|_| key()).collect()
}

fn leaves(rng: &mut Rng, ty: Type, count: usize, is_extreme: bool) -> Vec<Value> {
    let spread = pick(rng, &[2, 6, 6, 300, 100_000]);
    let huge_units = [10_i128.pow(9), i128::from(i64::MAX) / spread, 10_i128.pow(30), MAX_EXACT / spread];
    // It is drawn in either case, so that a seed has the same schema and queries with huge numbers and without.
    let huge_unit = one_in(rng, 10).then(|| pick(rng, &huge_units));
    let unit = huge_unit.filter(|_| is_extreme).unwrap_or(1);
    let mut leaf = || {
        let number = rng.i128(-spread / 3..=spread);
        match ty {
            Type::Bool => Value::Bool(number % 2 == 0),
            Type::Float => Value::Float((number * unit) as f64 / 10.0),
            Type::Text if spread > 6 => Value::text(&format!("{}{}", pick(rng, &WORDS), number / 9)),
            Type::Text => Value::text(WORDS[(number + 2) as usize]),
            Type::Date => Value::Date(19_720 + (number * 11 % 900) as i32),
            Type::Timestamp => Value::Timestamp((1_704_000_000 + number as i64 * 40_003) * 1_000_000),
            Type::Decimal(_) => Value::from_units(ty, number * if unit == 1 { 25 } else { unit }),
            _ => Value::Int(number * unit),
        }
    };
    (0..count).map(|_| leaf()).collect()
}
