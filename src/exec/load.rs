//! Gets the tables of a plan ready. One that is looked up is read into memory; one that is only scanned streams.
//! One that is too large to hold is partitioned. In each case its root key is checked first.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::deferred::{Deferred, Recipe};
use super::guard::Guard;
use super::keys::Index;
use super::read::Reader;
use super::relation::{RelationState, Resident};
use super::repeats::SourceRows;
use super::spill::{Partitioned, Partitioner};
use super::usage::Usage;
use super::{Error, Options, unique};
use crate::base::column::Column;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Type;
use crate::exec::plan::{Kind, Plan, Role};
use crate::source::Sources;
use crate::term::{Catalog, TableId};

/// A table in memory.
struct CheckedTable {
    len: usize,
    columns: Vec<Column>,
    index: Option<Index>,
    had_repeats: bool,
}

pub fn load<'a>(
    plan: &Plan,
    usages: &[Usage],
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
    for (relation, usage) in plan.relations.iter().zip(usages).filter(|(_, usage)| usage.last_pass.is_some()) {
        let Kind::Table(table) = relation.kind else { continue };
        let roles = Vec::from_iter(usage.roles());
        match options.stored.as_ref().map(|stored| stored.table(table, &roles)).transpose()?.flatten() {
            Some(resident) => relations[table.0].resident = resident,
            None => {
                unread.insert(table, usage.clone());
            }
        }
    }
    for tree in &options.bags {
        let is_root = |table: &TableId| catalog[*table].tree == *tree && !catalog[*table].nested;
        let Some(root) = (0..catalog.tables.len()).map(TableId).find(is_root) else { continue };
        match options.stored.as_ref().and_then(|stored| stored.had_repeats(root)) {
            Some(true) => return Err(repeated_rows(catalog, root)),
            Some(false) => {}
            None => _ = unread.entry(root).or_default(),
        }
    }
    for table in unread.keys().copied().collect::<Vec<_>>() {
        for root in tables_of_tree(catalog, table).filter(|other| !catalog[*other].nested) {
            unread.entry(root).or_default();
        }
    }
    let prepare = |(table, usage): (&TableId, &Usage)| {
        let is_bag = options.bags.contains(&catalog[*table].tree);
        Ok((*table, prepare(catalog, *table, usage, is_bag, sources, guard)?))
    };
    for prepared in unread.par_iter().map(prepare).collect::<Vec<Result<_, Error>>>() {
        let (table, data) = prepared?;
        relations[table.0] = data;
    }
    Ok(relations)
}

fn repeated_rows(catalog: &Catalog, table: TableId) -> Error {
    let tree = &catalog.trees[catalog[table].tree.0];
    let error =
        Diagnostic::error(Code::InvalidKey, format!("the source of `{}` has several rows with one key", tree.name))
            .at(tree.span, "SQL would count each of them, and a tree has only one")
            .help("to keep them all, give the tree a root with no column, as in `Row()`");
    Error::Data(error)
}

fn tables_of_tree(catalog: &Catalog, table: TableId) -> impl Iterator<Item = TableId> {
    (0..catalog.tables.len()).map(TableId).filter(move |other| catalog[*other].tree == catalog[table].tree)
}

fn prepare<'a>(
    catalog: &'a Catalog,
    table: TableId,
    usage: &Usage,
    is_bag: bool,
    sources: &Sources,
    guard: &Guard,
) -> Result<RelationState<'a>, Error> {
    let reader = Reader::open(catalog, table, sources)?;
    let is_held = usage.looked_up_by.is_some() || reader.table.nested;
    if !is_held && (reader.table.key.is_empty() || unique::is_proved(&reader, guard)?) {
        return Ok(RelationState { streamed: Some(reader), ..RelationState::default() });
    }
    let may_partition = is_held && !reader.table.nested && !usage.is_needed_whole;
    if may_partition
        && !guard.may_hold(held_bytes(&reader, usage))
        && (reader.table.key.is_empty() || unique::is_proved(&reader, guard)?)
    {
        return Ok(RelationState { deferred: Some(partitioned(&reader, usage, guard)?), ..RelationState::default() });
    }
    let wanted = usage.roles().into_iter().filter(|_| is_held);
    let mut roles: Vec<Role> =
        reader.key_roles().into_iter().chain(wanted).collect::<BTreeSet<_>>().into_iter().collect();
    let mut loaded = read(&reader, &roles, guard)?;
    if loaded.had_repeats && !reader.table.nested {
        if is_bag {
            return Err(repeated_rows(catalog, table));
        }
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
        |role: &Role| usage.columns.contains(role) || loaded.index.is_none() && usage.indexed().any(|key| key == *role);
    let resident =
        Resident::of_columns(loaded.len, roles.into_iter().zip(loaded.columns).filter(|(role, _)| is_needed(role)));
    Ok(RelationState { resident, index: loaded.index.map(Into::into).unwrap_or_default(), ..RelationState::default() })
}

/// About the memory of a table's columns and its index.
fn held_bytes(reader: &Reader, usage: &Usage) -> u64 {
    let bytes = |role: Role| match reader.field(role).map(|field| field.ty) {
        Some(Type::Text) => 32,
        Some(Type::Date | Type::Bool) => 2,
        _ => 8,
    };
    reader.source.row_count().saturating_mul(24 + usage.roles().into_iter().map(bytes).sum::<u64>())
}

fn partitioned<'a>(reader: &Reader, usage: &Usage, guard: &Guard) -> Result<Deferred<'a>, Error> {
    let roles = Vec::from_iter(usage.roles());
    let types: Vec<Type> = roles.iter().map(|role| reader.field(*role).map_or(Type::Int, |field| field.ty)).collect();
    let new_state = || Partitioner::new(&types, 0..usage.indexed().count());
    let add = |partitioner: &mut Partitioner, _, len, columns| partitioner.add(columns, len, guard).map(|_| true);
    let partitioners = reader.each_batch_while(&roles, guard, new_state, add)?.unwrap_or_default();
    Ok(Deferred::new(Recipe::Rows(Partitioned::of(&types, partitioners, guard)?, roles), usage.roles(), guard))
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
