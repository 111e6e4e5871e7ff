//! What editors want to know of the names in expressions: what each refers to, and what could stand at the cursor.

use foldhash::HashMap;

use super::context::Context;
use super::declare::{Block, Database};
use super::function::Function;
use super::graph::Name;
use super::items::{Items, name_of};
use super::path::{Reading, Step};
use super::schema::{Reachable, Reference, reachable_from};
use super::scope::Scopes;
use crate::base::diagnostic::Span;
use crate::frontend::syntax::{ast, quote_name};

/// Completion writes this name at the cursor, and the checker notes what could be read in its place.
pub const HOLE: &str = "__name_being_typed";

pub struct References {
    /// `None` unless they are wanted.
    by_span: Option<HashMap<Span, Reference>>,
    hole: Option<Hole>,
}

impl References {
    pub fn new(are_wanted: bool) -> References {
        References { by_span: are_wanted.then(HashMap::default), hole: None }
    }

    /// A name that is read several times keeps its first meaning.
    pub fn add(&mut self, reference: Reference) {
        if let Some(by_span) = &mut self.by_span {
            by_span.entry(reference.span).or_insert(reference);
        }
    }

    pub fn add_item(&mut self, items: &Items, name: &ast::Name) {
        if self.is_wanted(name.span)
            && let Some(item) = items.globals.get(&name.text).or(items.queries.get(&name.text))
        {
            let target = name_of(item).map_or(item.span, |name| name.span);
            self.add(Reference { span: name.span, target, ..Reference::default() });
        }
    }

    pub fn add_path(&mut self, scopes: &Scopes, name: &ast::Name, path: &[Step], function: &Function, cx: &Context) {
        if !self.is_wanted(name.span) {
            return;
        }
        let graph = scopes.graph(cx.scope);
        let target = match (graph.vertex(&name.text).filter(|vertex| vertex.is_root), path.last()) {
            (None, Some(Step::Edge(vertex, edge))) => graph.vertices[*vertex].edges[*edge].span,
            _ => graph.vertex(&name.text).map(|vertex| vertex.span).unwrap_or_default(),
        };
        let source = Some(cx.node.to_string());
        let path = Some(scopes.spell(path, cx));
        self.add(Reference { span: name.span, target, source, path, ty: function.end.ty() });
    }

    fn is_wanted(&self, span: Span) -> bool {
        self.by_span.as_ref().is_some_and(|by_span| !by_span.contains_key(&span))
    }

    pub fn note_hole(&mut self, scopes: &Scopes, database: &Database, name: &ast::Name, cx: &Context) {
        if &*name.text == HOLE && self.hole.is_none() {
            let cx = &scopes.widened(cx);
            let reading = if cx.after_dot { Reading::AfterDot } else { Reading::Plain };
            let mut names = reachable_from(scopes.graph(cx.scope), &scopes.start(cx), reading);
            // A table's own columns answer to their names in the source too.
            for mention in database.blocks.iter().filter(|block| Some(block.tree) == cx.table).flat_map(Block::mentions)
            {
                let Some((_, column)) = &mention.column else { continue };
                names.retain(|known| *known.name != **column && !(mention.is_implied && known.name == mention.node));
                names.push(Reachable { name: column.as_str().into(), paths: vec![quote_name(&mention.node).into()] });
            }
            self.hole = Some(Hole { node: cx.node.names().unwrap_or_default(), names });
        }
    }

    /// The references in the order of their spans, and the hole.
    pub fn finish(self) -> (Vec<Reference>, Option<Hole>) {
        let mut references: Vec<Reference> = self.by_span.unwrap_or_default().into_values().collect();
        references.sort_by_key(|reference| reference.span);
        (references, self.hole)
    }
}

#[derive(Clone, Debug)]
pub struct Hole {
    /// The factors of the node where it was read.
    pub node: Vec<Name>,
    /// In the scope that it was read in.
    pub names: Vec<Reachable>,
}
