//! Resolves the names of a statement by SQL's rules, and refuses what has no translation.

mod calls;
mod expr;
mod from;
mod grouping;
mod literals;
mod query;
mod scope;
mod select;
mod windows;

use sqlparser::ast;

use super::algebra::{Outcome, Query, RelationId};
use super::relations::{Relation, Relations};
use super::rewrite::{define, reading};
use super::script::{MAX_NESTING, Places, too_deep};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::frontend::check::Schema;
use query::NamedQuery;
use scope::Enclosing;

pub struct Bound<'s> {
    pub relations: Relations<'s>,
    pub answer: RelationId,
    pub warnings: Vec<Diagnostic>,
}

struct Binder<'s, 'p> {
    schema: &'s Schema,
    places: &'p Places<'p>,
    relations: Relations<'s>,
    /// Those after `with`, innermost last.
    named: Vec<NamedQuery>,
    /// The selects around the present subquery, innermost last.
    enclosing: Vec<Enclosing>,
    warnings: Vec<Diagnostic>,
    depth: usize,
    /// The last place that was passed, for errors about syntax that has no span of its own.
    near: Span,
}

pub fn statement<'s>(query: &ast::Query, span: Span, schema: &'s Schema, places: &Places) -> Outcome<Bound<'s>> {
    let mut binder = Binder {
        schema,
        places,
        relations: Relations::default(),
        named: Vec::new(),
        enclosing: Vec::new(),
        warnings: Vec::new(),
        depth: 0,
        near: span,
    };
    let query = binder.query(query)?;
    let relations = &mut binder.relations;
    let names = query.names.clone();
    let mut answer = define(relations, "answer", query)?;
    if names.iter().any(|name| relations.hides_item(name)) {
        // The headings come in a select of their own, where they hide nothing.
        let headed = Query::new(reading(relations, answer, span)?, names);
        answer = define(relations, "answer", headed)?;
    }
    for (item, span) in &relations.items {
        let mut columns = relations.all.iter().filter_map(Relation::table).flat_map(|table| &table.columns);
        if columns.any(|column| *column.path[0] == **item) {
            return super::algebra::unsupported("a param or a measure with the name of an edge", *span);
        }
    }
    Ok(Bound { relations: binder.relations, answer, warnings: binder.warnings })
}

impl Binder<'_, '_> {
    fn span(&mut self, span: sqlparser::tokenizer::Span) -> Span {
        let span = self.places.span(span);
        if span.file.is_some() {
            self.near = span;
        }
        self.near
    }

    fn nested<T>(&mut self, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.depth == MAX_NESTING {
            return Err(too_deep(self.near));
        }
        self.depth += 1;
        let outcome = step(self);
        self.depth -= 1;
        outcome
    }

    /// Refuses the first of these clauses that is present.
    fn refuse(&self, clauses: &[(bool, &str)]) -> Outcome<()> {
        let present = clauses.iter().find(|(is_present, _)| *is_present);
        present.map_or(Ok(()), |(_, what)| super::algebra::unsupported(what, self.near))
    }
}

/// The words of a name with dots.
fn words(name: &ast::ObjectName) -> Vec<&ast::Ident> {
    name.0.iter().filter_map(ast::ObjectNamePart::as_ident).collect()
}

fn last_word(name: &ast::ObjectName) -> &str {
    words(name).last().map_or("", |word| &word.value)
}
