//! What a select reads: a node, a set, a tree or an earlier answer.

use super::window::ordering;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Type;
use crate::frontend::check::answer::{Answer, Column, answer_named};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail, suggest};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Way;
use crate::frontend::check::graph::{Edge, Graph, Name, Vertex};
use crate::frontend::check::lower::names::node_named;
use crate::frontend::check::lower::reach::reach;
use crate::frontend::check::lower::sets::lower_set;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::path::Step;
use crate::frontend::check::resolver::Resolver;
use crate::frontend::check::scope::ScopeKind;
use crate::frontend::check::tree::algebra::{scope_in, tree_scope};
use crate::frontend::syntax::ast::{self, Query, Select};
use crate::term::{Direction, Op, Prim, TermId, Window, WindowOp};

pub struct FromClause {
    pub scope: ScopeId,
    pub node: Node,
    pub set: TermId,
    /// The key order of its elements.
    pub order: Vec<(TermId, Direction)>,
}

pub fn lower_from(checker: &mut Checker, query: &Query, select: &Select) -> Outcome<FromClause> {
    let context = &query.context;
    let mut scope = scope_in(checker, &query.context)?;
    let (node, set) = match &select.from {
        None if context.on.is_empty() && context.tree.is_none() => {
            let error =
                Diagnostic::error(Code::NoPath, "this select has no `from`").at(select.span, "say which node it reads");
            return fail(error.help("write `from NODE`, naming the finest node that the items need"));
        }
        Some(tree) if checker.items.is_tree(tree) && context.tree.is_some() => {
            return fail(
                Diagnostic::error(Code::Misplaced, "both `in` and `from` give a tree")
                    .at(tree.span, "keep one of the two"),
            );
        }
        Some(set) if !checker.items.is_tree(set) => {
            let is_known = |name: &&ast::Name| checker.scopes.graph(scope).named(&name.text).is_some();
            if let Some(name) = set.as_name().filter(|name| !is_known(name) && checker.items.global(name).is_none()) {
                if checker.items.queries.contains_key(&name.text) && context.on.is_empty() && context.tree.is_none() {
                    return answer_as_source(checker, name);
                }
                refuse_unknown_source(checker.resolver(), name)?;
            }
            let found = lower_set(checker, set, scope)?;
            if !context.on.is_empty() && !node_named(checker, &context.on, scope)?.is_same(&found.node) {
                let error = Diagnostic::error(Code::Misplaced, "`on` and `from` give different nodes");
                return fail(error.at(set.span, "this one").at(context.on[0].span, "and this one"));
            }
            (found.node, found.elements)
        }
        tree => {
            if let Some(tree) = tree {
                scope = tree_scope(checker, tree)?;
            }
            let node = if context.on.is_empty() {
                checker.scopes.root_of(scope)
            } else {
                node_named(checker, &context.on, scope)?
            };
            (node.clone(), checker.navigator().elements(scope, &node))
        }
    };
    Ok(FromClause { scope, order: node.key_order(&mut checker.terms), node, set })
}

fn refuse_unknown_source(resolver: Resolver, name: &ast::Name) -> Outcome<()> {
    let database = resolver.scopes.graph(ScopeId::DATABASE);
    if database.knows(&name.text) {
        return Ok(());
    }
    let error = Diagnostic::error(Code::UnknownName, format!("unknown name `{}`", name.text));
    let roots = database.vertices.iter().filter(|vertex| !vertex.is_leaf() && !vertex.is_product());
    let roots = roots.map(|vertex| &*vertex.names[0]);
    let known = roots.chain(resolver.items.tree_names()).chain(resolver.items.query_names());
    fail(suggest(error.at(name.span, "no node, tree or query is called this"), &name.text, known))
}

/// The answer's rows are a node whose edges are its columns.
fn answer_as_source(checker: &mut Checker, name: &ast::Name) -> Outcome<FromClause> {
    checker.references.add_item(checker.items, name);
    let answer = answer_named(checker, name)?;
    checker.checks.extend(answer.checks.iter().cloned());
    let set = limited(&mut checker.terms, &answer);
    let mut graph = checker.database.graph.clone();
    for vertex in &checker.scopes.graph(answer.scope).vertices {
        if graph.find(&vertex.names).is_none() && !vertex.is_answer() {
            graph.add(vertex.clone());
        }
    }
    let vertex = Vertex {
        names: vec![name.text.clone()],
        types: Vec::new(),
        edges: answer.columns.iter().map(|column| column_edge(column, set, &graph)).collect(),
        parents: Vec::new(),
        elements: set,
        is_root: true,
        span: name.span,
    };
    let vertex = graph.add(vertex);
    let scope = checker.scopes.add(graph, ScopeKind::Answer(vertex, answer.clone()));
    let node = Node::Answer(name.text.clone());
    Ok(FromClause { scope, node, set, order: answer.order.clone() })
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
        span: column.span,
    }
}

/// The rows of an answer that its `limit` and `offset` leave.
fn limited(terms: &mut Builder, answer: &Answer) -> TermId {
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
