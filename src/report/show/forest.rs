//! The declared trees, with their types, sizes and links.

use foldhash::HashMap;

use crate::base::diagnostic::Files;
use crate::base::value::Type;
use crate::frontend::syntax::ast::{self, ItemKind};
use crate::frontend::syntax::{self, quote_name};
use crate::source::{Source, Sources, find_column};
use crate::term::{Catalog, Field, Table};

/// One block for each table of the catalog, under the same number.
pub struct Forest {
    pub(super) blocks: Vec<Block>,
}

/// A node and the edges that leave it in one tree.
pub(super) struct Block {
    pub tree: String,
    pub source: String,
    /// An estimate. Nested blocks have none.
    pub rows: Option<u64>,
    pub nested: bool,
    pub node: String,
    pub key_types: Vec<Type>,
    pub isa: Vec<String>,
    /// The blocks of a product's factors, and of the nodes that this one `isa`.
    pub links: Vec<usize>,
    pub edges: Vec<Edge>,
}

pub(super) struct Edge {
    /// As declared, such as `boss -> Manager isa Employee`.
    pub written: String,
    pub node: String,
    pub ty: Type,
    /// An estimate.
    pub distinct: Option<u64>,
    /// The blocks that it leads to, alone or as a factor of their root.
    pub links: Vec<usize>,
}

impl Forest {
    /// Labels and `isa` come from `files`, so a saved plan shows none.
    pub fn new(catalog: &Catalog, files: &Files, sources: &Sources) -> Forest {
        let declarations = declarations(catalog, files);
        let block = |(own, table): (usize, &Table)| {
            let tree = &catalog.trees[table.tree.0];
            let source = sources.open(&tree.origin).ok();
            let declared = declarations.get(tree.name.as_str());
            let isa = declared.filter(|_| !table.nested).map_or(&[][..], |tree| &tree.isa);
            let written = declared.and_then(|tree| edges_of(table, &tree.edges)).unwrap_or_default();
            let edge = |field: &Field| {
                let written = written.iter().find(|edge| *edge.node.name.text == field.node);
                let isa = written.map_or(&[][..], |edge| &edge.isa);
                let mut links = rooted_at(catalog, isa.iter().map(|name| &*name.text).chain([field.node.as_str()]));
                links.extend(products(catalog, table, field));
                Edge {
                    written: written.map_or_else(|| quote_name(&field.node).into(), spell),
                    node: quote_name(&field.node).into(),
                    ty: field.ty,
                    distinct: source.as_deref().and_then(|source| distinct(source, field)),
                    links,
                }
            };
            let factors = table.key.iter().filter(|_| table.key.len() > 1).map(|field| field.node.as_str());
            let mut links = rooted_at(catalog, factors.chain(isa.iter().map(|name| &*name.text)));
            links.retain(|block| *block != own);
            Block {
                tree: tree.name.clone(),
                source: source.as_ref().map(|source| source.name()).unwrap_or_default(),
                rows: source.as_ref().filter(|_| !table.nested).map(|source| source.row_count()),
                nested: table.nested,
                node: table.node.clone(),
                key_types: table.key_types(),
                isa: isa.iter().map(|name| quote_name(&name.text).into()).collect(),
                links,
                edges: table.edges.iter().map(edge).collect(),
            }
        };
        Forest { blocks: catalog.tables.iter().filter(|table| !table.materialised).enumerate().map(block).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }
}

fn declarations(catalog: &Catalog, files: &Files) -> HashMap<String, ast::Tree> {
    let declaring: std::collections::BTreeSet<_> = catalog.trees.iter().filter_map(|tree| tree.span.file).collect();
    let items = declaring.into_iter().flat_map(|file| syntax::parse(files.text(file), file).items);
    let tree = |kind| if let ItemKind::Tree(tree) = kind { Some((tree.name.text.to_string(), *tree)) } else { None };
    items.filter_map(|item| tree(item.kind)).collect()
}

/// The declared edges of `table`, among those of its tree's root.
fn edges_of<'a>(table: &Table, edges: &'a [ast::Edge]) -> Option<&'a [ast::Edge]> {
    if !table.nested {
        return Some(edges);
    }
    let within = |edge: &'a ast::Edge| {
        if quote_name(&edge.node.name.text) == table.node {
            Some(&edge.edges[..])
        } else {
            edges_of(table, &edge.edges)
        }
    };
    edges.iter().find_map(within)
}

fn spell(edge: &ast::Edge) -> String {
    let label = edge.label.as_ref().map(|label| format!("{} -> ", quote_name(&label.text))).unwrap_or_default();
    let parents: Vec<_> = edge.isa.iter().map(|name| quote_name(&name.text)).collect();
    let isa = if parents.is_empty() { "" } else { " isa " };
    format!("{label}{}{isa}{}", quote_name(&edge.node.name.text), parents.join(" & "))
}

fn rooted_at<'a>(catalog: &Catalog, nodes: impl Iterator<Item = &'a str>) -> Vec<usize> {
    let tables = |node| {
        let written = quote_name(node);
        (0..catalog.tables.len()).filter(move |table| catalog.tables[*table].node == written)
    };
    nodes.flat_map(tables).collect()
}

/// The product roots that `field` is a factor of, if `table` has all their other factors too.
fn products(catalog: &Catalog, table: &Table, field: &Field) -> Vec<usize> {
    let has = |factor: &Field| table.key.iter().chain(&table.edges).any(|own| own.node == factor.node);
    let enters = |other: &Table| {
        other.key.len() > 1 && other.key.iter().all(has) && other.key.iter().any(|factor| factor.node == field.node)
    };
    (0..catalog.tables.len()).filter(|other| enters(&catalog.tables[*other])).collect()
}

fn distinct(source: &dyn Source, field: &Field) -> Option<u64> {
    source.statistics(find_column(&source.columns(), &field.column)?, field.ty).distinct
}
