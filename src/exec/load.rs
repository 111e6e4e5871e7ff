//! Gets the tables of a plan ready. One that is looked up is read into memory; one that is only scanned streams.
//! Either way its root key is checked first.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::guard::Guard;
use super::keys::Index;
use super::read::Reader;
use super::relation::{RelationState, Resident};
use super::repeats::SourceRows;
use super::{Error, Options};
use crate::base::column::{Column, Values};
use crate::base::value::Type;
use crate::exec::plan::{Expr, Kind, Plan, Role};
use crate::source::Sources;
use crate::term::{Catalog, TableId};

/// How a plan uses a table.
#[derive(Clone, Default)]
struct Usage {
    /// Those whose values are read.
    columns: BTreeSet<Role>,
    /// The key's columns, if rows are looked up.
    indexed: Vec<Role>,
}

/// A table in memory.
struct CheckedTable {
    len: usize,
    columns: Vec<Column>,
    index: Option<Index>,
    had_repeats: bool,
}

pub fn load<'a>(
    plan: &Plan,
    catalog: &'a Catalog,
    sources: &Sources,
    options: &Options,
    guard: &Guard,
) -> Result<Vec<RelationState<'a>>, Error> {
    let unit = |kind: &Kind| Resident { len: usize::from(matches!(kind, Kind::Unit)), ..Resident::default() };
    let mut relations: Vec<RelationState> = plan
        .relations
        .iter()
        .map(|relation| RelationState { resident: unit(&relation.kind), ..RelationState::default() })
        .collect();
    let mut unread = BTreeMap::new();
    for (table, usage) in usages(plan) {
        let roles: Vec<Role> =
            BTreeSet::from_iter(usage.columns.iter().chain(&usage.indexed).copied()).into_iter().collect();
        match options.stored.as_ref().map(|stored| stored.table(table, &roles)).transpose()?.flatten() {
            Some(resident) => relations[table.0].resident = resident,
            None => {
                unread.insert(table, usage);
            }
        }
    }
    for table in unread.keys().copied().collect::<Vec<_>>() {
        for root in tables_of_tree(catalog, table).filter(|other| !catalog[*other].nested) {
            unread.entry(root).or_default();
        }
    }
    let prepare = |(table, usage): (&TableId, &Usage)| Ok((*table, prepare(catalog, *table, usage, sources, guard)?));
    for prepared in unread.par_iter().map(prepare).collect::<Vec<Result<_, Error>>>() {
        let (table, data) = prepared?;
        relations[table.0] = data;
    }
    Ok(relations)
}

fn usages(plan: &Plan) -> BTreeMap<TableId, Usage> {
    let mut usages = vec![None::<Usage>; plan.relations.len()];
    for pass in &plan.passes {
        usages[pass.scan.0].get_or_insert_default();
        for expr in plan.exprs_of(pass) {
            match &plan.exprs[expr] {
                Expr::Own(column) | Expr::Gather(column, _) if !matches!(column.role, Role::Memo(_)) => {
                    usages[column.relation.0].get_or_insert_default().columns.insert(column.role);
                }
                Expr::Find(relation, key) => {
                    usages[relation.0].get_or_insert_default().indexed = (0..key.len()).map(Role::Key).collect();
                }
                _ => {}
            }
        }
    }
    let of_table = |(relation, usage): (&crate::exec::plan::Relation, Option<Usage>)| match relation.kind {
        Kind::Table(table) => Some((table, usage?)),
        _ => None,
    };
    plan.relations.iter().zip(usages).filter_map(of_table).collect()
}

fn tables_of_tree(catalog: &Catalog, table: TableId) -> impl Iterator<Item = TableId> {
    (0..catalog.tables.len()).map(TableId).filter(move |other| catalog[*other].tree == catalog[table].tree)
}

fn prepare<'a>(
    catalog: &'a Catalog,
    table: TableId,
    usage: &Usage,
    sources: &Sources,
    guard: &Guard,
) -> Result<RelationState<'a>, Error> {
    let reader = Reader::open(catalog, table, sources)?;
    let is_held = !usage.indexed.is_empty() || reader.table.nested;
    if !is_held && (reader.table.key.is_empty() || key_ascends(&reader, guard)?) {
        return Ok(RelationState { streamed: Some(reader), ..RelationState::default() });
    }
    // Keys that must be held to be checked need not be read again.
    let is_held = is_held || usage.columns.iter().all(|role| matches!(role, Role::Key(_)));
    let wanted = usage.columns.iter().chain(&usage.indexed).copied().filter(|_| is_held);
    let mut roles: Vec<Role> =
        reader.key_roles().into_iter().chain(wanted).collect::<BTreeSet<_>>().into_iter().collect();
    let mut loaded = read(&reader, &roles, guard)?;
    if loaded.had_repeats && !reader.table.nested {
        // A repeated row must agree with the first in every edge of the tree, read or not.
        roles = reader.all_roles();
        loaded = read(&reader, &roles, guard)?;
        for nested in tables_of_tree(catalog, table).filter(|other| *other != table) {
            let nested = Reader::open(catalog, nested, sources)?;
            read(&nested, &nested.all_roles(), guard)?;
        }
    } else if !is_held {
        return Ok(RelationState { streamed: Some(reader), ..RelationState::default() });
    }
    // An index stands in for the key, whose memory can then serve the passes.
    let is_needed =
        |role: &Role| usage.columns.contains(role) || loaded.index.is_none() && usage.indexed.contains(role);
    let resident =
        Resident::of_columns(loaded.len, roles.into_iter().zip(loaded.columns).filter(|(role, _)| is_needed(role)));
    Ok(RelationState { resident, index: loaded.index.map(Into::into).unwrap_or_default(), ..RelationState::default() })
}

/// Whether a key is one whole number that only rises, which proves that it never repeats without holding it.
fn key_ascends(reader: &Reader, guard: &Guard) -> Result<bool, Error> {
    if !matches!(&reader.table.key[..], [key] if !matches!(key.ty, Type::Text | Type::Float)) {
        return Ok(false);
    }
    let note = |ends: &mut Vec<_>, part: usize, len: usize, key: Vec<Column>| match &key[0].values {
        Values::Ints(ints) if key[0].valid.is_none() && ints.is_strictly_ascending() => {
            ends.push((part, ints.get(0), ints.get(len - 1)));
            true
        }
        _ => false,
    };
    let Some(by_thread) = reader.each_batch_while(&reader.key_roles(), guard, Vec::new, note)? else {
        return Ok(false);
    };
    let mut ends = by_thread.concat();
    ends.sort_by_key(|(part, ..)| *part);
    Ok(ends.windows(2).all(|pair| pair[0].2 < pair[1].1))
}

/// `roles` starts with the key.
fn read(reader: &Reader, roles: &[Role], guard: &Guard) -> Result<CheckedTable, Error> {
    let rows = if reader.table.nested {
        SourceRows::distinct_rows(reader, roles, guard)
    } else {
        SourceRows::all(reader, roles, guard)
    }?;
    let len = rows.len;
    let key_width = reader.table.key.len();
    if key_width == 0 {
        return Ok(CheckedTable { len, columns: rows.columns, index: None, had_repeats: false });
    }
    rows.refuse_null_keys()?;
    guard.reserve(len * 8)?;
    let index = (!reader.table.nested).then(|| Index::new(&rows.columns[..key_width], len));
    if index.as_ref().is_some_and(|index| !index.has_repeats()) {
        return Ok(CheckedTable { len, columns: rows.columns, index, had_repeats: false });
    }
    let (len, columns) = rows.distinct()?;
    Ok(CheckedTable { len, columns, index: None, had_repeats: true })
}

/// A whole table, checked and with each key once: its length, then its key columns and its edges.
/// If its key is the row number, those numbers are the first column.
pub fn load_table(
    catalog: &Catalog,
    table: TableId,
    sources: &Sources,
    options: &Options,
) -> Result<(usize, Vec<Column>), Error> {
    let reader = Reader::open(catalog, table, sources)?;
    read(&reader, &reader.all_roles(), &Guard::new(options)).map(|loaded| (loaded.len, loaded.columns))
}

/// Reads every edge of every tree, and gives the first error in each table.
pub fn verify(catalog: &Catalog, sources: &Sources) -> Vec<Error> {
    let guard = Guard::new(&Options::default());
    let verify = |table: TableId| {
        let reader = Reader::open(catalog, table, sources)?;
        let roles = reader.all_roles();
        if reader.table.nested
            || !reader.table.key.is_empty() && read(&reader, &reader.key_roles(), &guard)?.had_repeats
        {
            return read(&reader, &roles, &guard).map(drop);
        }
        reader.each_batch(&roles, &guard, || (), |(), _, _, _| {}).map(drop)
    };
    (0..catalog.tables.len()).filter_map(|table| verify(TableId(table)).err()).collect()
}
