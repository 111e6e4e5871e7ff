//! The query that defines a view, and the two queries that an update derives from it.
//!
//! Its rows are the image of a set under a key. Its first columns are the key's parts, and each of the others is an
//! aggregate of that set by that key.

use crate::term::{Op, Query, TableId, TermId, Terms};

pub struct Definition {
    /// The rows that are grouped.
    pub set: TermId,
    /// The table that those rows come from.
    pub base: TableId,
    pub key: TermId,
    /// How many columns the key has.
    pub key_width: usize,
    /// One for each of the other columns.
    pub measures: Vec<TermId>,
}

impl Definition {
    pub fn of(terms: &Terms, query: &Query) -> Definition {
        let set = terms[query.rows].args[0];
        let key = terms[query.rows].args[1];
        let key_width = query.columns.iter().filter(|column| column.is_key).count();
        let measures = query.columns[key_width..].iter().map(|column| terms[column.value].args[2]).collect();
        Definition { set, base: base_table(terms, set), key, key_width, measures }
    }
}

/// The first table that a set is made from. The one-element set has none, but is too small to be materialised.
fn base_table(terms: &Terms, set: TermId) -> TableId {
    match terms.view(set) {
        (Op::Rows(table), _) => *table,
        (_, args) => args.first().map_or(TableId(0), |inner| base_table(terms, *inner)),
    }
}

/// The view's query on the rows of `table`, in place of its base table's.
pub fn on_other_rows(terms: &mut Terms, view: &Query, table: TableId) -> Query {
    let Definition { set, key, key_width, measures, .. } = Definition::of(terms, view);
    let set = with_base(terms, set, table);
    let mut query = view.clone();
    for (column, measure) in query.columns[key_width..].iter_mut().zip(measures) {
        column.value = terms.add(terms[column.value].op.clone(), [set, key, measure]);
    }
    query.rows = terms.add(Op::Image, [set, key]);
    query
}

/// The same filters, on another table's rows.
fn with_base(terms: &mut Terms, set: TermId, table: TableId) -> TermId {
    let (Op::Filter, &[inner, condition]) = terms.view(set) else { return terms.add(Op::Rows(table), []) };
    let inner = with_base(terms, inner, table);
    terms.add(Op::Filter, [inner, condition])
}

/// The query that merges the rows of `groups` that have equal keys. That table's edges are the view's columns.
pub fn merging(terms: &mut Terms, view: &Query, groups: TableId) -> Query {
    let key_width = Definition::of(terms, view).key_width;
    let rows = terms.add(Op::Rows(groups), []);
    let edges: Vec<TermId> = (0..view.columns.len()).map(|edge| terms.add(Op::Edge(groups, edge), [])).collect();
    let key = if key_width == 1 { edges[0] } else { terms.pair(&edges[..key_width]) };
    let mut query = view.clone();
    for (column, edge) in query.columns.iter_mut().zip(edges) {
        if let Op::Agg(op, ty) = terms[column.value].op {
            let outer = op.merged_by(ty).expect("a view holds only aggregates that merge");
            column.value = terms.add(Op::Agg(outer, ty), [rows, key, edge]);
        }
    }
    query.rows = terms.add(Op::Image, [rows, key]);
    query
}
