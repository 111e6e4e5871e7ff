//! Proves with the laws that two queries have the same answer on all data.

use crate::optimize::cardinality::Estimator;
use crate::optimize::explanation::{Prover, Step};
use crate::optimize::laws::Stage;
use crate::optimize::{Options, egraph};
use crate::term::{Program, Query, Terms};

pub struct Proof {
    /// The arena of the steps' terms.
    pub terms: Terms,
    pub steps: Vec<Step>,
}

/// Looks for a chain of laws between two queries' rows, columns and ordering keys. Finding none proves nothing.
pub fn prove_equal(program: &Program, estimator: &Estimator, queries: [&Query; 2]) -> Option<Proof> {
    // With a seed, groupings that could never pay are offered too.
    let options = Options { random_seed: Some(0), ..Options::default() };
    let mut rewriter = options.rewriter(program, estimator);
    let written = queries.map(|query| rewriter.arena.answer(query));
    let mut forms = egraph::normal_forms(&mut rewriter, &written, &options.budgets);
    if forms[0] != forms[1] {
        for index in 0..2 {
            let refined = rewriter.settle(Stage::Refine, forms[index]);
            forms.push(rewriter.normalise(refined));
        }
        egraph::explore(&mut rewriter, &forms, &options);
    }
    let mut prover = Prover::new(&rewriter.arena, &rewriter.log, |_| false);
    let steps = prover.prove(&mut rewriter.arena, written[0], written[1])?;
    Some(Proof { terms: rewriter.arena.terms, steps })
}
