//! What a value belongs to, which decides whether an aggregate would repeat it.

use std::rc::Rc;

use super::build::Builder;
use super::node::{Node, ScopeId};
use super::path::Path;
use crate::base::diagnostic::Span;
use crate::term::TermId;

#[derive(Clone, Debug)]
pub enum Grain {
    /// It is the same for every element.
    Constant,
    /// It belongs to the source's element.
    Own,
    /// It lies wholly beyond many-to-one steps, to these.
    Beyond(Vec<Owner>),
}

/// A node that a value belongs to, and the function from the source to it.
#[derive(Clone, Debug)]
pub struct Owner {
    pub term: TermId,
    pub node: Node,
    pub way: Way,
    pub cause: Cause,
    /// If there is one, `term` leads only to a group, whose value is made of several owners' values.
    pub spread: Option<Rc<Spread>>,
}

/// Why a value belongs to its owner. Only a path makes a fan trap an error; the rest get warnings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Path,
    /// A column of an answer, or a measure of a coarser node.
    Column,
    /// A total made with `over`.
    Total,
    DistinctCount,
}

/// An aggregate that counts each unit once in a group, though a unit may be in several groups.
#[derive(Debug)]
pub struct Spread {
    pub set: TermId,
    /// Both are functions of the set.
    pub unit: TermId,
    pub keys: Vec<TermId>,
}

/// A top-level term of a sum that lies wholly beyond many-to-one steps, as `Freight` does in `Goods + Freight`.
#[derive(Clone, Debug)]
pub struct Addend {
    pub span: Span,
    pub owners: Vec<Owner>,
}

impl Owner {
    pub fn new(term: TermId, node: Node, way: Way, cause: Cause) -> Owner {
        Owner { term, node, way, cause, spread: None }
    }

    /// The same owner, for a source that leads to the present one by `step`.
    pub fn after(&self, terms: &mut Builder, step: TermId) -> Owner {
        Owner { term: terms.then(step, self.term), ..self.clone() }
    }

    pub fn is_by_path(&self) -> bool {
        self.cause == Cause::Path
    }
}

/// How a function gets somewhere. It is put into words only if a message needs it.
#[derive(Clone, Debug)]
pub enum Way {
    /// By the pairing of these expressions.
    Written(Vec<Span>),
    /// By this node's name.
    Named(Node),
    /// By a path that starts at this node.
    Path(ScopeId, Node, Path),
    Then(Rc<[Way; 2]>),
}

impl Grain {
    pub fn join(self, other: &Grain) -> Grain {
        match (self, other) {
            (Grain::Own, _) | (_, Grain::Own) => Grain::Own,
            (grain, Grain::Constant) => grain,
            (Grain::Constant, other) => other.clone(),
            (Grain::Beyond(mut owners), Grain::Beyond(others)) => {
                for other in others {
                    if owners.iter().all(|owner| owner.term != other.term || owner.cause != other.cause) {
                        owners.push(other.clone());
                    }
                }
                Grain::Beyond(owners)
            }
        }
    }
}
