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
        let mut blocks = Vec::new();
        for table in catalog.tables.iter().filter(|table| !table.materialised) {
            let tree = &catalog.trees[table.tree.0];
            let source = sources.open(&tree.origin).ok();
            let mut block = Block::new(catalog, table, declarations.get(tree.name.as_str()), source.as_deref());
            block.links.retain(|other| *other != blocks.len());
            blocks.push(block);
        }
        Forest { blocks }
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }
}

impl Block {
    fn new(catalog: &Catalog, table: &Table, declared: Option<&ast::Tree>, source: Option<&dyn Source>) -> Block {
        let isa = match declared {
            Some(tree) if !table.nested => &tree.isa[..],
            _ => &[],
        };
        let mut linked_nodes = Vec::new();
        if table.key.len() > 1 {
            linked_nodes.extend(table.key.iter().map(|factor| factor.node.as_str()));
        }
        linked_nodes.extend(isa.iter().map(|name| &*name.text));

        let declared_edges = declared.and_then(|tree| edges_of(table, &tree.edges)).unwrap_or_default();
        let mut edges = Vec::new();
        for field in &table.edges {
            let declared = declared_edges.iter().find(|edge| *edge.node.name.text == field.node);
            edges.push(Edge::new(catalog, table, field, declared, source));
        }
        Block {
            tree: catalog.trees[table.tree.0].name.clone(),
            source: source.map(|source| source.name()).unwrap_or_default(),
            rows: if table.nested { None } else { source.map(|source| source.row_count()) },
            nested: table.nested,
            node: table.node.clone(),
            key_types: table.key_types(),
            isa: isa.iter().map(|name| quote_name(&name.text).into()).collect(),
            links: rooted_at(catalog, &linked_nodes),
            edges,
        }
    }
}

impl Edge {
    fn new(
        catalog: &Catalog,
        table: &Table,
        field: &Field,
        declared: Option<&ast::Edge>,
        source: Option<&dyn Source>,
    ) -> Edge {
        let mut linked_nodes = Vec::new();
        if let Some(declared) = declared {
            linked_nodes.extend(declared.isa.iter().map(|name| &*name.text));
        }
        linked_nodes.push(field.node.as_str());
        let mut links = rooted_at(catalog, &linked_nodes);
        links.extend(products(catalog, table, field));
        Edge {
            written: declared.map_or_else(|| quote_name(&field.node).into(), spell),
            node: quote_name(&field.node).into(),
            ty: field.ty,
            distinct: source.and_then(|source| distinct(source, field)),
            links,
        }
    }
}

/// Each tree's declaration, by the tree's name.
fn declarations(catalog: &Catalog, files: &Files) -> HashMap<String, ast::Tree> {
    let declaring: std::collections::BTreeSet<_> = catalog.trees.iter().filter_map(|tree| tree.span.file).collect();
    let mut trees = HashMap::default();
    for file in declaring {
        for item in syntax::parse(files.text(file), file).items {
            if let ItemKind::Tree(tree) = item.kind {
                trees.insert(tree.name.text.to_string(), *tree);
            }
        }
    }
    trees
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

/// The tables whose root is one of `nodes`.
fn rooted_at(catalog: &Catalog, nodes: &[&str]) -> Vec<usize> {
    let mut tables = Vec::new();
    for node in nodes {
        let written = quote_name(node);
        tables.extend((0..catalog.tables.len()).filter(|table| catalog.tables[*table].node == written));
    }
    tables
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
