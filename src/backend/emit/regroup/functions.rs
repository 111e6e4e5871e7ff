//! Functions of a row in one spelling, so that it shows when one is a part of another.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::base::value::Type;
use crate::term::{Op, Prim, TermId, Terms};

pub struct Functions {
    pub terms: Terms,
    composed: HashMap<(TermId, TermId), Option<TermId>>,
    expressed: HashMap<(TermId, TermId), Option<TermId>>,
}

impl Functions {
    pub fn new(terms: Terms) -> Functions {
        Functions { terms, composed: HashMap::default(), expressed: HashMap::default() }
    }

    /// The roots and all that they are made of, short of `stops`.
    pub fn parts(&self, mut roots: Vec<TermId>, stops: &[TermId]) -> BTreeSet<TermId> {
        let mut parts = BTreeSet::new();
        while let Some(term) = roots.pop() {
            if !stops.contains(&term) && parts.insert(term) {
                roots.extend(&self.terms[term].args);
            }
        }
        parts
    }

    /// A set without its filters, and their conditions.
    pub fn unfiltered(&self, mut set: TermId) -> (TermId, Vec<TermId>) {
        let mut conditions = Vec::new();
        while let (Op::Filter, &[inner, condition]) = self.terms.view(set) {
            conditions.push(condition);
            set = inner;
        }
        (set, conditions)
    }

    pub fn filtered(&mut self, set: TermId, conditions: impl IntoIterator<Item = TermId>) -> TermId {
        conditions.into_iter().fold(set, |set, condition| self.terms.add(Op::Filter, [set, condition]))
    }

    /// `first` and then `second`, with each path whole and innermost. There is none if `second` reads a set.
    pub fn then(&mut self, first: TermId, second: TermId) -> Option<TermId> {
        if let Some(known) = self.composed.get(&(first, second)) {
            return *known;
        }
        let op = self.terms[second].op.clone();
        let args = self.terms[second].args.clone();
        let made = match (op, self.terms.view(first)) {
            (Op::Id, _) => Some(first),
            (Op::All | Op::Const(..), _) | (Op::Edge(..) | Op::Proj(_), (Op::Id, _)) => Some(second),
            (Op::Proj(index), (Op::Pair, parts)) => Some(parts[index]),
            (Op::Edge(..) | Op::Proj(_), _) => Some(self.terms.then(first, second)),
            (Op::Then, _) => self.then(first, args[0]).and_then(|middle| self.then(middle, args[1])),
            (Op::Pair | Op::Call(..), _) => self.with_args(second, |functions, arg| functions.then(first, arg)),
            _ => None,
        };
        self.composed.insert((first, second), made);
        made
    }

    pub fn conjuncts_after(&mut self, first: TermId, conditions: &[TermId]) -> Option<BTreeSet<TermId>> {
        let mut conjuncts = BTreeSet::new();
        for condition in conditions {
            let condition = self.then(first, *condition)?;
            conjuncts.extend(self.operands(&Op::Call(Prim::And, Type::Bool), condition));
        }
        Some(conjuncts)
    }

    /// The parts of a key that vary.
    pub fn key_parts(&self, key: TermId) -> BTreeSet<TermId> {
        let parts = self.operands(&Op::Pair, key).into_iter();
        parts.filter(|part| !matches!(self.terms[*part].op, Op::All | Op::Const(..))).collect()
    }

    fn operands(&self, op: &Op, term: TermId) -> Vec<TermId> {
        match self.terms.view(term) {
            (own, args) if own == op => args.iter().flat_map(|arg| self.operands(op, *arg)).collect(),
            _ => vec![term],
        }
    }

    /// The function from the value of `key` to that of `function`, if there is one.
    pub fn express(&mut self, function: TermId, key: TermId) -> Option<TermId> {
        if let Some(known) = self.expressed.get(&(function, key)) {
            return *known;
        }
        let made = self.path_within(key, function).or_else(|| match self.terms.view(function) {
            (Op::Then, &[first, last]) => self.express(first, key).and_then(|first| self.then(first, last)),
            (Op::All | Op::Const(..) | Op::Pair | Op::Call(..), _) => {
                self.with_args(function, |functions, arg| functions.express(arg, key))
            }
            _ => None,
        });
        self.expressed.insert((function, key), made);
        made
    }

    fn path_within(&mut self, key: TermId, function: TermId) -> Option<TermId> {
        match self.terms.view(key) {
            _ if key == function => Some(self.terms.id()),
            (Op::Pair, parts) => (0..parts.len()).find_map(|index| {
                let rest = self.path_within(self.terms[key].args[index], function)?;
                let projection = self.terms.add(Op::Proj(index), []);
                self.then(projection, rest)
            }),
            _ => None,
        }
    }

    fn with_args(&mut self, term: TermId, mut each: impl FnMut(&mut Self, TermId) -> Option<TermId>) -> Option<TermId> {
        let args = self.terms[term].args.clone().into_iter().map(|arg| each(self, arg)).collect::<Option<Vec<_>>>()?;
        let made = self.terms.add(self.terms[term].op.clone(), args);
        self.terms.written_at(made, self.terms.span(term));
        Some(made)
    }
}
