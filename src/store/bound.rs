//! A store, matched with the trees that a program declares.

use std::path::Path;
use std::sync::Arc;

use super::manifest::{ColumnRecord, Layout, LinkRows, TableRecord, TreeRecord, fields_of};
use super::vector::{RowNumbers, Shifted, StoredColumn};
use super::{Store, freshness};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value, float_from_order};
use crate::exec::plan::Role;
use crate::exec::{Error, Link, Resident, Stored, Vector};
use crate::optimize::cardinality::TableFacts;
use crate::source::Statistics;
use crate::term::{Catalog, Field, Table, TableId, TreeId};

#[derive(Clone)]
pub struct Bound {
    pub(super) store: Arc<Store>,
    /// For each of the catalog's tables.
    pub(super) places: Vec<Place>,
}

/// Where a table is in the manifest.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    /// A tree, and the table's number in it.
    Tree(usize, usize),
    MaterialisedView(usize),
}

impl Store {
    /// Refuses unless each tree is declared as it was, over a source that is as it was or is absent.
    pub fn bind(self: &Arc<Store>, catalog: &Catalog, data: Option<&Path>) -> Result<Bound, Diagnostic> {
        for (index, tree) in catalog.trees.iter().enumerate() {
            let difference = match self.manifest.tree(&tree.name) {
                Some(record) => redeclaration(record, catalog, TreeId(index))
                    .or_else(|| freshness::difference(&record.source, &tree.origin, data)),
                None => Some(format!("it has no tree `{}`", tree.name)),
            };
            if let Some(difference) = difference {
                let message = format!("the store {} is out of date: {difference}", self.folder.path.display());
                let error = Diagnostic::error(Code::InvalidStore, message)
                    .at(tree.span, format!("the source of `{}`", tree.name));
                return Err(error.help(self.how_to_refresh()));
            }
        }
        Ok(Bound::new(self.clone(), catalog))
    }
}

/// How a tree's declaration differs from the one that it was stored under, if it does.
pub fn redeclaration(record: &TreeRecord, catalog: &Catalog, id: TreeId) -> Option<String> {
    let tree = &catalog.trees[id.0];
    let source = &record.source;
    let changed = |how: String| Some(format!("the declaration of `{}` has changed{how}", tree.name));
    let same_settings = freshness::settings(&tree.origin).is_none_or(|now| Some(now) == source.settings);
    if freshness::declaration(&tree.origin) != source.declaration || !same_settings {
        return changed(" in its source".into());
    }
    let tables: Vec<&Table> = tables_of(catalog, id).map(|table| &catalog[table]).collect();
    let is_same = |(stored, table): (&TableRecord, &&Table)| {
        (&stored.node, stored.nested, stored.key_width) == (&table.node, table.nested, table.key.len())
            && stored.fields.len() == fields_of(table).count()
            && stored.fields.iter().zip(fields_of(table)).all(|(stored, field)| stored.is(field))
    };
    if tables.len() == record.tables.len() && record.tables.iter().zip(&tables).all(is_same) {
        return None;
    }
    let stored = || record.tables.iter().flat_map(|table| &table.fields);
    let declared = || tables.iter().flat_map(|table| fields_of(table));
    let added = declared().find(|field| !stored().any(|stored| stored.is(field))).map(|field| &field.node);
    let removed = || stored().find(|stored| !declared().any(|field| stored.is(field))).map(|stored| &stored.node);
    changed(added.or_else(removed).map(|node| format!(" at `{node}`")).unwrap_or_default())
}

pub fn tables_of(catalog: &Catalog, tree: TreeId) -> impl Iterator<Item = TableId> {
    (0..catalog.tables.len()).map(TableId).filter(move |table| catalog[*table].tree == tree)
}

/// A table's number among those of its tree.
pub fn number_in_tree(catalog: &Catalog, table: TableId) -> usize {
    tables_of(catalog, catalog[table].tree).take_while(|other| *other != table).count()
}

impl Bound {
    /// The store must hold each of the catalog's trees.
    pub(super) fn new(store: Arc<Store>, catalog: &Catalog) -> Bound {
        let place = |table: TableId| {
            let name = &catalog.trees[catalog[table].tree.0].name;
            let tree = store.manifest.trees.iter().position(|tree| tree.name == *name);
            Place::Tree(tree.expect("the store holds each tree"), number_in_tree(catalog, table))
        };
        Bound { places: (0..catalog.tables.len()).map(TableId).map(place).collect(), store }
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub(super) fn record(&self, table: TableId) -> &TableRecord {
        match self.places[table.0] {
            Place::Tree(tree, number) => &self.store.manifest.trees[tree].tables[number],
            Place::MaterialisedView(number) => &self.store.manifest.views[number].table,
        }
    }

    /// The program's table with this number in the tree of this name, if it has one.
    pub(super) fn find(&self, (name, number): &(String, usize)) -> Option<TableId> {
        let tree = self.store.manifest.trees.iter().position(|tree| tree.name == *name)?;
        self.places.iter().position(|place| *place == Place::Tree(tree, *number)).map(TableId)
    }
}

impl Stored for Bound {
    fn had_repeats(&self, table: TableId) -> Option<bool> {
        let Place::Tree(tree, number) = self.places[table.0] else { return None };
        let tree = &self.store.manifest.trees[tree];
        Some(tree.rows_read != tree.tables[number].rows as u64)
    }

    fn table(&self, table: TableId, _columns: &[Role]) -> Result<Option<Resident>, Error> {
        let record = self.record(table);
        let stored = |column: &ColumnRecord| Arc::new(StoredColumn::new(&self.store.folder, column)) as Arc<dyn Vector>;
        let role = |field: usize| field.checked_sub(record.key_width).map_or(Role::Key(field), Role::Value);
        let columns = record.fields.iter().enumerate().map(|(index, field)| (role(index), stored(&field.data)));
        let mut resident = Resident { len: record.rows, columns: columns.collect(), ..Resident::default() };
        if record.key_width == 0 {
            resident.columns.insert(Role::Key(0), Arc::new(RowNumbers { len: record.rows }));
        }
        for link in &record.links {
            let Some(target) = self.find(&link.target) else { continue };
            let columns: Vec<Role> = link.fields.iter().copied().map(role).collect();
            let rows = match &link.rows {
                LinkRows::Shifted(origin) => {
                    Arc::new(Shifted { keys: resident.columns[&columns[0]].clone(), origin: *origin })
                }
                LinkRows::Stored(column) => stored(column),
            };
            resident.links.push(Link { columns, target, rows });
        }
        Ok(Some(resident))
    }
}

impl TableFacts for Bound {
    fn rows(&self, table: TableId) -> Option<u64> {
        Some(self.record(table).rows as u64)
    }

    fn statistics(&self, table: TableId, field: &Field) -> Statistics {
        let stored = self.record(table).fields.iter().find(|stored| stored.is(field));
        stored.map(|stored| stored.data.statistics()).unwrap_or_default()
    }
}

impl ColumnRecord {
    pub fn statistics(&self) -> Statistics {
        let value = |bound: i64| match self.layout {
            _ if self.rows == 0 || self.ty == Type::Text => None,
            Layout::Ints { .. } => Some(Value::from_units(self.ty, bound.into())),
            Layout::Floats => Some(Value::Float(float_from_order(bound))),
            Layout::Wide | Layout::Texts => None,
        };
        let (distinct, counted) = self.distinct;
        // Rows added since the count bring new values at the old rate, unless the values were few to begin with.
        let added = if distinct * 16 > counted as u64 { (self.rows - counted) as u64 } else { 0 };
        let distinct = distinct + added * distinct / counted.max(1) as u64;
        Statistics {
            distinct: Some(distinct),
            min: value(self.bounds.0),
            max: value(self.bounds.1),
            sorted: self.sorted,
        }
    }
}
