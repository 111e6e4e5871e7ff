//! Queries and tree expressions that the command line names, so that they can be compared.

use super::answer::{UnnamedColumn, answer_named, named_columns};
use super::checker::Checker;
use super::failure::{Outcome, fail, suggest};
use super::function::Function;
use super::grain::Grain;
use super::graph::{sorted, title};
use super::node::Node;
use super::tree::algebra::{lower_tree, tree_scope};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::syntax::ast::{self, Expr};
use crate::term::{Direction, Query};

/// A tree without its data. Two trees have the same shape if these are equal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TreeShape {
    /// Factors are sorted by name.
    pub root: String,
    /// From where to where, sorted.
    pub edges: Vec<(String, String)>,
}

/// A query by its name, or a tree as a query.
pub fn lower_subject(checker: &mut Checker, expr: &Expr) -> Outcome<(Query, Option<TreeShape>)> {
    match expr.as_name() {
        Some(name) if !checker.items.is_tree(expr) => Ok((named_query(checker, name)?, None)),
        _ => {
            let (query, shape) = tree_as_query(checker, expr)?;
            Ok((query, Some(shape)))
        }
    }
}

fn named_query(checker: &mut Checker, name: &ast::Name) -> Outcome<Query> {
    let items = checker.items;
    let Some(item) = items.queries.get(&name.text) else {
        let error = Diagnostic::error(Code::UnknownName, format!("there is no query, tree or view `{}`", name.text));
        return fail(suggest(error, &name.text, items.query_names().chain(items.tree_names())));
    };
    Ok(answer_named(checker, name)?.query(&name.text, item.span))
}

/// The root set, with a column for each node. The root's columns come first, and each group is sorted by name.
fn tree_as_query(checker: &mut Checker, expr: &Expr) -> Outcome<(Query, TreeShape)> {
    let tree = lower_tree(checker, expr)?;
    let scope = tree_scope(checker, expr)?;
    let mut columns = Vec::new();
    let mut edges = Vec::new();
    for (vertex, paths) in tree.vertices.iter().zip(tree.paths_from(0, &mut checker.terms)) {
        for edge in &vertex.edges {
            edges.push((title(&sorted(&vertex.names)), edge.to.to_string()));
        }
        if vertex.is_product() {
            continue;
        }
        let is_key = tree.root().names.contains(&vertex.names[0]);
        for path in paths {
            let value = Function::new(path, Node::of_vertex(vertex), Grain::Own);
            columns.push(UnnamedColumn { value, span: Span::default(), is_key });
        }
    }
    columns.sort_by_key(|column| (!column.is_key, column.value.end.name().cloned()));
    edges.sort();
    let columns: Vec<_> = named_columns(columns).into_iter().map(|column| column.output).collect();
    let root = checker.scopes.root_of(scope);
    let keys = columns.iter().filter(|column| column.is_key && root.arity() > 1);
    let mut order: Vec<_> = keys.map(|column| (column.value, Direction::Ascending)).collect();
    order.extend(root.key_order(&mut checker.terms));
    let name = checker.snippets.text(expr.span).to_string();
    let rows = checker.navigator().elements(scope, &root);
    let query = Query { name, span: expr.span, rows, columns, order, offset: 0, limit: None };
    Ok((query, TreeShape { root: title(&sorted(&tree.root().names)), edges }))
}
