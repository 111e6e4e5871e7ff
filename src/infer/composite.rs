//! Finds the links of two columns, such as from a return to its sale by ticket and item.
//!
//! Any table that has the factors of a product root links to it. So a pair becomes a key only if a link needs it.

use foldhash::HashSet;

use super::count;
use super::design::{ColumnId, Link, Schema};
use super::evidence::described;
use super::keys::is_key;
use super::likeness::Likeness;
use super::load::LoadedTable;
use crate::base::value::Type;
use crate::source::SourceError;

pub fn find(schema: &mut Schema) -> Result<(), SourceError> {
    // Of two tables that have the same pairs, the larger holds the things themselves.
    let mut targets: Vec<usize> = (0..schema.tables.len()).collect();
    targets.sort_by_key(|target| std::cmp::Reverse(schema.tables[*target].rows));
    for target in targets {
        for key in possible_keys(schema, target) {
            if link_to(schema, target, key)? {
                break;
            }
        }
    }
    Ok(())
}

fn possible_keys(schema: &Schema, index: usize) -> Vec<[usize; 2]> {
    let (table, design) = (&schema.tables[index], &schema.designs[index]);
    match design.key[..] {
        [] => {}
        [first, second] => return vec![[first, second]],
        _ => return Vec::new(),
    }
    let is_factor = |column: &usize| {
        let profile = &table.columns[*column];
        let names_things = profile.ty != Type::Int
            || profile.name.says_id()
            || profile.is_period()
            || design.target(*column).is_some();
        profile.can_identify()
            && names_things
            && profile.nulls() == 0
            && profile.distinct() > 1
            && !profile.is_unique()
            && !schema.is_role(ColumnId { table: index, column: *column })
    };
    let factors: Vec<usize> = (0..table.columns.len()).filter(is_factor).collect();
    let pairs =
        factors.iter().enumerate().flat_map(|(place, second)| factors[..place].iter().map(|first| [*first, *second]));
    let is_a_link =
        |pair: &[usize; 2]| design.links.iter().any(|link| pair.iter().all(|column| link.columns.contains(column)));
    pairs.filter(|pair| !is_a_link(pair) && may_be_unique(table, *pair)).collect()
}

/// Judges by the sample of rows.
fn may_be_unique(table: &LoadedTable, pair: [usize; 2]) -> bool {
    let [first, second] = pair.map(|column| &table.columns[column]);
    let mut seen = HashSet::default();
    first.distinct().saturating_mul(second.distinct()) >= table.rows
        && first.codes.iter().zip(&second.codes).all(|codes| seen.insert(codes))
}

/// Declares the links that lead to a pair of columns, and says whether there are any.
fn link_to(schema: &mut Schema, index: usize, key: [usize; 2]) -> Result<bool, SourceError> {
    let target = &schema.tables[index];
    let mut candidates = Vec::new();
    for table in (0..schema.tables.len()).filter(|table| *table != index) {
        if schema.tables[table].constraints.links.is_empty() {
            let [firsts, seconds] = key.map(|column| standing_for(schema, table, ColumnId { table: index, column }));
            let pairs = firsts.iter().flat_map(|first| seconds.iter().map(|second| [*first, *second]));
            let is_usable = |pair: &[usize; 2]| {
                pair[0] != pair[1]
                    && !pair.iter().all(|column| {
                        schema.designs[table].key.contains(column) && schema.designs[index].key.is_empty()
                    })
            };
            candidates.extend(pairs.filter(is_usable).map(|pair| (table, pair)));
        }
    }
    if candidates.is_empty() {
        return Ok(false);
    }
    let keys = target.combinations(&key)?;
    if !is_key(&keys, target) {
        return Ok(false);
    }
    let mut links = Vec::new();
    for (table, columns) in candidates {
        let mut pairs = schema.tables[table].combinations(&columns)?;
        pairs.dedup();
        let found = pairs.iter().filter(|pair| keys.binary_search(pair).is_ok()).count();
        if found > 0 && 20 * found >= 19 * pairs.len() {
            let evidence = Some(described(Likeness::Same, pairs.len(), found, target));
            links.push((table, Link { columns: columns.to_vec(), table: index, targets: key.to_vec(), evidence }));
        }
    }
    if links.is_empty() || !names_a_thing(schema, index, key) {
        return Ok(false);
    }
    let design = &mut schema.designs[index];
    if design.key.is_empty() {
        design.key = key.to_vec();
        design.key_note = format!("Key: no two of its {} share {}.", count(target.rows, "row"), target.listed(&key));
    }
    for (table, link) in links {
        schema.designs[table].doubts.retain(|doubt| !link.columns.contains(&doubt.columns[0]));
        schema.designs[table].links.push(link);
    }
    Ok(true)
}

/// Two tables may share a year and a kind without one describing the other. Rates by day and currency do.
fn names_a_thing(schema: &Schema, index: usize, key: [usize; 2]) -> bool {
    let (table, design) = (&schema.tables[index], &schema.designs[index]);
    let is_leading = key[1] == table.first_column() + 1;
    let is_thing = |column: &usize| {
        let profile = &table.columns[*column];
        let is_id = profile.name.says_id() || design.target(*column).is_some();
        is_id && !profile.is_period() || is_leading && (profile.ty == Type::Date || profile.name.has_any(&["country"]))
    };
    !design.key.is_empty() || key.iter().any(is_thing)
}

/// The columns of a table that may hold the values of one factor of another's key.
fn standing_for(schema: &Schema, table: usize, factor: ColumnId) -> Vec<usize> {
    let key = &schema.tables[factor.table].columns[factor.column];
    let (design, owner) = (&schema.designs[table], schema.owner(factor));
    let fits = |column: &usize| {
        let from = &schema.tables[table].columns[*column];
        if design.target(*column).is_some() {
            return design.key != [*column] && schema.owner(ColumnId { table, column: *column }) == owner;
        }
        let is_free = design.key != [*column] && !design.lookups.contains(column) && owner.table != table;
        is_free
            && from.can_identify()
            && (from.ty == Type::Date) == (key.ty == Type::Date)
            && from.name.likeness_to_key(&key.name) >= Likeness::Role
            && (from.name.says_id() == key.name.says_id() || from.name.stem == key.name.stem)
            && from.may_lie_in(key)
    };
    (0..schema.tables[table].columns.len()).filter(fits).collect()
}

/// The factors of a product cannot be roles, so a table of who follows whom has its rows numbered.
pub fn number_rows_keyed_by_roles(schema: &mut Schema) {
    for table in 0..schema.tables.len() {
        let key = &schema.designs[table].key;
        if key.len() > 1 && key.iter().any(|column| schema.is_role(ColumnId { table, column: *column })) {
            let names = schema.tables[table].listed(key);
            schema.designs[table].remarks.push(format!("No two rows share {names}."));
            schema.designs[table].key.clear();
            for design in &mut schema.designs {
                design.links.retain(|link| link.table != table || link.columns.len() == 1);
            }
        }
    }
}
