//! The state that lowering shares, and the steps that every recursion goes through.
//!
//! Each field has one job. A function that reads subexpressions takes the whole [`Checker`], as an expression may
//! use any item. Any other takes only the fields that it needs, or one of the views made here.

use std::rc::Rc;

use super::budget::Budget;
use super::build::Builder;
use super::constraint::DataChecks;
use super::declare::Database;
use super::failure::{Failure, Outcome};
use super::graph::Name;
use super::items::Items;
use super::lower::coerce::Typer;
use super::lower::params::Overrides;
use super::navigator::Navigator;
use super::nesting::Nesting;
use super::references::References;
use super::resolved::{MemoOf, Resolved};
use super::resolver::Resolver;
use super::scope::Scopes;
use super::snippets::Snippets;
use crate::base::diagnostic::{Diagnostic, Files, Severity, Span};
use crate::frontend::syntax::ast;
use crate::term::{Check, Field, Op, TermId};

pub struct Checker<'a> {
    pub snippets: Snippets<'a>,
    pub database: &'a Database,
    pub items: &'a Items<'a>,
    pub overrides: Overrides<'a>,
    pub terms: Builder,
    pub scopes: Scopes,
    pub resolved: Resolved,
    pub references: References,
    pub diagnostics: Vec<Diagnostic>,
    /// Those that the query being checked brings with it.
    pub checks: Vec<Check>,
    /// How many aggregates so far count each node of a group once, and so do not add up across groups.
    pub counted_once: usize,
    pub nesting: Nesting,
    /// Each text that was read, and where, so that an error about one can tell which columns it came from.
    pub texts_read: Vec<(Span, TermId, Option<Name>)>,
    /// Today's day number, once `current_date` has been read, and where that was.
    pub today: Option<(i32, Span)>,
    budget: Budget,
}

impl<'a> Checker<'a> {
    pub fn new(
        files: &'a Files,
        terms: Builder,
        database: &'a Database,
        items: &'a Items<'a>,
        overrides: Overrides<'a>,
        references: References,
    ) -> Self {
        Checker {
            snippets: Snippets::new(files),
            database,
            items,
            overrides,
            terms,
            scopes: Scopes::new(database.graph.clone()),
            resolved: Resolved::default(),
            references,
            diagnostics: Vec::new(),
            checks: Vec::new(),
            counted_once: 0,
            nesting: Nesting::default(),
            texts_read: Vec::new(),
            today: None,
            budget: Budget::default(),
        }
    }

    pub fn resolver(&self) -> Resolver<'_> {
        Resolver { database: self.database, items: self.items, scopes: &self.scopes, snippets: self.snippets }
    }

    pub fn navigator(&mut self) -> Navigator<'_> {
        Navigator { terms: &mut self.terms, scopes: &self.scopes }
    }

    pub fn typer(&mut self) -> Typer<'_> {
        Typer { terms: &mut self.terms, snippets: self.snippets }
    }

    pub fn data_checks(&mut self) -> DataChecks<'_> {
        DataChecks { terms: &mut self.terms, scopes: &self.scopes, database: self.database, snippets: self.snippets }
    }

    pub fn warn(&mut self, warning: Diagnostic) {
        Failure::from(warning).report(&mut self.diagnostics);
    }

    /// Checks an item the first time that it is used. Its errors are reported then, and only then.
    pub fn once<T>(
        &mut self,
        memo: MemoOf<T>,
        name: &ast::Name,
        check: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<Rc<T>> {
        let outcome = match self.resolved.begin(memo, name) {
            Some(known) => known,
            None => {
                let user = std::mem::take(&mut self.nesting);
                let outcome = self.nested(name.span, check).map(Rc::new);
                self.nesting = user;
                self.resolved.finish(memo, name, &outcome);
                outcome
            }
        };
        outcome.map_err(|failure| {
            failure.report(&mut self.diagnostics);
            Failure::Reported
        })
    }

    /// Reads what stands at `span` only to learn about it, and so keeps none of its warnings.
    pub fn trial<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let (diagnostics, checks) = (self.diagnostics.len(), self.checks.len());
        let outcome = step(self);
        self.checks.truncate(checks);
        // An item that was first used here reports only once, and so does a nested select.
        let is_kept = |found: &Diagnostic| {
            let place = found.labels.first().map(|label| label.0).unwrap_or_default();
            let holds = |outer: &Span| outer.file == place.file && outer.start <= place.start && place.end <= outer.end;
            found.severity == Severity::Error
                || !holds(&span)
                || self.resolved.nested.keys().filter(|nested| nested.start >= span.start).any(holds)
        };
        let added: Vec<Diagnostic> = self.diagnostics.drain(diagnostics..).filter(is_kept).collect();
        self.diagnostics.extend(added);
        outcome
    }

    /// The sources' columns that the texts in some places were read from.
    pub fn columns_of_texts(&self, places: &[Span]) -> Vec<String> {
        let is_inside = |span: &Span| {
            places.iter().any(|place| place.file == span.file && place.start <= span.start && span.end <= place.end)
        };
        let texts: Vec<_> = self.texts_read.iter().filter(|(span, ..)| is_inside(span)).collect();
        let catalog = &self.database.catalog;
        let edges =
            self.terms.subterms(texts.iter().map(|(_, term, _)| *term)).into_iter().filter_map(|term| {
                match self.terms.op(term) {
                    Op::Edge(table, edge) => Some(&catalog[*table].edges[*edge]).filter(|field| field.link.is_none()),
                    _ => None,
                }
            });
        let is_named = |field: &&Field| {
            field.link.is_some() && texts.iter().any(|(.., node)| node.as_deref() == Some(&field.node))
        };
        let keys = catalog.tables.iter().flat_map(|table| table.key.iter().chain(&table.edges)).filter(is_named);
        edges.chain(keys).map(|field| field.column.clone()).collect()
    }

    /// Runs one level of a recursion, within the limits that keep the stack and the time bounded.
    pub fn nested<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        self.budget.enter(span, &mut self.diagnostics)?;
        let outcome = step(self);
        self.budget.leave();
        outcome
    }
}
