//! How a plan's passes use each of its relations.

use std::collections::BTreeSet;

use super::plan::{Expr, ExprId, Kind, Plan, Role, Sink};

#[derive(Clone, Default)]
pub struct Usage {
    /// Those whose values are read.
    pub columns: BTreeSet<Role>,
    /// The number of columns in its key, if rows are looked up.
    pub looked_up_by: Option<usize>,
    /// About how many rows may look it up, for each look-up of each pass.
    pub askers: Vec<f64>,
    /// How many passes walk it.
    pub scans: usize,
    /// Whether it must be in memory all at once. A memo is made row by row in order, and a join reaches any row.
    pub is_needed_whole: bool,
    /// The number of the last pass that reads it.
    pub last_pass: Option<usize>,
}

impl Usage {
    /// The columns that are read, and the key if rows are looked up.
    pub fn roles(&self) -> BTreeSet<Role> {
        self.columns.iter().copied().chain(self.indexed()).collect()
    }

    pub fn indexed(&self) -> impl Iterator<Item = Role> {
        (0..self.looked_up_by.unwrap_or(0)).map(Role::Key)
    }
}

pub fn usages(plan: &Plan) -> Vec<Usage> {
    let mut usages = vec![Usage::default(); plan.relations.len()];
    for (number, pass) in plan.passes.iter().enumerate() {
        usages[pass.scan.0].scans += 1;
        let makes_memo = pass.root.sinks_below().iter().any(|sink| matches!(sink, Sink::Memo(_)));
        for relation in plan.relations_read(pass) {
            usages[relation.0].last_pass = Some(number);
            usages[relation.0].is_needed_whole |= makes_memo;
        }
        if let Kind::Join { left, right, .. } = plan.relations[pass.scan.0].kind {
            [left, right].iter().for_each(|side| usages[side.0].is_needed_whole = true);
        }
        for expr in plan.exprs_of(pass) {
            match &plan.exprs[expr] {
                Expr::Own(column) | Expr::Gather(column, _) if !matches!(column.role, Role::Memo(_)) => {
                    usages[column.relation.0].columns.insert(column.role);
                }
                Expr::Find(relation, key) => {
                    usages[relation.0].looked_up_by = Some(key.len());
                    // Partitioning computes the key of every row. As written, a `case` may keep some from a fault.
                    let is_computed = |part: &ExprId| matches!(plan.exprs[*part], Expr::Call(..));
                    usages[relation.0].is_needed_whole |=
                        !plan.may_reorder && plan.exprs.closure(key.iter().copied()).iter().any(is_computed);
                    usages[relation.0].askers.push(plan.relations[pass.scan.0].estimated_rows);
                }
                _ => {}
            }
        }
    }
    usages
}
