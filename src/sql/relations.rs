//! The relations of one statement: the tables that it reads, and the queries that it is translated into.

use std::ops::Index;

use super::algebra::{Body, Expr, InstanceId, Outcome, RelationId, Rows};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::{Name, TableShape};

/// Names stand for expressions and queries, which are copied. These bound what a short statement can grow into.
const MAX_OPERATIONS: usize = 1_000_000;
const MAX_DEPTH: usize = 256;
const MAX_INSTANCES: usize = 2_000;
const MAX_REWRITING_DEPTH: usize = 1_024;

pub struct Relation<'s> {
    pub name: String,
    pub columns: Vec<String>,
    /// Columns in which no two rows are alike. With none, it has at most one row.
    pub key: Option<Vec<usize>>,
    pub definition: Definition<'s>,
}

pub enum Definition<'s> {
    Table(&'s TableShape),
    Query(Body),
}

#[derive(Clone)]
pub struct Instance {
    pub relation: RelationId,
    /// What the SQL calls it.
    pub name: String,
    pub span: Span,
    /// If it is an outer join: the inner join of its sides, and what each of its columns is there.
    pub joined: Option<(Rows, Vec<Expr>)>,
}

#[derive(Default)]
pub struct Relations<'s> {
    /// Each reads only earlier ones.
    pub all: Vec<Relation<'s>>,
    pub instances: Vec<Instance>,
    /// Those that [`super::algebra::Op::Subquery`] refers to.
    pub subqueries: Vec<super::algebra::Query>,
    /// The params and measures that the statement names. No column or alias may hide them in the translation.
    pub items: Vec<(String, Span)>,
    /// The nodes that those measures are on.
    pub measured: Vec<Name>,
    operations: usize,
    depth: usize,
}

impl<'s> Relations<'s> {
    pub fn add(&mut self, relation: Relation<'s>) -> RelationId {
        self.all.push(relation);
        RelationId(self.all.len() - 1)
    }

    /// Counts a level of rewriting, until [`Relations::leave`].
    pub fn enter(&mut self, span: Span) -> Outcome<()> {
        self.depth += 1;
        if self.depth > MAX_REWRITING_DEPTH || self.all.len() > MAX_INSTANCES {
            return Err(too_large("with its names expanded, it has too many subqueries".into(), span));
        }
        Ok(())
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }

    pub fn hides_item(&self, name: &str) -> bool {
        self.items.iter().any(|(item, _)| loosely(item) == loosely(name))
    }

    pub fn table(&mut self, table: &'s TableShape) -> RelationId {
        let is_it = |relation: &Relation| relation.table().is_some_and(|known| std::ptr::eq(known, table));
        self.all.iter().position(is_it).map(RelationId).unwrap_or_else(|| {
            self.add(Relation {
                name: table.name.to_string(),
                columns: table.columns.iter().map(|column| column.name.clone()).collect(),
                key: table.tree.map(|_| (0..table.key_width).collect()),
                definition: Definition::Table(table),
            })
        })
    }

    pub fn mention(&mut self, relation: RelationId, name: &str, span: Span) -> Outcome<InstanceId> {
        if self.instances.len() == MAX_INSTANCES {
            return Err(too_large(format!("it reads tables more than {MAX_INSTANCES} times"), span));
        }
        self.instances.push(Instance { relation, name: name.into(), span, joined: None });
        Ok(InstanceId(self.instances.len() - 1))
    }

    pub fn of(&self, instance: InstanceId) -> &Relation<'s> {
        &self[self[instance].relation]
    }

    pub fn columns_of(&self, instance: InstanceId) -> Vec<Expr> {
        (0..self.of(instance).columns.len()).map(|column| Expr::column(instance, column)).collect()
    }

    /// A copy of what a name stands for, where the name is written.
    pub fn copy(&mut self, expr: &Expr, span: Span) -> Outcome<Expr> {
        self.operations += expr.size();
        if self.operations > MAX_OPERATIONS || expr.depth() > MAX_DEPTH {
            let limits = format!("more than {MAX_OPERATIONS} operations, or {MAX_DEPTH} in depth");
            return Err(too_large(format!("with its names expanded, it has {limits}"), span));
        }
        Ok(expr.clone().at(span))
    }
}

fn too_large(why: String, span: Span) -> Diagnostic {
    Diagnostic::error(Code::Limit, "this statement is too large").at(span, why)
}

impl<'s> Relation<'s> {
    pub fn table(&self) -> Option<&'s TableShape> {
        if let Definition::Table(table) = self.definition { Some(table) } else { None }
    }

    pub fn tree(&self) -> Option<&'s TableShape> {
        self.table().filter(|table| table.tree.is_some())
    }
}

impl<'s> Index<RelationId> for Relations<'s> {
    type Output = Relation<'s>;

    fn index(&self, id: RelationId) -> &Relation<'s> {
        &self.all[id.0]
    }
}

impl Index<InstanceId> for Relations<'_> {
    type Output = Instance;

    fn index(&self, id: InstanceId) -> &Instance {
        &self.instances[id.0]
    }
}

/// `name`, or else the first of `name_2`, `name_3` and so on that is free.
pub fn unused_name(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{name}_{number}"));
    std::iter::once(name.to_string()).chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}

/// SQL matches names without regard to letter case, in quotes too.
pub fn same_name(a: &str, b: &str) -> bool {
    a.chars().flat_map(char::to_lowercase).eq(b.chars().flat_map(char::to_lowercase))
}

/// A name without its letter case, spaces and punctuation, which treeq's own matching of names ignores.
pub fn loosely(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
