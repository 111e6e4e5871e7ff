//! Which functions determine which. Roll-ups, key filters, dependencies and factoring all rest on this.

use super::algebra::Algebra;
use crate::base::value::Type;
use crate::term::{Op, Period, Prim, TermId};

/// The periods whose first day has the same value of `part` as each of their moments.
fn periods_that_fix(part: Prim) -> &'static [Period] {
    use Period::{Day, Month, Quarter, Week, Year};
    match part {
        Prim::Year | Prim::Trunc(Year) => &[Year, Quarter, Month, Day],
        Prim::Quarter | Prim::Trunc(Quarter) => &[Quarter, Month, Day],
        Prim::Month | Prim::Trunc(Month) => &[Month, Day],
        Prim::IsoWeek | Prim::IsoYear | Prim::Trunc(Week) => &[Week, Day],
        Prim::Day | Prim::Weekday => &[Day],
        _ => &[],
    }
}

impl Algebra<'_> {
    /// A `k` such that `function` is `key` then `k`, if the key determines the function.
    pub fn express(&mut self, function: TermId, key: TermId) -> Option<TermId> {
        if self.traits(function).ignores_input || *self.op(key) == Op::Id {
            return Some(function);
        }
        if let Some(path) = self.path_within(key, function) {
            return Some(path);
        }
        if !matches!(self.op(function), Op::Then | Op::Pair | Op::Call(..)) {
            let whole = self.id();
            return self.path_within(key, whole).map(|path| self.then(path, function));
        }
        if let Some(known) = self.expressed.get(&(function, key)) {
            return *known;
        }
        let found = self.express_from_arguments(function, key).or_else(|| self.express_from_period(function, key));
        self.expressed.insert((function, key), found);
        found
    }

    fn express_from_arguments(&mut self, function: TermId, key: TermId) -> Option<TermId> {
        if let (Op::Then, &[first, second]) = self.terms.view(function) {
            let first = self.express(first, key)?;
            return Some(self.then(first, second));
        }
        let args = self.args(function).into_iter().map(|arg| self.express(arg, key)).collect::<Option<_>>()?;
        Some(self.with_args(function, args))
    }

    fn express_from_period(&mut self, function: TermId, key: TermId) -> Option<TermId> {
        let (&Op::Call(part, _), &[moment]) = self.terms.view(function) else { return None };
        periods_that_fix(part).iter().find_map(|period| {
            let start = self.add(Op::Call(Prim::Trunc(*period), Type::Date), [moment]);
            let path = self.path_within(key, start)?;
            Some(self.with_args(function, vec![path]))
        })
    }

    /// The projections that lead from the value of a nested pairing to that of one function in it.
    fn path_within(&mut self, key: TermId, function: TermId) -> Option<TermId> {
        if key == function {
            return Some(self.id());
        }
        let parts = if *self.op(key) == Op::Pair { self.terms[key].args.len() } else { 0 };
        (0..parts).find_map(|index| {
            let rest = self.path_within(self.terms[key].args[index], function)?;
            let projection = self.add(Op::Proj(index), []);
            Some(self.then(projection, rest))
        })
    }

    /// The key that makes the same groups of `set` with the fewest parts. Each is a part of `key`, or `self`.
    pub fn least_key(&mut self, set: TermId, key: TermId) -> TermId {
        let base = self.base(set);
        if let Some(known) = self.least_keys.get(&(base, key)) {
            return *known;
        }
        let mut parts = self.key_parts(key);
        parts.retain(|part| !self.traits(*part).ignores_input);
        parts.sort_unstable();
        parts.dedup();
        for index in (0..parts.len()).rev() {
            let part = parts.remove(index);
            let others = self.key(&parts);
            if self.express(part, others).is_none() {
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
        let least = self.key(&parts);
        self.least_keys.insert((base, key), least);
        least
    }

    /// The ever finer scalars that each determine a function alone, such as the starts of a path.
    pub fn determiners(&self, function: TermId) -> Vec<TermId> {
        let mut chain = match self.terms.view(function) {
            (Op::Then, &[first, _]) => [vec![first], self.determiners(first)].concat(),
            (Op::Call(..) | Op::Pair, args) => {
                let mut varying = args.iter().copied().filter(|arg| !self.traits(*arg).ignores_input);
                match (varying.next(), varying.next()) {
                    (Some(only), None) => [vec![only], self.determiners(only)].concat(),
                    _ => self.traits(function).link.map(|(link, _)| link).into_iter().collect(),
                }
            }
            _ => Vec::new(),
        };
        chain.retain(|step| !matches!(self.op(*step), Op::Id | Op::Pair) && !self.traits(*step).ignores_input);
        chain
    }
}
