//! Writes a program as SQL: each relation of its plan is a `WITH` query, or a table that several statements share.

mod calendar;
mod dialect;
mod frames;
mod numbers;
mod relations;
mod scalars;
mod scan;
mod strings;
mod tables;
mod text;
mod try_cast;

use std::collections::BTreeSet;

pub use crate::term::function::Dialect;
pub use tables::{Stored, Tables, is_sqlite};

use super::Said;
use super::flow::Flow;
use super::names::Names;
use crate::base::diagnostic::Diagnostic;
use crate::base::value::Type;
use crate::exec::plan::{Kind, RelationId, Role};
use crate::optimize::cardinality::Estimator;
use crate::term::{Program, Table, TableId};
use text::{Lines, list};

/// A function that whoever drives SQLite supplies. It refuses the float that an integer overflows into.
pub const SQLITE_EXACT: &str = "exact";

const MANY_ROWS_PER_GROUP: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Each statement stands alone, for any client.
    Standalone,
    /// treeq runs the statements, and can keep no table between them. SQLite's decimals come as their units.
    Driven,
    /// The same, but what several statements need is kept in a temporary table.
    Sharing,
    /// Sharing, with a table's decimals summed in 64 bits. That is twice as fast on Spark, and fails if it overflows.
    Narrow,
}

#[derive(PartialEq)]
pub struct Script {
    /// The quoted name and the query of each temporary table, in the order in which to make them.
    pub shared: Vec<(String, Statement)>,
    /// In the order of `Program::all_queries`. A check's has a last column that counts all its offenders.
    pub answers: Vec<Statement>,
}

#[derive(PartialEq)]
pub struct Statement {
    pub text: String,
    /// Those of an answer's columns.
    pub types: Vec<Type>,
    /// The quoted names of the temporary tables that it reads.
    pub reads: Vec<String>,
    /// The estimated size of the largest of all else that it reads or computes.
    pub rows: f64,
    /// Whether it does nothing but join and group, into far fewer groups than `rows`.
    pub has_few_groups: bool,
}

struct Writer<'a> {
    flow: Flow<'a>,
    tables: &'a Tables,
    dialect: Dialect,
    purpose: Purpose,
}

pub fn script(
    program: &Program,
    estimator: &Estimator,
    tables: &Tables,
    dialect: Dialect,
    purpose: Purpose,
) -> Result<Script, Diagnostic> {
    let mut taken = Names::default();
    tables.trees.iter().flat_map(|stored| &stored.name).for_each(|name| taken.reserve(name));
    let writer = Writer { flow: Flow::new(program, estimator, taken), tables, dialect, purpose };
    let kept = if matches!(purpose, Purpose::Sharing | Purpose::Narrow) { writer.shared() } else { BTreeSet::new() };
    let mut script = Script { shared: Vec::new(), answers: Vec::new() };
    let mut made = BTreeSet::new();
    for (index, (query, relation)) in program.all_queries().zip(&writer.flow.plan.answers).enumerate() {
        let Kind::Answer(answer) = writer.flow.kind(*relation) else { unreachable!("listed as an answer") };
        let is_check = index >= program.queries.len();
        let mut write = || {
            for shared in writer.behind(*relation, &BTreeSet::new()) {
                if kept.contains(&shared) && made.insert(shared) {
                    let statement = writer.statement(shared, writer.select(shared)?, &kept)?;
                    script.shared.push((dialect.quote(&writer.flow[shared].name), statement));
                }
            }
            writer.statement(*relation, writer.answer(*relation, answer, query, is_check)?, &kept)
        };
        let statement =
            write().map_err(|unsaid| unsaid.report(&format!("{}'s SQL", dialect.title()), program, query))?;
        let types = query.columns.iter().map(|column| column.ty).chain(is_check.then_some(Type::Int)).collect();
        script.answers.push(Statement { types, ..statement });
    }
    Ok(script)
}

/// The tables that a program's answers and checks read, each with the edges that they read.
pub fn tables_read(program: &Program, estimator: &Estimator) -> Vec<(TableId, Vec<usize>)> {
    let flow = Flow::new(program, estimator, Names::default());
    let edges = |relation: &RelationId| {
        let Kind::Table(table) = *flow.kind(*relation) else { return None };
        let edges = 0..program.catalog[table].edges.len();
        Some((table, edges.filter(|edge| flow.is_used(*relation, Role::Value(*edge))).collect()))
    };
    flow.order.iter().filter_map(edges).collect()
}

impl Writer<'_> {
    /// The relations that would be computed more than once. Spark computes a `WITH` query afresh for each reader.
    fn shared(&self) -> BTreeSet<RelationId> {
        let mut statements = vec![BTreeSet::new(); self.flow.plan.relations.len()];
        let mut shared = BTreeSet::new();
        for &relation in self.flow.order.iter().rev() {
            let mut own = std::mem::take(&mut statements[relation.0]);
            let readers = self.flow.order.iter().filter(|other| self.flow[**other].reads.contains(&relation));
            let is_repeated = own.len() > 1 || (self.dialect == Dialect::Spark && readers.count() > 1);
            if is_repeated && self.is_computed(relation) {
                shared.insert(relation);
            }
            if own.len() != 1 || shared.contains(&relation) {
                own = BTreeSet::from([relation]);
            }
            self.flow[relation].reads.iter().for_each(|read| statements[read.0].extend(&own));
        }
        shared
    }

    /// The computed relations that one needs, each after those that it reads, short of any that is `kept`.
    fn behind(&self, relation: RelationId, kept: &BTreeSet<RelationId>) -> Vec<RelationId> {
        let mut needed = self.flow[relation].reads.clone();
        for other in self.flow.order.iter().rev() {
            if needed.contains(other) && !kept.contains(other) {
                needed.extend(&self.flow[*other].reads);
            }
        }
        let is_wanted =
            |other: &RelationId| needed.contains(other) && !kept.contains(other) && self.is_computed(*other);
        self.flow.order.iter().copied().filter(is_wanted).collect()
    }

    fn statement(&self, relation: RelationId, body: Lines, kept: &BTreeSet<RelationId>) -> Said<Statement> {
        let steps = self.behind(relation, kept);
        let mut lines = Lines::default();
        for (index, step) in steps.iter().enumerate() {
            // SQLite would fold a table's conversions into the join, and then could not index them.
            let is_fenced = self.dialect == Dialect::Sqlite && matches!(self.flow.kind(*step), Kind::Table(_));
            let lead = if index == 0 { "WITH " } else { "" };
            let fence = if is_fenced { "MATERIALIZED " } else { "" };
            let opening = format!("{lead}{} AS {fence}(", self.dialect.quote(&self.flow[*step].name));
            let closing = if index + 1 < steps.len() { ")," } else { ")" };
            lines = lines.then(self.select(*step)?.enclosed(opening, closing.to_string()));
        }
        let read = steps.iter().chain([&relation]).flat_map(|step| &self.flow[*step].reads);
        let (reads, others): (BTreeSet<RelationId>, _) = read.partition(|other| kept.contains(other));
        let rows = others.iter().map(|other| self.size(*other)).fold(0.0, f64::max);
        let is_grouping = |step: &RelationId| matches!(self.flow.kind(*step), Kind::Groups(_));
        let mut computed = steps.iter().chain([&relation]);
        Ok(Statement {
            text: lines.then(body).0.join("\n"),
            types: Vec::new(),
            reads: reads.iter().map(|other| self.dialect.quote(&self.flow[*other].name)).collect(),
            rows,
            has_few_groups: computed.all(|step| is_grouping(step) && self.size(*step) * MANY_ROWS_PER_GROUP < rows),
        })
    }

    fn size(&self, relation: RelationId) -> f64 {
        match self.flow.kind(relation) {
            Kind::Table(table) => self.tables.trees[self.flow.program.catalog[*table].tree.0].rows as f64,
            _ => self.flow.plan.relations[relation.0].estimated_rows,
        }
    }

    fn is_computed(&self, relation: RelationId) -> bool {
        !matches!(self.flow.kind(relation), Kind::Unit) && self.read_in_place(relation).is_none()
    }

    /// The table behind a relation, if statements can name it directly.
    fn read_in_place(&self, relation: RelationId) -> Option<(&Table, &Stored)> {
        let Kind::Table(id) = *self.flow.kind(relation) else { return None };
        let table = &self.flow.program.catalog[id];
        let is_looked_up = self.flow[relation].is_looked_up;
        let stored = &self.tables.trees[table.tree.0];
        let is_numbered = table.key.is_empty() && (is_looked_up || self.flow.is_used(relation, Role::Key(0)));
        let is_converted = |field| stored.read(self.dialect, "", field).is_ok_and(|key| !key.text.starts_with('.'));
        let needs_index = self.dialect == Dialect::Sqlite && is_looked_up && table.key.iter().any(is_converted);
        (!is_numbered && !needs_index && !self.may_repeat(id)).then_some((table, stored))
    }

    fn may_repeat(&self, table: TableId) -> bool {
        self.flow.program.catalog[table].nested || self.tables.repeating.contains(&table)
    }

    fn table_name(&self, stored: &Stored) -> Said<String> {
        if let Some((first, last)) = stored.days {
            return Ok(self.dialect.days(first, last));
        }
        let parts =
            if stored.home == Some(self.dialect) { &stored.name } else { &stored.name[stored.name.len() - 1..] };
        Ok(list(parts.iter().map(|part| self.dialect.name(part)).collect::<Said<Vec<_>>>()?, "."))
    }

    /// SQL gives a total of no rows one row. That is harmless while only its values are read.
    fn always_has_a_row(&self, relation: RelationId) -> bool {
        let stage = &self.flow[relation];
        matches!(self.flow.kind(relation), Kind::Groups(_) | Kind::Quantiles(_))
            && !stage.is_scanned
            && !stage.is_tested
    }

    /// A part of the key that is never null.
    fn certain_key(&self, relation: RelationId) -> Option<usize> {
        let stage = &self.flow[relation];
        stage.nullable[..stage.keys].iter().position(|nullable| !nullable)
    }

    /// The column that shows a row to be there, when no part of the key can.
    fn marker(&self, relation: RelationId) -> String {
        self.dialect.quote(&self.flow[relation].names.clone().fresh("present"))
    }
}
