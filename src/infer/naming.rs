//! Names the trees and nodes. One name is one node, so two columns share a name only where they link.

use std::collections::{HashMap, HashSet};

use super::links::is_role;
use super::load::LoadedTable;
use super::words::{capitalised, entity, words};
use super::{Design, LinkTarget};

pub struct TableNames {
    pub tree: String,
    /// The node of a single key or of the row number. For a product it only prefixes the names of leaves.
    pub root: String,
    pub columns: Vec<NodeName>,
    /// The tree of each pair.
    pub pairs: Vec<String>,
}

#[derive(Clone, Default)]
pub struct NodeName {
    pub name: String,
    pub isa: Option<String>,
}

#[derive(Default)]
struct Taken(HashSet<String>);

impl Taken {
    /// The first of the names that is free, or else the last with a number.
    fn claim(&mut self, names: &[String]) -> String {
        let numbered = (2..).map(|number| format!("{}{number}", names[names.len() - 1]));
        names
            .iter()
            .cloned()
            .chain(numbered)
            .find(|name| self.0.insert(name.clone()))
            .expect("the numbers never run out")
    }
}

fn or_else(name: String, fallback: &str) -> String {
    if name.starts_with(char::is_alphabetic) { name } else { format!("{fallback}{name}") }
}

pub fn name(tables: &[LoadedTable], designs: &[Design]) -> Vec<TableNames> {
    let mut taken = Taken::default();
    let preferred_names: Vec<Vec<Option<String>>> = (0..tables.len())
        .map(|table| {
            (0..tables[table].columns.len()).map(|column| preferred_name(tables, designs, table, column)).collect()
        })
        .collect();
    let mut names: Vec<TableNames> = Vec::new();
    for ((table, design), preferred_names) in tables.iter().zip(designs).zip(&preferred_names) {
        let root = or_else(capitalised(&entity(&table.name)), "Row");
        // In a wide file of orders, `Order` is the column that several rows share.
        let is_column = design.key.len() != 1 && preferred_names.iter().flatten().any(|preferred| *preferred == root);
        let root = taken.claim(&[root.clone(), root + "Row"][usize::from(is_column)..]);
        names.push(TableNames {
            tree: String::new(),
            root,
            columns: vec![NodeName::default(); table.columns.len()],
            pairs: Vec::new(),
        });
    }

    let mut wanted: HashMap<&String, usize> = HashMap::new();
    for preferred in preferred_names.iter().flatten().flatten() {
        *wanted.entry(preferred).or_default() += 1;
    }
    // Names that nothing else wants go first, so that no prefixed name takes one of them.
    for shared in [false, true] {
        for (table, preferred_names) in preferred_names.iter().enumerate() {
            for (column, preferred) in
                preferred_names.iter().enumerate().filter_map(|(column, preferred)| Some((column, preferred.as_ref()?)))
            {
                if names[table].columns[column].name.is_empty()
                    && (shared || wanted[preferred] == 1 && !taken.0.contains(preferred))
                {
                    let in_full = or_else(capitalised(&tables[table].columns[column].name.words), "Column");
                    let root = &names[table].root;
                    let choices = if !shared {
                        vec![preferred.clone()]
                    } else if preferred == root {
                        vec![in_full, format!("{root}Name")]
                    } else {
                        vec![format!("{root}{preferred}"), format!("{root}{in_full}")]
                    };
                    names[table].columns[column].name = taken.claim(&choices);
                }
            }
        }
    }
    for (table, design) in designs.iter().enumerate() {
        if let [key] = design.key[..] {
            names[table].columns[key].name = names[table].root.clone();
        }
        let tree = or_else(words(&tables[table].name).join("_"), "rows");
        names[table].tree = taken.claim(&[tree.clone(), tree + "_table"]);
    }
    for (table, design) in designs.iter().enumerate() {
        for (column, link) in
            design.columns.iter().enumerate().filter_map(|(column, placement)| Some((column, placement.link?)))
        {
            let target = node_of(&names, designs, link);
            let node = &mut names[table].columns[column];
            if node.name.is_empty() { node.name = target } else { node.isa = Some(target) }
        }
    }
    for (names, design) in names.iter_mut().zip(designs) {
        for pair in &design.pairs {
            let factors = pair.factors.map(|factor| words(&names.columns[factor].name).join("_"));
            names.pairs.push(taken.claim(&[format!("{}_by_{}", names.tree, factors.join("_"))]));
        }
    }
    names
}

fn node_of(names: &[TableNames], designs: &[Design], link: LinkTarget) -> String {
    let name = &names[link.table].columns[link.column].name;
    match designs[link.table].columns[link.column].link {
        Some(onward) if name.is_empty() => node_of(names, designs, onward),
        _ => name.clone(),
    }
}

/// A column's preferred name, unless it takes that of its own root or of the node that it links to.
fn preferred_name(tables: &[LoadedTable], designs: &[Design], table: usize, column: usize) -> Option<String> {
    let design = &designs[table];
    let name = &tables[table].columns[column].name;
    let link = design.columns[column].link;
    if design.key == [column] || link.is_some_and(|link| !is_role(tables, designs, table, column, link)) {
        return None;
    }
    let is_node = link.is_some()
        || design.key.contains(&column)
        || design.is_parent(column)
        || design.pairs.iter().any(|pair| pair.factors.contains(&column));
    // `product_id` makes the node `Product`, unless a column of that very name stands beside it.
    let stem_is_free = !name.stem.is_empty()
        && !name.has_any(&["zip", "postal", "phone"])
        && tables[table].columns.iter().all(|other| other.name.words != name.stem);
    Some(or_else(capitalised(if is_node && stem_is_free { &name.stem } else { &name.words }), "Column"))
}
