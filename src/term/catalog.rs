//! The stored data that terms refer to.

use serde::{Deserialize, Serialize};

use crate::base::diagnostic::Span;
use crate::base::value::Type;
use crate::term::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TreeId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TableId(pub usize);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Catalog {
    pub trees: Vec<Tree>,
    pub tables: Vec<Table>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree {
    pub name: String,
    pub origin: Origin,
    /// Of the source in the declaration.
    #[serde(skip)]
    pub span: Span,
}

/// The edges that leave one node in one tree. A tree has a table for its root and one for each nested block.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    /// The node as users write it, such as `Branch` or `Sup & Cat`.
    pub node: String,
    pub tree: TreeId,
    /// A nested table skips the rows whose key is null; at a root they are an error.
    pub nested: bool,
    /// A materialised view in a store. It belongs to no tree, and its key may be null like any group's.
    #[serde(skip)]
    pub materialised: bool,
    /// One field makes a scalar key and several make a tuple. None makes the row number the key.
    pub key: Vec<Field>,
    pub edges: Vec<Field>,
}

/// A column of a source, read as a node's values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    pub node: String,
    /// The name in the source, spelt exactly as there.
    pub column: String,
    pub ty: Type,
    /// A table that has this node, or a node that it `isa`, as its whole key. It only guides estimates.
    pub link: Option<TableId>,
    /// Whether a tree states the type.
    #[serde(skip)]
    pub is_declared: bool,
    #[serde(skip)]
    pub span: Span,
}

impl std::ops::Index<TableId> for Catalog {
    type Output = Table;

    fn index(&self, id: TableId) -> &Table {
        &self.tables[id.0]
    }
}

impl Table {
    pub fn key_types(&self) -> Vec<Type> {
        if self.key.is_empty() { vec![Type::Int] } else { self.key.iter().map(|field| field.ty).collect() }
    }
}
