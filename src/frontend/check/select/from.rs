//! What a select reads: a node, a set, a tree or an earlier answer.

use std::rc::Rc;

use super::window::ordering;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::answer::{Answer, Column};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Way;
use crate::frontend::check::graph::{Edge, Graph, Name, Vertex};
use crate::frontend::check::lower::names::node_named;
use crate::frontend::check::lower::reach::reach;
use crate::frontend::check::lower::sets::lower_set;
use crate::frontend::check::lower::tables::{declared_tree, open_scope, source_scope};
use crate::frontend::check::nesting::answer_of;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::path::Step;
use crate::frontend::check::scope::ScopeKind;
use crate::frontend::check::tree::algebra::scope_in;
use crate::frontend::syntax::ast::{self, Expr, ExprKind, Query, Select};
use crate::term::{Direction, Op, Prim, TermId, Window, WindowOp};

pub struct FromClause {
    /// Where its elements are read.
    pub cx: Context,
    pub set: TermId,
    /// The key order of its elements.
    pub order: Vec<(TermId, Direction)>,
}

impl FromClause {
    pub fn new(terms: &mut Builder, cx: Context, set: TermId) -> FromClause {
        FromClause { order: cx.node.key_order(terms), cx, set }
    }
}

/// Nothing, if the select does not say what it reads.
pub fn lower_from(checker: &mut Checker, query: &Query, select: &Select) -> Outcome<Option<FromClause>> {
    let context = &ast::Context { tree: checker.nesting.tree.clone(), on: query.context.on.clone() };
    if select.from.is_none() && context.on.is_empty() && context.tree.is_none() {
        return Ok(None);
    }
    let mut from = source_of(checker, context, select.from.as_ref())?;
    let tree = checker.scopes.own_tree(&from.cx);
    let written = select.from.as_ref().and_then(Expr::as_name).filter(|_| matches!(from.cx.node, Node::Answer(_)));
    from.cx.row_name = select.alias.as_ref().or(written).map(|name| (name.text.clone(), tree));
    Ok(Some(from))
}

/// The rows of a table or a query, as `from` would read them.
pub fn rows_named(checker: &mut Checker, table: &Expr) -> Outcome<FromClause> {
    let context = ast::Context { tree: checker.nesting.tree.clone(), on: Vec::new() };
    source_of(checker, &context, Some(table))
}

fn source_of(checker: &mut Checker, context: &ast::Context, from: Option<&Expr>) -> Outcome<FromClause> {
    let mut scope = scope_in(checker, context)?;
    if let Some(from) = from.filter(|_| context.on.is_empty())
        && let Some(rows) = rows_of_answer(checker, from, scope)?
    {
        return Ok(rows);
    }
    let is_tree = |from: &Expr| checker.items.is_tree(from) || declared_tree(checker.resolver(), from).is_some();
    let (node, set) = match from {
        Some(tree) if is_tree(tree) && context.tree.is_some() => {
            return fail(
                Diagnostic::error(Code::Misplaced, "both `in` and `from` give a tree")
                    .at(tree.span, "keep one of the two"),
            );
        }
        Some(set) if !is_tree(set) => {
            let found = lower_set(checker, set, scope)
                .map_err(|failure| failure.amend(|error| unknown_source(checker, set, error)))?;
            if !context.on.is_empty() && !node_named(checker, &context.on, scope)?.is_same(&found.node) {
                let error = Diagnostic::error(Code::Misplaced, "`on` and `from` give different nodes");
                return fail(error.at(set.span, "this one").at(context.on[0].span, "and this one"));
            }
            (found.node, found.elements)
        }
        tree => {
            if let Some(tree) = tree {
                scope = source_scope(checker, tree)?;
            }
            let node = if context.on.is_empty() {
                checker.scopes.root_of(scope)
            } else {
                node_named(checker, &context.on, scope)?
            };
            (node.clone(), checker.navigator().elements(scope, &node))
        }
    };
    Ok(FromClause::new(&mut checker.terms, Context::new(scope, node), set))
}

/// `QUERY` or `QUERY[c]`.
fn rows_of_answer(checker: &mut Checker, from: &Expr, scope: ScopeId) -> Outcome<Option<FromClause>> {
    if let ExprKind::Restrict(base, condition) = &from.bare().kind {
        let Some(mut rows) = checker.nested(from.span, |checker| rows_of_answer(checker, base, scope))? else {
            return Ok(None);
        };
        let conditions = checker.conditions(condition, &rows.cx)?;
        rows.set = checker.terms.filter(rows.set, &conditions);
        return Ok(Some(rows));
    }
    let name = from.as_name().cloned().unwrap_or(ast::Name { text: "subquery".into(), span: from.span });
    if let ExprKind::Chain(ast::Chain::Product, factors) = &from.bare().kind {
        let product = super::product::product_of_answers(checker, factors, scope)?;
        return Ok(product.map(|product| answer_as_source(checker, &name, Rc::new(product))));
    }
    Ok(answer_of(checker, from, scope)?.map(|answer| answer_as_source(checker, &name, answer)))
}

/// Replaces the error about an unknown name by one that offers what a select can read.
fn unknown_source(checker: &Checker, from: &Expr, error: Diagnostic) -> Diagnostic {
    let Some(name) = from
        .as_name()
        .filter(|name| error.code == Code::UnknownName && !checker.items.queries.contains_key(&name.text))
    else {
        return error;
    };
    let error = Diagnostic::error(Code::UnknownName, format!("unknown name `{}`", name.text));
    let roots = checker.database.graph.vertices.iter().filter(|vertex| !vertex.is_leaf() && !vertex.is_product());
    let roots = roots.map(|vertex| &*vertex.names[0]);
    let known = roots.chain(checker.items.tree_names()).chain(checker.items.query_names());
    checker.nesting.unknown_source(error.at(name.span, "no node, tree or query is called this"), &name.text, known)
}

/// The answer's rows are a node whose edges are its columns.
pub fn answer_as_source(checker: &mut Checker, name: &ast::Name, answer: Rc<Answer>) -> FromClause {
    let set = limited(&mut checker.terms, &answer);
    let mut graph = checker.database.graph.clone();
    for vertex in &checker.scopes.graph(answer.scope).vertices {
        if graph.find(&vertex.names).is_none() && !vertex.is_answer() {
            graph.add(vertex.clone());
        }
    }
    // A query after `with` may have the name of a node.
    let title: Name =
        if graph.named(&name.text).is_some() { format!("query {}", name.text).into() } else { name.text.clone() };
    let vertex = Vertex {
        names: vec![title.clone()],
        types: Vec::new(),
        edges: answer.columns.iter().map(|column| column_edge(column, set, &graph)).collect(),
        parents: Vec::new(),
        elements: set,
        is_root: true,
        span: name.span,
    };
    let vertex = graph.add(vertex);
    let scope = checker.scopes.add(graph, ScopeKind::Answer(vertex, answer.clone()));
    FromClause { cx: Context::new(scope, Node::Answer(title)), set, order: answer.order.clone() }
}

/// A column that ends at one of the graph's nodes leads on to that node's edges.
fn column_edge(column: &Column, rows: TermId, graph: &Graph) -> Edge {
    let title: Name = column.output.name.as_str().into();
    let node = column.end.name().filter(|node| graph.named(node).is_some());
    Edge {
        label: node.is_some_and(|node| *node != title).then(|| title.clone()),
        to: node.cloned().unwrap_or(title),
        to_node: node.is_some(),
        ty: column.output.ty,
        term: column.output.value,
        rows,
        narrowed: false,
        implied: None,
        span: column.span,
    }
}

/// The rows of an answer that its `limit` and `offset` leave.
pub fn limited(terms: &mut Builder, answer: &Answer) -> TermId {
    let all = terms.all();
    let row = terms.bool(true);
    // The order ends with the element itself, by which a window breaks ties anyway.
    let (order, directions) = ordering(terms, &answer.order[..answer.order.len() - 1]);
    let window = Op::Window(Window { op: WindowOp::RowNumber, directions }, Type::Int);
    let number = terms.add(window, [answer.rows, all, order, row]);
    let offset = i128::from(answer.offset);
    let mut bounds = Vec::new();
    if offset > 0 {
        let skipped = terms.int(offset);
        bounds.push(terms.test(Prim::Gt, &[number, skipped]));
    }
    if let Some(limit) = answer.limit {
        let last = terms.int(offset + i128::from(limit));
        bounds.push(terms.test(Prim::Le, &[number, last]));
    }
    terms.filter(answer.rows, &bounds)
}

/// `select *`: the key, then each edge that leaves the node.
pub fn every_column(checker: &mut Checker, cx: &Context) -> Outcome<Function> {
    let scope = checker.scopes.shared(cx.scope);
    let mut columns = Vec::new();
    // After the name of a table, they are those of its tree alone.
    if let Some(tree) = cx.table.filter(|_| checker.scopes.shared(cx.scope).open.is_none()) {
        let scope = open_scope(checker, tree, Span::default())?;
        let own = Context::new(scope, checker.scopes.root_of(scope));
        let step = reach(checker, &own.node, Span::default(), cx)?;
        let all = every_column(checker, &own)?;
        return Ok(step.compose(&mut checker.terms, &all, Way::Named(own.node), cx));
    }
    if !matches!(cx.node, Node::Answer(_)) {
        columns.push(checker.navigator().identity(cx));
    }
    if let Some(at) = cx.node.vertex_in(&scope.graph) {
        let stored = reach(checker, &Node::of_vertex(&scope.graph.vertices[at]), Default::default(), cx)?;
        for owner in [at].into_iter().chain(scope.graph.ancestors(at)) {
            for edge in 0..scope.graph.vertices[owner].edges.len() {
                let here = cx.at(Node::of_vertex(&scope.graph.vertices[owner]));
                let value = checker.navigator().follow(&[Step::Edge(owner, edge)], &here);
                let way = Way::Path(cx.scope, cx.node.clone(), Vec::new());
                columns.push(stored.clone().compose(&mut checker.terms, &value, way, cx));
            }
        }
    }
    Ok(Function::pairing(&mut checker.terms, &columns))
}
