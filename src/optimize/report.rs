//! What the optimiser did, and why.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::choice::Choice;
use super::cost::Model;
use super::graph::Graph;
use super::law::{Laws, Stage};
use super::ledger::Ledger;
use super::proof::{Prover, Step};
use super::reasons::{Rejection, rejections};
use super::rewrite::{Rewrite, Rewriter};
use super::{Budget, Outcome};
use crate::term::{TermId, Terms};

#[derive(Clone, Debug, Default)]
pub struct Report {
    /// The number of terms in the e-graph.
    pub nodes: usize,
    /// Those that ran out. The plan is still right, but a cheaper one may have been missed.
    pub exhausted: Vec<Budget>,
    /// Only if it was asked for.
    pub explanation: Option<Explanation>,
}

#[derive(Clone, Debug)]
pub struct Explanation {
    /// The arena of every term mentioned here.
    pub terms: Terms,
    /// In the order of `Program::all_queries`.
    pub queries: Vec<QueryExplanation>,
    /// The laws that rewrote some term, whether or not the result was chosen.
    pub fired: BTreeSet<String>,
    /// Each law and guard such that the law matched some term but the guard said no.
    pub refused: BTreeSet<(String, String)>,
}

/// The terms are `On(rows, Pair(columns, then order))`. Costs are estimated nanoseconds on one core, with work
/// that several queries need divided equally among them.
#[derive(Clone, Debug)]
pub struct QueryExplanation {
    pub written: TermId,
    pub chosen: TermId,
    pub written_cost: f64,
    pub chosen_cost: f64,
    pub steps: Vec<Step>,
    pub rejections: Vec<Rejection>,
}

impl Explanation {
    pub fn written_cost(&self) -> f64 {
        self.queries.iter().map(|query| query.written_cost).sum()
    }

    pub fn chosen_cost(&self) -> f64 {
        self.queries.iter().map(|query| query.chosen_cost).sum()
    }

    pub(super) fn new(mut rewriter: Rewriter, laws: &Laws, written: &[TermId], outcome: &Outcome) -> Explanation {
        let fired = rewriter.log.iter().map(|rewrite| rewrite.law.name.clone()).collect();
        let refusals = rewriter.refusals.take().into_iter().flatten();
        let refused = refusals.map(|(law, guard)| (law.to_owned(), guard.to_owned())).collect();
        let proofs = proofs(&mut rewriter, written, outcome);
        let is_roll_up = |step: &Step| laws.named(&step.law).is_some_and(|law| law.stages.contains(&Stage::Share));
        let rolled_up: Vec<bool> = proofs.iter().map(|steps| steps.iter().any(is_roll_up)).collect();

        // The planner takes terms apart in the same way whether or not they are optimised.
        let of_topics = |topics: &'static [&str]| laws.all().iter().filter(|law| topics.contains(&law.topic.as_str()));
        let mut plain = Rewriter::new(rewriter.algebra, of_topics(&["category", "distribution", "scalar"]), usize::MAX);
        let spelt_out: Vec<TermId> = written.iter().map(|root| plain.normalise(*root)).collect();
        let rejections = rejections(&mut plain.algebra, &spelt_out, &rolled_up);
        let lowering =
            of_topics(&["category", "distribution", "scalar", "decomposition"]).chain(laws.named("merge-filters"));
        let mut plain = Rewriter::new(plain.algebra, lowering, usize::MAX);
        let written_costs = direct_costs(&mut plain, &spelt_out);

        let query = |(index, (steps, rejections)): (usize, _)| QueryExplanation {
            written: written[index],
            chosen: outcome.roots[index],
            written_cost: written_costs[index],
            chosen_cost: outcome.costs[index],

            steps,
            rejections,
        };
        let queries = proofs.into_iter().zip(rejections).enumerate().map(query).collect();
        Explanation { terms: plain.algebra.terms, queries, fired, refused }
    }
}

fn proofs(rewriter: &mut Rewriter, written: &[TermId], outcome: &Outcome) -> Vec<Vec<Step>> {
    // An alternative is on the way to the plan if it was chosen, or if one on the way was made from it.
    let mut origins: HashMap<TermId, TermId> = HashMap::default();
    for alternative in &outcome.alternatives {
        origins.entry(alternative.to).or_insert(alternative.from);
    }
    let mut taken = HashSet::default();
    for mut member in outcome.members.iter().copied() {
        while let Some(from) = origins.get(&member).copied().filter(|from| taken.insert((*from, member))) {
            member = from;
        }
    }
    let is_taken = |rewrite: &Rewrite| taken.contains(&(rewrite.from, rewriter.normal_form(rewrite.to)));
    let mut prover = Prover::new(&rewriter.algebra, &rewriter.log, is_taken);
    let prove = |(from, to): (&TermId, &TermId)| prover.prove(&mut rewriter.algebra, *from, *to).unwrap_or_default();
    written.iter().zip(&outcome.roots).map(prove).collect()
}

fn direct_costs(rewriter: &mut Rewriter, roots: &[TermId]) -> Vec<f64> {
    let roots: Vec<TermId> = roots.iter().map(|root| rewriter.normalise(*root)).collect();
    let choice = Choice::new(&rewriter.algebra.terms, &Graph::new(&rewriter.algebra.terms, &roots));
    let classes: Vec<_> = roots.iter().map(|root| choice.class(*root)).collect();
    let mut ledger = Ledger::new(Model::new(&mut rewriter.algebra, choice, false));
    classes.iter().for_each(|class| ledger.need(*class));
    ledger.shares(&classes)
}
