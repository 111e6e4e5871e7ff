//! The optimiser's arena of terms, with what is known of each.

use foldhash::HashMap;

use crate::base::value::{Type, Value};
use crate::optimize::cardinality::{Estimator, Sizes};
use crate::term::{Op, Prim, TableId, TermId, Terms};

/// Facts about a function itself, not about the functions inside its aggregates and sets.
#[derive(Clone, Copy, Default)]
pub struct Traits {
    /// The type of its values, if they are scalars and it does not depend on the input.
    pub ty: Option<Type>,
    /// Whether it never looks at its input, and so can stand at any node.
    pub ignores_input: bool,
    pub reads_aggregate: bool,
    /// Whether it can fault on ordinary data, as a cast of text can.
    pub is_risky: bool,
    /// The shortest path such that it reads its input only through edges of the table where that path ends.
    pub link: Option<(TermId, TableId)>,
}

pub struct Algebra<'a> {
    pub terms: Terms,
    pub estimator: &'a Estimator<'a>,
    pub sizes: Sizes<'a>,
    traits: Vec<Traits>,
    pub(super) expressed: HashMap<(TermId, TermId), Option<TermId>>,
    pub(super) least_keys: HashMap<(TermId, TermId), TermId>,
}

impl<'a> Algebra<'a> {
    pub fn new(terms: Terms, estimator: &'a Estimator<'a>) -> Algebra<'a> {
        let (traits, expressed, least_keys) = Default::default();
        let mut algebra = Algebra { terms, estimator, sizes: Sizes::new(estimator), traits, expressed, least_keys };
        for id in algebra.terms.iter().map(|(id, _)| id).collect::<Vec<_>>() {
            algebra.traits.push(algebra.derive_traits(id));
        }
        algebra
    }

    pub fn add(&mut self, op: Op, args: impl AsRef<[TermId]>) -> TermId {
        let id = self.terms.add(op, args);
        if id.index() == self.traits.len() {
            self.traits.push(self.derive_traits(id));
        }
        id
    }

    fn derive_traits(&self, id: TermId) -> Traits {
        let blank = Traits::default();
        match self.terms.view(id) {
            (Op::Const(ty, _), _) => Traits { ty: Some(*ty), ignores_input: true, ..blank },
            (Op::Edge(table, edge), _) => {
                Traits { ty: Some(self.estimator.catalog()[*table].edges[*edge].ty), ..blank }
            }
            (Op::Agg(_, ty) | Op::Window(_, ty), _) => Traits { ty: Some(*ty), reads_aggregate: true, ..blank },
            (Op::Member, _) => Traits { ty: Some(Type::Bool), ..blank },
            (Op::Then, &[first, second]) => {
                let a = self.traits(first);
                let b = self.traits(second);
                let is_path = !a.ignores_input && *self.op(first) != Op::Id;
                let own_link = match self.op(second) {
                    Op::Edge(table, _) if is_path => Some((first, *table)),
                    _ => None,
                };
                Traits {
                    ty: b.ty,
                    ignores_input: a.ignores_input,
                    reads_aggregate: a.reads_aggregate || b.reads_aggregate,
                    is_risky: a.is_risky || b.is_risky,
                    link: a.link.or(own_link).filter(|_| !b.is_risky),
                }
            }
            (op @ (Op::All | Op::Pair | Op::Call(..)), args) => {
                let each = || args.iter().map(|arg| self.traits(*arg));
                let is_risky = each().any(|arg| arg.is_risky)
                    || match op {
                        Op::Call(Prim::Cast, _) => each().any(|arg| matches!(arg.ty, Some(Type::Text | Type::Float))),
                        _ => matches!(op, Op::Call(Prim::Sqrt | Prim::Ln | Prim::Power, _)),
                    };
                let mut links = each().filter(|arg| !arg.ignores_input).map(|arg| arg.link);
                Traits {
                    ty: if let Op::Call(_, ty) = op { Some(*ty) } else { None },
                    ignores_input: each().all(|arg| arg.ignores_input),
                    reads_aggregate: each().any(|arg| arg.reads_aggregate),
                    is_risky,
                    link: links.next().flatten().filter(|link| !is_risky && links.all(|other| other == Some(*link))),
                }
            }
            _ => blank,
        }
    }

    pub fn traits(&self, id: TermId) -> Traits {
        self.traits[id.index()]
    }

    pub fn op(&self, id: TermId) -> &Op {
        &self.terms[id].op
    }

    pub fn args(&self, id: TermId) -> Vec<TermId> {
        self.terms[id].args.clone()
    }

    pub fn with_args(&mut self, id: TermId, args: Vec<TermId>) -> TermId {
        if self.terms[id].args == args { id } else { self.add(self.op(id).clone(), args) }
    }

    pub fn id(&mut self) -> TermId {
        self.add(Op::Id, [])
    }

    pub fn constant(&mut self, ty: Type, value: Value) -> TermId {
        self.add(Op::Const(ty, value), [])
    }

    pub fn then(&mut self, first: TermId, second: TermId) -> TermId {
        match (self.op(first), self.op(second)) {
            (Op::Id, _) => second,
            (_, Op::Id) => first,
            _ => self.add(Op::Then, [first, second]),
        }
    }

    /// The function whose values are those of all these: a tuple, unless there is just one.
    pub fn key(&mut self, parts: &[TermId]) -> TermId {
        match parts {
            [] => self.add(Op::All, []),
            [only] => *only,
            _ => self.add(Op::Pair, parts),
        }
    }

    /// The functions in nested pairings.
    pub fn key_parts(&self, key: TermId) -> Vec<TermId> {
        match self.terms.view(key) {
            (Op::All | Op::Pair, parts) => parts.iter().flat_map(|part| self.key_parts(*part)).collect(),
            _ => vec![key],
        }
    }

    /// The operands of nested `and`s, or of nested `or`s.
    pub fn operands(&self, connective: Prim, condition: TermId) -> Vec<TermId> {
        match self.terms.view(condition) {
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

    /// The `and` or the `or` of some conditions, in normal form.
    pub fn connect(&mut self, connective: Prim, conditions: &[TermId]) -> TermId {
        let operands = conditions.iter().flat_map(|condition| self.operands(connective, *condition));
        let (risky, mut all): (Vec<TermId>, Vec<TermId>) = operands.partition(|operand| self.traits(*operand).is_risky);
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

    /// The set under any filters.
    pub fn base(&self, set: TermId) -> TermId {
        if let (Op::Filter, &[inner, _]) = self.terms.view(set) { self.base(inner) } else { set }
    }

    /// The conjuncts that take [`Algebra::base`] to the set.
    pub fn conditions(&self, set: TermId) -> Vec<TermId> {
        match self.terms.view(set) {
            (Op::Filter, &[inner, condition]) => [self.conditions(inner), self.conjuncts(condition)].concat(),
            _ => Vec::new(),
        }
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

    /// The set and the key of an image or an aggregate.
    pub fn grouping(&self, term: TermId) -> Option<(TermId, TermId)> {
        if let (Op::Image | Op::Agg(..), &[set, key, ..]) = self.terms.view(term) { Some((set, key)) } else { None }
    }

    /// The type of a function's values on a set, unless they are tuples.
    pub fn type_on(&mut self, set: TermId, function: TermId) -> Option<Type> {
        self.traits(function).ty.or_else(|| {
            let value = self.sizes.on(&self.terms, set, function);
            self.sizes.ty(value)
        })
    }

    pub fn rows(&mut self, set: TermId) -> f64 {
        self.sizes.rows(&self.terms, set)
    }

    pub fn groups(&mut self, set: TermId, key: TermId) -> f64 {
        self.sizes.image_rows(&self.terms, set, key)
    }
}
