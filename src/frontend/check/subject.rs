//! Queries and tree expressions that the command line names, so that they can be compared.

use super::answer::{answer_named, named_columns};
use super::checker::Checker;
use super::failure::{Outcome, fail, suggest};
use super::function::Function;
use super::grain::Grain;
use super::graph::{sorted, title};
use super::node::Node;
use super::tree::algebra::{lower_tree, tree_scope};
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

/// A query by its name, or a tree as a query: its root set, with a column for each node, sorted by name
/// after the root's.
pub fn lower_subject(checker: &mut Checker, expr: &Expr) -> Outcome<(Query, Option<TreeShape>)> {
    if let Some(name) = expr.as_name().filter(|_| !checker.items.is_tree(expr)) {
        let Some(item) = checker.items.queries.get(&name.text) else {
            let error =
                Diagnostic::error(Code::UnknownName, format!("there is no query, tree or view `{}`", name.text));
            let known = checker.items.queries.keys().map(|name| &**name).chain(checker.items.tree_names());
            return fail(suggest(error, &name.text, known));
        };
        let span = item.span;
        return Ok((answer_named(checker, name)?.query(&name.text, span), None));
    }
    let tree = lower_tree(checker, expr)?;
    let scope = tree_scope(checker, expr)?;
    let mut parts = Vec::new();
    let mut edges = Vec::new();
    for (vertex, paths) in tree.vertices.iter().zip(tree.paths_from(0, &mut checker.terms)) {
        let is_key = tree.root().names.contains(&vertex.names[0]);
        let column = |path| (Function::new(path, Node::of_vertex(vertex), Grain::Own), Span::default(), is_key);
        parts.extend(paths.into_iter().filter(|_| !vertex.is_product()).map(column));
        edges.extend(vertex.edges.iter().map(|edge| (title(&sorted(&vertex.names)), edge.to.to_string())));
    }
    parts.sort_by_key(|(part, _, is_key)| (!is_key, part.end.name().cloned()));
    edges.sort();
    let columns: Vec<_> = named_columns(parts).into_iter().map(|column| column.output).collect();
    let root = checker.scopes.root_of(scope);
    let keys = columns.iter().filter(|column| column.is_key && root.arity() > 1);
    let mut order: Vec<_> = keys.map(|column| (column.value, crate::term::Direction::Ascending)).collect();
    order.extend(root.key_order(&mut checker.terms));
    let name = checker.snippets.text(expr.span).to_string();
    let rows = checker.navigator().elements(scope, &root);
    let query = Query { name, span: expr.span, rows, columns, order, offset: 0, limit: None };
    Ok((query, Some(TreeShape { root: title(&sorted(&tree.root().names)), edges })))
}
