//! Runs programs on a draft's tables together with some that exist only in memory.

use std::sync::Arc;

use crate::base::column::{Column, Ints};
use crate::base::value::Type;
use crate::exec::plan::{self, Plan, Role};
use crate::exec::{self, Error, Link, Resident, Stored};
use crate::optimize::cardinality::{Estimator, TableFacts};
use crate::optimize::{self, optimize};
use crate::source::{Sources, Statistics};
use crate::store::Bound;
use crate::term::{Catalog, Field, Program, Table, TableId};

/// A query's columns, or none if it met a fault.
pub type Answer = Option<Vec<Column>>;

#[derive(Clone)]
pub struct WorkingTables {
    stored: Bound,
    /// In the catalog, the tables in memory come after this many others.
    stored_count: usize,
    in_memory: Vec<Resident>,
}

impl WorkingTables {
    pub fn new(stored: &Bound, catalog: &Catalog) -> WorkingTables {
        WorkingTables { stored: stored.clone(), stored_count: catalog.tables.len(), in_memory: Vec::new() }
    }

    pub fn add(&mut self, catalog: &mut Catalog, table: Table, rows: Resident) -> TableId {
        self.in_memory.push(rows);
        catalog.tables.push(table);
        TableId(catalog.tables.len() - 1)
    }

    /// Adds a table of the keys of `whole` after its first `start`, each linked to its row there.
    pub fn add_rows_after(&mut self, catalog: &mut Catalog, whole: TableId, start: usize) -> Result<TableId, Error> {
        let all = self.stored.table(whole, &[])?.unwrap_or_default();
        let len = all.len - start;
        let mut table = Table { edges: Vec::new(), ..catalog[whole].clone() };
        if table.key.is_empty() {
            // The new table's own row numbers would start again at 1, so those of `whole` become a column.
            table.key.push(Field {
                is_declared: false,
                node: table.node.clone(),
                column: String::new(),
                ty: Type::Int,
                link: Some(whole),
                span: Default::default(),
            });
        }
        let columns: Vec<Role> = (0..table.key.len()).map(Role::Key).collect();
        let keys = columns.iter().map(|role| all.columns[role].slice(start, len)).collect::<Result<_, _>>()?;
        let rows = Arc::new(Column::ints(Type::Int, Ints::sequence(start as i64, len)));
        let links = vec![Link { columns, target: whole, rows }];
        Ok(self.add(catalog, table, Resident { links, ..Resident::new(len, keys, Vec::new()) }))
    }

    /// One answer for each query.
    pub fn answer(&self, program: &Program, options: &exec::Options) -> Result<Vec<Answer>, Error> {
        let estimator = Estimator::with_facts(&program.catalog, self.clone());
        let options = exec::Options { stored: Some(Arc::new(self.clone())), ..options.clone() };
        let optimized = optimize(program, &estimator, &optimize::Options::default()).program;
        if let Some(answers) = run(&plan::plan(&optimized, &estimator), &program.catalog, &options)? {
            return Ok(answers.into_iter().map(Some).collect());
        }
        // Some query met a fault. Running each alone and as written finds out which.
        let mut answers = Vec::new();
        for query in &program.queries {
            let alone = Program { queries: vec![query.clone()], ..program.clone() };
            let answer = run(&plan::plan_as_written(&alone, &estimator), &program.catalog, &options)?;
            answers.push(answer.and_then(|mut only| only.pop()));
        }
        Ok(answers)
    }

    fn in_memory(&self, table: TableId) -> Option<&Resident> {
        self.in_memory.get(table.0.checked_sub(self.stored_count)?)
    }
}

/// The columns of each answer, or none if the plan met a fault.
fn run(plan: &Plan, catalog: &Catalog, options: &exec::Options) -> Result<Option<Vec<Vec<Column>>>, Error> {
    match exec::run(plan, catalog, &Sources::default(), options) {
        Ok(outcome) => Ok(Some(outcome.answers.into_iter().map(|answer| answer.columns).collect())),
        Err(Error::Fault { .. }) => Ok(None),
        Err(error) => Err(error),
    }
}

impl Stored for WorkingTables {
    fn table(&self, table: TableId, columns: &[Role]) -> Result<Option<Resident>, Error> {
        match self.in_memory(table) {
            Some(rows) => Ok(Some(rows.clone())),
            None => self.stored.table(table, columns),
        }
    }
}

impl TableFacts for WorkingTables {
    fn rows(&self, table: TableId) -> Option<u64> {
        match self.in_memory(table) {
            Some(rows) => Some(rows.len as u64),
            None => self.stored.rows(table),
        }
    }

    fn statistics(&self, table: TableId, field: &Field) -> Statistics {
        match self.in_memory(table) {
            // Their keys are nearly all different, and expecting that many groups lets them be an array.
            Some(rows) => Statistics { distinct: Some(rows.len as u64), ..Statistics::default() },
            None => self.stored.statistics(table, field),
        }
    }
}
