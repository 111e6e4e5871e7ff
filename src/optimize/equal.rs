//! Proves with the laws that two queries have the same answer on all data.

use super::graph::Graph;
use super::law::Stage;
use super::proof::{Prover, Step};
use super::{Options, root};
use crate::optimize::cardinality::Estimator;
use crate::term::{Program, Query, TermId, Terms};

pub struct Proof {
    /// The arena of the steps' terms.
    pub terms: Terms,
    pub steps: Vec<Step>,
}

/// Looks for a chain of laws between two queries' rows, columns and ordering keys. Finding none proves nothing.
pub fn prove_equal(program: &Program, estimator: &Estimator, queries: [&Query; 2]) -> Option<Proof> {
    let options = Options::default();
    let mut rewriter = options.rewriter(program, estimator);
    let written = queries.map(|query| root(&mut rewriter.algebra, query));
    let mut forms: Vec<TermId> = written.iter().map(|root| rewriter.normalise(*root)).collect();
    if forms[0] != forms[1] {
        for index in 0..2 {
            let refined = rewriter.settle(Stage::Refine, forms[index]);
            forms.push(rewriter.normalise(refined));
        }
        Graph::new(&rewriter.algebra.terms, &forms).explore(&mut rewriter, &options, true);
    }
    let mut prover = Prover::new(&rewriter.algebra, &rewriter.log, |_| false);
    let steps = prover.prove(&mut rewriter.algebra, written[0], written[1])?;
    Some(Proof { terms: rewriter.algebra.terms, steps })
}
