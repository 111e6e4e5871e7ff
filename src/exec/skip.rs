//! Finds the parts of a scan that need not be read.
//!
//! A part has bounds on its own columns. Those on a link bound the linked rows, and so the values that a condition
//! on a dimension can find there.

use std::ops::Range;

use super::kernels::{decided_by_bounds, truth};
use super::relation::Vector;
use super::scan::ScanInput;
use super::shared::Shared;
use crate::base::column::Values;
use crate::base::value::{Type, Value};
use crate::exec::plan::{Branch, Expr, ExprId};
use crate::term::{Prim, scalar};

/// Looking through more linked rows than this could cost as much as reading the part.
const MOST_LINKED_ROWS: usize = 1 << 16;

/// What is known of one part without reading it.
pub struct Preview<'a> {
    pub shared: &'a Shared<'a>,
    pub input: &'a ScanInput<'a>,
    pub part: usize,
}

impl Preview<'_> {
    /// Whether no row of the part reaches a sink, or is kept.
    pub fn rules_out(&self, branch: &Branch, keeps: bool) -> bool {
        branch.conditions.iter().any(|predicate| self.is_never_true(*predicate))
            || !keeps && branch.sinks.is_empty() && branch.branches.iter().all(|inner| self.rules_out(inner, false))
    }

    fn is_never_true(&self, predicate: ExprId) -> bool {
        use Prim::{And, Case, Coalesce, Eq, Ge, Gt, In, IsNull, Le, Lt, Ne, Not, Or};
        let exprs = self.shared.exprs;
        if let Some(value) = self.constant(predicate) {
            return value != Value::Bool(true);
        }
        let never = |arg: &ExprId| self.is_never_true(*arg);
        let fails = |prim, bounds: Option<(i64, i64)>, other: ExprId| {
            bounds.is_some_and(|a| self.bounds(other).is_some_and(|b| decided_by_bounds(prim, a, b) == Some(false)))
        };
        match &exprs[predicate] {
            Expr::Call(prim @ (Eq | Ne | Lt | Le | Gt | Ge), args) => fails(*prim, self.bounds(args[0]), args[1]),
            Expr::Call(In, args) => {
                let bounds = self.bounds(args[0]);
                args[1..].iter().all(|candidate| fails(Eq, bounds, *candidate))
            }
            Expr::Call(And, args) => args.iter().any(never),
            Expr::Call(Or | Coalesce, args) => args.iter().all(never),
            Expr::Call(Case, args) => args.chunks(2).all(|branch| never(&branch[branch.len() - 1])),
            // This is how membership is tested.
            Expr::Call(Not, args) => match &exprs[args[0]] {
                Expr::Call(IsNull, args) => self.rows_found(args[0]).is_some_and(|rows| rows.is_empty()),
                _ => false,
            },
            Expr::Gather(_, row) => {
                self.rows_found(*row).is_some_and(|rows| rows.is_empty()) || self.bounds(predicate) == Some((0, 0))
            }
            _ => false,
        }
    }

    /// The value that an expression has in every row, such as `year(day)` in the folder `day=2024-01-31`.
    fn constant(&self, id: ExprId) -> Option<Value> {
        match &self.shared.exprs[id] {
            Expr::Const(value) => Some(value.clone()),
            Expr::Own(column) => self.input.constant(self.part, column.role),
            Expr::Call(prim, args) => {
                let values: Vec<Value> = args.iter().map(|arg| self.constant(*arg)).collect::<Option<_>>()?;
                scalar::apply(*prim, self.shared.exprs.ty(id), &values).ok()
            }
            Expr::Find(..) | Expr::Gather(..) => None,
        }
    }

    /// Bounds on the values that are not null.
    fn bounds(&self, id: ExprId) -> Option<(i64, i64)> {
        match &self.shared.exprs[id] {
            Expr::Own(column) => self.input.bounds(self.part, column.role),
            Expr::Const(value) => i64::try_from(value.units()?).ok().map(|units| (units, units)),
            Expr::Gather(column, row)
                if !matches!(self.shared.exprs.ty(id), Type::Text | Type::Float | Type::Precise) =>
            {
                self.bounds_at(
                    self.shared.relations[column.relation.0].resident.columns.get(&column.role)?.as_ref(),
                    *row,
                )
            }
            _ => None,
        }
    }

    /// Bounds on a linked column's values, at the rows that a look-up can find.
    fn bounds_at(&self, column: &dyn Vector, find: ExprId) -> Option<(i64, i64)> {
        let Expr::Find(relation, _) = self.shared.exprs[find] else { return None };
        // A part that can reach most of the linked rows will nearly always reach one that meets the condition.
        let most = MOST_LINKED_ROWS.min(self.shared.relations[relation.0].resident.len / 2);
        let rows = self.rows_found(find).filter(|rows| (1..=most).contains(&rows.len()))?;
        let values = column.slice(rows.start, rows.len()).ok()?;
        match &values.values {
            _ if values.ty == Type::Bool => Some((0, memchr::memchr(1, &truth(&values)).is_some().into())),
            Values::Ints(ints) => Some(ints.tightened()).map(|ints| (ints.min(), ints.max())),
            _ => None,
        }
    }

    /// The stretch of a relation's rows that a look-up can find.
    fn rows_found(&self, find: ExprId) -> Option<Range<usize>> {
        let Expr::Find(relation, key) = &self.shared.exprs[find] else { return None };
        let relation = &self.shared.relations[relation.0];
        let (first, last) = match (self.shared.stored.get(&find), &key[..]) {
            (Some((link, None)), _) => self.input.vector_bounds(self.part, *link)?,
            (Some((link, Some(row))), _) => self.bounds_at(*link, *row)?,
            (None, [key]) => return relation.index.get()?.rows_between(self.bounds(*key)?),
            (None, _) => return None,
        };
        let within = |row: i64| row.clamp(0, relation.resident.len as i64) as usize;
        Some(within(first)..within(last.saturating_add(1)))
    }
}
