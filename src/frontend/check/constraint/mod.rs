//! Checks of the data, each a query for its offenders: a root's `isa`, and edges that several trees declare.

mod hygiene;
pub mod require;

use super::answer::{UnnamedColumn, named_columns};
use super::build::Builder;
use super::declare::{Database, EdgeCopy, SharedEdge};
use super::function::Function;
use super::navigator::Navigator;
use super::node::{Node, ScopeId};
use super::scope::Scopes;
use super::snippets::Snippets;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::term::{Check, Prim, Query, TermId};

/// How many offenders a report shows.
const EXAMPLES: u64 = 5;

/// Builds the checks that need no expression to be read.
pub struct DataChecks<'a> {
    pub terms: &'a mut Builder,
    pub scopes: &'a Scopes,
    pub database: &'a Database,
    pub snippets: Snippets<'a>,
}

impl DataChecks<'_> {
    fn navigator(&mut self) -> Navigator<'_> {
        Navigator { terms: self.terms, scopes: self.scopes }
    }

    /// A check whose offenders are `rows`, elements of `node`, each shown with these values.
    pub fn check_of(&mut self, rows: TermId, node: &Node, shown: &[Function], report: Diagnostic) -> Check {
        let mut columns: Vec<UnnamedColumn> = Vec::new();
        for (index, function) in shown.iter().enumerate() {
            for value in function.split(self.terms) {
                if columns.iter().all(|known| known.value.term != value.term) {
                    columns.push(UnnamedColumn { value, span: Span::default(), is_key: index == 0 });
                }
            }
        }
        let columns = named_columns(columns).into_iter().map(|column| column.output).collect();
        let span = report.labels.first().map(|label| label.0).unwrap_or_default();
        let order = node.key_order(self.terms);
        let name = format!("check of {}", self.snippets.quote(span));
        Check { offenders: Query { name, span, rows, columns, order, offset: 0, limit: Some(EXAMPLES) }, report }
    }

    /// On a root, `A isa B` is also `A within B`.
    pub fn inheritance_checks(&mut self) -> Vec<Check> {
        let database = self.database;
        let mut checks = Vec::new();
        for root in database.blocks.iter().filter(|block| !block.nested).map(|block| &block.key[0]) {
            for parent in &root.isa {
                let heir = Node::Named(root.node.clone(), root.ty);
                let own = self.navigator().elements(ScopeId::DATABASE, &heir);
                let inherited =
                    self.navigator().elements(ScopeId::DATABASE, &Node::Named(parent.text.clone(), root.ty));
                let report =
                    Diagnostic::error(Code::BrokenConstraint, format!("not every `{heir}` is in `{}`", parent.text))
                        .at(parent.span, "on a root, `isa` requires that")
                        .help(format!("add the missing keys to `{}`, or remove the `isa`", parent.text));
                let missing = self.terms.except(own, inherited);
                let key = Function::key_of(self.terms, &heir);
                checks.push(self.check_of(missing, &heir, &[key], report));
            }
        }
        checks
    }

    /// Trees that declare the same edge must give each key that both have the same value.
    pub fn agreement_checks(&mut self, shared: &SharedEdge) -> Vec<Check> {
        let mut checks = Vec::new();
        for (index, second) in shared.copies.iter().enumerate() {
            for first in &shared.copies[..index] {
                checks.push(self.agreement(shared, first, second));
            }
        }
        checks
    }

    fn agreement(&mut self, shared: &SharedEdge, first: &EdgeCopy, second: &EdgeCopy) -> Check {
        let vertex = &self.database.graph.vertices[shared.vertex];
        let node = Node::of_vertex(vertex);
        let edge = &vertex.edges[shared.edge];
        let nulls = [first, second].map(|copy| self.terms.test(Prim::IsNull, &[copy.term]));
        let ways = [self.terms.test(Prim::Ne, &[first.term, second.term]), self.terms.test(Prim::Ne, &nulls)];
        let both = self.terms.intersect(first.rows, second.rows);
        let differ = self.terms.connect(Prim::Or, &ways);
        let rows = self.terms.filter(both, &[differ]);
        let message = format!("`{}` and `{}` disagree on the `{}` of some `{node}`", first.tree, second.tree, edge.to);
        let report = Diagnostic::error(Code::BrokenConstraint, message)
            .at(second.span, "this edge")
            .at(first.span, "is the same as this one")
            .help("if they mean different things, give one node another name: `Other(column)`");
        let mut shown = vec![Function::key_of(self.terms, &node)];
        shown.extend([first, second].map(|copy| Function::titled(copy.term, edge.ty, &format!("in {}", copy.tree))));
        self.check_of(rows, &node, &shown, report)
    }
}
