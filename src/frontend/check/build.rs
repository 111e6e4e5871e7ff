//! Builds terms in their simplest form, and knows how deep and how large each one is.

use crate::base::diagnostic::Span;
use crate::base::value::{Type, Value};
use crate::term::scalar;
use crate::term::{AggOp, Op, Prim, TermId, Terms};

/// Later stages recurse on terms and walk them as trees, so both measures are bounded.
pub const MAX_TERM_DEPTH: usize = 500;
pub const MAX_TERM_SIZE: usize = 1_000_000;

#[derive(Default)]
pub struct Builder {
    terms: Terms,
    /// The depth and the unshared size of each term.
    extents: Vec<(usize, usize)>,
}

impl Builder {
    pub fn add(&mut self, op: Op, args: impl AsRef<[TermId]>) -> TermId {
        let id = self.terms.add(op, args);
        if id.index() == self.extents.len() {
            let parts = self.terms[id].args.iter().map(|arg| self.extents[arg.index()]);
            let (depth, size) = parts.fold((0, 1_usize), |all, part| (all.0.max(part.0), all.1.saturating_add(part.1)));
            self.extents.push((depth + 1, size));
        }
        id
    }

    pub fn view(&self, id: TermId) -> (Op, Vec<TermId>) {
        (self.terms[id].op.clone(), self.terms[id].args.clone())
    }

    pub fn op(&self, id: TermId) -> &Op {
        &self.terms[id].op
    }

    pub fn is_id(&self, id: TermId) -> bool {
        *self.op(id) == Op::Id
    }

    pub fn value(&self, id: TermId) -> Option<&Value> {
        if let Op::Const(_, value) = self.op(id) { Some(value) } else { None }
    }

    pub fn fits(&self, id: TermId) -> bool {
        let (depth, size) = self.extents[id.index()];
        depth <= MAX_TERM_DEPTH && size <= MAX_TERM_SIZE
    }

    pub fn written_at(&mut self, id: TermId, span: Span) {
        self.terms.written_at(id, span);
    }

    pub fn id(&mut self) -> TermId {
        self.add(Op::Id, [])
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

    pub fn constant(&mut self, ty: Type, value: Value) -> TermId {
        self.add(Op::Const(ty, value), [])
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

    /// Composition, nested to the left so that every prefix of a path is a subterm.
    pub fn then(&mut self, first: TermId, second: TermId) -> TermId {
        if self.is_id(first) {
            return second;
        }
        let projects = |args: &[TermId]| args.iter().all(|arg| matches!(self.op(*arg), Op::Proj(_)));
        match (self.terms.view(first), self.terms.view(second)) {
            (_, (Op::Id, _)) => first,
            (_, (Op::All | Op::Const(..), _)) => second,
            (_, (Op::Then, &[middle, last])) => {
                let prefix = self.then(first, middle);
                self.then(prefix, last)
            }
            ((Op::Pair, parts), (Op::Proj(index), _)) => parts[*index],
            ((Op::Pair, _), (Op::Pair, args)) if projects(args) => {
                let args = args.to_vec();
                let parts = self.then_each(first, &args);
                self.add(Op::Pair, parts)
            }
            ((Op::Then, &[prefix, pair]), (Op::Proj(_), _)) if *self.op(pair) == Op::Pair => {
                let part = self.then(pair, second);
                self.then(prefix, part)
            }
            _ => self.add(Op::Then, [first, second]),
        }
    }

    pub fn then_each(&mut self, first: TermId, seconds: &[TermId]) -> Vec<TermId> {
        seconds.iter().map(|second| self.then(first, *second)).collect()
    }

    /// The function to these parts together: one part is itself, not a tuple of one.
    pub fn tuple(&mut self, parts: &[TermId]) -> TermId {
        match parts {
            [] => self.all(),
            [only] => *only,
            _ => self.add(Op::Pair, parts),
        }
    }

    /// The functions that take apart what [`Builder::tuple`] makes of `count` parts.
    pub fn parts(&mut self, count: usize) -> Vec<TermId> {
        if count == 1 { vec![self.id()] } else { (0..count).map(|index| self.proj(index)).collect() }
    }

    /// Like [`Builder::tuple`], on a source with `arity` parts: putting them back in order is the identity.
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
        let mut seen = foldhash::HashSet::from_iter([neutral]);
        let mut flat = Vec::new();
        for condition in conditions {
            let (op, args) = self.terms.view(*condition);
            let parts = if *op == Op::Call(prim, Type::Bool) { args } else { std::slice::from_ref(condition) };
            flat.extend(parts.iter().filter(|part| seen.insert(**part)));
        }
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

    /// The union of at least one set, as a balanced tree with no repeats.
    pub fn union(&mut self, sets: &[TermId]) -> TermId {
        let mut pending = sets.to_vec();
        let mut leaves = Vec::new();
        while let Some(set) = pending.pop() {
            if *self.op(set) == Op::Union { pending.extend(&self.terms[set].args) } else { leaves.push(set) }
        }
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

    /// A fresh arena with only the terms that `roots` need. The roots are renumbered in place.
    pub fn extract<'r>(&self, roots: impl Iterator<Item = &'r mut TermId>) -> Terms {
        let roots: Vec<_> = roots.collect();
        let needed = self.reachable(roots.iter().map(|root| **root));
        let mut kept = Terms::default();
        let mut renumbered = vec![None; needed.len()];
        let mut args = Vec::new();
        for (id, term) in self.terms.iter().filter(|(id, _)| needed[id.index()]) {
            args.clear();
            args.extend(term.args.iter().filter_map(|arg| renumbered[arg.index()]));
            let copy = kept.add(term.op.clone(), &args);
            if self.terms.span(id).file.is_some() {
                kept.written_at(copy, self.terms.span(id));
            }
            renumbered[id.index()] = Some(copy);
        }
        for root in roots {
            *root = renumbered[root.index()].expect("every root is needed");
        }
        kept
    }

    pub fn reachable(&self, roots: impl Iterator<Item = TermId>) -> Vec<bool> {
        self.terms.reachable(roots)
    }

    /// Gives `copy` the place where `original` was written.
    pub fn inherit_span(&mut self, copy: TermId, original: TermId) {
        let span = self.terms.span(original);
        if span.file.is_some() {
            self.terms.written_at(copy, span);
        }
    }
}
