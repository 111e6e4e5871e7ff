//! Finds the laws that lead from one term to another, with egg's proofs.
//!
//! Keeping proofs slows an e-graph down and changes its numbering. So the optimiser only logs its rewrites, and
//! they are replayed here in a graph that keeps proofs. Asking for an explanation cannot change a plan.

use std::rc::Rc;

use egg::{EGraph, TreeTerm};
use foldhash::{HashMap, HashSet};

use super::algebra::Algebra;
use super::graph::{Node, TermGraph};
use super::law::{Law, Stage};
use super::rewrite::Rewrite;
use crate::term::TermId;

/// One use of a law in a proof.
#[derive(Clone, Debug)]
pub struct Step {
    pub law: String,
    pub says: String,
    pub is_quiet: bool,
    pub from: TermId,
    pub to: TermId,
    /// Whether the law is used from its right side to its left.
    pub is_reversed: bool,
}

pub(super) struct Prover<'a> {
    graph: TermGraph,
    laws: HashMap<&'a str, &'a Law>,
    /// The alternatives that were not taken. They are replayed only if a proof cannot do without them.
    detours: Vec<Rewrite<'a>>,
    ends: HashMap<*const TreeTerm<Node>, TermId>,
}

impl<'a> Prover<'a> {
    /// `is_taken` says whether a rewrite that offers an alternative is on the way to the terms to be proved.
    pub fn new(algebra: &Algebra, log: &[Rewrite<'a>], is_taken: impl Fn(&Rewrite) -> bool) -> Prover<'a> {
        let egraph = EGraph::default().with_explanations_enabled().without_explanation_length_optimization();
        let is_alternative = |law: &Law| law.stages.iter().any(|stage| matches!(stage, Stage::Explore | Stage::Share));
        let (detours, taken): (Vec<_>, Vec<_>) =
            log.iter().partition(|each| is_alternative(each.law) && !is_taken(each));
        let laws = log.iter().map(|rewrite| (rewrite.law.name.as_str(), rewrite.law)).collect();
        let mut prover = Prover { graph: TermGraph::new(egraph), laws, detours, ends: HashMap::default() };
        prover.replay(algebra, &taken);
        prover
    }

    fn replay(&mut self, algebra: &Algebra, rewrites: &[Rewrite]) {
        for rewrite in rewrites {
            let [from, to] = [rewrite.from, rewrite.to].map(|term| self.graph.add(&algebra.terms, term));
            self.graph.egraph.union_trusted(from, to, rewrite.law.name.as_str());
        }
        self.graph.rebuild();
    }

    /// The steps in order, each only once, if the logged rewrites make the two terms equal.
    pub fn prove(&mut self, algebra: &mut Algebra, from: TermId, to: TermId) -> Option<Vec<Step>> {
        let [start, end] = [from, to].map(|term| self.graph.add(&algebra.terms, term));
        if self.graph.class(from) != self.graph.class(to) {
            let detours = std::mem::take(&mut self.detours);
            self.replay(algebra, &detours);
        }
        if self.graph.class(from) != self.graph.class(to) {
            return None;
        }
        let explanation = self.graph.egraph.explain_id_equivalence(start, end);
        let mut steps = Vec::new();
        self.ends.clear();
        self.walk(algebra, &explanation.explanation_trees, &mut steps);
        let mut seen = HashSet::default();
        steps.retain(|step: &Step| seen.insert((step.from, step.to)));
        Some(steps)
    }

    /// Collects the steps of a chain of rewrites, and gives the term that it ends with.
    fn walk(&mut self, algebra: &mut Algebra, chain: &[Rc<TreeTerm<Node>>], steps: &mut Vec<Step>) -> Option<TermId> {
        let mut last = None;
        for link in chain {
            let term = match self.ends.get(&Rc::as_ptr(link)) {
                Some(known) => *known,
                None => {
                    let args = link.child_proofs.iter().map(|proof| self.walk(algebra, proof, steps));
                    let args: Vec<TermId> = args.collect::<Option<_>>()?;
                    let term = algebra.add(link.node.op.clone(), args);
                    self.ends.insert(Rc::as_ptr(link), term);
                    term
                }
            };
            if let (Some(name), Some(from)) = (link.forward_rule.or(link.backward_rule), last) {
                let Law { name, says, is_quiet, .. } = self.laws[name.as_str()];
                let law = name.clone();
                let says = says.clone();
                let is_reversed = link.backward_rule.is_some();
                steps.push(Step { law, says, is_quiet: *is_quiet, from, to: term, is_reversed });
            }
            last = Some(term);
        }
        last
    }
}
