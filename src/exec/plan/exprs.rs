//! The expressions that passes evaluate. Equal ones are one, so a batch computes each once.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{ColumnId, RelationId, Role};
use crate::base::value::{Type, Value};
use crate::term::scalar;
use crate::term::{Prim, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExprId(pub usize);

/// One value for each row of the relation that is being scanned.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Const(Value),
    /// A column of the scanned relation.
    Own(ColumnId),
    /// The number of the row that has this key; null if none has.
    Find(RelationId, Vec<ExprId>),
    /// A column at the row that a `Find` gave.
    Gather(ColumnId, ExprId),
    Call(Prim, Vec<ExprId>),
}

impl Expr {
    pub fn args(&self) -> &[ExprId] {
        match self {
            Expr::Const(_) | Expr::Own(_) => &[],
            Expr::Find(_, args) | Expr::Call(_, args) => args,
            Expr::Gather(_, row) => std::slice::from_ref(row),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Exprs {
    nodes: Vec<(Expr, Type, Option<TermId>)>,
    ids: HashMap<(Expr, Type), ExprId>,
}

impl std::ops::Index<ExprId> for Exprs {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.nodes[id.0].0
    }
}

impl Exprs {
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn ty(&self, id: ExprId) -> Type {
        self.nodes[id.0].1
    }

    /// The term that a call came from.
    pub fn term(&self, id: ExprId) -> Option<TermId> {
        self.nodes[id.0].2
    }

    pub fn as_constant(&self, id: ExprId) -> Option<&Value> {
        if let Expr::Const(value) = &self[id] { Some(value) } else { None }
    }

    /// The roots and all that they are computed from, arguments first.
    pub fn closure(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        let mut seen = BTreeSet::new();
        let mut pending: Vec<ExprId> = roots.into_iter().collect();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self[id].args());
            }
        }
        seen.into_iter().collect()
    }

    pub(super) fn add(&mut self, expr: Expr, ty: Type) -> ExprId {
        *self.ids.entry((expr, ty)).or_insert_with_key(|(expr, ty)| {
            self.nodes.push((expr.clone(), *ty, None));
            ExprId(self.nodes.len() - 1)
        })
    }

    /// An expression with some of its parts replaced. `replaced` holds those, and learns of the others.
    pub(super) fn substituted(&mut self, id: ExprId, replaced: &mut HashMap<ExprId, ExprId>) -> ExprId {
        if let Some(known) = replaced.get(&id) {
            return *known;
        }
        let (mut expr, ty, term) = self.nodes[id.0].clone();
        match &mut expr {
            Expr::Const(_) | Expr::Own(_) => {}
            Expr::Find(_, args) | Expr::Call(_, args) => {
                args.iter_mut().for_each(|arg| *arg = self.substituted(*arg, replaced))
            }
            Expr::Gather(_, row) => *row = self.substituted(*row, replaced),
        }
        let new = self.add(expr, ty);
        self.nodes[new.0].2 = self.nodes[new.0].2.or(term);
        replaced.insert(id, new);
        new
    }

    pub(super) fn own(&mut self, relation: RelationId, role: Role, ty: Type) -> ExprId {
        self.add(Expr::Own(ColumnId { relation, role }), ty)
    }

    /// The arguments of a `case`, without the branches that are never taken.
    fn live_branches(&self, args: &[ExprId]) -> Vec<ExprId> {
        let mut live = Vec::new();
        for branch in args.chunks(2) {
            match (branch, self.as_constant(branch[0])) {
                (&[_, value], Some(Value::Bool(true))) => return [&live[..], &[value]].concat(),
                ([_, _], Some(_)) => {}
                _ => live.extend(branch),
            }
        }
        live
    }

    pub(super) fn constant(&mut self, ty: Type, value: Value) -> ExprId {
        self.add(Expr::Const(value), ty)
    }

    pub(super) fn flag(&mut self, value: bool) -> ExprId {
        self.constant(Type::Bool, Value::Bool(value))
    }

    pub(super) fn is_not_null(&mut self, value: ExprId) -> ExprId {
        let is_null = self.call(Prim::IsNull, Type::Bool, vec![value], None);
        self.call(Prim::Not, Type::Bool, vec![is_null], None)
    }

    pub(super) fn call(&mut self, prim: Prim, ty: Type, mut args: Vec<ExprId>, term: Option<TermId>) -> ExprId {
        let constants: Option<Vec<Value>> = args.iter().map(|arg| self.as_constant(*arg).cloned()).collect();
        if let Some(Ok(value)) = constants.map(|values| scalar::apply(prim, ty, &values)) {
            return self.constant(ty, value);
        }
        if prim == Prim::Case {
            match self.live_branches(&args)[..] {
                [only] if self.ty(only) == ty => return only,
                [_] => {}
                ref live => args = live.to_vec(),
            }
        }
        // Days are few, so a function of the day alone can be kept in a table.
        if prim.period().is_some() && self.ty(args[0]) == Type::Timestamp {
            args[0] = self.call(Prim::Cast, Type::Date, vec![args[0]], term);
        }
        let id = self.add(Expr::Call(prim, args), ty);
        self.nodes[id.0].2 = self.nodes[id.0].2.or(term);
        id
    }
}
