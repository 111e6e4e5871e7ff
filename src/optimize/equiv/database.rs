//! Small random databases for a program, with nulls, dangling links, empty trees and the program's own constants.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::base::value::calendar::{MICROS_PER_DAY, days_of};
use crate::base::value::{Type, Value};
use crate::term::reference::TableRows;
use crate::term::{self, Catalog, Field, Op, Prim, Program, TermId};

/// Each node takes its values from so few that links meet and groups have several rows.
const VALUES_OF_A_NODE: usize = 4;
const MOST_ROWS: usize = 6;

struct Random {
    seed: u64,
    drawn: u64,
}

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.drawn += 1;
        (xxh3_64_with_seed(&self.drawn.to_le_bytes(), self.seed) % limit as u64) as usize
    }

    fn pick(&mut self, values: &[Value]) -> Value {
        values[self.below(values.len())].clone()
    }
}

fn plain_values(ty: Type) -> Vec<Value> {
    // Weeks that straddle a month and a year.
    let days = [19_753, 19_754, 19_755, 20_088, 20_089, 19_905];
    match ty {
        Type::Bool => vec![Value::Bool(false), Value::Bool(true)],
        Type::Int | Type::Decimal(_) => {
            let one = 10_i128.pow(ty.scale().min(30).into());
            [one, 2 * one, 3 * one, 5 * one / 2, 7 * one, 0, -one].map(|units| Value::from_units(ty, units)).to_vec()
        }
        Type::Float | Type::Precise => [1.0, 2.0, 3.0, 0.5, 7.0, 0.0, -1.0].map(Value::Float).to_vec(),
        Type::Text => ["a", "b", "c", "d", "A", "ab"].map(Value::text).to_vec(),
        Type::Date => days.map(Value::Date).to_vec(),
        Type::Timestamp => days
            .map(|day| Value::Timestamp(i64::from(day) * MICROS_PER_DAY + i64::from(day % 2) * 34_200_000_000))
            .to_vec(),
    }
}

/// Values of a type that lie at a constant and on either side of it.
fn values_near(ty: Type, constant: &Value, is_year: bool) -> Vec<Value> {
    let around = |units: i128| [-1, 0, 1].map(|step| Value::from_units(ty, units + step)).to_vec();
    let day = if ty == Type::Timestamp { i128::from(MICROS_PER_DAY) } else { 1 };
    match (ty, constant) {
        (Type::Date | Type::Timestamp, Value::Int(year @ 1..9999)) if is_year => {
            let starts = (0..2).filter_map(|later| NaiveDate::from_yo_opt(*year as i32 + later, 1));
            starts.flat_map(|start| around(i128::from(days_of(start)) * day)).collect()
        }
        (Type::Date | Type::Timestamp, Value::Date(days)) => around(i128::from(*days) * day),
        (Type::Timestamp, Value::Timestamp(micros)) => around((*micros).into()),
        (Type::Text, Value::Text(text)) => {
            vec![Value::text(&text.replace('%', "")), Value::text(&text.replace('%', "x"))]
        }
        (_, number) => match number.to_f64().filter(|number| number.abs() < 1e15) {
            Some(number) if ty == Type::Float => [-1.0, 0.0, 1.0].map(|step| Value::Float(number + step)).to_vec(),
            Some(number) if ty.is_exact() && ty.scale() < 20 => {
                around((number * 10_f64.powi(ty.scale().into())).round() as i128)
            }
            _ => Vec::new(),
        },
    }
}

pub struct Generator<'a> {
    catalog: &'a Catalog,
    /// By node and type, values near the constants that the program compares it with.
    hints: BTreeMap<(&'a str, Type), Vec<Value>>,
}

impl<'a> Generator<'a> {
    pub fn new(program: &'a Program) -> Generator<'a> {
        let mut generator = Generator { catalog: &program.catalog, hints: BTreeMap::new() };
        for (_, term) in program.terms.iter().filter(|(_, term)| matches!(term.op, Op::Call(..))) {
            let constant = |arg: &TermId| constant_in(program, *arg);
            for (field, is_year) in term.args.iter().flat_map(|arg| field_behind(program, *arg, false)) {
                let near =
                    term.args.iter().filter_map(constant).flat_map(|value| values_near(field.ty, value, is_year));
                generator.hints.entry(generator.domain(field)).or_default().extend(near);
            }
        }
        generator
    }

    /// Fields with the same domain draw from the same values.
    fn domain(&self, field: &'a Field) -> (&'a str, Type) {
        let linked = field.link.and_then(|table| self.catalog[table].key.first());
        (&linked.unwrap_or(field).node, field.ty)
    }

    pub fn database(&self, seed: u64) -> Database<'a> {
        let mut random = Random { seed, drawn: 0 };
        let mut domains: BTreeMap<(&str, Type), Vec<Value>> = BTreeMap::new();
        for field in self.catalog.tables.iter().flat_map(|table| table.key.iter().chain(&table.edges)) {
            let mut plain = plain_values(field.ty);
            // Half of the databases keep to the plainest values, which are the easiest to read.
            plain.truncate(if seed.is_multiple_of(2) { 3 } else { usize::MAX });
            let hints = self.hints.get(&self.domain(field)).filter(|hints| !hints.is_empty()).unwrap_or(&plain);
            let draw = |index: usize| random.pick(if index == 0 { &plain } else { hints });
            let values = (0..VALUES_OF_A_NODE).map(draw).collect();
            domains.entry(self.domain(field)).or_insert(values);
        }
        let has_nulls = seed % 3 == 2;
        let rows = |table: &'a term::Table| {
            let mut keys: Vec<Vec<Value>> = vec![Vec::new()];
            for field in &table.key {
                let longer = |key: &Vec<Value>| {
                    domains[&self.domain(field)]
                        .iter()
                        .map(|value| [&key[..], std::slice::from_ref(value)].concat())
                        .collect::<Vec<_>>()
                };
                keys = keys.iter().take(256).flat_map(longer).collect();
            }
            // A nested table has a row ready for every key that its parent may have.
            if !table.nested {
                let count = if seed % 5 == 4 { random.below(MOST_ROWS) } else { MOST_ROWS };
                keys = (0..count).map(|_| keys[random.below(keys.len())].clone()).collect();
            }
            let mut value = |field| {
                if has_nulls && random.below(5) == 0 { Value::Null } else { random.pick(&domains[&self.domain(field)]) }
            };
            keys.into_iter().map(|key| (key, table.edges.iter().map(&mut value).collect())).collect()
        };
        Database { catalog: self.catalog, rows: self.catalog.tables.iter().map(rows).collect() }
    }
}

fn constant_in(program: &Program, term: TermId) -> Option<&Value> {
    match program.terms.view(term) {
        (Op::Const(_, value), _) => Some(value),
        (Op::Call(Prim::Cast, _), &[inner]) | (Op::Then, &[_, inner]) => constant_in(program, inner),
        _ => None,
    }
}

/// The stored field whose value a term passes on with little change, and whether it takes its year.
fn field_behind(program: &Program, term: TermId, is_year: bool) -> Option<(&Field, bool)> {
    match program.terms.view(term) {
        (Op::Edge(table, edge), _) => Some((&program.catalog[*table].edges[*edge], is_year)),
        (Op::Call(prim, _), &[inner, ..]) => field_behind(program, inner, *prim == Prim::Year),
        (Op::Then | Op::Agg(..), &[.., last]) => field_behind(program, last, is_year),
        _ => None,
    }
}

/// The parts of a key, and the values of the edges.
type Row = (Vec<Value>, Vec<Value>);

pub struct Database<'a> {
    catalog: &'a Catalog,
    rows: Vec<Vec<Row>>,
}

impl Database<'_> {
    pub fn tables(&self) -> Vec<TableRows> {
        let table = |rows: &Vec<Row>| {
            let key = |number: usize, parts: &[Value]| match parts {
                [] => Value::Int(number as i128 + 1),
                [only] => only.clone(),
                _ => Value::Tuple(parts.into()),
            };
            rows.iter().enumerate().map(|(number, (parts, edges))| (key(number, parts), edges.clone())).collect()
        };
        let mut tables: Vec<TableRows> = self.rows.iter().map(table).collect();
        // A nested table has just the keys that occur in its tree. Each round settles one level.
        for _ in self.catalog.tables.iter().filter(|table| table.nested) {
            for (index, nested) in self.catalog.tables.iter().enumerate().filter(|(_, table)| table.nested) {
                let is_key = |edge: &Field| nested.key.first().is_some_and(|key| key.column == edge.column);
                let mut same_tree =
                    self.catalog.tables.iter().enumerate().filter(|(_, other)| other.tree == nested.tree);
                let parent = same_tree.find_map(|(at, other)| Some((at, other.edges.iter().position(is_key)?)));
                if let Some((parent, edge)) = parent {
                    let used: Vec<Value> = tables[parent].values().map(|row| row[edge].clone()).collect();
                    tables[index].retain(|key, _| used.contains(key));
                }
            }
        }
        tables
    }

    /// Removes rows for as long as the database stays of interest.
    pub fn shrink(&mut self, is_of_interest: impl Fn(&Database) -> bool) {
        let mut has_shrunk = true;
        while std::mem::take(&mut has_shrunk) {
            for table in (0..self.rows.len()).filter(|table| !self.catalog.tables[*table].nested) {
                for index in (0..self.rows[table].len()).rev() {
                    let row = self.rows[table].remove(index);
                    if is_of_interest(self) {
                        has_shrunk = true;
                    } else {
                        self.rows[table].insert(index, row);
                    }
                }
            }
        }
    }
}
