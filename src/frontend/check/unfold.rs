//! Looks through the groupings that made a set, so that what is known of a stored row is known of a group too.
//!
//! The elements of a grouped answer are tuples of keys, and its key columns only pick their parts. Unfolding puts
//! each key's definition back, however many queries and lets lie between.

use foldhash::HashSet;

use super::build::Builder;
use super::factor;
use crate::base::value::Value;
use crate::term::{Catalog, Op, Prim, TermId};

pub struct Unfolded {
    /// The set that was grouped first, without its filters.
    pub base: TermId,
    /// From an element of the base to the element of the set that it went into.
    pub element: TermId,
    /// What the filters on the way require, as functions of the base.
    pub conditions: Vec<TermId>,
    /// The number of parts of the base's elements.
    width: usize,
}

impl Unfolded {
    pub fn new(terms: &mut Builder, catalog: &Catalog, set: TermId) -> Unfolded {
        let base = terms.base(set);
        let mut unfolded = match terms.view(base) {
            (Op::Image, args) => {
                let inner = Unfolded::new(terms, catalog, args[0]);
                Unfolded { element: inner.define(terms, args[1]), ..inner }
            }
            _ => Unfolded { base, element: terms.id(), conditions: Vec::new(), width: width(terms, catalog, base) },
        };
        for condition in terms.conditions(set) {
            let condition = unfolded.define(terms, condition);
            unfolded.conditions.push(condition);
        }
        unfolded
    }

    /// A function of the set as a function of the base.
    pub fn define(&self, terms: &mut Builder, function: TermId) -> TermId {
        terms.compose(self.element, function)
    }

    pub fn define_each(&self, terms: &mut Builder, functions: &[TermId]) -> Vec<TermId> {
        functions.iter().map(|function| self.define(terms, *function)).collect()
    }

    /// The functions that a condition on the way holds at one value.
    pub fn fixed(&self, terms: &Builder) -> Vec<TermId> {
        let mut fixed = Vec::new();
        for condition in self.conditions.iter().flat_map(|condition| terms.conjuncts(*condition)) {
            if let (Op::Call(Prim::Eq | Prim::In, _), args) = terms.view(condition)
                && let [a, b] = args[..]
            {
                match (terms.value(a), terms.value(b)) {
                    (None, Some(_)) => fixed.push(a),
                    (Some(_), None) => fixed.push(b),
                    _ => {}
                }
            }
        }
        fixed
    }

    /// Like [`factor::through`], for functions of the base.
    pub fn through(&self, terms: &mut Builder, value: TermId, keys: &[TermId]) -> Option<TermId> {
        factor::through(terms, value, keys, self.width)
    }
}

/// The number of parts of a set's elements.
pub fn width(terms: &Builder, catalog: &Catalog, set: TermId) -> usize {
    match terms.view(set) {
        (Op::Filter | Op::Union, args) => width(terms, catalog, args[0]),
        (Op::Image, args) if *terms.op(args[1]) == Op::Pair => terms[args[1]].args.len(),
        (Op::One, _) => 0,
        (Op::Product, factors) => factors.len(),
        (Op::Rows(table), _) => catalog[table].key.len().max(1),
        _ => 1,
    }
}

/// If a set holds the rows of several grouping sets: for each, its groups and the function from those to the rows.
pub fn grouping_sets(terms: &Builder, set: TermId) -> Option<Vec<(TermId, TermId)>> {
    let leaves = terms.union_members(terms.base(set));
    let mut sets = Vec::new();
    for leaf in &leaves {
        let (Op::Image, args) = terms.view(*leaf) else { return None };
        let (Op::Pair, row) = terms.view(args[1]) else { return None };
        // A row is the number of its set, and then a part of the group's key or a null for each key.
        let is_key = |part: &TermId| matches!(terms.op(*part), Op::Id | Op::Proj(_) | Op::Const(_, Value::Null));
        if !matches!(terms.value(row[0]), Some(Value::Int(_))) || !row[1..].iter().all(is_key) {
            return None;
        }
        sets.push((args[0], args[1]));
    }
    // With no `from`, each table brings the same grouping sets.
    let mut seen = HashSet::default();
    sets.retain(|(_, row)| seen.insert(*row));
    (sets.len() > 1).then_some(sets)
}
