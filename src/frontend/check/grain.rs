//! What a value belongs to, which decides whether an aggregate would repeat it.

use std::rc::Rc;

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
                    if owners.iter().all(|owner| owner.term != other.term) {
                        owners.push(other.clone());
                    }
                }
                Grain::Beyond(owners)
            }
        }
    }
}
