//! What was decided about each table.

use super::likeness::Likeness;
use super::load::LoadedTable;

/// Columns are given by their index in [`LoadedTable::columns`].
#[derive(Default)]
pub struct Design {
    /// Empty if the row number is the key.
    pub key: Vec<usize>,
    /// The evidence for the key.
    pub key_note: String,
    /// Those of one column come first.
    pub links: Vec<Link>,
    /// The links that could be chance.
    pub doubts: Vec<Link>,
    /// The columns besides the key that links lead to. Each is the root of a second tree over the table.
    pub lookups: Vec<usize>,
    pub levels: Vec<Level>,
    /// What was seen and has no declaration of its own.
    pub remarks: Vec<String>,
}

#[derive(Clone)]
pub struct Link {
    pub columns: Vec<usize>,
    pub table: usize,
    /// For each of `columns`, the column of `table` whose values it holds.
    pub targets: Vec<usize>,
    /// `None` if the source declares the link.
    pub evidence: Option<String>,
}

/// One or two columns, and those that they determine.
pub struct Level {
    pub key: Vec<usize>,
    pub columns: Vec<usize>,
    pub evidence: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ColumnId {
    pub table: usize,
    pub column: usize,
}

impl Design {
    /// The column whose values this one holds.
    pub fn target(&self, column: usize) -> Option<ColumnId> {
        self.links.iter().find_map(|link| {
            let place = link.columns.iter().position(|own| *own == column)?;
            Some(ColumnId { table: link.table, column: link.targets[place] })
        })
    }
}

/// The tables, and what has been decided about each so far.
pub struct Schema<'a> {
    pub tables: &'a [LoadedTable],
    pub designs: Vec<Design>,
}

impl Schema<'_> {
    /// The column that stands for the node of this one's values: where its links end.
    pub fn owner(&self, mut id: ColumnId) -> ColumnId {
        // Declared links may go round in a circle.
        for _ in self.tables {
            let design = &self.designs[id.table];
            match design.target(id.column) {
                Some(target) if design.key != [id.column] => id = target,
                _ => break,
            }
        }
        id
    }

    /// How well a column's name says that it holds the values of `key`.
    pub fn likeness(&self, from: ColumnId, key: ColumnId) -> Likeness {
        let name = &self.tables[from.table].columns[from.column].name;
        let target = &self.tables[key.table];
        name.likeness(&target.entity).max(name.likeness_to_key(&target.columns[key.column].name))
    }

    /// A link needs a node of its own if it leads back to its table, or is one of several to a node and not the plain one.
    pub fn is_role(&self, id: ColumnId) -> bool {
        let design = &self.designs[id.table];
        let owner = self.owner(id);
        if owner == id {
            return false;
        }
        let is_plain = |id: ColumnId| self.likeness(id, owner) == Likeness::Same;
        let columns = (0..self.tables[id.table].columns.len()).map(|column| ColumnId { column, ..id });
        let mut others = columns.filter(|other| *other != id);
        let leads_there = |other: ColumnId| design.target(other.column).is_some() && self.owner(other) == owner;
        let is_inherited = design.key.len() == 1 && design.target(design.key[0]) == Some(owner);
        owner.table == id.table
            || is_inherited
            || others.any(|other| leads_there(other) && (!is_plain(id) || is_plain(other)))
    }
}
