//! Chooses what identifies each table's rows.

use std::cmp::Reverse;

use super::links::{Guess, guess, is_role, is_same};
use super::load::LoadedTable;
use super::words::Likeness;
use super::{Design, count};
use crate::base::value::Type;

/// Uniqueness is taken for design when chance alone would have given this many repeats.
const CONVINCING_REPEATS: f64 = 4.0;
/// Composite keys are sought among the links and this many leading columns.
const LEADING: usize = 4;

fn declared(table: &LoadedTable) -> Option<Vec<usize>> {
    let key: Vec<usize> = table.constraints.key.iter().map(|name| table.column(name)).collect::<Option<_>>()?;
    (!key.is_empty() && is_key(table, &key)).then_some(key)
}

pub fn choose_single(tables: &[LoadedTable], designs: &mut [Design]) {
    for (index, (table, design)) in tables.iter().zip(designs).enumerate() {
        if let Some(key) = declared(table) {
            design.key = key;
            design.key_note = "The key is declared.".to_string();
        } else if let Some((_, Reverse(column))) =
            (0..table.columns.len()).filter_map(|column| Some((merit(tables, index, column)?, Reverse(column)))).max()
        {
            design.key = vec![column];
            let name = &table.columns[column].name.written;
            design.key_note = match table.rows {
                0 | 1 => format!("Key: {name}, by its name alone."),
                rows => format!("Key: {name} differs in all {}.", count(rows, "row")),
            };
        }
    }
}

/// `None` unless the column is unique, and more than its uniqueness says that it is a key.
fn merit(tables: &[LoadedTable], index: usize, column: usize) -> Option<(usize, u8)> {
    let table = &tables[index];
    let profile = &tables[index].columns[column];
    if !profile.is_unique() || !profile.can_identify() {
        return None;
    }
    let others = || tables.iter().enumerate().filter(|(other, _)| *other != index).map(|(_, other)| other);
    let own = profile.name.likeness(&table.name);
    if own < Likeness::Same && others().any(|other| profile.name.likeness(&other.name) == Likeness::Same) {
        // It names another table's rows. This one may add to them, as `customer_details` does to `customers`.
        let adds =
            table.rows >= 20 || profile.name.stem.first().is_some_and(|word| table.name.to_lowercase().contains(word));
        return (column == 0 && adds).then_some((0, 0));
    }
    let refers = |other: &&LoadedTable| {
        other.columns.iter().any(|from| {
            !from.is_unique() && matches!(guess(from, table, column, false), Some(Guess { sure: true, .. }))
        })
    };
    let counts_rows = || {
        column == 0
            && table.rows > 1
            && profile.ty == Type::Int
            && profile.span().is_some_and(|(_, density)| density > 0.9)
    };
    let looks_like_key = table.rows >= 20 && (profile.name.says_id() || column == 0 && profile.ty != Type::Int);
    let by_name = if profile.name.says_id() && (own >= Likeness::Short || profile.name.stem.is_empty()) {
        4
    } else if own == Likeness::Same && profile.ty != Type::Date {
        3
    } else if profile.name.says_id() && column == 0 {
        2
    } else if looks_like_key || counts_rows() {
        1
    } else {
        0
    };
    Some((others().filter(refers).count(), by_name)).filter(|merit| *merit != (0, 0))
}

pub fn choose_composite(tables: &[LoadedTable], designs: &mut [Design]) {
    for (index, (table, design)) in
        tables.iter().zip(designs).enumerate().filter(|(_, (_, design))| design.key.is_empty())
    {
        design.key_note = format!("No key was found in {}, so the row number is the key.", count(table.rows, "row"));
        let is_link = |column: usize| design.columns[column].link.is_some();
        let is_serial = |column: usize| {
            !is_link(column)
                && table.columns[column]
                    .name
                    .words
                    .iter()
                    .any(|word| ["line", "seq", "pos", "item"].iter().any(|start| word.starts_with(start)))
                && table.columns[column].ty == Type::Int
        };
        let eligible = |column: &usize| {
            let profile = &table.columns[*column];
            let names_things =
                profile.ty != Type::Int || profile.name.says_id() || is_serial(*column) || profile.is_period();
            profile.nulls() == 0
                && profile.distinct() > 1
                && !profile.is_unique()
                && (is_link(*column) || *column < LEADING && profile.can_identify() && names_things)
        };
        let candidates: Vec<usize> = (0..table.columns.len()).filter(eligible).take(2 * LEADING).collect();
        let mut subsets: Vec<u32> =
            (0..1_u32 << candidates.len()).filter(|subset| (2..=3).contains(&subset.count_ones())).collect();
        subsets.sort_by_key(|subset| subset.count_ones());
        let members = |subset: u32| {
            candidates
                .iter()
                .enumerate()
                .filter(|(bit, _)| subset >> bit & 1 == 1)
                .map(|(_, column)| *column)
                .collect::<Vec<_>>()
        };
        let convinces = |key: &[usize]| {
            let repeats = key.iter().map(|column| table.columns[*column].agreement()).product::<f64>()
                * (table.rows as f64).powi(2)
                / 2.0;
            repeats >= CONVINCING_REPEATS
                || is_looked_up(tables, index, key)
                || key.len() == table.columns.len() && key.iter().all(|column| is_link(*column))
        };
        let mut keys = subsets.into_iter().map(members);
        let Some(key) = keys.clone().filter(|key| convinces(key)).find(|key| is_key(table, key)) else {
            if let Some(key) = keys.find(|key| key.len() == 2 && is_key(table, key)) {
                design.remarks.push(format!("No two rows share {}, but that could be chance.", table.listed(&key)));
            }
            continue;
        };
        // The lines of an order deserve a node of their own, which a product would not give them.
        if key.iter().any(|column| is_serial(*column)) {
            design.key_note = numbered(table, &key);
        } else {
            design.key_note = format!("Key: no two of its {} share {}.", count(table.rows, "row"), table.listed(&key));
            design.key = key;
        }
    }
}

/// Whether these are a table's first columns, and another table has them too, with much the same values.
fn is_looked_up(tables: &[LoadedTable], index: usize, key: &[usize]) -> bool {
    let has = |other: &LoadedTable, column: &usize| {
        other.columns.iter().any(|from| is_same(from, &tables[index].columns[*column]))
    };
    let refers = |other: usize| other != index && key.iter().all(|column| has(&tables[other], column));
    key.iter().copied().eq(0..key.len()) && (0..tables.len()).any(refers)
}

/// The factors of a product cannot be roles, so a table of who follows whom has its rows numbered.
pub fn number_rows_keyed_by_roles(tables: &[LoadedTable], designs: &mut [Design]) {
    for (index, table) in tables.iter().enumerate() {
        let key = &designs[index].key;
        let has_role = |column: &usize| {
            designs[index].columns[*column].link.is_some_and(|link| is_role(tables, designs, index, *column, link))
        };
        if key.len() > 1 && key.iter().any(has_role) {
            designs[index].key_note = numbered(table, key);
            designs[index].key.clear();
        }
    }
}

fn numbered(table: &LoadedTable, key: &[usize]) -> String {
    format!("No two rows share {}. They are numbered so that they have a name.", table.listed(key))
}

fn is_key(table: &LoadedTable, key: &[usize]) -> bool {
    let columns = || key.iter().map(|column| &table.columns[*column]);
    if columns().any(|column| column.nulls() > 0)
        || columns().map(|column| column.distinct() as f64).product::<f64>() < table.rows as f64
    {
        return false;
    }
    if columns().any(|column| column.is_unique()) {
        return true;
    }
    // Two rows whose hashes collide can only make a key be missed.
    let hash = |row: usize| {
        columns().fold(0_u64, |hash, column| {
            (hash.rotate_left(32) ^ u64::from(column.codes[row])).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        })
    };
    let mut seen = foldhash::HashSet::default();
    (0..table.rows).all(|row| seen.insert(hash(row)))
}
