//! Chooses the column that identifies each table's rows.

use std::cmp::Reverse;

use super::count;
use super::design::{ColumnId, Link, Schema};
use super::evidence::{described, guess};
use super::likeness::Likeness;
use super::load::LoadedTable;
use super::tables::copy_of;
use crate::base::value::Type;
use crate::source::SourceError;

/// In fewer rows, a column may well be unique by chance.
const CONVINCING_ROWS: usize = 20;

pub fn choose(schema: &mut Schema) -> Result<(), SourceError> {
    let tables = schema.tables;
    for (index, (table, design)) in tables.iter().zip(&mut schema.designs).enumerate() {
        let merits =
            (0..table.columns.len()).filter_map(|column| Some((merit(tables, index, column)?, Reverse(column))));
        if let Some(key) = declared(table)? {
            design.key = key;
            design.key_note = "The key is declared.".to_string();
        } else if let Some((_, Reverse(column))) = merits.max() {
            design.key = vec![column];
            design.key_note = match table.rows {
                0 | 1 => format!("Key: {}, by its name alone.", table.listed(&[column])),
                rows => format!("Key: {} differs in all {}.", table.listed(&[column]), count(rows, "row")),
            };
        }
    }
    Ok(())
}

/// SQLite lets a primary key be null, so even a declared one is tested.
fn declared(table: &LoadedTable) -> Result<Option<Vec<usize>>, SourceError> {
    let key: Option<Vec<usize>> = table.constraints.key.iter().map(|name| table.column(name)).collect();
    let Some(key) = key.filter(|key| !key.is_empty()) else { return Ok(None) };
    let is_unique = key.len() == 1 && table.columns[key[0]].is_unique();
    Ok((is_unique || is_key(&table.combinations(&key)?, table)).then_some(key))
}

/// Two rows whose fingerprints collide can only make a key be missed.
pub fn is_key(combinations: &[u64], table: &LoadedTable) -> bool {
    combinations.len() == table.rows && combinations.windows(2).all(|pair| pair[0] != pair[1])
}

/// The better of two keys is the greater.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    /// Whether other tables hold its values, and then whether they also have its name.
    referred_to: Option<bool>,
    /// How much its name and its place say.
    by_name: u8,
    referring_tables: usize,
}

/// `None` if the column is only unique, or not even that.
fn merit(tables: &[LoadedTable], index: usize, column: usize) -> Option<Merit> {
    let table = &tables[index];
    let profile = &table.columns[column];
    let is_copy = |outer: &LoadedTable| {
        outer.columns.iter().any(|own| copy_of(&own.name.written, outer, table).as_ref() == Some(&profile.name.written))
    };
    if !profile.is_unique() || !profile.can_identify() || table.outer.is_some_and(|outer| is_copy(&tables[outer])) {
        return None;
    }
    let others = || tables.iter().enumerate().filter(|(other, _)| *other != index).map(|(_, other)| other);
    let (own, is_first) = (profile.name.likeness(&table.entity), column == table.first_column());
    let names_another = |other: &LoadedTable| match profile.name.likeness(&other.entity) {
        Likeness::Same => own < Likeness::Same,
        Likeness::Role => own == Likeness::None && profile.name.says_id(),
        _ => false,
    };
    if others().any(names_another) {
        // It names another table's rows. This one may add to them, as `customer_details` does to `customers`.
        return is_first.then(Merit::default);
    }
    let is_id = profile.name.says_id();
    let refers = |other: &LoadedTable| {
        let repeating = other.columns.iter().filter(|from| !from.is_unique());
        let guesses = repeating.filter_map(|from| guess(from, other, table, column)).filter(|guess| guess.sure);
        guesses.map(|guess| guess.likeness > Likeness::None).max()
    };
    // An amount that happens to be unique is no key, whatever other tables call theirs.
    let may_be_referred_to = is_id || is_first || profile.ty == Type::Text;
    let referring: Vec<bool> = others().filter(|_| may_be_referred_to).filter_map(refers).collect();
    // Two tables with a row for each year describe the same years. Alone, such a column may well be an amount.
    let has_twin = |other: &LoadedTable| {
        let twin = other.columns.get(other.first_column());
        twin.is_some_and(|twin| twin.name.words == profile.name.words && twin.is_unique() && twin.may_lie_in(profile))
    };
    let is_label = profile.ty != Type::Int || profile.is_period();
    let is_shared = is_first && is_label && table.rows > 1 && others().any(has_twin);
    let looks_like_key = table.rows >= CONVINCING_ROWS && (is_id || is_first && profile.ty != Type::Int);
    let by_name = if is_id && (own >= Likeness::Short || profile.name.stem.is_empty()) {
        4
    } else if own == Likeness::Same && profile.ty != Type::Date {
        3
    } else if is_id && is_first && table.rows > 1 {
        2
    } else {
        u8::from(looks_like_key || is_shared)
    };
    let merit = Merit { referred_to: referring.iter().copied().max(), by_name, referring_tables: referring.len() };
    (merit > Merit::default()).then_some(merit)
}

/// A key that holds another table's keys makes a one-to-one link. If that could be chance, it is no key.
pub fn link_one_to_one(schema: &mut Schema) {
    for (index, table) in schema.tables.iter().enumerate() {
        let [column] = schema.designs[index].key[..] else { continue };
        if schema.designs[index].target(column).is_some() {
            continue;
        }
        let Some((link, likeness, is_within)) = best_parent(schema, ColumnId { table: index, column }) else {
            continue;
        };
        let parent = &schema.tables[link.table];
        let extends = table.entity.starts_with(&parent.entity) && table.rows > 1;
        let convinces = table.rows >= CONVINCING_ROWS || extends || 2 * table.rows >= parent.rows;
        if likeness == Likeness::Same && is_within && convinces {
            schema.designs[index].links.push(link);
        } else if table.constraints.key.is_empty() {
            schema.designs[index].key.clear();
        }
    }
}

/// The link, how alike the names are, and whether the other table has all of the keys.
fn best_parent(schema: &Schema, id: ColumnId) -> Option<(Link, Likeness, bool)> {
    let table = &schema.tables[id.table];
    let from = &table.columns[id.column];
    let own = from.name.likeness(&table.entity);
    // `result_id` in `sprint_results` numbers that table's own rows.
    if own == Likeness::Same || own > Likeness::Synonym && from.is_serial() {
        return None;
    }
    // Of two tables with one key, the one that it is named after has the things themselves, or else the larger.
    let standing = |index: usize| {
        let table = &schema.tables[index];
        (from.name.likeness(&table.entity) == Likeness::Same, table.rows, table.columns.len(), Reverse(index))
    };
    let parent = |index: usize| {
        let [key] = schema.designs[index].key[..] else { return None };
        let guess = guess(from, table, &schema.tables[index], key).filter(|guess| guess.sure)?;
        let is_above = guess.likeness < Likeness::Same && own == Likeness::None || standing(index) > standing(id.table);
        (guess.likeness > Likeness::None && is_above && !descends(schema, index, id.table)).then_some((
            guess,
            standing(index),
            index,
            key,
        ))
    };
    let (guess, _, index, key) =
        (0..schema.tables.len()).filter(|index| *index != id.table).filter_map(parent).max()?;
    let evidence = described(guess.likeness, from.distinct(), guess.found, &schema.tables[index]);
    let link = Link { columns: vec![id.column], table: index, targets: vec![key], evidence: Some(evidence) };
    Some((link, guess.likeness, guess.found == from.distinct()))
}

/// Whether one-to-one links lead from `heir` to `ancestor`, or they are one table.
pub fn descends(schema: &Schema, heir: usize, ancestor: usize) -> bool {
    let parent = |table: &usize| match schema.designs[*table].key[..] {
        [key] => Some(schema.designs[*table].target(key)?.table),
        _ => None,
    };
    std::iter::successors(Some(heir), parent).any(|table| table == ancestor)
}
