//! The nodes and edges of one scope: the whole database, a tree, or an answer.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::base::diagnostic::Span;
use crate::base::value::Type;
use crate::frontend::syntax::quote_name;
use crate::term::TermId;

pub type Name = Arc<str>;

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub vertices: Vec<Vertex>,
    nodes: HashMap<Name, usize>,
    /// By the names of their factors, sorted.
    products: HashMap<Vec<Name>, usize>,
}

/// A node, or a product of nodes that is a root.
#[derive(Clone, Debug, PartialEq)]
pub struct Vertex {
    pub names: Vec<Name>,
    /// One for each name. The rows of an answer have none.
    pub types: Vec<Type>,
    pub edges: Vec<Edge>,
    /// What it `isa`.
    pub parents: Vec<Name>,
    pub elements: TermId,
    pub is_root: bool,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Edge {
    pub label: Option<Name>,
    pub to: Name,
    /// False for a computed column of an answer, whose name is no node's.
    pub to_node: bool,
    pub ty: Type,
    pub term: TermId,
    /// Where it is defined.
    pub rows: TermId,
    /// Whether `term` also gives values outside `rows`, as in a restricted tree.
    pub narrowed: bool,
    /// For an edge that a `*` declares: its column, which is all the name that it has.
    pub implied: Option<Name>,
    pub span: Span,
}

impl Edge {
    pub fn name(&self) -> &Name {
        self.label.as_ref().unwrap_or(&self.to)
    }
}

impl Vertex {
    pub fn is_product(&self) -> bool {
        self.names.len() > 1
    }

    pub fn is_answer(&self) -> bool {
        self.types.is_empty()
    }

    /// Whether no tree declares edges that leave it. A role is a leaf, though it inherits some.
    pub fn is_leaf(&self) -> bool {
        !self.is_root && self.edges.is_empty()
    }

    pub fn title(&self) -> String {
        title(&self.names)
    }
}

/// Names as they are written for a product: `Sup & Cat`.
pub fn title(names: &[Name]) -> String {
    names.iter().map(|name| quote_name(name)).collect::<Vec<_>>().join(" & ")
}

pub fn sorted(names: &[Name]) -> Vec<Name> {
    let mut names = names.to_vec();
    names.sort();
    names
}

impl Graph {
    pub fn add(&mut self, vertex: Vertex) -> usize {
        match &vertex.names[..] {
            [name] => self.nodes.insert(name.clone(), self.vertices.len()),
            names => self.products.insert(sorted(names), self.vertices.len()),
        };
        self.vertices.push(vertex);
        self.vertices.len() - 1
    }

    /// The vertex with these factors, in any order.
    pub fn find(&self, names: &[Name]) -> Option<usize> {
        if let [name] = names { self.named(name) } else { self.products.get(&sorted(names)).copied() }
    }

    pub fn named(&self, name: &str) -> Option<usize> {
        self.nodes.get(name).copied()
    }

    pub fn vertex(&self, name: &str) -> Option<&Vertex> {
        self.named(name).map(|index| &self.vertices[index])
    }

    pub fn target(&self, edge: &Edge) -> Option<usize> {
        self.named(&edge.to).filter(|_| edge.to_node)
    }

    pub fn parents(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.vertices[vertex].parents.iter().filter_map(|parent| self.named(parent))
    }

    /// The nodes that a vertex inherits from, nearest first.
    pub fn ancestors(&self, vertex: usize) -> Vec<usize> {
        let mut found: Vec<usize> = self.parents(vertex).collect();
        let mut seen: HashSet<usize> = found.iter().copied().collect();
        let mut next = 0;
        while let Some(&ancestor) = found.get(next) {
            next += 1;
            found.extend(self.parents(ancestor).filter(|parent| seen.insert(*parent)));
        }
        found
    }

    /// A node, if the graph has it, and then its ancestors.
    pub fn lineage(&self, name: &str) -> impl Iterator<Item = usize> {
        self.named(name).into_iter().flat_map(|node| std::iter::once(node).chain(self.ancestors(node)))
    }

    pub fn inherits(&self, heir: &Name, ancestor: &Name) -> bool {
        self.named(heir)
            .zip(self.named(ancestor))
            .is_some_and(|(heir, ancestor)| self.ancestors(heir).contains(&ancestor))
    }

    /// The vertices that an edge with this label or target leaves.
    pub fn owners(&self, name: &str) -> Vec<usize> {
        let has = |vertex: &Vertex| vertex.edges.iter().any(|edge| &**edge.name() == name || &*edge.to == name);
        (0..self.vertices.len()).filter(|index| has(&self.vertices[*index])).collect()
    }

    /// Every node's name and every label, with repeats.
    pub fn all_names(&self) -> impl Iterator<Item = &Name> {
        self.vertices.iter().flat_map(|vertex| vertex.names.iter().chain(vertex.edges.iter().map(Edge::name)))
    }

    /// Whether a file gives the name, and not only a source's header.
    pub fn declares(&self, name: &Name) -> bool {
        let mut edges = self
            .vertices
            .iter()
            .flat_map(|vertex| &vertex.edges)
            .filter(|edge| edge.name() == name || edge.to == *name)
            .peekable();
        let is_implied = edges.peek().is_some() && edges.all(|edge| edge.implied.is_some());
        self.knows(name) && !is_implied
    }

    pub fn knows(&self, name: &Name) -> bool {
        self.named(name).is_some() || self.all_names().any(|known| known == name)
    }
}
