//! Turns the paths and nodes of a scope's graph into terms: functions, and sets of elements.

use super::build::Builder;
use super::context::Context;
use super::function::{Function, add_new, is_one_to_one};
use super::grain::{Cause, Grain, Owner, Way};
use super::graph::{Edge, Vertex};
use super::node::{Naming, Node, ScopeId};
use super::path::{Path, Step};
use super::scope::{ScopeKind, Scopes};
use crate::term::{Op, TermId};

pub struct Navigator<'a> {
    pub terms: &'a mut Builder,
    pub scopes: &'a Scopes,
}

impl Navigator<'_> {
    pub fn identity(&mut self, cx: &Context) -> Function {
        let mut function = Function::new(self.terms.id(), cx.node.clone(), Grain::Own);
        if !matches!(cx.node, Node::Key(_)) {
            function.rows.extend(self.stored_elements(cx.scope, &cx.node));
        }
        function
    }

    /// The rows of a function read at `cx`, after its restrictions.
    pub fn rows_of(&mut self, function: &Function, cx: &Context) -> TermId {
        let rows = if function.rows.is_empty() || cx.node.is_one() {
            self.elements(cx.scope, &cx.node)
        } else {
            self.terms.union(&function.rows)
        };
        self.terms.filter(rows, &function.keep)
    }

    /// The function that a path stands for.
    pub fn follow(&mut self, path: &[Step], cx: &Context) -> Function {
        let graph = self.scopes.graph(cx.scope);
        let mut function = self.identity(cx);
        for (index, step) in path.iter().enumerate() {
            match step {
                Step::Isa(parent) => function.end = Node::of_vertex(&graph.vertices[*parent]),
                Step::Heir(heir) => {
                    let heir = &graph.vertices[*heir];
                    function.end = Node::of_vertex(heir);
                    // The heir's own edges are null outside it anyway.
                    if !matches!(path.get(index + 1), Some(Step::Edge(..))) {
                        let is_heir = self.terms.member(function.term, heir.elements);
                        function.term = self.terms.only_if(&[is_heir], function.term, heir.types[0]);
                    }
                }
                Step::Edge(vertex, place) => {
                    let vertex = &graph.vertices[*vertex];
                    self.take_edge(&mut function, vertex, &vertex.edges[*place], &path[..index], cx);
                    if let ScopeKind::Answer(_, answer) = self.scopes.kind(cx.scope)
                        && vertex.is_answer()
                    {
                        function.grain = answer.columns[*place].grain.clone();
                        function.addends = answer.columns[*place].addends.clone();
                    }
                }
                Step::Factor(place) => {
                    let whole = Function { rows: Vec::new(), ..function };
                    function = whole.split(self.terms).swap_remove(*place);
                }
                Step::Enter(root, factors) => {
                    let here = Context { foreign: cx.foreign, ..cx.at(function.end.clone()) };
                    let parts: Vec<Function> = factors.iter().map(|factor| self.follow(factor, &here)).collect();
                    let key: Vec<_> = parts.iter().map(|part| part.term).collect();
                    let key = self.terms.tuple_on(&key, here.node.arity());
                    function.term = self.terms.then(function.term, key);
                    function.end = Node::of_vertex(&graph.vertices[*root]);
                    if index == 0 {
                        function.rows.clear();
                        for part in &parts {
                            add_new(&mut function.rows, &part.rows);
                        }
                    }
                }
            }
        }
        function
    }

    /// Extends `function`, which stands for the steps `so_far`, by an edge that leaves `from`.
    fn take_edge(&mut self, function: &mut Function, from: &Vertex, edge: &Edge, so_far: &[Step], cx: &Context) {
        function.addends.clear();
        if is_one_to_one(self.terms, function.term, &cx.node) {
            function.grain = Grain::Own;
        } else {
            let way = Way::Path(cx.scope, cx.node.clone(), so_far.to_vec());
            function.grain = Grain::Beyond(vec![Owner::new(function.term, function.end.clone(), way, Cause::Path)]);
        }
        let mut term = edge.term;
        if edge.narrowed && cx.foreign {
            let is_inside = self.terms.add(Op::Member, [edge.rows]);
            term = self.terms.only_if(&[is_inside], term, edge.ty);
        }
        function.term = self.terms.then(function.term, term);
        function.end = if edge.to_node { Node::Named(edge.to.clone(), edge.ty) } else { Node::Value(edge.ty) };
        let title = from.is_answer().then(|| edge.name().clone()).or(edge.implied.clone());
        function.naming = Naming { label: edge.label.clone(), title, ..Naming::default() };
        // Only an edge that leaves the source itself decides the rows.
        match so_far {
            [] => function.rows = vec![edge.rows],
            [Step::Enter(root, factors)] if is_own_root(factors, cx) => {
                let root = Node::of_vertex(&self.scopes.graph(cx.scope).vertices[*root]);
                function.rows = Vec::from_iter(rows_as(self.terms, edge.rows, &root, &cx.node));
            }
            _ => {}
        }
    }

    pub fn factor_of_source(&mut self, index: usize, cx: &Context) -> Function {
        self.follow(&[Step::Factor(index)], cx)
    }

    /// The elements of a node that the scope's graph has.
    pub fn stored_elements(&mut self, scope: ScopeId, node: &Node) -> Option<TermId> {
        let graph = self.scopes.graph(scope);
        let vertex = &graph.vertices[node.vertex_in(graph)?];
        if let (Some(ty), [own]) = (node.ty(), &vertex.types[..]) {
            let id = self.terms.id();
            let cast = self.terms.cast(id, *own, ty);
            return Some(self.terms.image(vertex.elements, cast));
        }
        rows_as(self.terms, vertex.elements, &Node::of_vertex(vertex), node)
    }

    pub fn elements(&mut self, scope: ScopeId, node: &Node) -> TermId {
        let stored = self.stored_elements(scope, node);
        match (stored, node) {
            (Some(elements), _) => elements,
            (None, Node::Key(key)) => key.elements,
            (None, Node::Product(factors)) if !factors.is_empty() => {
                let mut factors = factors.to_vec();
                factors.sort_by_key(|factor| factor.slot);
                let sets: Vec<_> = factors.iter().map(|factor| (self.elements(scope, &factor.node), 1)).collect();
                self.terms.product(&sets)
            }
            (None, _) => {
                // A let may start at a node of its own scope. Here that node has no elements.
                let one = self.terms.one();
                let no = self.terms.bool(node.is_one());
                let none = self.terms.filter(one, &[no]);
                let Some(ty) = node.ty() else { return none };
                let null = self.terms.null(ty);
                self.terms.image(none, null)
            }
        }
    }
}

/// Whether the paths into a product root only put the source's own factors in order.
fn is_own_root(factors: &[Path], cx: &Context) -> bool {
    factors.len() == cx.node.arity() && factors.iter().all(|path| matches!(path[..], [Step::Factor(_)]))
}

/// A set of elements of `from` as elements of `to`, if that is the same node with the same types.
pub fn rows_as(terms: &mut Builder, rows: TermId, from: &Node, to: &Node) -> Option<TermId> {
    let matching = from.matching(to)?;
    let ours = from.factors();
    let parts = terms.parts(from.arity());
    let mut slots = parts.clone();
    for (index, factor) in matching.into_iter().zip(to.factors().iter()) {
        if ours[index].node.ty() != factor.node.ty() {
            return None;
        }
        slots[factor.slot] = parts[ours[index].slot];
    }
    let reorder = if from.is_one() { terms.id() } else { terms.tuple_on(&slots, from.arity()) };
    Some(terms.image(rows, reorder))
}
