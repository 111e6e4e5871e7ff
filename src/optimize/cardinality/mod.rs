//! Guesses how many elements a set has. A guess steers the plan and never changes an answer.

mod selectivity;
mod sizes;
mod spread;

use std::sync::OnceLock;

pub(crate) use sizes::{Cardinalities, Var};

use crate::source::{Sources, Statistics, find_column};
use crate::term::{Catalog, Field, TableId};

/// The size taken for a tree whose source cannot be opened.
const DEFAULT_ROOT_ROWS: f64 = 1_000_000.0;
/// The size taken for such a tree when another links to it, and for a nested table of unknown size.
const DEFAULT_LINKED_ROWS: f64 = 10_000.0;

/// What is known of the stored data.
pub trait TableFacts: Sync {
    /// The number of different keys in a table.
    fn rows(&self, table: TableId) -> Option<u64>;

    /// Of one of the table's key fields or edges.
    fn statistics(&self, table: TableId, field: &Field) -> Statistics;
}

struct SourceFacts<'a> {
    catalog: &'a Catalog,
    sources: &'a Sources,
}

impl TableFacts for SourceFacts<'_> {
    fn rows(&self, id: TableId) -> Option<u64> {
        let table = &self.catalog[id];
        let rows = self.sources.open(&self.catalog.trees[table.tree.0].origin).ok()?.row_count();
        if !table.nested {
            return Some(rows);
        }
        let distinct = |field| self.statistics(id, field).distinct.unwrap_or(DEFAULT_LINKED_ROWS as u64);
        Some(table.key.iter().map(distinct).fold(1, u64::saturating_mul).min(rows))
    }

    fn statistics(&self, table: TableId, field: &Field) -> Statistics {
        let Ok(source) = self.sources.open(&self.catalog.trees[self.catalog[table].tree.0].origin) else {
            return Statistics::default();
        };
        find_column(&source.columns(), &field.column)
            .map_or_else(Statistics::default, |column| source.statistics(column, field.ty))
    }
}

/// Asks for each fact when it is first needed, and only once.
pub struct Estimator<'a> {
    catalog: &'a Catalog,
    facts: Box<dyn TableFacts + 'a>,
    rows: Vec<OnceLock<f64>>,
    /// For each table, its key fields and then its edges.
    statistics: Vec<Vec<OnceLock<Statistics>>>,
}

impl<'a> Estimator<'a> {
    pub fn new(catalog: &'a Catalog, sources: &'a Sources) -> Estimator<'a> {
        Estimator::with_facts(catalog, SourceFacts { catalog, sources })
    }

    pub fn with_facts(catalog: &'a Catalog, facts: impl TableFacts + 'a) -> Estimator<'a> {
        let fields = catalog.tables.iter().map(|table| vec![OnceLock::new(); table.key.len() + table.edges.len()]);
        Estimator {
            catalog,
            facts: Box::new(facts),
            rows: vec![OnceLock::new(); catalog.tables.len()],
            statistics: fields.collect(),
        }
    }

    pub fn table_rows(&self, table: TableId) -> f64 {
        *self.rows[table.0].get_or_init(|| match self.facts.rows(table) {
            Some(rows) => rows as f64,
            None if self.catalog[table].nested || self.is_linked_to(table) => DEFAULT_LINKED_ROWS,
            None => DEFAULT_ROOT_ROWS,
        })
    }

    pub fn catalog(&self) -> &'a Catalog {
        self.catalog
    }

    fn is_linked_to(&self, target: TableId) -> bool {
        let others = self.catalog.tables.iter().enumerate().filter(|(index, _)| *index != target.0);
        others.flat_map(|(_, table)| table.key.iter().chain(&table.edges)).any(|field| field.link == Some(target))
    }

    /// Fields are numbered through the key and then the edges.
    fn field(&self, table: TableId, index: usize) -> &'a Field {
        let table = &self.catalog[table];
        table.key.get(index).unwrap_or_else(|| &table.edges[index - table.key.len()])
    }

    fn statistics(&self, table: TableId, index: usize) -> &Statistics {
        self.statistics[table.0][index].get_or_init(|| self.facts.statistics(table, self.field(table, index)))
    }
}
