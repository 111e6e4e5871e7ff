//! Builds terms in their simplest form, and knows how deep and how large each one is.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use crate::base::value::{Type, Value};
use crate::term::scalar;
use crate::term::{AggOp, Op, Prim, TermId, Terms};

/// Later stages recurse on terms and walk them as trees, so both measures are bounded.
pub const MAX_TERM_DEPTH: usize = 500;
pub const MAX_TERM_SIZE: usize = 1_000_000;

/// An arena of terms, with more ways to add to it.
#[derive(Default)]
pub struct Builder {
    terms: Terms,
    /// For the terms so far measured, which are the earliest.
    extents: RefCell<Vec<Extent>>,
}

#[derive(Clone, Copy)]
struct Extent {
    depth: usize,
    /// The number of operators if nothing were shared.
    size: usize,
}

impl Deref for Builder {
    type Target = Terms;

    fn deref(&self) -> &Terms {
        &self.terms
    }
}

impl DerefMut for Builder {
    fn deref_mut(&mut self) -> &mut Terms {
        &mut self.terms
    }
}

impl Builder {
    pub fn view(&self, id: TermId) -> (Op, Vec<TermId>) {
        (self.terms[id].op.clone(), self.terms[id].args.clone())
    }

    pub fn is_id(&self, id: TermId) -> bool {
        *self.op(id) == Op::Id
    }

    pub fn value(&self, id: TermId) -> Option<&Value> {
        if let Op::Const(_, value) = self.op(id) { Some(value) } else { None }
    }

    pub fn fits(&self, id: TermId) -> bool {
        let mut extents = self.extents.borrow_mut();
        for (_, term) in self.terms.iter_from(extents.len()) {
            let args = || term.args.iter().map(|arg| extents[arg.index()]);
            let depth = 1 + args().map(|arg| arg.depth).max().unwrap_or(0);
            let size = args().map(|arg| arg.size).fold(1, usize::saturating_add);
            extents.push(Extent { depth, size });
        }
        let Extent { depth, size } = extents[id.index()];
        depth <= MAX_TERM_DEPTH && size <= MAX_TERM_SIZE
    }

    pub fn all(&mut self) -> TermId {
        self.add(Op::All, [])
    }

    pub fn one(&mut self) -> TermId {
        self.add(Op::One, [])
    }

    pub fn proj(&mut self, index: usize) -> TermId {
        self.add(Op::Proj(index), [])
    }

    pub fn int(&mut self, value: i128) -> TermId {
        self.constant(Type::Int, Value::Int(value))
    }

    pub fn bool(&mut self, value: bool) -> TermId {
        self.constant(Type::Bool, Value::Bool(value))
    }

    pub fn null(&mut self, ty: Type) -> TermId {
        self.constant(ty, Value::Null)
    }

    pub fn then_each(&mut self, first: TermId, seconds: &[TermId]) -> Vec<TermId> {
        seconds.iter().map(|second| self.then(first, *second)).collect()
    }

    /// The functions that take apart what [`Terms::tuple`] makes of `count` parts.
    pub fn parts(&mut self, count: usize) -> Vec<TermId> {
        self.projections(count)
    }

    /// Like [`Terms::tuple`], on a source with `arity` parts: putting them back in order is the identity.
    pub fn tuple_on(&mut self, parts: &[TermId], arity: usize) -> TermId {
        if arity > 1 && parts == self.parts(arity) { self.id() } else { self.tuple(parts) }
    }

    /// A call, computed at once if its arguments are constants and it does not fault.
    pub fn call(&mut self, prim: Prim, ty: Type, args: &[TermId]) -> TermId {
        let values: Option<Vec<Value>> = args.iter().map(|arg| self.value(*arg).cloned()).collect();
        match values.and_then(|values| scalar::apply(prim, ty, &values).ok()) {
            Some(value) => self.constant(ty, value),
            None => self.add(Op::Call(prim, ty), args),
        }
    }

    pub fn test(&mut self, prim: Prim, args: &[TermId]) -> TermId {
        self.call(prim, Type::Bool, args)
    }

    pub fn not(&mut self, condition: TermId) -> TermId {
        self.test(Prim::Not, &[condition])
    }

    pub fn is_present(&mut self, value: TermId) -> TermId {
        let is_null = self.test(Prim::IsNull, &[value]);
        self.not(is_null)
    }

    /// `and` or `or`, flattened, in written order.
    pub fn connect(&mut self, prim: Prim, conditions: &[TermId]) -> TermId {
        let neutral = self.bool(prim == Prim::And);
        let mut flat: Vec<TermId> = conditions.iter().flat_map(|condition| self.operands(prim, *condition)).collect();
        let mut seen = foldhash::HashSet::default();
        flat.retain(|operand| seen.insert(*operand));
        match flat[..] {
            [] => neutral,
            [only] => only,
            _ => self.test(prim, &flat),
        }
    }

    /// `value` where all the conditions hold, and null elsewhere.
    pub fn only_if(&mut self, conditions: &[TermId], value: TermId, ty: Type) -> TermId {
        if conditions.is_empty() {
            return value;
        }
        let condition = self.connect(Prim::And, conditions);
        let null = self.null(ty);
        self.call(Prim::Case, ty, &[condition, value, null])
    }

    pub fn cast(&mut self, value: TermId, from: Type, to: Type) -> TermId {
        if from == to { value } else { self.call(Prim::Cast, to, &[value]) }
    }

    pub fn filter(&mut self, set: TermId, conditions: &[TermId]) -> TermId {
        let condition = self.connect(Prim::And, conditions);
        if condition == self.bool(true) { set } else { self.add(Op::Filter, [set, condition]) }
    }

    pub fn image(&mut self, set: TermId, function: TermId) -> TermId {
        if self.is_id(function) { set } else { self.add(Op::Image, [set, function]) }
    }

    /// The groups that occur. With no keys there is always one.
    pub fn groups(&mut self, set: TermId, key: TermId) -> TermId {
        if *self.op(key) == Op::All { self.one() } else { self.image(set, key) }
    }

    pub fn without_null(&mut self, set: TermId) -> TermId {
        let id = self.id();
        let present = self.is_present(id);
        self.filter(set, &[present])
    }

    /// The sets that nested unions are made of.
    pub fn union_members(&self, set: TermId) -> Vec<TermId> {
        match self.view(set) {
            (Op::Union, sets) => sets.iter().flat_map(|set| self.union_members(*set)).collect(),
            _ => vec![set],
        }
    }

    /// The union of at least one set, as a balanced tree with no repeats.
    pub fn union(&mut self, sets: &[TermId]) -> TermId {
        let mut leaves: Vec<TermId> = sets.iter().flat_map(|set| self.union_members(*set)).collect();
        leaves.sort();
        leaves.dedup();
        let all = leaves.clone();
        leaves.retain(|set| *self.op(*set) != Op::Filter || !all.contains(&self.terms[*set].args[0]));
        while leaves.len() > 1 {
            let join = |pair: &[TermId]| if pair.len() == 2 { self.add(Op::Union, pair) } else { pair[0] };
            leaves = leaves.chunks(2).map(join).collect();
        }
        leaves[0]
    }

    /// Whether `value` is in `set`.
    pub fn member(&mut self, value: TermId, set: TermId) -> TermId {
        let member = self.add(Op::Member, [set]);
        self.then(value, member)
    }

    pub fn intersect(&mut self, set: TermId, other: TermId) -> TermId {
        if set == other {
            return set;
        }
        let inside = self.add(Op::Member, [other]);
        self.filter(set, &[inside])
    }

    pub fn except(&mut self, set: TermId, other: TermId) -> TermId {
        let inside = self.add(Op::Member, [other]);
        let outside = self.not(inside);
        self.filter(set, &[outside])
    }

    /// All combinations of sets whose elements have the given numbers of parts, as flat tuples.
    pub fn product(&mut self, sets: &[(TermId, usize)]) -> TermId {
        let mut factors = Vec::new();
        for &(set, arity) in sets {
            match self.view(set) {
                (Op::Product, args) if args.len() == arity => factors.extend(args.into_iter().map(|arg| (arg, 1))),
                _ => factors.push((set, arity)),
            }
        }
        let product = self.add(Op::Product, factors.iter().map(|factor| factor.0).collect::<Vec<_>>());
        let mut flat = Vec::new();
        for (index, (_, arity)) in factors.iter().enumerate() {
            let factor = self.proj(index);
            let parts = self.parts(*arity);
            flat.extend(self.then_each(factor, &parts));
        }
        let flatten = self.tuple_on(&flat, factors.len());
        self.image(product, flatten)
    }

    pub fn count_rows(&mut self, set: TermId, key: TermId) -> TermId {
        let row = self.bool(true);
        self.add(Op::Agg(AggOp::Count, Type::Int), [set, key, row])
    }

    /// The elements whose `value` is the least or the greatest of their group.
    pub fn extreme_rows(&mut self, set: TermId, key: TermId, op: AggOp, value: TermId, ty: Type) -> TermId {
        let extreme = self.add(Op::Agg(op, ty), [set, key, value]);
        let sides = [value, self.then(key, extreme)];
        let is_extreme = self.test(Prim::Eq, &sides);
        self.filter(set, &[is_extreme])
    }

    /// A fresh arena with only the terms that `roots` need. The roots are renumbered in place.
    pub fn extract<'r>(&self, roots: impl Iterator<Item = &'r mut TermId>) -> Terms {
        let roots: Vec<_> = roots.collect();
        let is_needed = self.reachable(roots.iter().map(|root| **root));
        let mut kept = Terms::default();
        let mut copies = foldhash::HashMap::default();
        // Copying in order keeps the terms in the order in which they were written.
        for (term, _) in self.iter().filter(|(term, _)| is_needed[term.index()]) {
            let copy = kept.copy(&self.terms, term, &mut copies);
            if let Some(name) = self.name(term) {
                kept.give_name(copy, name);
            }
        }
        for root in roots {
            *root = copies[root];
        }
        kept
    }
}
