//! Terms as egg's language.

use std::mem::{Discriminant, discriminant};

use egg::{Id, Language};

use crate::term::Op;

/// An e-node: an operator on classes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node {
    pub op: Op,
    pub args: Vec<Id>,
}

impl Language for Node {
    type Discriminant = Discriminant<Op>;

    fn discriminant(&self) -> Discriminant<Op> {
        discriminant(&self.op)
    }

    fn matches(&self, other: &Node) -> bool {
        self.op == other.op && self.args.len() == other.args.len()
    }

    fn children(&self) -> &[Id] {
        &self.args
    }

    fn children_mut(&mut self) -> &mut [Id] {
        &mut self.args
    }
}

/// egg times itself, and the first reading of its real clock spins for up to 200 ms to calibrate.
pub fn without_clock<T>(work: impl FnOnce() -> T) -> T {
    quanta::with_clock(&quanta::Clock::mock().0, work)
}
