//! Takes terms apart: a term into its subterms, a key into its parts, and a set into its base and its conditions.

use std::collections::BTreeSet;

use crate::base::value::Value;
use crate::term::{Op, Prim, TermId, Terms};

impl Terms {
    /// The roots and all that they are made of, each after its arguments.
    pub fn subterms(&self, roots: impl IntoIterator<Item = TermId>) -> BTreeSet<TermId> {
        let mut found = BTreeSet::new();
        let mut pending = Vec::from_iter(roots);
        while let Some(term) = pending.pop() {
            if found.insert(term) {
                pending.extend(&self[term].args);
            }
        }
        found
    }

    /// For each term of the arena, whether it is one of the [subterms](Terms::subterms) of the roots.
    pub fn reachable(&self, roots: impl IntoIterator<Item = TermId>) -> Vec<bool> {
        let mut is_reached = vec![false; self.iter().len()];
        let mut pending = Vec::from_iter(roots);
        while let Some(term) = pending.pop() {
            if !std::mem::replace(&mut is_reached[term.index()], true) {
                pending.extend(&self[term].args);
            }
        }
        is_reached
    }

    /// The functions in nested pairings.
    pub fn key_parts(&self, key: TermId) -> Vec<TermId> {
        match self.view(key) {
            (Op::All | Op::Pair, parts) => parts.iter().flat_map(|part| self.key_parts(*part)).collect(),
            _ => vec![key],
        }
    }

    /// The operands of nested `and`s, or of nested `or`s, without the constant that changes nothing.
    pub fn operands(&self, connective: Prim, condition: TermId) -> Vec<TermId> {
        match self.view(condition) {
            (Op::Call(prim, _), args) if *prim == connective => {
                args.iter().flat_map(|arg| self.operands(connective, *arg)).collect()
            }
            (Op::Const(_, Value::Bool(value)), _) if *value == (connective == Prim::And) => Vec::new(),
            _ => vec![condition],
        }
    }

    pub fn conjuncts(&self, condition: TermId) -> Vec<TermId> {
        self.operands(Prim::And, condition)
    }

    /// The set under any filters.
    pub fn base(&self, set: TermId) -> TermId {
        if let (Op::Filter, &[inner, _]) = self.view(set) { self.base(inner) } else { set }
    }

    /// The conjuncts that take [`Terms::base`] to the set.
    pub fn conditions(&self, set: TermId) -> Vec<TermId> {
        match self.view(set) {
            (Op::Filter, &[inner, condition]) => [self.conditions(inner), self.conjuncts(condition)].concat(),
            _ => Vec::new(),
        }
    }

    /// The set and the key of an image or an aggregate.
    pub fn grouping(&self, term: TermId) -> Option<(TermId, TermId)> {
        if let (Op::Image | Op::Agg(..), &[set, key, ..]) = self.view(term) { Some((set, key)) } else { None }
    }

    /// The first edge that a function follows from its own input, as the term [`Op::Edge`].
    pub fn first_edge(&self, function: TermId) -> Option<TermId> {
        let mut seen = BTreeSet::new();
        let mut pending = vec![function];
        while let Some(term) = pending.pop() {
            match self.view(term) {
                (Op::Edge(..), _) => return Some(term),
                (Op::Then, &[first, _]) => pending.push(first),
                (Op::Pair | Op::Call(..), args) if seen.insert(term) => pending.extend(args.iter().rev()),
                _ => {}
            }
        }
        None
    }
}
