//! What a select reads: a node, a set, a tree or an earlier answer.

use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Type;
use crate::frontend::check::answer::Answer;
use crate::frontend::check::checker::{Checker, Context, Scope, ScopeKind};
use crate::frontend::check::failure::{Outcome, fail, suggest};
use crate::frontend::check::graph::{Edge, Name, Vertex};
use crate::frontend::check::node::{Function, Node, ScopeId, Way};
use crate::frontend::check::path::Step;
use crate::frontend::syntax::ast::{self, Query, Select};
use crate::term::{Direction, Op, Prim, TermId, Window, WindowOp};

pub(super) struct From {
    pub scope: ScopeId,
    pub node: Node,
    pub set: TermId,
    /// The key order of its elements.
    pub order: Vec<(TermId, Direction)>,
}

impl Checker<'_> {
    pub(super) fn from(&mut self, query: &Query, select: &Select) -> Outcome<From> {
        let context = &query.context;
        let mut scope = self.scope_in(&query.context)?;
        let (node, set) = match &select.from {
            None if context.on.is_empty() && context.tree.is_none() => {
                let error = Diagnostic::error(Code::NoPath, "this select has no `from`")
                    .at(select.span, "say which node it reads");
                return fail(error.help("write `from NODE`, naming the finest node that the items need"));
            }
            Some(tree) if self.is_tree(tree) && context.tree.is_some() => {
                return fail(
                    Diagnostic::error(Code::Misplaced, "both `in` and `from` give a tree")
                        .at(tree.span, "keep one of the two"),
                );
            }
            Some(set) if !self.is_tree(set) => {
                let is_known = |name: &&ast::Name| self.graph(scope).named(&name.text).is_some();
                if let Some(name) = set.as_name().filter(|name| !is_known(name) && self.global(name).is_none()) {
                    if self.queries.contains_key(&name.text) && context.on.is_empty() && context.tree.is_none() {
                        return self.answer_as_source(name);
                    }
                    self.refuse_unknown_source(name)?;
                }
                let found = self.set(set, scope)?;
                if !context.on.is_empty() && !self.node_named(&context.on, scope)?.is_same(&found.node) {
                    let error = Diagnostic::error(Code::Misplaced, "`on` and `from` give different nodes");
                    return fail(error.at(set.span, "this one").at(context.on[0].span, "and this one"));
                }
                (found.node, found.elements)
            }
            tree => {
                scope = tree.as_ref().map_or(Ok(scope), |tree| self.tree_scope(tree))?;
                let node =
                    if context.on.is_empty() { self.root_of(scope) } else { self.node_named(&context.on, scope)? };
                (node.clone(), self.elements(scope, &node))
            }
        };
        Ok(From { scope, order: self.key_order(&node), node, set })
    }

    fn refuse_unknown_source(&self, name: &ast::Name) -> Outcome<()> {
        if self.database.graph.knows(&name.text) {
            return Ok(());
        }
        let error = Diagnostic::error(Code::UnknownName, format!("unknown name `{}`", name.text));
        let roots = self.database.graph.vertices.iter().filter(|vertex| !vertex.is_leaf() && !vertex.is_product());
        let trees = self.tree_names();
        let known = roots.map(|vertex| &*vertex.names[0]).chain(trees).chain(self.queries.keys().map(|name| &**name));
        fail(suggest(error.at(name.span, "no node, tree or query is called this"), &name.text, known))
    }

    /// The answer's rows are a node whose edges are its columns.
    fn answer_as_source(&mut self, name: &ast::Name) -> Outcome<From> {
        self.refer_to_item(name);
        let answer = self.answer_named(name)?;
        self.checks.extend(answer.checks.iter().cloned());
        let set = self.limited(&answer);
        let mut graph = self.database.graph.clone();
        for vertex in &self.scope(answer.scope).graph.vertices {
            if graph.find(&vertex.names).is_none() && !vertex.is_answer() {
                graph.add(vertex.clone());
            }
        }
        let mut edges = Vec::new();
        for column in &answer.columns {
            let title: Name = column.output.name.as_str().into();
            let node = column.end.name().filter(|node| graph.named(node).is_some());
            let ty = column.output.ty;
            let term = column.output.value;
            let span = column.span;
            let label = node.filter(|node| **node != title).map(|_| title.clone());
            let to = node.cloned().unwrap_or(title);
            let to_node = node.is_some();
            edges.push(Edge { label, to, to_node, ty, term, rows: set, narrowed: false, span });
        }
        let names = vec![name.text.clone()];
        let types = Vec::new();
        let parents = Vec::new();
        let vertex = graph.add(Vertex { names, types, edges, parents, elements: set, is_root: true, span: name.span });
        self.scopes.push(Scope::new(graph, ScopeKind::Answer(vertex)));
        let scope = ScopeId(self.scopes.len() - 1);
        let node = Node::Answer(name.text.clone());
        Ok(From { scope, node, set, order: answer.order.clone() })
    }

    /// The rows of an answer that its `limit` and `offset` leave.
    fn limited(&mut self, answer: &Answer) -> TermId {
        let all = self.terms.all();
        let row = self.terms.bool(true);
        // The order ends with the element itself, by which a window breaks ties anyway.
        let (order, directions) = self.ordering(&answer.order[..answer.order.len() - 1]);
        let window = Op::Window(Window { op: WindowOp::RowNumber, directions }, Type::Int);
        let number = self.terms.add(window, [answer.rows, all, order, row]);
        let first = (answer.offset > 0).then_some((Prim::Gt, i128::from(answer.offset)));
        let last = answer.limit.map(|limit| (Prim::Le, i128::from(answer.offset) + i128::from(limit)));
        let bound = |(prim, bound)| {
            let bound = self.terms.int(bound);
            self.terms.test(prim, &[number, bound])
        };
        let bounds: Vec<TermId> = first.into_iter().chain(last).map(bound).collect();
        self.terms.filter(answer.rows, &bounds)
    }

    /// `select *`: the key, then each edge that leaves the node.
    pub(super) fn every_column(&mut self, cx: &Context) -> Outcome<Function> {
        let scope = self.scope(cx.scope);
        let mut columns = if matches!(cx.node, Node::Answer(_)) { Vec::new() } else { vec![self.identity(cx)] };
        if let Some(at) = cx.node.vertex_in(&scope.graph) {
            let stored = self.reach(&Node::of_vertex(&scope.graph.vertices[at]), Default::default(), cx)?;
            for owner in [at].into_iter().chain(scope.graph.ancestors(at)) {
                for edge in 0..scope.graph.vertices[owner].edges.len() {
                    let here = cx.at(Node::of_vertex(&scope.graph.vertices[owner]));
                    let value = self.follow(&[Step::Edge(owner, edge)], &here);
                    let way = Way::Path(cx.scope, cx.node.clone(), Vec::new());
                    columns.push(self.compose(stored.clone(), &value, way, cx));
                }
            }
        }
        Ok(self.pairing(&columns))
    }
}
