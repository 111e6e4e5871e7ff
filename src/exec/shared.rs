//! What all the threads of a pass share: its kernels, and the means to look rows up.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::deferred::Deferred;
use super::kernels::Kernel;
use super::keys::Index;
use super::relation::{Link, RelationState, Resident, Vector};
use super::{Error, min_items_per_task};
use crate::exec::plan::{ColumnId, Expr, ExprId, Exprs, Kind, Plan, Role};

pub struct Shared<'a> {
    pub exprs: &'a Exprs,
    pub relations: &'a [RelationState<'a>],
    /// The scanned rows, unless they are no longer in their own order.
    scanned: Option<&'a Resident>,
    /// Expressions whose values come with the scanned rows, each as its [`Role::Memo`].
    provided: HashSet<ExprId>,
    pub kernels: HashMap<ExprId, Kernel>,
    /// Look-ups and memos that were done beforehand: their results, and the rows to read them at unless it is the scan's.
    pub stored: HashMap<ExprId, (&'a dyn Vector, Option<ExprId>)>,
}

impl<'a> Shared<'a> {
    pub fn new(plan: &'a Plan, relations: &'a [RelationState<'a>], scanned: &'a Resident) -> Shared<'a> {
        Shared {
            exprs: &plan.exprs,
            relations,
            scanned: Some(scanned),
            provided: HashSet::default(),
            kernels: HashMap::default(),
            stored: HashMap::default(),
        }
    }

    /// From now on the scanned rows have these values, and nothing that was stored beside them.
    pub fn provide(&mut self, exprs: impl IntoIterator<Item = ExprId>) {
        self.provided.extend(exprs);
        self.scanned = None;
        self.stored.retain(|_, (_, row)| row.is_some());
    }

    pub fn provides(&self, id: ExprId) -> bool {
        !self.provided.is_empty() && self.provided.contains(&id)
    }

    /// The relation that an expression looks up, if it is deferred and that has still to be done.
    pub fn pending_target(&self, id: ExprId) -> Option<&'a Deferred<'a>> {
        let Expr::Find(relation, _) = self.exprs[id] else { return None };
        self.relations[relation.0].deferred.as_ref().filter(|_| !self.provides(id))
    }

    /// Gets ready to evaluate these expressions.
    pub fn prepare(&mut self, plan: &Plan, exprs: &[ExprId]) -> Result<(), Error> {
        let mut unindexed = BTreeMap::new();
        for id in exprs {
            if self.provides(*id) {
                continue;
            }
            if let Some(memo) = self.scanned.and_then(|scanned| scanned.columns.get(&Role::Memo(*id))) {
                self.stored.insert(*id, (memo.as_ref(), None));
                continue;
            }
            match (&plan.exprs[*id], self.link(plan, *id)) {
                (_, Some((link, row))) => {
                    self.stored.insert(*id, (link.rows.as_ref(), row));
                }
                (Expr::Call(prim, args), _) => {
                    let constants = args.iter().map(|arg| plan.exprs.as_constant(*arg).cloned()).collect();
                    self.kernels.insert(*id, Kernel::new(*prim, plan.exprs.ty(*id), constants));
                }
                (Expr::Find(relation, key), _) if self.relations[relation.0].index.get().is_none() => {
                    let RelationState { resident, index, .. } = &self.relations[relation.0];
                    unindexed.insert(*relation, (resident, index, key.len()));
                }
                _ => {}
            }
        }
        let at_once = min_items_per_task(unindexed.values().map(|(resident, ..)| resident.len).sum());
        Vec::from_iter(unindexed.into_values()).into_par_iter().with_min_len(at_once).try_for_each(
            |(resident, index, width)| {
                _ = index.set(Index::new(&resident.keys(width)?, resident.len));
                Ok(())
            },
        )
    }

    /// The stored result of a look-up of the scanned row's own columns.
    pub fn own_link(&self, plan: &Plan, find: ExprId) -> Option<&'a Link> {
        self.link(plan, find).filter(|(_, row)| row.is_none()).map(|(link, _)| link)
    }

    fn link(&self, plan: &Plan, find: ExprId) -> Option<(&'a Link, Option<ExprId>)> {
        let Expr::Find(target, key) = &self.exprs[find] else { return None };
        let Kind::Table(target) = plan.relations[target.0].kind else { return None };
        let part = |id: &ExprId| match self.exprs[*id] {
            Expr::Own(column) => Some((column, None)),
            Expr::Gather(column, row) => Some((column, Some(row))),
            _ => None,
        };
        let parts: Vec<(ColumnId, Option<ExprId>)> = key.iter().map(part).collect::<Option<_>>()?;
        let (first, row) = *parts.first()?;
        let roles: Vec<Role> = parts.iter().map(|(column, _)| column.role).collect();
        let holder = if row.is_some() { &self.relations[first.relation.0].resident } else { self.scanned? };
        let link = holder.links.iter().find(|link| link.target == target && link.columns == roles)?;
        parts.iter().all(|(column, at)| column.relation == first.relation && *at == row).then_some((link, row))
    }
}
