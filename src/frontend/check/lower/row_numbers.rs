//! Row numbers are keys only within their own table, so those of two tables must not be matched.

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::node::{Node, ScopeId};
use crate::term::{Op, TermId, Tree};

/// Each side is a node, perhaps with the set of its elements that is meant.
pub fn warn_of_row_numbers(checker: &mut Checker, sides: [(&Node, Option<TermId>); 2], span: Span) {
    let [ours, theirs] = sides.map(|(node, set)| numbered_trees(checker, node, set));
    let share_a_source = ours.iter().any(|our| theirs.iter().any(|their| our.origin == their.origin));
    let (Some(first), Some(second), false) = (ours.first(), theirs.first(), share_a_source) else { return };
    let [first, second] = [&first.name, &second.name];
    checker.warn(
        Diagnostic::warning(Code::RowNumbers, format!("this matches the row numbers of `{first}` and `{second}`"))
            .at(span, "row 1 of one is taken to be row 1 of the other")
            .note("a `union` keeps one row of each number, unlike SQL's `union all`")
            .help(format!(
                "to put the rows together, write `select ... from {first} union all select ... from {second}`; or match a column of both"
            )),
    );
}

/// The trees whose row numbers are a node's values.
fn numbered_trees<'a>(checker: &Checker<'a>, node: &Node, set: Option<TermId>) -> Vec<&'a Tree> {
    let catalog = &checker.database.catalog;
    if let Some(Op::Rows(table)) = set.map(|set| checker.terms.op(checker.terms.base(set))) {
        let table = &catalog[*table];
        return if table.key.is_empty() { vec![&catalog.trees[table.tree.0]] } else { Vec::new() };
    }
    let Node::Named(name, _) = node else { return Vec::new() };
    let graph = checker.scopes.graph(ScopeId::DATABASE);
    let mut trees = Vec::new();
    for block in &checker.database.blocks {
        if let [key] = &block.key[..]
            && key.column.is_none()
            && (key.node == *name || graph.inherits(name, &key.node))
        {
            trees.push(&catalog.trees[block.tree.0]);
        }
    }
    trees
}
