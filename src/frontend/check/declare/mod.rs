//! From tree declarations to the catalog and the graph of the whole database.

mod database;
mod origin;
mod other_columns;
mod tables;
mod types;

use super::build::Builder;
use super::graph::{Graph, Name};
use super::load::Loaded;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::frontend::schemas::Schemas;
use crate::term::{Catalog, TermId};

pub use database::reorder;
pub use tables::{Block, Mention};

pub struct Database {
    pub catalog: Catalog,
    /// One for each table of the catalog.
    pub blocks: Vec<Block>,
    pub graph: Graph,
    pub shared_edges: Vec<SharedEdge>,
    /// The columns that a `*` would declare, but that cannot be read, each with the cause.
    pub unreadable: Vec<(String, Diagnostic)>,
}

/// An edge that several trees declare.
pub struct SharedEdge {
    pub vertex: usize,
    pub edge: usize,
    pub copies: Vec<EdgeCopy>,
}

#[derive(Clone)]
pub struct EdgeCopy {
    pub tree: Name,
    pub term: TermId,
    pub rows: TermId,
    pub span: Span,
}

/// The database, unless a declaration has an error.
pub fn declare(
    items: &[Loaded],
    sources: &dyn Schemas,
    terms: &mut Builder,
    errors: &mut Vec<Diagnostic>,
) -> Option<Database> {
    let mut declarations = tables::collect(items, sources);
    if declarations.errors.is_empty() {
        other_columns::declare(&mut declarations, items);
        types::assign(&mut declarations);
    }
    if !declarations.errors.is_empty() {
        errors.append(&mut declarations.errors);
        return None;
    }
    database::build(declarations, terms).map_err(|failure| failure.report(errors)).ok()
}
