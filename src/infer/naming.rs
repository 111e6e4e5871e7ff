//! Names the trees and nodes. One name is one node, so two columns share a name only where they link.
//!
//! A node takes its name from people's own, and never one that another column has, since it would hide that column.

use std::collections::{HashMap, HashSet};

use super::design::{ColumnId, Schema};
use super::likeness::Likeness;
use super::words::{capitalised, words};

/// These say nothing of what a table's rows are.
const VAGUE: [&str; 6] = ["row", "line", "record", "name", "title", "column1"];

pub struct Names<'a> {
    schema: &'a Schema<'a>,
    taken: HashSet<String>,
    /// The columns, by their names in lower case and without punctuation.
    columns: HashMap<String, Vec<ColumnId>>,
    trees: Vec<String>,
    /// For each table whose rows are numbered, their node.
    numbered: HashMap<usize, String>,
    nodes: HashMap<ColumnId, String>,
    /// Each role's name, by the name that it wanted and the node that it leads to.
    roles: HashMap<(String, ColumnId), String>,
}

fn or_else(name: String, fallback: &str) -> String {
    if name.starts_with(char::is_alphabetic) { name } else { format!("{fallback}{name}") }
}

impl<'a> Names<'a> {
    pub fn new(schema: &'a Schema<'a>) -> Names<'a> {
        let mut names = Names {
            schema,
            taken: HashSet::new(),
            columns: HashMap::new(),
            trees: Vec::new(),
            numbered: HashMap::new(),
            nodes: HashMap::new(),
            roles: HashMap::new(),
        };
        for (table, loaded) in schema.tables.iter().enumerate() {
            for (column, profile) in loaded.columns.iter().enumerate() {
                let spelling = words(&profile.name.written).concat();
                names.columns.entry(spelling).or_default().push(ColumnId { table, column });
            }
            let tree = or_else(words(&loaded.name).join("_"), "rows");
            let tree = names.claim(&[tree.clone(), tree + "_table"]);
            names.trees.push(tree);
        }
        // Keys choose first, and of those the ones that are no heirs.
        for is_heir in [false, true] {
            for (table, design) in schema.designs.iter().enumerate() {
                if let [column] = design.key[..]
                    && design.target(column).is_some() == is_heir
                {
                    names.node(ColumnId { table, column });
                }
            }
        }
        names
    }

    /// The first of the names that is free, or else the last with a number.
    pub fn claim(&mut self, names: &[String]) -> String {
        let numbered = (2..).map(|number| format!("{}{number}", names[names.len() - 1]));
        let mut all = names.iter().cloned().chain(numbered);
        all.find(|name| self.taken.insert(name.clone())).expect("the numbers never run out")
    }

    pub fn tree(&self, table: usize) -> &str {
        &self.trees[table]
    }

    /// The name of a second tree over a table.
    pub fn tree_by(&mut self, table: usize, key: &[usize]) -> String {
        let stems = key.iter().map(|column| self.schema.tables[table].columns[*column].name.words.join("_"));
        self.claim(&[format!("{}_by_{}", self.trees[table], stems.collect::<Vec<_>>().join("_"))])
    }

    /// The node of a table's row numbers.
    pub fn numbered(&mut self, table: usize) -> String {
        if !self.numbered.contains_key(&table) {
            let name = self.claim(&self.names_for_rows(table, None));
            self.numbered.insert(table, name);
        }
        self.numbered[&table].clone()
    }

    /// The node of a column's values. For a link, that is the node that it leads to.
    pub fn node(&mut self, id: ColumnId) -> String {
        let id = self.schema.owner(id);
        if !self.nodes.contains_key(&id) {
            let name = self.claim(&self.names_for_node(id));
            self.nodes.insert(id, name);
        }
        self.nodes[&id].clone()
    }

    /// The node of a link that is a role. Tables that have the same role share it.
    pub fn role(&mut self, id: ColumnId, target: ColumnId) -> String {
        let name = &self.schema.tables[id.table].columns[id.column].name;
        let wanted = (name.words.concat(), self.schema.owner(target));
        if !self.roles.contains_key(&wanted) {
            let role = self.claim(&self.names_from_column(id));
            self.roles.insert(wanted.clone(), role);
        }
        self.roles[&wanted].clone()
    }

    fn names_for_node(&self, id: ColumnId) -> Vec<String> {
        let (table, design) = (&self.schema.tables[id.table], &self.schema.designs[id.table]);
        let name = &table.columns[id.column].name;
        let is_vague = name.stem.is_empty() || VAGUE.contains(&name.stem.concat().as_str());
        let is_short = name.likeness(&table.entity) == Likeness::Short;
        if design.key == [id.column] && (is_vague || is_short || design.target(id.column).is_some()) {
            return self.names_for_rows(id.table, Some(id));
        }
        let names = self.names_from_column(id);
        // A list of some orders must not be called `Order`.
        let is_partial = design.lookups.contains(&id.column) && name.likeness(&table.entity) == Likeness::None;
        names[if is_partial { names.len() - 2 } else { 0 }..].to_vec()
    }

    /// `Customer` for `customer_id`, then `CustomerId`, and then that after the table's own name.
    fn names_from_column(&self, id: ColumnId) -> Vec<String> {
        let table = &self.schema.tables[id.table];
        let name = &table.columns[id.column].name;
        let stem = capitalised(&name.stem);
        let whole = or_else(capitalised(&name.words), "Column");
        let is_usable = stem.starts_with(char::is_alphabetic)
            && !name.has_any(&["zip", "postal", "phone", "via"])
            && !self.hides_a_column(&stem, Some(id));
        let qualified = or_else(format!("{}{whole}", capitalised(&table.entity)), "Column");
        is_usable.then_some(stem).into_iter().chain([whole, qualified]).collect()
    }

    /// In a wide file of orders, several rows share an `Order ID`, so a row is no `Order`.
    fn names_for_rows(&self, table: usize, key: Option<ColumnId>) -> Vec<String> {
        let loaded = &self.schema.tables[table];
        let entity = or_else(capitalised(&loaded.entity), "Row");
        let is_shared = loaded.columns.iter().any(|column| {
            column.is_examined && !column.is_unique() && column.name.likeness(&loaded.entity) == Likeness::Same
        });
        let is_usable = !is_shared && !self.hides_a_column(&entity, key);
        let other = format!("{entity}{}", if key.is_some() && !is_shared { "Id" } else { "Row" });
        is_usable.then_some(entity).into_iter().chain([other]).collect()
    }

    fn hides_a_column(&self, name: &str, node: Option<ColumnId>) -> bool {
        let owner = node.map(|node| self.schema.owner(node));
        let mut namesakes = self.columns.get(&words(name).concat()).into_iter().flatten();
        namesakes.any(|column| Some(self.schema.owner(*column)) != owner)
    }
}
