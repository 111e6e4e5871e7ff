//! The optimiser's terms, with the facts and the estimated sizes of each, and the normal forms that need those.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use foldhash::HashMap;

use super::cardinality::{Cardinalities, Estimator};
use super::facts::Facts;
use crate::base::value::{Type, Value};
use crate::term::{Op, Prim, Query, TermId, Terms};

pub struct Arena<'a> {
    pub terms: Terms,
    pub estimator: &'a Estimator<'a>,
    pub sizes: Cardinalities<'a>,
    /// For the terms so far examined, which are the earliest.
    facts: RefCell<Vec<Facts>>,
    least_keys: HashMap<(TermId, TermId), TermId>,
}

impl Deref for Arena<'_> {
    type Target = Terms;

    fn deref(&self) -> &Terms {
        &self.terms
    }
}

impl DerefMut for Arena<'_> {
    fn deref_mut(&mut self) -> &mut Terms {
        &mut self.terms
    }
}

impl<'a> Arena<'a> {
    pub fn new(terms: Terms, estimator: &'a Estimator<'a>) -> Arena<'a> {
        let sizes = Cardinalities::new(estimator);
        Arena { terms, estimator, sizes, facts: RefCell::default(), least_keys: HashMap::default() }
    }

    pub fn facts(&self, term: TermId) -> Facts {
        let mut known = self.facts.borrow_mut();
        let mut args = Vec::new();
        for (id, new) in self.terms.iter_from(known.len()) {
            args.clear();
            args.extend(new.args.iter().map(|arg| known[arg.index()]));
            known.push(Facts::of(id, &args, &self.terms, self.estimator.catalog()));
        }
        known[term.index()]
    }

    /// A whole query as one term: its columns and then its ordering keys, on its rows.
    pub fn answer(&mut self, query: &Query) -> TermId {
        let columns = query.columns.iter().map(|column| column.value);
        let parts: Vec<TermId> = columns.chain(query.order.iter().map(|(key, _)| *key)).collect();
        let values = self.add(Op::Pair, parts);
        self.add(Op::On, [query.rows, values])
    }

    /// The `and` or the `or` of some conditions, in normal form: sorted, except that those which can fault come last,
    /// in their written order.
    pub fn connect(&mut self, connective: Prim, conditions: &[TermId]) -> TermId {
        let operands = conditions.iter().flat_map(|condition| self.operands(connective, *condition));
        let (risky, mut all): (Vec<TermId>, Vec<TermId>) = operands.partition(|operand| self.facts(*operand).is_risky);
        all.sort_unstable();
        all.dedup();
        for operand in risky {
            if !all.contains(&operand) {
                all.push(operand);
            }
        }
        let decisive = Op::Const(Type::Bool, Value::Bool(connective == Prim::Or));
        match all[..] {
            [] => self.constant(Type::Bool, Value::Bool(connective == Prim::And)),
            [only] => only,
            _ if all.iter().any(|operand| *self.op(*operand) == decisive) => self.add(decisive, []),
            _ => self.add(Op::Call(connective, Type::Bool), all),
        }
    }

    pub fn and(&mut self, conditions: &[TermId]) -> TermId {
        self.connect(Prim::And, conditions)
    }

    pub fn filter(&mut self, set: TermId, conditions: &[TermId]) -> TermId {
        if conditions.is_empty() {
            return set;
        }
        let condition = self.and(conditions);
        self.add(Op::Filter, [set, condition])
    }

    /// The condition that takes one set to another, if that is the first with more filters.
    pub fn further_conditions(&mut self, wide: TermId, narrow: TermId) -> Option<TermId> {
        let met = self.conditions(wide);
        let mut rest = self.conditions(narrow);
        if self.base(wide) != self.base(narrow) || !met.iter().all(|condition| rest.contains(condition)) {
            return None;
        }
        rest.retain(|condition| !met.contains(condition));
        Some(self.and(&rest))
    }

    /// The key that makes the same groups of `set` with the fewest parts. Each is a part of `key`, or `self`.
    pub fn least_key(&mut self, set: TermId, key: TermId) -> TermId {
        let base = self.base(set);
        if let Some(known) = self.least_keys.get(&(base, key)) {
            return *known;
        }
        let mut parts = self.key_parts(key);
        parts.retain(|part| !self.facts(*part).ignores_input);
        parts.sort_unstable();
        parts.dedup();
        for index in (0..parts.len()).rev() {
            let part = parts.remove(index);
            let others = self.tuple(&parts);
            if !self.determines(others, part) {
                parts.insert(index, part);
            }
        }
        let element = self.sizes.element(&self.terms, base);
        let has_part = |index| parts.iter().any(|part| *self.op(*part) == Op::Proj(index));
        if self.sizes.parts(element).is_some_and(|all| !all.is_empty() && (0..all.len()).all(has_part)) {
            parts = vec![self.id()];
        }
        if parts.len() > 1 {
            // Rows are grouped fastest when the first key comes in runs.
            parts.sort_by_cached_key(|part| {
                let value = self.sizes.apply(&self.terms, element, *part);
                !self.sizes.spread(value).sorted
            });
        }
        let least = self.tuple(&parts);
        self.least_keys.insert((base, key), least);
        least
    }

    /// The ever finer scalars that each determine a function alone, such as the starts of a path.
    pub fn determinants(&self, function: TermId) -> Vec<TermId> {
        let mut chain = match self.view(function) {
            (Op::Then, &[first, _]) => [vec![first], self.determinants(first)].concat(),
            (Op::Call(..) | Op::Pair, args) => {
                let mut varying = args.iter().copied().filter(|arg| !self.facts(*arg).ignores_input);
                match (varying.next(), varying.next()) {
                    (Some(only), None) => [vec![only], self.determinants(only)].concat(),
                    _ => Vec::from_iter(self.facts(function).link.map(|link| link.path)),
                }
            }
            _ => Vec::new(),
        };
        chain.retain(|step| !matches!(self.op(*step), Op::Id | Op::Pair) && !self.facts(*step).ignores_input);
        // An unrounded sum cannot be a key.
        chain.retain(|step| self.facts(*step).ty != Some(Type::Precise));
        chain
    }

    /// The type of a function's values on a set, unless they are tuples.
    pub fn type_on(&mut self, set: TermId, function: TermId) -> Option<Type> {
        self.facts(function).ty.or_else(|| {
            let value = self.sizes.on(&self.terms, set, function);
            self.sizes.ty(value)
        })
    }

    /// The number of parts of a set's elements, if they are tuples.
    pub fn width(&mut self, set: TermId) -> Option<usize> {
        let element = self.sizes.element(&self.terms, set);
        self.sizes.parts(element).map(<[_]>::len)
    }

    pub fn rows(&mut self, set: TermId) -> f64 {
        self.sizes.rows(&self.terms, set)
    }

    pub fn groups(&mut self, set: TermId, key: TermId) -> f64 {
        self.sizes.image_rows(&self.terms, set, key)
    }
}
