//! Composition and pairing.

use crate::term::{Op, TermId, Terms};

impl Terms {
    /// `first` and then `second`, nested to the left so that every start of a path is a subterm. An operation in
    /// `second` stays whole, where [`Terms::compose`] would move `first` into its operands.
    pub fn then(&mut self, first: TermId, second: TermId) -> TermId {
        let is_projection = |term: &TermId| matches!(self.op(*term), Op::Proj(_));
        match (self.view(first), self.view(second)) {
            ((Op::Id, _), _) => second,
            (_, (Op::Id, _)) => first,
            (_, (Op::All | Op::Const(..), _)) => second,
            (_, (Op::Then, &[middle, last])) => {
                let start = self.then(first, middle);
                self.then(start, last)
            }
            ((Op::Pair, parts), (Op::Proj(index), _)) => parts[*index],
            ((Op::Pair, _), (Op::Pair, parts)) if parts.iter().all(is_projection) => {
                self.map_args(second, |terms, part| terms.then(first, part))
            }
            ((Op::Then, &[start, pair]), (Op::Proj(_), _)) if *self.op(pair) == Op::Pair => {
                let part = self.then(pair, second);
                self.then(start, part)
            }
            _ => self.add(Op::Then, [first, second]),
        }
    }

    /// `first` and then `second`, with the composition distributed over every pairing and operation. If `first` is
    /// distributed then so is the result, and in that form equal paths are one term however they were written.
    pub fn compose(&mut self, first: TermId, second: TermId) -> TermId {
        if let Some(known) = self.memo.composed.get(&(first, second)) {
            return *known;
        }
        let composed = match self.view(second) {
            (Op::Then, &[middle, last]) => {
                let start = self.compose(first, middle);
                self.compose(start, last)
            }
            (Op::Pair | Op::Call(..), _) => self.map_args(second, |terms, arg| terms.compose(first, arg)),
            _ => self.then(first, second),
        };
        self.memo.composed.insert((first, second), composed);
        composed
    }

    /// A function with all of its compositions distributed.
    pub fn distributed(&mut self, function: TermId) -> TermId {
        let identity = self.id();
        self.compose(identity, function)
    }

    /// Whether a term is in the form that [`Terms::compose`] makes, supposing that its arguments are: a composition
    /// only ever adds one step to a path.
    pub fn is_distributed_at_top(&self, term: TermId) -> bool {
        match self.view(term) {
            (Op::Then, &[first, second]) => match self.op(second) {
                Op::Id | Op::All | Op::Const(..) | Op::Then | Op::Pair | Op::Call(..) => false,
                Op::Proj(_) => !matches!(self.op(first), Op::Id | Op::Pair),
                _ => *self.op(first) != Op::Id,
            },
            (Op::Image, &[_, key]) => *self.op(key) != Op::Id,
            _ => true,
        }
    }

    /// The function to these parts together. One part is itself, not a tuple of one.
    pub fn tuple(&mut self, parts: &[TermId]) -> TermId {
        match parts {
            [only] => *only,
            _ => self.pair(parts),
        }
    }

    /// The functions that take apart what [`Terms::tuple`] makes of `width` parts.
    pub fn projections(&mut self, width: usize) -> Vec<TermId> {
        if width == 1 { vec![self.id()] } else { (0..width).map(|index| self.add(Op::Proj(index), [])).collect() }
    }

    /// The same operator on other arguments. It keeps the place where the term was written.
    pub fn with_args(&mut self, term: TermId, args: Vec<TermId>) -> TermId {
        if self[term].args == args {
            return term;
        }
        let copy = self.add(self.op(term).clone(), args);
        self.written_at(copy, self.span(term));
        copy
    }

    pub fn map_args(&mut self, term: TermId, mut change: impl FnMut(&mut Terms, TermId) -> TermId) -> TermId {
        let args = self.args(term).into_iter().map(|arg| change(self, arg)).collect();
        self.with_args(term, args)
    }
}
