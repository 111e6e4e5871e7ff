//! Guesses how many elements a set has. A guess steers the plan and never changes an answer.

mod selectivity;
mod sizes;
mod spread;

use std::sync::OnceLock;

pub(crate) use sizes::{Cardinalities, Var};

use crate::source::{Layout, Request, Sources, Statistics, find_column};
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

    /// Whether a field is found never to fall from row to row, though its statistics do not say that it is sorted.
    fn proves_sorted(&self, _table: TableId, _field: &Field) -> bool {
        false
    }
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

    /// A footer cannot tell for a file of one row group, so some of a small file's rows are read.
    fn proves_sorted(&self, table: TableId, field: &Field) -> bool {
        const MOST_ROWS: u64 = 200_000;
        const STRIDE: usize = 101;
        let sample_rises = || {
            let source = self.sources.open(&self.catalog.trees[self.catalog[table].tree.0].origin).ok()?;
            let column = find_column(&source.columns(), &field.column)
                .filter(|_| matches!(source.layout(), Layout::Parquet) && source.row_count() <= MOST_ROWS)?;
            let scan = source.scan(&[Request::Column(column, field.ty)]).ok()?;
            let mut values = Vec::new();
            for part in 0..scan.parts() {
                let mut part = scan.open(part).ok()?;
                while let Some(len) = part.advance().ok()? {
                    let sample = part.read(0, Some(&Vec::from_iter((0..len as u32).step_by(STRIDE)))).ok()?;
                    values.extend((0..sample.len()).map(|row| sample.value(row)).filter(|value| !value.is_null()));
                    values.is_sorted().then_some(())?;
                    values.drain(..values.len().saturating_sub(1));
                }
            }
            Some(())
        };
        sample_rises().is_some()
    }
}

/// Asks for each fact when it is first needed, and only once.
pub struct Estimator<'a> {
    catalog: &'a Catalog,
    facts: Box<dyn TableFacts + 'a>,
    rows: Vec<OnceLock<f64>>,
    /// For each table, its key fields and then its edges.
    statistics: Vec<Vec<OnceLock<Statistics>>>,
    is_sorted: Vec<Vec<OnceLock<bool>>>,
}

impl<'a> Estimator<'a> {
    pub fn new(catalog: &'a Catalog, sources: &'a Sources) -> Estimator<'a> {
        Estimator::with_facts(catalog, SourceFacts { catalog, sources })
    }

    pub fn with_facts(catalog: &'a Catalog, facts: impl TableFacts + 'a) -> Estimator<'a> {
        let widths = || catalog.tables.iter().map(|table| table.key.len() + table.edges.len());
        Estimator {
            catalog,
            facts: Box::new(facts),
            rows: vec![OnceLock::new(); catalog.tables.len()],
            statistics: widths().map(|fields| vec![OnceLock::new(); fields]).collect(),
            is_sorted: widths().map(|fields| vec![OnceLock::new(); fields]).collect(),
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

    fn is_sorted(&self, table: TableId, index: usize) -> bool {
        self.statistics(table, index).sorted
            || *self.is_sorted[table.0][index].get_or_init(|| self.facts.proves_sorted(table, self.field(table, index)))
    }

    fn statistics(&self, table: TableId, index: usize) -> &Statistics {
        self.statistics[table.0][index].get_or_init(|| self.facts.statistics(table, self.field(table, index)))
    }
}
