//! Finds the parts of a scan that need not be read.

use super::kernels::decided_by_bounds;
use super::scan::ScanInput;
use crate::base::value::Value;
use crate::exec::plan::{Branch, Expr, ExprId, Exprs};
use crate::term::{Prim, scalar};

/// Whether the bounds and the constants among a part's columns show that no row of it reaches a sink, or is kept.
pub fn rules_out(exprs: &Exprs, branch: &Branch, keeps: bool, input: &ScanInput, part: usize) -> bool {
    let bounds = |id: ExprId| match &exprs[id] {
        Expr::Own(column) => input.bounds(part, column.role),
        Expr::Const(value) => i64::try_from(value.units()?).ok().map(|units| (units, units)),
        _ => None,
    };
    let fails = |id: ExprId| constant(exprs, id, input, part).is_some_and(|value| value != Value::Bool(true));
    branch.conditions.iter().any(|predicate| never_true(exprs, *predicate, &bounds, &fails))
        || !keeps
            && branch.sinks.is_empty()
            && branch.branches.iter().all(|inner| rules_out(exprs, inner, false, input, part))
}

/// The value that an expression has in every row of a part, such as `year(day)` in the folder `day=2024-01-31`.
fn constant(exprs: &Exprs, id: ExprId, input: &ScanInput, part: usize) -> Option<Value> {
    match &exprs[id] {
        Expr::Const(value) => Some(value.clone()),
        Expr::Own(column) => input.constant(part, column.role),
        Expr::Call(prim, args) => {
            let values: Vec<Value> =
                args.iter().map(|arg| constant(exprs, *arg, input, part)).collect::<Option<_>>()?;
            scalar::apply(*prim, exprs.ty(id), &values).ok()
        }
        Expr::Find(..) | Expr::Gather(..) => None,
    }
}

fn never_true(
    exprs: &Exprs,
    predicate: ExprId,
    bounds: &impl Fn(ExprId) -> Option<(i64, i64)>,
    is_false_throughout: &impl Fn(ExprId) -> bool,
) -> bool {
    use Prim::{And, Eq, Ge, Gt, In, Le, Lt, Ne, Or};
    let fails =
        |prim, a, b| bounds(a).zip(bounds(b)).is_some_and(|(a, b)| decided_by_bounds(prim, a, b) == Some(false));
    let never = |arg: &ExprId| never_true(exprs, *arg, bounds, is_false_throughout);
    match &exprs[predicate] {
        _ if is_false_throughout(predicate) => true,
        Expr::Call(prim @ (Eq | Ne | Lt | Le | Gt | Ge), args) => fails(*prim, args[0], args[1]),
        Expr::Call(In, args) => args[1..].iter().all(|candidate| fails(Eq, args[0], *candidate)),
        Expr::Call(And, args) => args.iter().any(never),
        Expr::Call(Or, args) => args.iter().all(never),
        _ => false,
    }
}
