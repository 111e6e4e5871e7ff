//! Queries and tree expressions that the command line names, so that they can be compared.

use super::answer::named_columns;
use super::checker::Checker;
use super::failure::{Outcome, fail, suggest};
use super::graph::{sorted, title};
use super::node::{Function, Grain, Node};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::syntax::ast::Expr;
use crate::term::Query;

/// A tree without its data. Two trees have the same shape if these are equal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TreeShape {
    /// Factors are sorted by name.
    pub root: String,
    /// From where to where, sorted.
    pub edges: Vec<(String, String)>,
}

impl Checker<'_> {
    /// A query by its name, or a tree as a query: its root set, with a column for each node, sorted by name
    /// after the root's.
    pub fn subject(&mut self, expr: &Expr) -> Outcome<(Query, Option<TreeShape>)> {
        if let Some(name) = expr.as_name().filter(|_| !self.is_tree(expr)) {
            let Some(item) = self.queries.get(&name.text) else {
                let error =
                    Diagnostic::error(Code::UnknownName, format!("there is no query, tree or view `{}`", name.text));
                let known = self.queries.keys().map(|name| &**name).chain(self.tree_names());
                return fail(suggest(error, &name.text, known));
            };
            let span = item.span;
            return Ok((self.answer_named(name)?.query(&name.text, span), None));
        }
        let tree = self.tree(expr)?;
        let scope = self.tree_scope(expr)?;
        let mut parts = Vec::new();
        let mut edges = Vec::new();
        for (vertex, paths) in tree.vertices.iter().zip(tree.paths_from(0, &mut self.terms)) {
            let is_key = tree.root().names.contains(&vertex.names[0]);
            let column = |path| (Function::new(path, Node::of_vertex(vertex), Grain::Own), Span::default(), is_key);
            parts.extend(paths.into_iter().filter(|_| !vertex.is_product()).map(column));
            edges.extend(vertex.edges.iter().map(|edge| (title(&sorted(&vertex.names)), edge.to.to_string())));
        }
        parts.sort_by_key(|(part, _, is_key)| (!is_key, part.end.name().cloned()));
        edges.sort();
        let columns: Vec<_> = named_columns(parts).into_iter().map(|column| column.output).collect();
        let root = self.root_of(scope);
        let keys = columns.iter().filter(|column| column.is_key && root.arity() > 1);
        let mut order: Vec<_> = keys.map(|column| (column.value, crate::term::Direction::Ascending)).collect();
        order.extend(self.key_order(&root));
        let name = self.text(expr.span).to_string();
        let rows = self.elements(scope, &root);
        let query = Query { name, span: expr.span, rows, columns, order, offset: 0, limit: None };
        Ok((query, Some(TreeShape { root: title(&sorted(&tree.root().names)), edges })))
    }
}
