//! The share of rows that a condition keeps. Conditions are taken as independent, bounds on one value aside.

use super::sizes::{Cardinalities, Kind, Var};
use crate::base::value::Value;
use crate::term::Prim;

const COMPARISON: f64 = 0.4;
const NULL: f64 = 0.05;
const UNKNOWN: f64 = 0.5;
/// No condition is trusted to keep less than this.
const LEAST: f64 = 1e-9;

impl Cardinalities<'_> {
    pub fn selectivity(&self, condition: Var) -> f64 {
        self.shares(condition).iter().map(|(_, share)| share).product()
    }

    /// The share that each independent part of a condition keeps, with the variable that it tests.
    pub(super) fn shares(&self, condition: Var) -> Vec<(Var, f64)> {
        let mut shares = Vec::new();
        let mut intervals: Vec<(Var, f64, f64)> = Vec::new();
        let mut pending = vec![condition];
        let mut seen = Vec::new();
        while let Some(var) = pending.pop() {
            if seen.contains(&var) {
                continue;
            }
            seen.push(var);
            if let Kind::Call(Prim::And, args) = &self.variable(var).kind {
                pending.extend(args);
            } else if let Some((value, low, high)) = self.interval(var) {
                match intervals.iter_mut().find(|interval| interval.0 == value) {
                    Some(interval) => *interval = (value, interval.1.max(low), interval.2.min(high)),
                    None => intervals.push((value, low, high)),
                }
            } else {
                shares.push((var, self.share(var).clamp(LEAST, 1.0)));
            }
        }
        let width = |(value, low, high): (Var, f64, f64)| (value, (high - low).max(1.0 / self.spread(value).distinct));
        shares.extend(intervals.into_iter().map(width));
        shares
    }

    /// A comparison with a constant, as the stretch of the value's range that it keeps, within 0 to 1.
    fn interval(&self, condition: Var) -> Option<(Var, f64, f64)> {
        let Kind::Call(prim @ (Prim::Lt | Prim::Le | Prim::Gt | Prim::Ge), args) = &self.variable(condition).kind
        else {
            return None;
        };
        let (value, bound, swapped) = match self.constant(args[1]) {
            Some(bound) => (args[0], bound, false),
            None => (args[1], self.constant(args[0])?, true),
        };
        let value = self.without_cast(value);
        let spread = self.spread(value);
        let (low, high) = spread.range.filter(|(low, high)| low < high)?;
        let keeps_low = matches!(prim, Prim::Lt | Prim::Le) != swapped;
        let bound_is_low = keeps_low == matches!(prim, Prim::Le | Prim::Ge);
        let step = (high - low) / (spread.distinct - 1.0).max(1.0);
        let cut = ((bound - low + if bound_is_low { step } else { 0.0 }) / (high - low + step)).clamp(0.0, 1.0);
        Some(if keeps_low { (value, 0.0, cut) } else { (value, cut, 1.0) })
    }

    fn without_cast(&self, var: Var) -> Var {
        if let Kind::Call(Prim::Cast, args) = &self.variable(var).kind { args[0] } else { var }
    }

    fn share(&self, condition: Var) -> f64 {
        let variable = self.variable(condition);
        let Kind::Call(prim, args) = &variable.kind else {
            return match &variable.kind {
                Kind::Const(value) => f64::from(*value == Value::Bool(true)),
                _ => variable.share.unwrap_or(UNKNOWN),
            };
        };
        let equal = || 1.0 / args.iter().map(|arg| self.spread(*arg).distinct).fold(1.0, f64::max);
        match prim {
            Prim::Or => 1.0 - args.iter().map(|arg| 1.0 - self.selectivity(*arg)).product::<f64>(),
            Prim::Not => (1.0 - self.selectivity(args[0])).max(NULL),
            Prim::IsNull => NULL,
            Prim::Eq => equal(),
            Prim::Ne => (1.0 - equal()).max(NULL),
            Prim::In => equal() * (args.len() - 1) as f64,
            Prim::Lt | Prim::Le | Prim::Gt | Prim::Ge => COMPARISON,
            other => other.entry().selectivity.unwrap_or(UNKNOWN),
        }
    }
}
