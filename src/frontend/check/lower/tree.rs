//! The value of a tree expression: a root, a set of root elements and a shape.

use std::rc::Rc;

use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::{Checker, Scope, ScopeKind};
use crate::frontend::check::declare::reorder;
use crate::frontend::check::failure::Outcome;
use crate::frontend::check::graph::{Edge, Graph, Name, Vertex};
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::syntax::ast::{self, Expr};
use crate::term::{Op, TableId, TermId, TreeId};

#[derive(Clone, Debug, PartialEq)]
pub struct Tree {
    /// The root comes first. Their `elements` and their edges' `rows` are those of the declarations.
    pub vertices: Vec<Vertex>,
    pub set: TermId,
    /// Whether the set may hold null. That is no element, but it lets a projection, hung back on the rest of its
    /// tree, keep the rows whose link is null.
    pub holds_null: bool,
    /// Each role on which a tree rooted at its parent was hung, with that parent.
    pub hung: Vec<(Name, Name)>,
}

impl Tree {
    pub fn root(&self) -> &Vertex {
        &self.vertices[0]
    }

    pub fn find(&self, names: &[Name]) -> Option<usize> {
        let has_all = |vertex: &Vertex| names.iter().all(|name| vertex.names.contains(name));
        let has_only = |vertex: &Vertex| vertex.names.iter().all(|name| names.contains(name));
        self.vertices.iter().position(|vertex| vertex.names.len() == names.len() && has_all(vertex) && has_only(vertex))
    }

    pub fn named(&self, name: &Name) -> Option<usize> {
        self.vertices.iter().position(|vertex| vertex.names == [name.clone()])
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Name> {
        self.vertices.iter().filter(|vertex| !vertex.is_product()).map(|vertex| &vertex.names[0])
    }

    /// The functions from one vertex to each one below it. A node that two edges lead to has two.
    pub fn paths_from(&self, top: usize, terms: &mut Builder) -> Vec<Vec<TermId>> {
        let mut paths = vec![Vec::new(); self.vertices.len()];
        let mut pending = std::collections::VecDeque::from([(top, terms.id())]);
        for (index, name) in self.vertices[top].names.iter().enumerate().filter(|_| self.vertices[top].is_product()) {
            pending.extend(self.named(name).map(|factor| (factor, terms.proj(index))));
        }
        while let Some((at, path)) = pending.pop_front() {
            paths[at].push(path);
            if paths[at].len() > 1 {
                continue;
            }
            let vertex = &self.vertices[at];
            for edge in &vertex.edges {
                pending.extend(self.named(&edge.to).map(|next| (next, terms.then(path, edge.term))));
            }
            let parents = self.hung.iter().filter(|(role, _)| vertex.names == [role.clone()]);
            pending.extend(parents.filter_map(|(_, parent)| Some((self.named(parent)?, path))));
            for (index, product) in self.vertices.iter().enumerate().filter(|(_, product)| product.is_product()) {
                let part = |name: &Name| paths[self.named(name)?].first().copied();
                let parts: Option<Vec<TermId>> = product.names.iter().map(part).collect();
                if let Some(parts) =
                    parts.filter(|_| paths[index].is_empty() && product.names.contains(&vertex.names[0]))
                {
                    pending.push_back((index, terms.tuple_on(&parts, self.vertices[top].names.len())));
                }
            }
        }
        paths
    }

    /// The scope in which only this tree's edges exist, and each node has the image of the root set.
    fn graph(&self, terms: &mut Builder) -> Graph {
        let mut graph = Graph::default();
        for (index, (vertex, paths)) in self.vertices.iter().zip(self.paths_from(0, terms)).enumerate() {
            let images: Vec<TermId> = paths.iter().map(|path| terms.image(self.set, *path)).collect();
            let mut elements = if index == 0 || images.is_empty() { self.set } else { terms.union(&images) };
            if !vertex.is_product() && (index > 0 || self.holds_null) {
                elements = terms.without_null(elements);
            }
            let narrow = |edge: &Edge| Edge { rows: elements, narrowed: elements != edge.rows, ..edge.clone() };
            let edges = vertex.edges.iter().map(narrow).collect();
            let is_root = index == 0 || vertex.is_root;
            graph.add(Vertex { edges, elements, is_root, ..vertex.clone() });
        }
        graph
    }
}

impl Checker<'_> {
    /// The tree that a declaration makes.
    pub(super) fn declared_tree(&mut self, id: TreeId) -> Tree {
        let database = self.database;
        let mut tree = Tree { vertices: Vec::new(), set: self.terms.one(), holds_null: false, hung: Vec::new() };
        for (table, block) in database.blocks.iter().enumerate().filter(|(_, block)| block.tree == id) {
            let rows = self.terms.add(Op::Rows(TableId(table)), []);
            for vertex in block.vertices(rows) {
                if tree.find(&vertex.names).is_none() {
                    let known = database.graph.find(&vertex.names);
                    let parents = known.map(|known| database.graph.vertices[known].parents.clone()).unwrap_or_default();
                    tree.vertices.push(Vertex { parents, is_root: tree.vertices.is_empty(), ..vertex });
                }
            }
            let Some(at) = tree.find(&block.names()) else { continue };
            for (place, mention) in block.edges.iter().enumerate() {
                let term = self.terms.add(Op::Edge(TableId(table), place), []);

                if tree.vertices[at].edges.iter().all(|edge| edge.name() != mention.name()) {
                    tree.vertices[at].edges.push(mention.edge(term, rows));
                }
            }
            if !block.nested {
                tree.set = rows;
            }
        }
        tree
    }

    pub fn scope_in(&mut self, context: &ast::Context) -> Outcome<ScopeId> {
        context.tree.as_ref().map_or(Ok(ScopeId::DATABASE), |tree| self.tree_scope(tree))
    }

    pub fn tree_scope(&mut self, expr: &Expr) -> Outcome<ScopeId> {
        let tree = self.tree(expr)?;
        Ok(self.scope_of(tree, self.quote(expr.span).into()))
    }

    pub(super) fn scope_of(&mut self, tree: Rc<Tree>, written: Name) -> ScopeId {
        let known =
            self.scopes.iter().position(|scope| matches!(&scope.kind, ScopeKind::Tree(_, known) if *known == tree));
        ScopeId(known.unwrap_or_else(|| {
            let graph = tree.graph(&mut self.terms);
            self.scopes.push(Scope::new(graph, ScopeKind::Tree(written, tree)));
            self.scopes.len() - 1
        }))
    }

    /// The root of a tree's scope.
    pub fn root_of(&self, scope: ScopeId) -> Node {
        Node::of_vertex(&self.graph(scope).vertices[0])
    }

    /// A vertex's edges as functions of the same product with its factors in another order.
    pub(super) fn edges_reordered(&mut self, vertex: &Vertex, order: &[Name]) -> Vec<Edge> {
        let step = reorder(order, &vertex.names, &mut self.terms);
        vertex.edges.iter().map(|edge| Edge { term: self.terms.then(step, edge.term), ..edge.clone() }).collect()
    }
}
