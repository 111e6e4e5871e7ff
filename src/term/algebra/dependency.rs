//! Functional dependencies: whether a key determines a function, and how.
//!
//! The answers are always right, and are most often found when both terms are [distributed](Terms::distributed).

use crate::base::value::Type;
use crate::term::{Op, Prim, TermId, Terms};

impl Terms {
    /// The function from the value of `key` to that of `function`, if the key determines it. For `year(d)` and the
    /// key `Shop & trunc(d, "month")`, it is the year of the key's second part.
    pub fn express(&mut self, function: TermId, key: TermId) -> Option<TermId> {
        self.express_on(function, key, 1)
    }

    /// The same, for functions of a tuple with `width` parts. A key that has each part then determines everything.
    pub fn express_on(&mut self, function: TermId, key: TermId, width: usize) -> Option<TermId> {
        if matches!(self.op(function), Op::All | Op::Const(..)) || *self.op(key) == Op::Id {
            return Some(function);
        }
        if let Some(path) = self.path_within(key, function) {
            return Some(path);
        }
        if !matches!(self.op(function), Op::Then | Op::Pair | Op::Call(..)) {
            let input = self.input_from(key, width)?;
            return Some(self.then(input, function));
        }
        if let Some(known) = self.memo.expressed.get(&(function, key, width)) {
            return *known;
        }
        let found = self.express_arguments(function, key, width).or_else(|| self.express_by_period(function, key));
        self.memo.expressed.insert((function, key, width), found);
        found
    }

    pub fn determines(&mut self, key: TermId, function: TermId) -> bool {
        self.express(function, key).is_some()
    }

    fn express_arguments(&mut self, function: TermId, key: TermId, width: usize) -> Option<TermId> {
        if let (Op::Then, &[first, second]) = self.view(function) {
            let first = self.express_on(first, key, width)?;
            return Some(self.then(first, second));
        }
        let args = self.args(function).into_iter().map(|arg| self.express_on(arg, key, width));
        let args = args.collect::<Option<_>>()?;
        Some(self.with_args(function, args))
    }

    /// A calendar function has one value throughout some periods, so it can be read off their first days.
    fn express_by_period(&mut self, function: TermId, key: TermId) -> Option<TermId> {
        let (&Op::Call(part, ty), &[moment]) = self.view(function) else { return None };
        let mut readings = Vec::new();
        for period in part.periods_that_fix() {
            let start = self.add(Op::Call(Prim::Trunc(*period), Type::Date), [moment]);
            if let Some(path) = self.path_within(key, start) {
                readings.push(self.with_args(function, vec![path]));
            }
        }
        match readings[..] {
            [] => None,
            [only] => Some(only),
            // They agree, except in a subtotal, which has null for the keys that it leaves out.
            _ => Some(self.call(Prim::Coalesce, ty, readings)),
        }
    }

    /// The way from a key's value back to the input that it was computed from.
    fn input_from(&mut self, key: TermId, width: usize) -> Option<TermId> {
        let identity = self.id();
        self.path_within(key, identity).or_else(|| {
            let parts = self.projections(width).into_iter().map(|part| self.path_within(key, part));
            let parts: Vec<TermId> = parts.collect::<Option<_>>()?;
            Some(self.tuple(&parts))
        })
    }

    /// The projections that lead from the value of a nested pairing to that of one function in it.
    fn path_within(&mut self, key: TermId, function: TermId) -> Option<TermId> {
        if key == function {
            return Some(self.id());
        }
        let width = if *self.op(key) == Op::Pair { self[key].args.len() } else { 0 };
        (0..width).find_map(|index| {
            let rest = self.path_within(self[key].args[index], function)?;
            let projection = self.add(Op::Proj(index), []);
            Some(self.then(projection, rest))
        })
    }
}
