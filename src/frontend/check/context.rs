//! Where an expression is read.

use std::rc::Rc;

use super::node::{Node, ScopeId};
use super::select::aliases::Aliases;
use super::select::level::Level;

#[derive(Clone)]
pub struct Context {
    pub scope: ScopeId,
    pub node: Node,
    pub after_dot: bool,
    /// Whether the source's values come from another scope, so that they may lie outside this one's edges.
    pub foreign: bool,
    pub aliases: Aliases,
    /// In a select, the groups that calls aggregate. The expression is then a function of the answer's row.
    pub level: Option<Rc<Level>>,
    /// Without a level, what to tell someone who writes a call here.
    pub instead_of_calls: &'static str,
}

impl Context {
    pub fn new(scope: ScopeId, node: Node) -> Context {
        Context {
            scope,
            node,
            after_dot: false,
            foreign: false,
            aliases: Aliases::default(),
            level: None,
            instead_of_calls: "use it in a `select`, or aggregate with a triple: `(keys, value, sum)`",
        }
    }

    pub fn at(&self, node: Node) -> Context {
        Context::new(self.scope, node)
    }

    /// The same place, for an expression of a single row.
    pub fn row(&self, instead_of_calls: &'static str) -> Context {
        Context { level: None, instead_of_calls, ..self.clone() }
    }

    pub fn over(&self, level: Level) -> Context {
        Context { level: Some(Rc::new(level)), ..self.clone() }
    }
}
