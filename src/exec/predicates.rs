//! Applies a branch's predicates, cheap and selective ones first. It samples the data for their selectivity.

use super::Error;
use super::evaluate::Evaluator;
use super::kernels::{count, intersect, selection, truth};
use crate::base::column::{Buffer, Column, Packed, Values, are_clustered};
use crate::base::value::Type;
use crate::exec::plan::{Expr, ExprId, Exprs};
use crate::term::Prim;

const BATCHES_BETWEEN_SAMPLES: u64 = 128;
/// A vector comparison of the whole frame beats picking out survivors until this few of them are left.
const NARROW_BELOW_ONE_IN: usize = 12;
/// With at most one row in this many dropped, computing on them costs less than picking the others out.
const FEW_DROPPED: usize = 6;
/// A function of a dictionary this small is a table that stays in cache.
const SMALL_DICTIONARY: usize = 1024;

/// One thread's view of a branch's predicates.
pub struct Predicates<'a> {
    exprs: &'a Exprs,
    predicates: Vec<Predicate>,
    may_reorder: bool,
    batches: u64,
}

/// Which rows of the evaluator's frame meet the predicates.
pub enum Matches {
    None,
    /// Those that this mask keeps. Too few are dropped for narrowing to pay.
    Most(Buffer<u8>),
    All,
}

struct Predicate {
    expr: ExprId,
    cost: Cost,
    sampled: usize,
    kept: usize,
}

#[derive(Clone, Copy)]
struct Cost {
    /// Roughly, for each row.
    nanoseconds: f64,
    /// Whether it is all vector instructions, and cannot fault.
    is_light: bool,
}

impl<'a> Predicates<'a> {
    pub fn new(exprs: &'a Exprs, ids: &[ExprId], may_reorder: bool) -> Predicates<'a> {
        let predicate = |expr: &ExprId| {
            let is_light = exprs.closure([*expr]).iter().all(|part| is_comparison(exprs, *part));
            Predicate { expr: *expr, cost: Cost { nanoseconds: 0.0, is_light }, sampled: 0, kept: 0 }
        };
        Predicates {
            exprs,
            predicates: ids.iter().map(predicate).collect(),
            may_reorder: may_reorder && ids.len() > 1,
            batches: 0,
        }
    }

    /// Narrows the evaluator towards the rows that meet them all.
    pub fn apply(&mut self, evaluator: &mut Evaluator) -> Result<Matches, Error> {
        if self.may_reorder && self.batches.is_multiple_of(BATCHES_BETWEEN_SAMPLES) {
            self.sample(evaluator)?;
        }
        self.batches += 1;
        let mut pending: Option<(Buffer<u8>, usize)> = None;
        for predicate in &self.predicates {
            if let Some((mask, _)) =
                pending.take_if(|(mask, kept)| !predicate.cost.is_light || *kept * NARROW_BELOW_ONE_IN < mask.len())
            {
                evaluator.narrow(selection(&mask));
            }
            let holds = truth(&evaluator.value(predicate.expr)?);
            let mask = pending.take().map_or_else(|| holds.clone(), |(earlier, _)| intersect(&earlier, &holds));
            match count(&mask) {
                0 => return Ok(Matches::None),
                kept if kept < mask.len() => pending = Some((mask, kept)),
                _ => {}
            }
        }
        match pending {
            Some((mask, kept)) if (mask.len() - kept) * FEW_DROPPED <= mask.len() => return Ok(Matches::Most(mask)),
            Some((mask, _)) => evaluator.narrow(selection(&mask)),
            None => {}
        }
        Ok(Matches::All)
    }

    /// Tries every predicate on the whole frame.
    fn sample(&mut self, evaluator: &mut Evaluator) -> Result<(), Error> {
        for predicate in &mut self.predicates {
            predicate.sampled += evaluator.len();
            match evaluator.value(predicate.expr) {
                Ok(holds) => {
                    predicate.kept += count(&truth(&holds));
                    if predicate.cost.nanoseconds.is_finite() {
                        predicate.cost = cost(self.exprs, evaluator, predicate.expr);
                    }
                }
                // It may rely on the others to keep bad rows from it, so it goes last.
                Err(Error::Fault { .. }) => predicate.cost = Cost { nanoseconds: f64::INFINITY, is_light: false },
                Err(error) => return Err(error),
            }
        }
        let cost_per_row_dropped = |predicate: &Predicate| {
            predicate.cost.nanoseconds * predicate.sampled as f64 / (predicate.sampled - predicate.kept + 1) as f64
        };
        self.predicates.sort_by(|a, b| cost_per_row_dropped(a).total_cmp(&cost_per_row_dropped(b)));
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

/// The cost of a predicate that has just been evaluated, judged by the columns that it read.
fn cost(exprs: &Exprs, evaluator: &Evaluator, expr: ExprId) -> Cost {
    let is_text = |id: &ExprId| exprs.ty(*id) == Type::Text;
    let is_coded = |id: &ExprId| match evaluator.known(*id).map(|column| &column.values) {
        Some(Values::Texts { dictionary, .. }) => dictionary.len() <= SMALL_DICTIONARY,
        _ => !is_text(id) || exprs.as_constant(*id).is_some(),
    };
    let is_clustered = |id: &ExprId| matches!(evaluator.known(*id), Some(Column { values: Values::Ints(rows), .. }) if are_clustered(&rows.offsets(0)));
    let is_bytes = |id: ExprId| match evaluator.known(id).map(|column| &column.values) {
        Some(Values::Ints(ints) | Values::Texts { codes: ints, .. }) => matches!(ints.packed(), Packed::U8(_)),
        _ => false,
    };
    let own_cost = |id: ExprId| match &exprs[id] {
        Expr::Const(_) => (0.0, true),
        Expr::Own(_) if !is_coded(&id) => (3.0, false),
        Expr::Own(_) => (0.3, exprs.ty(id) != Type::Float),
        Expr::Find(..) if evaluator.is_stored(id) => (0.3, true),
        Expr::Find(_, key) if key.len() > 1 || !key.iter().all(is_coded) => (10.0, false),
        Expr::Find(..) => (1.0, false),
        Expr::Gather(_, row) if is_bytes(id) && is_clustered(row) => (0.1, true),
        Expr::Gather(..) => (0.7, false),
        Expr::Call(_, args) if !args.iter().all(is_coded) => (8.0, false),
        Expr::Call(prim, args) if args.iter().any(is_text) => (
            0.2,
            matches!(prim, Prim::Eq | Prim::Ne | Prim::In)
                && args[1..].iter().all(|arg| exprs.as_constant(*arg).is_some()),
        ),
        Expr::Call(..) => (0.1, is_comparison(exprs, id)),
    };
    // What was not evaluated, such as the key of a stored look-up, costs nothing.
    let parts = exprs.closure([expr]).into_iter().filter(|part| evaluator.known(*part).is_some());
    let costs: Vec<(f64, bool)> = parts.map(own_cost).collect();
    Cost { nanoseconds: costs.iter().map(|cost| cost.0).sum(), is_light: costs.iter().all(|cost| cost.1) }
}
