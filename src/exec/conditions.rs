//! Applies a branch's conditions, cheap and selective ones first. It learns what each keeps from the data.

use super::Error;
use super::evaluate::Evaluator;
use super::kernels::{count, decided_by_bounds, intersect, selection, truth};
use super::scan::Input;
use crate::column::Buffer;
use crate::plan::{Branch, Expr, ExprId, Exprs};
use crate::term::Prim;
use crate::value::Type;

const BATCHES_BETWEEN_SAMPLES: u64 = 128;
/// A vector comparison of the whole frame beats picking out survivors until this few of them are left.
const ONE_IN: usize = 12;

/// One thread's view of a branch's conditions.
pub struct Conditions {
    tests: Vec<Test>,
    may_reorder: bool,
    batches: u64,
}

struct Test {
    condition: ExprId,
    cost: f64,
    /// Whether it only compares whole numbers of the scanned rows, which cannot fault.
    is_comparison: bool,
    sampled: usize,
    kept: usize,
}

impl Conditions {
    pub fn new(exprs: &Exprs, conditions: &[ExprId], may_reorder: bool) -> Conditions {
        let test = |condition: &ExprId| {
            let parts = exprs.closure([*condition]);
            let is_comparison = parts.iter().all(|part| is_comparison(exprs, *part));
            Test {
                condition: *condition,
                cost: parts.iter().map(|part| cost(exprs, *part)).sum(),
                is_comparison,
                sampled: 0,
                kept: 0,
            }
        };
        Conditions {
            tests: conditions.iter().map(test).collect(),
            may_reorder: may_reorder && conditions.len() > 1,
            batches: 0,
        }
    }

    /// Narrows the evaluator to the rows that meet them all, and says whether any do.
    pub fn apply(&mut self, evaluator: &mut Evaluator) -> Result<bool, Error> {
        if self.may_reorder && self.batches.is_multiple_of(BATCHES_BETWEEN_SAMPLES) {
            self.sample(evaluator)?;
        }
        self.batches += 1;
        let mut pending: Option<(Buffer<u8>, usize)> = None;
        for test in &self.tests {
            if let Some((mask, _)) = pending.take_if(|(mask, kept)| !test.is_comparison || *kept * ONE_IN < mask.len())
            {
                evaluator.narrow(selection(&mask));
            }
            let holds = truth(&evaluator.value(test.condition)?);
            let mask = pending.take().map_or_else(|| holds.clone(), |(earlier, _)| intersect(&earlier, &holds));
            match count(&mask) {
                0 => return Ok(false),
                kept if kept < mask.len() => pending = Some((mask, kept)),
                _ => {}
            }
        }
        if let Some((mask, _)) = pending {
            evaluator.narrow(selection(&mask));
        }
        Ok(true)
    }

    /// Tries every condition on the whole frame.
    fn sample(&mut self, evaluator: &mut Evaluator) -> Result<(), Error> {
        for test in &mut self.tests {
            test.sampled += evaluator.len();
            test.kept += match evaluator.value(test.condition) {
                Ok(holds) => count(&truth(&holds)),
                // It may rely on the others to keep bad rows from it, so it goes last.
                Err(Error::Fault { .. }) => {
                    test.cost = f64::INFINITY;
                    0
                }
                Err(error) => return Err(error),
            };
        }
        let cost_per_row_dropped =
            |test: &Test| test.cost * test.sampled as f64 / (test.sampled - test.kept + 1) as f64;
        self.tests.sort_by(|a, b| cost_per_row_dropped(a).total_cmp(&cost_per_row_dropped(b)));
        Ok(())
    }
}

fn is_comparison(exprs: &Exprs, id: ExprId) -> bool {
    use Prim::{Eq, Ge, Gt, IsNull, Le, Lt, Ne, Not};
    match &exprs[id] {
        Expr::Const(_) | Expr::Own(_) => !matches!(exprs.ty(id), Type::Text | Type::Float),
        Expr::Call(prim, _) => matches!(prim, Eq | Ne | Lt | Le | Gt | Ge | Not | IsNull),
        Expr::Find(..) | Expr::Gather(..) => false,
    }
}

/// Roughly, nanoseconds for each row.
fn cost(exprs: &Exprs, id: ExprId) -> f64 {
    match &exprs[id] {
        Expr::Const(_) => 0.0,
        Expr::Own(_) => 0.3,
        Expr::Find(_, key) if key.len() > 1 => 8.0,
        Expr::Find(..) | Expr::Gather(..) => 0.7,
        Expr::Call(Prim::Like, _) => 8.0,
        Expr::Call(_, args) if args.iter().any(|arg| exprs.ty(*arg) == Type::Text) => 0.6,
        Expr::Call(..) => 0.15,
    }
}

/// Whether the bounds of a part's columns show that no row of it reaches a sink, or is kept.
pub fn rules_out(exprs: &Exprs, branch: &Branch, keeps: bool, input: &Input, part: usize) -> bool {
    let bounds = |id: ExprId| match &exprs[id] {
        Expr::Own(column) => input.bounds(part, column.role),
        Expr::Const(value) => i64::try_from(value.units()?).ok().map(|units| (units, units)),
        _ => None,
    };
    branch.conditions.iter().any(|condition| never_true(exprs, *condition, &bounds))
        || !keeps
            && branch.sinks.is_empty()
            && branch.branches.iter().all(|inner| rules_out(exprs, inner, false, input, part))
}

fn never_true(exprs: &Exprs, condition: ExprId, bounds: &impl Fn(ExprId) -> Option<(i64, i64)>) -> bool {
    use Prim::{And, Eq, Ge, Gt, In, Le, Lt, Ne, Or};
    let fails =
        |prim, a, b| bounds(a).zip(bounds(b)).is_some_and(|(a, b)| decided_by_bounds(prim, a, b) == Some(false));
    match &exprs[condition] {
        Expr::Call(prim @ (Eq | Ne | Lt | Le | Gt | Ge), args) => fails(*prim, args[0], args[1]),
        Expr::Call(In, args) => args[1..].iter().all(|candidate| fails(Eq, args[0], *candidate)),
        Expr::Call(And, args) => args.iter().any(|arg| never_true(exprs, *arg, bounds)),
        Expr::Call(Or, args) => args.iter().all(|arg| never_true(exprs, *arg, bounds)),
        _ => false,
    }
}
