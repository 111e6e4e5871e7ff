//! Each tree and each query as a flat table, for the translation of SQL.

use super::declare::{Block, Database, Mention};
use super::graph::{Name, sorted};
use super::items::Items;
use super::resolved::Resolved;
use crate::base::value::Type;
use crate::term::{Argument, Origin, Output, TreeId};

#[derive(Clone, Debug, Default)]
pub struct TableShape {
    pub name: Name,
    /// There is none for a query's answer.
    pub tree: Option<TreeId>,
    /// The file, sheet or table that a tree reads, without folder or extension.
    pub source: Option<String>,
    /// A tree's key comes first.
    pub columns: Vec<ColumnShape>,
    pub key_width: usize,
    /// Whether the key is the row number, which is no column of the source.
    pub is_numbered: bool,
    /// Whether no other tree declares edges that leave its nodes.
    pub is_alone: bool,
}

#[derive(Clone, Debug, Default)]
pub struct ColumnShape {
    /// As the source spells it.
    pub name: String,
    /// Among the source's columns.
    pub place: Option<usize>,
    /// The names that lead to it from the root.
    pub path: Vec<Name>,
    pub node: Option<Name>,
    /// The node whose edges are all that this one has, if it is a role.
    pub role_of: Option<Name>,
    pub is_identifier: bool,
    pub is_float: bool,
}

pub fn table_shapes(database: &Database, items: &Items, resolved: &Resolved) -> Vec<TableShape> {
    let roots = database.blocks.iter().filter(|block| !block.nested);
    let mut shapes: Vec<TableShape> = roots.map(|root| tree_shape(database, root)).collect();
    let mut names: Vec<&Name> = items.queries.keys().collect();
    names.sort();
    // After `from`, a node or an item hides a query.
    names.retain(|name| database.graph.named(name).is_none() && !items.globals.contains_key(*name));
    for (name, answer) in names.into_iter().filter_map(|name| Some((name, resolved.answers.get(name)?))) {
        let column = |(place, output): (usize, &Output)| ColumnShape {
            name: output.name.clone(),
            place: Some(place),
            path: vec![output.name.as_str().into()],
            is_float: output.ty == Type::Float,
            ..ColumnShape::default()
        };
        let columns = answer.columns.iter().map(|column| &column.output).enumerate().map(column).collect();
        shapes.push(TableShape { name: name.clone(), columns, ..TableShape::default() });
    }
    shapes
}

fn tree_shape(database: &Database, root: &Block) -> TableShape {
    let tree = &database.catalog.trees[root.tree.0];
    let mut columns: Vec<ColumnShape> =
        root.key.iter().map(|key| column_shape(database, key, vec![key.node.clone()])).collect();
    let mut pending = vec![(root, Vec::new())];
    let mut nested: Vec<&Block> =
        database.blocks.iter().filter(|block| block.nested && block.tree == root.tree).collect();
    let mut is_alone = true;
    while let Some((block, way)) = pending.pop() {
        is_alone &=
            database.blocks.iter().filter(|other| sorted(&other.names()) == sorted(&block.names())).count() == 1;
        for edge in &block.edges {
            let path = [&way[..], std::slice::from_ref(edge.name())].concat();
            if let Some(place) = nested.iter().position(|below| below.key[0].span == edge.span) {
                pending.push((nested.remove(place), path.clone()));
            }
            columns.push(column_shape(database, edge, path));
        }
    }
    TableShape {
        name: tree.name.as_str().into(),
        tree: Some(root.tree),
        source: source_name(&tree.origin),
        columns,
        key_width: root.key.len(),
        is_numbered: root.key[0].column.is_none(),
        is_alone,
    }
}

fn column_shape(database: &Database, mention: &Mention, path: Vec<Name>) -> ColumnShape {
    let graph = &database.graph;
    let role = graph.vertex(&mention.node).filter(|vertex| vertex.is_leaf() && vertex.parents.len() == 1);
    ColumnShape {
        name: mention.column.as_ref().map_or("rowid".into(), |(_, name)| name.clone()),
        place: mention.column.as_ref().map(|(place, _)| *place),
        path,
        node: Some(mention.node.clone()),
        role_of: role.map(|role| role.parents[0].clone()),
        is_float: mention.ty == Type::Float,
        is_identifier: graph.lineage(&mention.node).any(|vertex| graph.vertices[vertex].is_root),
    }
}

fn source_name(origin: &Origin) -> Option<String> {
    let part = origin.options.get("sheet").or(origin.options.get("table")).or(origin.arguments.get(1));
    match (part, origin.arguments.first()) {
        (Some(Argument::Text(part)), _) => Some(part.clone()),
        (None, Some(Argument::Text(path))) => Some(path.rsplit(['/', '\\']).next()?.split('.').next()?.into()),
        _ => None,
    }
}
