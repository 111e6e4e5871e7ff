//! The value of a tree expression: a root, a set of root elements and a shape.

pub mod algebra;

use std::collections::VecDeque;

use super::build::Builder;
use super::declare::{Database, reorder};
use super::graph::{Edge, Graph, Name, Vertex};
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
        let mut pending = VecDeque::from([(top, terms.id())]);
        if self.vertices[top].is_product() {
            for (index, name) in self.vertices[top].names.iter().enumerate() {
                if let Some(factor) = self.named(name) {
                    pending.push_back((factor, terms.proj(index)));
                }
            }
        }
        while let Some((at, path)) = pending.pop_front() {
            paths[at].push(path);
            if paths[at].len() > 1 {
                continue;
            }
            let vertex = &self.vertices[at];
            for edge in &vertex.edges {
                if let Some(next) = self.named(&edge.to) {
                    pending.push_back((next, terms.then(path, edge.term)));
                }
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
    pub fn graph(&self, terms: &mut Builder) -> Graph {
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

    /// The tree that a declaration makes.
    fn declared(terms: &mut Builder, database: &Database, id: TreeId) -> Tree {
        let mut tree = Tree { vertices: Vec::new(), set: terms.one(), holds_null: false, hung: Vec::new() };
        for (table, block) in database.blocks.iter().enumerate().filter(|(_, block)| block.tree == id) {
            let rows = terms.add(Op::Rows(TableId(table)), []);
            for vertex in block.vertices(rows) {
                if tree.find(&vertex.names).is_none() {
                    let known = database.graph.find(&vertex.names);
                    let parents = known.map(|known| database.graph.vertices[known].parents.clone()).unwrap_or_default();
                    tree.vertices.push(Vertex { parents, is_root: tree.vertices.is_empty(), ..vertex });
                }
            }
            let Some(at) = tree.find(&block.names()) else { continue };
            for (place, mention) in block.edges.iter().enumerate() {
                let term = terms.add(Op::Edge(TableId(table), place), []);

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

    /// Adds another tree's vertices and edges. A vertex that both have is merged.
    fn graft(&mut self, terms: &mut Builder, other: &Tree) {
        for vertex in &other.vertices {
            match self.find(&vertex.names).map(|known| &mut self.vertices[known]) {
                Some(known) => {
                    known.edges.extend(edges_reordered(terms, vertex, &known.names));
                    known.is_root |= vertex.is_root;
                }
                None => self.vertices.push(vertex.clone()),
            }
        }
        self.hung.extend(other.hung.iter().cloned());
    }

    /// Every mention of a node.
    fn names_mut(&mut self) -> Vec<&mut Name> {
        let mut names = Vec::new();
        for vertex in &mut self.vertices {
            names.extend(&mut vertex.names);
            names.extend(&mut vertex.parents);
            names.extend(vertex.edges.iter_mut().map(|edge| &mut edge.to));
        }
        for (role, parent) in &mut self.hung {
            names.extend([role, parent]);
        }
        names
    }

    /// Makes a vertex the root, with the image of the root set as its set.
    fn reroot(&mut self, terms: &mut Builder, top: usize) {
        if top == 0 {
            return;
        }
        let paths = self.paths_from(0, terms).swap_remove(top);
        let images: Vec<TermId> = paths.into_iter().map(|path| terms.image(self.set, path)).collect();
        self.set = terms.union(&images);
        self.holds_null = !self.vertices[top].is_product();
        self.vertices[..=top].rotate_right(1);
    }

    /// Keeps only the edges that leave the root.
    fn keep_star(&mut self) {
        self.hung.clear();
        for vertex in &mut self.vertices[1..] {
            vertex.edges.clear();
        }
    }

    /// Drops all that lies below a vertex. It and its factors stay, as leaves.
    fn cut_below(&mut self, terms: &mut Builder, top: usize) {
        let below = self.paths_from(top, terms);
        let top_names = self.vertices[top].names.clone();
        let is_product = self.vertices[top].is_product();
        for (index, mut vertex) in std::mem::take(&mut self.vertices).into_iter().enumerate() {
            let is_factor = is_product && !vertex.is_product() && top_names.contains(&vertex.names[0]);
            if index == top || is_factor {
                vertex.edges.clear();
            } else if index > 0 && !below[index].is_empty() {
                continue;
            }
            self.vertices.push(vertex);
        }
    }

    /// Drops what the root no longer leads to, and the products that nothing leaves.
    fn trimmed(mut self, terms: &mut Builder) -> Tree {
        let paths = self.paths_from(0, terms);
        for (index, vertex) in std::mem::take(&mut self.vertices).into_iter().enumerate() {
            let is_bare_product = vertex.is_product() && vertex.edges.is_empty();
            if index == 0 || (!paths[index].is_empty() && !is_bare_product) {
                self.vertices.push(vertex);
            }
        }
        let nodes: Vec<Name> = self.nodes().cloned().collect();
        for vertex in &mut self.vertices {
            vertex.edges.retain(|edge| nodes.contains(&edge.to));
        }
        self.hung.retain(|(role, parent)| nodes.contains(role) && nodes.contains(parent));
        self
    }
}

/// A vertex's edges as functions of the same product with its factors in another order.
fn edges_reordered(terms: &mut Builder, vertex: &Vertex, order: &[Name]) -> Vec<Edge> {
    let step = reorder(order, &vertex.names, terms);
    vertex.edges.iter().map(|edge| Edge { term: terms.then(step, edge.term), ..edge.clone() }).collect()
}
