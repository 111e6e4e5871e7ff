//! Where an expression is read.

use std::rc::Rc;

use super::graph::Name;
use super::node::{Node, ScopeId};
use super::select::aliases::Aliases;
use super::select::calls::IN_A_CALL;
use super::select::level::Level;
use crate::term::TreeId;

#[derive(Clone)]
pub struct Context {
    pub scope: ScopeId,
    pub node: Node,
    pub after_dot: bool,
    /// The declared tree whose row this is, where that is known. Its own columns come before other names.
    pub table: Option<TreeId>,
    /// What the select calls its rows: the alias after `from`, and the tree if it reads one.
    pub row_name: Option<(Name, Option<TreeId>)>,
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
            table: None,
            row_name: None,
            foreign: false,
            aliases: Aliases::default(),
            level: None,
            instead_of_calls: "use it in a `select`, as in `select sum(...) from ...`",
        }
    }

    pub fn at(&self, node: Node) -> Context {
        Context::new(self.scope, node)
    }

    /// The same place, for an expression of a single row.
    pub fn row(&self, instead_of_calls: &'static str) -> Context {
        Context { level: None, instead_of_calls, ..self.clone() }
    }

    /// Where the argument of an aggregate is read.
    pub fn in_call(&self) -> Context {
        Context { aliases: self.aliases.of_rows(), ..self.row(IN_A_CALL) }
    }

    pub fn over(&self, level: Level) -> Context {
        Context { level: Some(Rc::new(level)), ..self.clone() }
    }
}
