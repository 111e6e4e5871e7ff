//! Whether optimising a file could take less time than running it as it is written.

use super::cardinality::Estimator;
use crate::term::{Op, Program, Query};

/// A file of no more terms than this is always optimised, which takes a tenth of a second at most.
const FEW_TERMS: usize = 2500;
/// About the most nanoseconds that the optimiser takes for each term.
const FOR_EACH_TERM: f64 = 40_000.0;
/// About those that a run takes for each row of each of its results.
const FOR_EACH_ROW: f64 = 20.0;

pub fn could_pay(program: &Program, estimator: &Estimator) -> bool {
    let is_used = program.terms.reachable(program.all_queries().flat_map(Query::terms));
    let terms = is_used.iter().filter(|is_used| **is_used).count();
    if terms <= FEW_TERMS {
        return true;
    }
    // For each term that is a set, at most how many elements it has.
    let mut sizes = vec![0.0; is_used.len()];
    let mut rows_walked = 0.0;
    for (id, term) in program.terms.iter().filter(|(id, _)| is_used[id.index()]) {
        let parts = term.args.iter().map(|arg| sizes[arg.index()]);
        sizes[id.index()] = match term.op {
            Op::Rows(table) => estimator.table_rows(table),
            Op::Product => parts.product(),
            Op::Union => parts.sum(),
            Op::Filter | Op::Image | Op::Agg(..) | Op::Window(..) => sizes[term.args[0].index()],
            _ => 0.0,
        };
        rows_walked += sizes[id.index()];
    }
    rows_walked += program.all_queries().map(|query| sizes[query.rows.index()]).sum::<f64>();
    rows_walked * FOR_EACH_ROW > terms as f64 * FOR_EACH_TERM
}
