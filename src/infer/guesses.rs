//! The links that no database declared, and which of them a program follows.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::term::{Op, Program, Query};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GuessedLink {
    pub tree: String,
    /// As the source names them.
    pub columns: Vec<String>,
    /// The tree that it leads to.
    pub target: String,
}

impl std::fmt::Display for GuessedLink {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}.{} → {}", self.tree, self.columns.join("+"), self.target)
    }
}

/// A link counts as used if the queries read its columns and the table that it leads to.
pub fn used<'a>(links: &'a [GuessedLink], program: &Program) -> Vec<&'a GuessedLink> {
    let catalog = &program.catalog;
    let is_read = program.terms.reachable(program.queries.iter().flat_map(Query::terms));
    let mut trees = BTreeSet::new();
    let mut columns = BTreeSet::new();
    for (_, term) in program.terms.iter().filter(|(id, _)| is_read[id.index()]) {
        let (table, edge) = match term.op {
            Op::Rows(table) => (&catalog[table], None),
            Op::Edge(table, edge) => (&catalog[table], Some(&catalog[table].edges[edge])),
            _ => continue,
        };
        let tree = catalog.trees[table.tree.0].name.as_str();
        trees.insert(tree);
        columns.extend(table.key.iter().chain(edge).map(|field| (tree, field.column.as_str())));
    }
    let is_used = |link: &&GuessedLink| {
        trees.contains(&*link.target) && link.columns.iter().all(|column| columns.contains(&(&*link.tree, &**column)))
    };
    links.iter().filter(is_used).collect()
}
