//! Decides whether keys determine a function, and if so rewrites it as a function of the keys.

use foldhash::HashMap;

use super::build::Builder;
use crate::term::{Op, TermId};

/// The function `h` with `value = keys ; h`, where the keys are put together by [`Builder::tuple`].
/// `arity` is the number of parts of the common source.
pub fn through(terms: &mut Builder, value: TermId, keys: &[TermId], arity: usize) -> Option<TermId> {
    let parts = terms.parts(keys.len());
    if let Some(index) = keys.iter().position(|key| *key == value) {
        return Some(parts[index]);
    }
    let mut factoring = Factoring { terms, arity, normal: HashMap::default(), found: HashMap::default() };
    let id = factoring.terms.id();
    for (key, part) in keys.iter().zip(parts) {
        let key = factoring.normalise(id, *key)?;
        factoring.found.entry(key).or_insert(Some(part));
    }
    let value = factoring.normalise(id, value)?;
    factoring.factor(value)
}

struct Factoring<'t> {
    terms: &'t mut Builder,
    arity: usize,
    normal: HashMap<(TermId, TermId), TermId>,
    found: HashMap<TermId, Option<TermId>>,
}

impl Factoring<'_> {
    /// `prefix ; term` with composition pushed inside pairings and calls, so that equal functions look equal.
    fn normalise(&mut self, prefix: TermId, term: TermId) -> Option<TermId> {
        if let Some(known) = self.normal.get(&(prefix, term)) {
            return Some(*known);
        }
        let result = match self.terms.view(term) {
            (Op::Then, args) => {
                let first = self.normalise(prefix, args[0])?;
                self.normalise(first, args[1])?
            }
            (op @ (Op::Pair | Op::Call(..)), args) => {
                let args: Option<Vec<_>> = args.iter().map(|arg| self.normalise(prefix, *arg)).collect();
                let copy = self.terms.add(op, args?);
                self.terms.inherit_span(copy, term);
                copy
            }
            _ => self.terms.then(prefix, term),
        };
        self.normal.insert((prefix, term), result);
        self.terms.fits(result).then_some(result)
    }

    fn factor(&mut self, term: TermId) -> Option<TermId> {
        if let Some(known) = self.found.get(&term) {
            return *known;
        }
        // A projection and the identity are each tried by way of the other; this ends the circle.
        self.found.insert(term, None);
        let result = self.factor_anew(term);
        self.found.insert(term, result);
        result
    }

    fn factor_anew(&mut self, term: TermId) -> Option<TermId> {
        match self.terms.view(term) {
            (Op::Const(..) | Op::All, _) => Some(term),
            (Op::Then, args) => self.factor(args[0]).map(|first| self.terms.then(first, args[1])),
            (op @ (Op::Pair | Op::Call(..)), args) => {
                let args: Option<Vec<_>> = args.iter().map(|arg| self.factor(*arg)).collect();
                let copy = self.terms.add(op, args?);
                self.terms.inherit_span(copy, term);
                Some(copy)
            }
            (Op::Id, _) => {
                let parts: Option<Vec<_>> =
                    self.terms.parts(self.arity).iter().map(|part| self.factor(*part)).collect();
                Some(self.terms.tuple(&parts?))
            }
            _ => {
                let id = self.terms.id();
                self.factor(id).map(|source| self.terms.then(source, term))
            }
        }
    }
}
