//! Finds the laws that lead from one term to another, with egg's proofs.
//!
//! Keeping proofs slows an e-graph down and changes its numbering. So the optimiser only logs the uses of laws, and
//! they are replayed here in a graph that keeps proofs. Asking for an explanation cannot change a plan.

use std::rc::Rc;

use egg::{EGraph, Id, TreeTerm};
use foldhash::{HashMap, HashSet};

use crate::optimize::egraph::{Node, without_clock};
use crate::optimize::laws::{Firing, Law, Stage};
use crate::term::{TermId, Terms};

/// Stands in a proof where a law would, for an equality that was given.
const GIVEN: &str = "materialised-view";

/// One use of a law in a proof.
#[derive(Clone, Debug)]
pub struct Step {
    pub law: String,
    pub says: String,
    pub is_quiet: bool,
    /// Whether the law makes a grouping from a finer one.
    pub is_roll_up: bool,
    pub from: TermId,
    pub to: TermId,
    /// Whether the law is used from its right side to its left.
    pub is_reversed: bool,
}

pub struct Prover<'a> {
    egraph: EGraph<Node, ()>,
    ids: HashMap<TermId, Id>,
    laws: HashMap<&'a str, &'a Law>,
    /// The alternatives that were not taken. They are replayed only if a proof cannot do without them.
    detours: Vec<Firing<'a>>,
    /// The term that each part of egg's proof ends with. The parts are shared, so each is read once.
    ends: HashMap<*const TreeTerm<Node>, TermId>,
}

impl<'a> Prover<'a> {
    /// `is_taken` says, by its place in the log, whether an alternative is on the way to the terms to be proved.
    pub fn new(terms: &Terms, log: &[Firing<'a>], is_taken: impl Fn(usize) -> bool) -> Prover<'a> {
        let mut prover = Prover {
            egraph: EGraph::default().with_explanations_enabled().without_explanation_length_optimization(),
            ids: HashMap::default(),
            laws: log.iter().map(|firing| (firing.rule.law.name.as_str(), firing.rule.law)).collect(),
            detours: Vec::new(),
            ends: HashMap::default(),
        };
        for (index, firing) in log.iter().enumerate() {
            if matches!(firing.rule.stage, Stage::Explore | Stage::Share) && !is_taken(index) {
                prover.detours.push(*firing);
            } else {
                prover.join(terms, firing.from, firing.to, &firing.rule.law.name);
            }
        }
        prover
    }

    pub fn assume(&mut self, terms: &Terms, from: TermId, to: TermId) {
        self.join(terms, from, to, GIVEN);
    }

    fn join(&mut self, terms: &Terms, from: TermId, to: TermId, law: &str) {
        let from = self.add(terms, from);
        let to = self.add(terms, to);
        self.egraph.union_trusted(from, to, law);
    }

    fn add(&mut self, terms: &Terms, term: TermId) -> Id {
        if let Some(id) = self.ids.get(&term) {
            return *id;
        }
        let (op, args) = terms.view(term);
        let node = Node { op: op.clone(), args: args.iter().map(|arg| self.add(terms, *arg)).collect() };
        let id = self.egraph.add_uncanonical(node);
        self.ids.insert(term, id);
        id
    }

    /// It is the same for two terms if the laws that have been replayed make them equal.
    pub fn class(&mut self, terms: &Terms, term: TermId) -> Id {
        if !self.egraph.clean {
            without_clock(|| self.egraph.rebuild());
        }
        let id = self.add(terms, term);
        // A new node is congruent to no other, so it needs no rebuilding.
        self.egraph.clean = true;
        self.egraph.find(id)
    }

    /// The steps in order, each only once, if the logged laws make the two terms equal.
    pub fn prove(&mut self, terms: &mut Terms, from: TermId, to: TermId) -> Option<Vec<Step>> {
        if self.class(terms, from) != self.class(terms, to) {
            for firing in std::mem::take(&mut self.detours) {
                self.join(terms, firing.from, firing.to, &firing.rule.law.name);
            }
        }
        if self.class(terms, from) != self.class(terms, to) {
            return None;
        }
        let explanation = self.egraph.explain_id_equivalence(self.ids[&from], self.ids[&to]);
        let mut steps = Vec::new();
        self.ends.clear();
        self.walk(terms, &explanation.explanation_trees, &mut steps);
        let mut seen = HashSet::default();
        steps.retain(|step: &Step| seen.insert((step.from, step.to)));
        Some(steps)
    }

    /// Collects the steps of a chain of rewrites, and gives the term that it ends with.
    fn walk(&mut self, terms: &mut Terms, chain: &[Rc<TreeTerm<Node>>], steps: &mut Vec<Step>) -> Option<TermId> {
        let mut last = None;
        for link in chain {
            let term = match self.ends.get(&Rc::as_ptr(link)) {
                Some(known) => *known,
                None => {
                    let args = link.child_proofs.iter().map(|proof| self.walk(terms, proof, steps));
                    let args: Vec<TermId> = args.collect::<Option<_>>()?;
                    let term = terms.add(link.node.op.clone(), args);
                    self.ends.insert(Rc::as_ptr(link), term);
                    term
                }
            };
            if let (Some(name), Some(from)) = (link.forward_rule.or(link.backward_rule), last) {
                steps.push(self.step(name.as_str(), from, term, link.backward_rule.is_some()));
            }
            last = Some(term);
        }
        last
    }

    fn step(&self, name: &str, from: TermId, to: TermId, is_reversed: bool) -> Step {
        let law = self.laws.get(name);
        Step {
            law: name.to_owned(),
            says: law.map_or("The store holds this result.", |law| &law.says).to_owned(),
            is_quiet: law.is_some_and(|law| law.is_quiet),
            is_roll_up: law.is_some_and(|law| law.stages.contains(&Stage::Share)),
            from,
            to,
            is_reversed,
        }
    }
}
