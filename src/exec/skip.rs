//! Finds the parts of a scan that need not be read.

use super::kernels::decided_by_bounds;
use super::scan::ScanInput;
use crate::exec::plan::{Branch, Expr, ExprId, Exprs};
use crate::term::Prim;

/// Whether the bounds of a part's columns show that no row of it reaches a sink, or is kept.
pub fn rules_out(exprs: &Exprs, branch: &Branch, keeps: bool, input: &ScanInput, part: usize) -> bool {
    let bounds = |id: ExprId| match &exprs[id] {
        Expr::Own(column) => input.bounds(part, column.role),
        Expr::Const(value) => i64::try_from(value.units()?).ok().map(|units| (units, units)),
        _ => None,
    };
    branch.conditions.iter().any(|predicate| never_true(exprs, *predicate, &bounds))
        || !keeps
            && branch.sinks.is_empty()
            && branch.branches.iter().all(|inner| rules_out(exprs, inner, false, input, part))
}

fn never_true(exprs: &Exprs, predicate: ExprId, bounds: &impl Fn(ExprId) -> Option<(i64, i64)>) -> bool {
    use Prim::{And, Eq, Ge, Gt, In, Le, Lt, Ne, Or};
    let fails =
        |prim, a, b| bounds(a).zip(bounds(b)).is_some_and(|(a, b)| decided_by_bounds(prim, a, b) == Some(false));
    match &exprs[predicate] {
        Expr::Call(prim @ (Eq | Ne | Lt | Le | Gt | Ge), args) => fails(*prim, args[0], args[1]),
        Expr::Call(In, args) => args[1..].iter().all(|candidate| fails(Eq, args[0], *candidate)),
        Expr::Call(And, args) => args.iter().any(|arg| never_true(exprs, *arg, bounds)),
        Expr::Call(Or, args) => args.iter().all(|arg| never_true(exprs, *arg, bounds)),
        _ => false,
    }
}
