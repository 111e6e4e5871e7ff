//! The scopes in which expressions are read: the database, each tree in use, and each answer that a query reads.

use std::rc::Rc;

use super::answer::Answer;
use super::build::Builder;
use super::context::Context;
use super::graph::{Graph, Name};
use super::node::{Factor, Node, ScopeId};
use super::path::{Reading, Start, StartFactor, Step};
use super::search::{Links, Meanings, Routes};
use super::tree::Tree;
use crate::term::TreeId;

pub struct Scopes(Vec<Rc<Scope>>);

pub struct Scope {
    pub graph: Graph,
    pub kind: ScopeKind,
    /// The declared tree, if its name stands for its rows. Names that it lacks are then sought in the database.
    pub open: Option<TreeId>,
    routes: Routes,
}

pub enum ScopeKind {
    Database,
    /// The expression as written, and its value.
    Tree(Name, Rc<Tree>),
    /// The database, and this vertex for the answer's rows.
    Answer(usize, Rc<Answer>),
}

impl Scopes {
    pub fn new(database: Graph) -> Scopes {
        let mut scopes = Scopes(Vec::new());
        scopes.add(database, ScopeKind::Database);
        scopes
    }

    pub fn add(&mut self, graph: Graph, kind: ScopeKind) -> ScopeId {
        self.0.push(Rc::new(Scope { routes: Routes::new(&graph), graph, kind, open: None }));
        ScopeId(self.0.len() - 1)
    }

    /// Equal trees share a scope, and so their searches.
    pub fn of_tree(&mut self, terms: &mut Builder, tree: Rc<Tree>, written: Name, open: Option<TreeId>) -> ScopeId {
        let is_same = |scope: &Rc<Scope>| {
            scope.open == open && matches!(&scope.kind, ScopeKind::Tree(_, known) if *known == tree)
        };
        if let Some(index) = self.0.iter().position(is_same) {
            return ScopeId(index);
        }
        let graph = tree.graph(terms);
        self.0.push(Rc::new(Scope { routes: Routes::new(&graph), graph, kind: ScopeKind::Tree(written, tree), open }));
        ScopeId(self.0.len() - 1)
    }

    /// The same place in the database, if its scope is an open tree's.
    pub fn widened(&self, cx: &Context) -> Context {
        let scope = if self.0[cx.scope.0].open.is_some() { ScopeId::DATABASE } else { cx.scope };
        Context { scope, table: self.own_tree(cx), ..cx.clone() }
    }

    /// Whether only one tree's edges exist there.
    pub fn is_closed(&self, id: ScopeId) -> bool {
        matches!(self.kind(id), ScopeKind::Tree(..)) && self.0[id.0].open.is_none()
    }

    /// The declared tree whose row is being read, if that is known.
    pub fn own_tree(&self, cx: &Context) -> Option<TreeId> {
        cx.table.or(self.0[cx.scope.0].open.filter(|_| cx.node.is_same(&self.root_of(cx.scope))))
    }

    /// A handle that can be held while scopes are added.
    pub fn shared(&self, id: ScopeId) -> Rc<Scope> {
        self.0[id.0].clone()
    }

    pub fn graph(&self, id: ScopeId) -> &Graph {
        &self.0[id.0].graph
    }

    pub fn kind(&self, id: ScopeId) -> &ScopeKind {
        &self.0[id.0].kind
    }

    /// The paths that a name may stand for.
    pub fn meanings(&self, name: &Name, reading: Reading, cx: &Context) -> Rc<Meanings> {
        self.meanings_along(Links::Forward, name, reading, cx)
    }

    pub fn meanings_along(&self, links: Links, name: &Name, reading: Reading, cx: &Context) -> Rc<Meanings> {
        let scope = &self.0[cx.scope.0];
        scope.routes.resolve(&scope.graph, self.start(cx), name, reading, links)
    }

    /// Whether the name is the node itself, a factor or an edge here, and so hides an item of that name.
    pub fn is_near(&self, name: &Name, cx: &Context) -> bool {
        !self.graph(cx.scope).near(&self.start(cx), name, Reading::Plain).is_empty()
    }

    pub fn start(&self, cx: &Context) -> Start {
        let graph = self.graph(cx.scope);
        if let Some(vertex) = cx.node.name().and_then(|name| graph.named(name)) {
            return Start::Vertex(vertex);
        }
        let factor = |factor: &Factor| StartFactor {
            vertex: factor.node.name().and_then(|name| graph.named(name)),
            alias: factor.naming.alias.clone(),
            node: if let Node::Key(key) = &factor.node { key.alias.clone() } else { factor.node.name().cloned() },
            label: factor.naming.label.clone(),
        };
        Start::Product(cx.node.factors().iter().map(factor).collect())
    }

    pub fn spell(&self, path: &[Step], cx: &Context) -> String {
        self.graph(cx.scope).spell(&self.start(cx), path)
    }

    /// The same product, with its tuples laid out as in the tree that has it as root, if one does.
    pub fn in_stored_order(&self, node: Node, scope: ScopeId) -> Node {
        let graph = self.graph(scope);
        let Some(root) = node.vertex_in(graph).filter(|_| node.arity() > 1) else {
            return node;
        };
        let stored = |factor: &Factor| {
            let slot = graph.vertices[root].names.iter().position(|name| Some(name) == factor.node.name());
            Factor { slot: slot.unwrap_or(factor.slot), ..factor.clone() }
        };
        Node::Product(node.factors().iter().map(stored).collect())
    }

    /// Whether `node` is a role that the node of `cx` plays.
    pub fn is_role_of_source(&self, node: &Node, cx: &Context) -> bool {
        let graph = self.graph(cx.scope);
        let Some(role) = node.name() else { return false };
        let Some(parent) = cx.node.name() else { return false };
        graph.vertex(role).is_some_and(|role| !role.is_root) && graph.inherits(role, parent)
    }

    /// Whether some path leads from one node to each declared factor of the other.
    pub fn leads_to(&self, scope: ScopeId, from: &Node, to: &Node) -> bool {
        let cx = Context::new(scope, from.clone());
        let reached = |factor: &Factor| {
            let meanings = || factor.node.name().map(|name| self.meanings(name, Reading::Node, &cx));
            !from.candidates(factor, &[]).is_empty()
                || meanings().is_some_and(|found| found.gave_up || !found.paths.is_empty())
        };
        to.factors().iter().all(reached)
    }

    /// The root of a tree's scope.
    pub fn root_of(&self, scope: ScopeId) -> Node {
        Node::of_vertex(&self.graph(scope).vertices[0])
    }
}
