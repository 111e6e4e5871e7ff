//! Brings a draft's materialised views up to date.
//!
//! A view is a grouping with aggregates that merge. After an update it stays as it is, has the groups of the new rows
//! merged into it, is computed afresh, or is dropped because a tree that it reads was declared anew.

mod compute;
mod definition;
mod growth;
mod record;
mod tables;

use std::sync::Arc;

use rayon::prelude::*;

use super::{Change, Draft, Writer};
use crate::exec::{self, Error};
use crate::optimize::cardinality::Estimator;
use crate::optimize::roll_ups;
use crate::store::bound::{number_in_tree, redeclaration};
use crate::store::manifest::{ColumnRecord, MaterialisedView, TableRecord};
use crate::store::materialised::tables_read;
use crate::store::{Bound, Store};
use crate::term::{Catalog, Program, Query, TableId};
use definition::Definition;
use growth::Growth;

/// Unless told otherwise, views may take one byte for each this many of the trees', or else `LEAST_BUDGET`.
const BUDGET_SHARE: u64 = 10;
const LEAST_BUDGET: u64 = 1 << 20;

/// A view that has to be computed.
struct Task<'a> {
    query: Query,
    /// Its old groups, if they need only the new rows merged in.
    old: Option<&'a MaterialisedView>,
}

/// What a draft does to a view of the earlier state.
enum Effect {
    /// None of the trees that it reads has changed.
    None,
    NewRows,
    /// A tree that it reads has another declaration or type, so its definition no longer holds.
    Redeclared,
}

impl Writer {
    /// Brings the store's views up to date. A build, or an update that outdates a definition, chooses them from the
    /// program's queries. A view that meets a fault, or does not fit the budget, is left out.
    pub fn refresh_views(&self, draft: &mut Draft, program: &Program, options: &exec::Options) -> Result<(), Error> {
        let catalog = &program.catalog;
        let mut manifest = draft.tables.store.manifest.clone();
        let budget = manifest.budget.unwrap_or(LEAST_BUDGET.max(draft.tables.store.bytes() / BUDGET_SHARE));

        let mut views = Vec::new();
        let mut stale = Vec::new();
        let mut must_choose = self.earlier.trees.is_empty();
        for view in &self.earlier.views {
            match self.effect_on(view, draft, catalog) {
                Effect::None => views.push(view.clone()),
                Effect::NewRows => stale.push(view),
                Effect::Redeclared => must_choose = true,
            }
        }

        // This program holds the terms of all the tasks.
        let mut work = if must_choose {
            roll_ups(program, &Estimator::with_facts(catalog, draft.tables.clone()), budget as f64)
        } else {
            Program { catalog: catalog.clone(), ..Program::default() }
        };
        let mut tasks = Vec::new();
        for query in std::mem::take(&mut work.queries) {
            let name = record::table_name(&query);
            if views.iter().chain(stale.iter().copied()).all(|view| view.table.node != name) {
                tasks.push(Task { query, old: None });
            }
        }
        for view in stale {
            let Some(query) = draft.tables.definition(view, &mut work.terms) else { continue };
            match self.rows_to_merge(draft, &work, &query) {
                Some(0) => views.push(view.clone()),
                Some(_) => tasks.push(Task { query, old: Some(view) }),
                None => tasks.push(Task { query, old: None }),
            }
        }

        let groups = self.compute_groups(&draft.tables, &work, &tasks, options)?;
        let computed = tasks.par_iter().zip(groups).filter_map(|(task, columns)| Some((task, columns?)));
        let written: Result<Vec<_>, Error> =
            computed.map(|(task, columns)| self.write_view(&work, task, &columns)).collect();
        views.extend(written?);

        manifest.views = smallest_within(budget, views);
        draft.tables = Bound::new(Arc::new(Store { folder: self.disk.folder.clone(), manifest, _pin: None }), catalog);
        Ok(())
    }

    fn effect_on(&self, view: &MaterialisedView, draft: &Draft, catalog: &Catalog) -> Effect {
        let has_changed = |name: &str| {
            let tree = catalog.trees.iter().position(|tree| tree.name == name);
            tree.is_some_and(|tree| draft.changes[tree] != Change::None)
        };
        if !view.reads.iter().any(|(_, (tree, _))| has_changed(tree)) {
            return Effect::None;
        }
        for (_, place) in &view.reads {
            let Some(table) = draft.tables.find(place) else { return Effect::Redeclared };
            let Some(earlier) = self.earlier.tree(&place.0) else { return Effect::Redeclared };
            if redeclaration(earlier, catalog, catalog[table].tree).is_some() {
                return Effect::Redeclared;
            }
        }
        Effect::NewRows
    }

    /// How many rows the view's base table has gained, if the old groups still hold for the old rows.
    fn rows_to_merge(&self, draft: &Draft, work: &Program, query: &Query) -> Option<usize> {
        let catalog = &work.catalog;
        let read = tables_read(&work.terms, query);
        let was_read_anew = |table: &TableId| matches!(draft.changes[catalog[*table].tree.0], Change::Read(_));
        if read.iter().any(was_read_anew) {
            return None;
        }
        let rows_added = |table| Some(draft.tables.record(table).rows - self.earlier_table(catalog, table)?.rows);
        let grown: Vec<TableId> = read.into_iter().filter(|table| rows_added(*table) != Some(0)).collect();
        let never_dangled = |from: TableId, fields: &[usize], to: TableId| {
            let Some(table) = self.earlier_table(catalog, from) else { return false };
            table.links.iter().any(|link| link.fields == fields && link.target == place(catalog, to) && !link.dangles)
        };

        let definition = Definition::of(&work.terms, query);
        let mut functions = definition.measures.clone();
        functions.push(definition.key);
        let mut growth = Growth::new(catalog, &work.terms, &grown, &never_dangled);
        if growth.spares_old_rows(definition.set, functions) { rows_added(definition.base) } else { None }
    }

    /// The table as it was before this update, which must not have read it anew.
    fn earlier_table(&self, catalog: &Catalog, table: TableId) -> Option<&TableRecord> {
        let (tree, number) = place(catalog, table);
        self.earlier.tree(&tree)?.tables.get(number)
    }
}

/// As many of the smallest views as fit in `budget` bytes.
fn smallest_within(budget: u64, mut views: Vec<MaterialisedView>) -> Vec<MaterialisedView> {
    let bytes = |view: &MaterialisedView| view.table.columns().map(ColumnRecord::bytes).sum::<u64>();
    views.sort_by_key(bytes);
    let mut spent = 0;
    views.retain(|view| {
        spent += bytes(view);
        spent <= budget
    });
    views
}

/// How a manifest names a table: by its tree's name and its number in that tree.
fn place(catalog: &Catalog, table: TableId) -> (String, usize) {
    (catalog.trees[catalog[table].tree.0].name.clone(), number_in_tree(catalog, table))
}
