//! What all the threads of a pass share: its kernels, and the means to look rows up.

use foldhash::HashMap;

use super::Error;
use super::kernels::Kernel;
use super::keys::Index;
use super::relation::{Link, RelationState, Resident, Vector};
use crate::exec::plan::{ColumnId, Expr, ExprId, Exprs, Kind, Plan, Role};

pub struct Shared<'a> {
    pub exprs: &'a Exprs,
    pub relations: &'a [RelationState<'a>],
    scanned: &'a Resident,
    pub kernels: HashMap<ExprId, Kernel>,
    /// Look-ups and memos that were done beforehand: their results, and the rows to read them at unless it is the scan's.
    pub stored: HashMap<ExprId, (&'a dyn Vector, Option<ExprId>)>,
}

impl<'a> Shared<'a> {
    pub fn new(plan: &'a Plan, relations: &'a [RelationState<'a>], scanned: &'a Resident) -> Shared<'a> {
        Shared { exprs: &plan.exprs, relations, scanned, kernels: HashMap::default(), stored: HashMap::default() }
    }

    /// Gets ready to evaluate these expressions.
    pub fn prepare(&mut self, plan: &Plan, exprs: &[ExprId]) -> Result<(), Error> {
        for id in exprs {
            if let Some(memo) = self.scanned.columns.get(&Role::Memo(*id)) {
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
                (Expr::Find(relation, _), _) if self.relations[relation.0].index.get().is_none() => {
                    let RelationState { resident, index, .. } = &self.relations[relation.0];
                    _ = index.set(Index::new(&resident.keys()?, resident.len));
                }
                _ => {}
            }
        }
        Ok(())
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
        let holder = if row.is_some() { &self.relations[first.relation.0].resident } else { self.scanned };
        let link = holder.links.iter().find(|link| link.target == target && link.columns == roles)?;
        parts.iter().all(|(column, at)| column.relation == first.relation && *at == row).then_some((link, row))
    }
}
