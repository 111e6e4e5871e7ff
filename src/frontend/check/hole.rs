//! Completion writes a stand-in name at the cursor, and the checker notes what could be read in its place.

use super::checker::{Checker, Context};
use super::graph::Name;
use super::path::Reading;
use super::schema::{Reachable, reachable_from};
use crate::frontend::syntax::ast;

pub const HOLE: &str = "__name_being_typed";

#[derive(Clone, Debug)]
pub struct Hole {
    /// The factors of the node where it was read.
    pub node: Vec<Name>,
    /// In the scope that it was read in.
    pub names: Vec<Reachable>,
}

impl Checker<'_> {
    pub(super) fn note_hole(&mut self, name: &ast::Name, cx: &Context) {
        if &*name.text == HOLE && self.hole.is_none() {
            let reading = if cx.after_dot { Reading::AfterDot } else { Reading::Plain };
            let names = reachable_from(self.graph(cx.scope), &self.start(cx), reading);
            self.hole = Some(Hole { node: cx.node.names().unwrap_or_default(), names });
        }
    }
}
