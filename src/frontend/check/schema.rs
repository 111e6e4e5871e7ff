//! What a file declares, once resolved: for showing, completing and explaining names.

use super::graph::{Graph, Name, Vertex};
use super::items::name_of;
use super::load::Loaded;
use super::path::{Reading, Start, StartFactor};
use super::references::References;
use super::resolved::Resolved;
use super::search::{Links, Routes};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::syntax::ast::{Item, ItemKind};

/// It is there even when queries have errors, but empty when a tree has one.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    /// The whole database. Its term ids mean nothing outside the checker.
    pub graph: Graph,
    /// In the order of reading.
    pub definitions: Vec<Definition>,
    /// From [`super::check_for_editor`]: each name in an expression, in the order of their spans.
    pub references: Vec<Reference>,
    pub hole: Option<super::Hole>,
    /// From [`super::check_for_sql`].
    pub tables: Vec<super::TableShape>,
    /// From the same: the columns that a `*` would declare, but that cannot be read, each with the cause.
    pub unreadable: Vec<(String, Diagnostic)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefinitionKind {
    Tree,
    View,
    Param,
    Let,
    Measure,
    Query,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub kind: DefinitionKind,
    pub name: Name,
    pub name_span: Span,
    /// Of the whole item.
    pub span: Span,
    /// The factors of a let's source, a measure's node or a tree's root.
    pub source: Vec<Name>,
    /// Of a param, or of a let with one value.
    pub ty: Option<Type>,
}

#[derive(Clone, Debug, Default)]
pub struct Reference {
    pub span: Span,
    /// Where the name is declared.
    pub target: Span,
    /// For a node or a label: where it was read, and the whole path that it stands for.
    pub source: Option<String>,
    pub path: Option<String>,
    pub ty: Option<Type>,
}

/// A name that can be read at some node.
#[derive(Clone, Debug)]
pub struct Reachable {
    pub name: Name,
    /// As they can be pasted into a query. With more than one, the name alone is ambiguous.
    pub paths: Vec<String>,
}

impl Schema {
    /// The nodes and labels that can be read at a node, or at the product of several, sorted by name.
    pub fn reachable(&self, node: &[Name]) -> Vec<Reachable> {
        let factor = |name: &Name| StartFactor {
            vertex: self.graph.named(name),
            alias: None,
            node: Some(name.clone()),
            label: None,
        };
        let start = match node {
            [only] => self.graph.named(only).map_or(Start::Product(Vec::new()), Start::Vertex),
            _ => Start::Product(node.iter().map(factor).collect()),
        };
        reachable_from(&self.graph, &start, Reading::Plain)
    }

    pub fn node(&self, name: &str) -> Option<&Vertex> {
        self.graph.vertex(name)
    }
}

pub(super) fn reachable_from(graph: &Graph, start: &Start, reading: Reading) -> Vec<Reachable> {
    let mut names: Vec<&Name> = graph.all_names().collect();
    names.sort();
    names.dedup();
    let routes = Routes::new(graph);
    let reachable = |name: &Name| {
        let meanings = routes.resolve(graph, start.clone(), name, reading, Links::Forward);
        Reachable { name: name.clone(), paths: meanings.paths.iter().map(|path| graph.spell(start, path)).collect() }
    };
    names.into_iter().map(reachable).filter(|found| !found.paths.is_empty()).collect()
}

impl Schema {
    pub(super) fn new(graph: Graph, items: &[Loaded], resolved: &Resolved, references: References) -> Schema {
        let definitions = items.iter().filter_map(|loaded| definition(&loaded.item, resolved)).collect();
        let (references, hole) = references.finish();
        Schema { graph, definitions, references, hole, ..Schema::default() }
    }
}

fn definition(item: &Item, resolved: &Resolved) -> Option<Definition> {
    let name = name_of(item)?;
    let mut source = None;
    let mut ty = None;
    let kind = match &item.kind {
        ItemKind::Tree(tree) => {
            source = Some(tree.root.iter().map(|node| node.name.text.clone()).collect());
            DefinitionKind::Tree
        }
        ItemKind::View { .. } => {
            source = resolved.trees.get(&name.text).map(|tree| tree.root().names.clone());
            DefinitionKind::View
        }
        ItemKind::Param { .. } => {
            ty = resolved.params.get(&name.text).and_then(|param| param.end.ty());
            DefinitionKind::Param
        }
        ItemKind::Let { .. } => {
            if let Some(defined) = resolved.lets.get(&name.text) {
                source = defined.source.names();
                ty = defined.value.end.ty();
            }
            DefinitionKind::Let
        }
        ItemKind::Measure { .. } => {
            source = resolved.measures.get(&name.text).and_then(|table| table.node.names());
            DefinitionKind::Measure
        }
        ItemKind::Query(_) => DefinitionKind::Query,
        ItemKind::Import(_) | ItemKind::Require { .. } | ItemKind::Broken { .. } => return None,
    };
    let source = source.unwrap_or_default();
    Some(Definition { kind, name: name.text.clone(), name_span: name.span, span: item.span, source, ty })
}
