//! What the optimiser did, and why.

mod names;
mod proof;
mod reasons;

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

pub use proof::{Prover, Step};
pub use reasons::{Obstacle, Rejection};

use super::Options;
use super::egraph::{Alternative, Alternatives};
use super::extract::{Extracted, direct_costs};
use super::laws::{Firing, Law, Laws, Rewriter};
use crate::term::{TermId, Terms};

#[derive(Clone, Debug)]
pub struct Explanation {
    /// The arena of every term mentioned here. Those that stand for a let or a measure have its name.
    pub terms: Terms,
    /// In the order of `Program::all_queries`.
    pub queries: Vec<QueryExplanation>,
    /// For a set or an aggregate in a step, the equal one in the chosen terms.
    pub planned: HashMap<TermId, TermId>,
    /// For each term of the optimised program, the same term in this arena.
    pub originals: HashMap<TermId, TermId>,
    /// The laws that rewrote some term, whether or not the result was chosen.
    pub fired: BTreeSet<String>,
    /// Those of them that did so in an e-graph.
    pub fired_in_runner: BTreeSet<String>,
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

/// What the stages made, with a term for each query in `written` and in `chosen`.
pub(super) struct History<'h> {
    pub written: Vec<TermId>,
    pub alternatives: &'h [Alternative],
    pub extracted: Extracted,
    pub chosen: Vec<TermId>,
    /// From the optimiser's arena to the optimised program's.
    pub copies: HashMap<TermId, TermId>,
}

impl Explanation {
    pub fn written_cost(&self) -> f64 {
        self.queries.iter().map(|query| query.written_cost).sum()
    }

    pub fn chosen_cost(&self) -> f64 {
        self.queries.iter().map(|query| query.chosen_cost).sum()
    }

    pub(super) fn new<'a>(mut rewriter: Rewriter<'a>, options: &'a Options, history: History) -> Explanation {
        let law_name = |firing: &Firing| firing.rule.law.name.clone();
        let fired = rewriter.log.iter().map(law_name).collect();
        let in_runner = rewriter.log.iter().filter(|firing| firing.rule.stage.is_in_runner());
        let fired_in_runner = in_runner.map(law_name).collect();
        let refusals = rewriter.refusals.take().unwrap_or_default();
        let refused = refusals.into_iter().map(|(law, guard)| (law.to_owned(), guard.to_owned())).collect();

        let mut prover = prover(&rewriter, &history);
        let mut proofs = Vec::new();
        for (written, chosen) in history.written.iter().zip(&history.chosen) {
            proofs.push(prover.prove(&mut rewriter.arena, *written, *chosen).unwrap_or_default());
        }
        let sides = proofs.iter().flatten().flat_map(|step| [step.from, step.to]);
        let shown = rewriter.arena.subterms(sides.chain(history.chosen.iter().copied()));
        let planned = planned(&mut prover, &rewriter.arena, &history.chosen, &shown);
        names::carry_over(&mut rewriter, &shown);

        let mut plain = Rewriter::new(rewriter.arena, spelling(options.laws()), usize::MAX);
        let spelt_out: Vec<TermId> = history.written.iter().map(|root| plain.normalise(*root)).collect();
        let rolled_up: Vec<bool> = proofs.iter().map(|steps| steps.iter().any(|step| step.is_roll_up)).collect();
        let rejections = reasons::rejections(&mut plain.arena, &spelt_out, &rolled_up);

        let mut plain = Rewriter::new(plain.arena, lowering(options.laws()), usize::MAX);
        let lowered: Vec<TermId> = spelt_out.iter().map(|root| plain.normalise(*root)).collect();
        let only_those = Alternatives::none(&mut plain, &lowered);
        let written_costs = direct_costs(&mut plain.arena, &only_those, &lowered, options.target);

        let query = |(index, (steps, rejections)): (usize, _)| QueryExplanation {
            written: history.written[index],
            chosen: history.chosen[index],
            written_cost: written_costs[index],
            chosen_cost: history.extracted.costs[index],
            steps,
            rejections,
        };
        let queries = proofs.into_iter().zip(rejections).enumerate().map(query).collect();
        let originals = history.copies.iter().map(|(original, copy)| (*copy, *original)).collect();
        Explanation { terms: plain.arena.terms, queries, planned, originals, fired, fired_in_runner, refused }
    }
}

/// The laws that only give equal functions one spelling.
fn spelling(laws: &Laws) -> impl Iterator<Item = &Law> {
    laws.all().iter().filter(|law| matches!(law.topic.as_str(), "category" | "distribution" | "scalar"))
}

/// The laws that do what the planner does to any terms, whether or not they are optimised.
fn lowering(laws: &Laws) -> impl Iterator<Item = &Law> {
    spelling(laws).chain(laws.all().iter().filter(|law| law.topic == "decomposition" || law.name == "merge-filters"))
}

/// An alternative is on the way to the plan if it was chosen, or if one on the way was made from it.
fn prover<'a>(rewriter: &Rewriter<'a>, history: &History) -> Prover<'a> {
    let mut makers: HashMap<TermId, &Alternative> = HashMap::default();
    for alternative in history.alternatives {
        makers.entry(alternative.to).or_insert(alternative);
    }
    let mut taken = HashSet::default();
    let mut visited = HashSet::default();
    for mut member in history.extracted.members.iter().copied() {
        while let Some(alternative) = makers.get(&member).filter(|_| visited.insert(member)) {
            taken.extend(alternative.firing);
            member = alternative.from;
        }
    }
    let mut prover = Prover::new(&rewriter.arena, &rewriter.log, |firing| taken.contains(&firing));
    for given in history.alternatives.iter().filter(|alternative| alternative.firing.is_none()) {
        prover.assume(&rewriter.arena, given.from, given.to);
    }
    prover
}

fn planned(prover: &mut Prover, terms: &Terms, chosen: &[TermId], shown: &BTreeSet<TermId>) -> HashMap<TermId, TermId> {
    let is_result = |term: &TermId| terms.op(*term).is_result();
    let in_plan = terms.subterms(chosen.iter().copied()).into_iter().filter(is_result);
    let by_class: HashMap<_, _> = in_plan.map(|term| (prover.class(terms, term), term)).collect();
    let equal_in_plan = |term: TermId| Some((term, *by_class.get(&prover.class(terms, term))?));
    shown.iter().copied().filter(is_result).filter_map(equal_in_plan).collect()
}
