//! Where a function starts and ends.

use std::fmt;
use std::rc::Rc;

use super::build::Builder;
use super::graph::{Graph, Name, Vertex};
use crate::base::value::Type;
use crate::frontend::syntax::ast::Expr;
use crate::frontend::syntax::quote_name;
use crate::term::{Direction, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ScopeId(pub usize);

impl ScopeId {
    pub const DATABASE: ScopeId = ScopeId(0);
}

#[derive(Clone, Debug)]
pub enum Node {
    /// A declared node. A plain leaf has the type of the edge that led to it.
    Named(Name, Type),
    /// Where a computation ends.
    Value(Type),
    Key(Rc<ComputedKey>),
    /// Never nested, and never of one factor. Of none, it is the one-element node.
    Product(Rc<[Factor]>),
    /// The rows of a query's answer.
    Answer(Name),
}

/// A computed key of a triple, which is a node of its own.
#[derive(Debug)]
pub struct ComputedKey {
    pub alias: Option<Name>,
    /// The expression, where it was read, and what it was lowered to there.
    pub written: Option<Expr>,
    pub text: Name,
    pub origin: (ScopeId, Node),
    pub term: TermId,
    pub ty: Type,
    pub elements: TermId,
}

#[derive(Clone, Debug)]
pub struct Factor {
    pub node: Node,
    pub naming: Naming,
    /// Its place in the tuple. A root's tuples keep the table's order, whatever order the factors are shown in.
    pub slot: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Naming {
    pub alias: Option<Name>,
    /// Of the last edge taken.
    pub label: Option<Name>,
    /// What to call its column, where neither an alias nor a node does.
    pub title: Option<Name>,
    /// The expression as written.
    pub definition: Option<Name>,
}

impl Node {
    pub fn one() -> Node {
        Node::Product([].into())
    }

    pub fn of_vertex(vertex: &Vertex) -> Node {
        if vertex.is_answer() {
            return Node::Answer(vertex.names[0].clone());
        }
        if let ([name], [ty]) = (&vertex.names[..], &vertex.types[..]) {
            return Node::Named(name.clone(), *ty);
        }
        let named = vertex.names.iter().zip(&vertex.types).map(|(name, ty)| Node::Named(name.clone(), *ty));
        Node::product(named.map(|node| (node, Naming::default())))
    }

    /// The product of simple nodes, in order.
    pub fn product(factors: impl IntoIterator<Item = (Node, Naming)>) -> Node {
        let factor = |(slot, (node, naming))| Factor { node, naming, slot };
        let factors: Vec<Factor> = factors.into_iter().enumerate().map(factor).collect();
        if let [only] = &factors[..] { only.node.clone() } else { Node::Product(factors.into()) }
    }

    /// A simple node is its own only factor.
    pub fn factors(&self) -> Rc<[Factor]> {
        match self {
            Node::Product(factors) => factors.clone(),
            _ => [Factor { node: self.clone(), naming: Naming::default(), slot: 0 }].into(),
        }
    }

    pub fn arity(&self) -> usize {
        if let Node::Product(factors) = self { factors.len() } else { 1 }
    }

    pub fn is_one(&self) -> bool {
        self.arity() == 0
    }

    pub fn ty(&self) -> Option<Type> {
        match self {
            Node::Named(_, ty) | Node::Value(ty) => Some(*ty),
            Node::Key(key) => Some(key.ty),
            Node::Product(_) | Node::Answer(_) => None,
        }
    }

    /// The name that finds it in a graph.
    pub fn name(&self) -> Option<&Name> {
        match self {
            Node::Named(name, _) | Node::Answer(name) => Some(name),
            _ => None,
        }
    }

    /// The names of its factors, if all are declared nodes.
    pub fn names(&self) -> Option<Vec<Name>> {
        self.factors().iter().map(|factor| factor.node.name().cloned()).collect()
    }

    pub fn vertex_in(&self, graph: &Graph) -> Option<usize> {
        self.name().map_or_else(|| graph.find(&self.names()?), |name| graph.named(name))
    }

    fn is_same_simple(&self, other: &Node) -> bool {
        match (self, other) {
            (Node::Named(a, _), Node::Named(b, _)) | (Node::Answer(a), Node::Answer(b)) => a == b,
            (Node::Key(a), Node::Key(b)) => {
                (a.alias.is_some() && a.alias == b.alias) || a.text == b.text || (a.term == b.term && a.ty == b.ty)
            }
            _ => false,
        }
    }

    /// Which of this node's factors `wanted` is, leaving out those in `taken`. An alias or a label breaks a tie.
    pub fn candidates(&self, wanted: &Factor, taken: &[usize]) -> Vec<usize> {
        let factors = self.factors();
        let fits = |index: &usize| !taken.contains(index) && factors[*index].node.is_same_simple(&wanted.node);
        let mut found: Vec<usize> = (0..factors.len()).filter(fits).collect();
        let names: [fn(&Naming) -> &Option<Name>; 3] =
            [|naming| &naming.alias, |naming| &naming.definition, |naming| &naming.label];
        for name in names.into_iter().filter(|name| name(&wanted.naming).is_some()) {
            let alike = |index: &usize| name(&factors[*index].naming) == name(&wanted.naming);
            if found.iter().any(alike) {
                found.retain(alike);
            }
        }
        found
    }

    /// If `other` is this node, up to the order of factors: for each of its factors, which of ours it is.
    pub fn matching(&self, other: &Node) -> Option<Vec<usize>> {
        if self.arity() != other.arity() {
            return None;
        }
        let mut taken = Vec::new();
        for wanted in other.factors().iter() {
            taken.push(*self.candidates(wanted, &taken).first()?);
        }
        Some(taken)
    }

    pub fn is_same(&self, other: &Node) -> bool {
        match (self, other) {
            (Node::Product(_), Node::Product(_)) => self.matching(other).is_some(),
            _ => self.is_same_simple(other),
        }
    }

    /// A node's factors in the order shown, ending with the element itself.
    pub fn key_order(&self, terms: &mut Builder) -> Vec<(TermId, Direction)> {
        let factors = self.factors();
        let in_order = factors.iter().enumerate().all(|(index, factor)| factor.slot == index);
        let mut order: Vec<TermId> =
            factors.iter().filter(|_| !in_order).map(|factor| terms.proj(factor.slot)).collect();
        order.push(terms.id());
        order.into_iter().map(|term| (term, Direction::Ascending)).collect()
    }
}

impl fmt::Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Node::Named(name, _) | Node::Answer(name) => out.write_str(&quote_name(name)),
            Node::Value(ty) => write!(out, "{ty}"),
            Node::Key(key) => out.write_str(key.alias.as_ref().unwrap_or(&key.text)),
            Node::Product(factors) if factors.is_empty() => out.write_str("all"),
            Node::Product(factors) => {
                out.write_str(&factors.iter().map(|factor| factor.node.to_string()).collect::<Vec<_>>().join(" & "))
            }
        }
    }
}
