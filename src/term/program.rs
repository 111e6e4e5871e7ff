//! A checked file: what the checker makes, the optimiser rewrites and the planner reads.

use super::{Catalog, Direction, TermId, Terms};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::value::Type;

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub catalog: Catalog,
    pub terms: Terms,
    pub queries: Vec<Query>,
    pub checks: Vec<Check>,
    /// Where it reads `current_date`, which its terms hold as a constant.
    pub clock: Option<Span>,
}

/// One row for each element of a set.
#[derive(Clone, Debug)]
pub struct Query {
    pub name: String,
    pub span: Span,
    pub rows: TermId,
    pub columns: Vec<Output>,
    /// The whole order of the rows: the checker ends it with the key, so no two rows tie.
    /// A function here may give a tuple, whose parts then count in turn. Nulls sort last in both directions.
    pub order: Vec<(TermId, Direction)>,
    pub offset: u64,
    pub limit: Option<u64>,
}

/// A column of an answer: a function from the query's rows to a scalar.
#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    pub ty: Type,
    pub value: TermId,
    /// The expression that defines the column, as the user would write it.
    pub definition: String,
    /// Whether the column names its row (a key or a grouping key) rather than measuring it.
    pub is_key: bool,
}

/// Something that must hold in the data, tested before any answer is written.
#[derive(Clone, Debug)]
pub struct Check {
    /// The rows that break it. Its limit says how many are shown; all are counted.
    pub offenders: Query,
    /// What to report if there are any. The count and the examples are added as notes.
    pub report: Diagnostic,
}

impl Query {
    /// Its columns, its order and its rows.
    pub fn terms(&self) -> impl Iterator<Item = TermId> {
        let columns = self.columns.iter().map(|column| column.value);
        columns.chain(self.order.iter().map(|(term, _)| *term)).chain([self.rows])
    }

    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut TermId> {
        let columns = self.columns.iter_mut().map(|column| &mut column.value);
        columns.chain(self.order.iter_mut().map(|(term, _)| term)).chain([&mut self.rows])
    }
}

impl Program {
    /// The queries, then each check's offenders: everything that a run computes.
    pub fn all_queries(&self) -> impl Iterator<Item = &Query> {
        self.queries.iter().chain(self.checks.iter().map(|check| &check.offenders))
    }

    pub fn all_queries_mut(&mut self) -> impl Iterator<Item = &mut Query> {
        self.queries.iter_mut().chain(self.checks.iter_mut().map(|check| &mut check.offenders))
    }
}
