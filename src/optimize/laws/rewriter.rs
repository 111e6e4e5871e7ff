//! Applies a law to one term, and brings terms to their normal form.
//!
//! egg's runner finds where the laws apply in an e-graph, and calls [`Rewriter::apply`] for each match. The normaliser
//! needs no e-graph, as its laws offer no choice: it rewrites from the leaves up until none applies.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::guards::MOST_INPUTS;
use super::pattern::{Bindings, Bound, UNBOUND};
use super::{Form, Law, Stage};
use crate::optimize::arena::Arena;
use crate::optimize::facts::Facts;
use crate::optimize::groupings::Groupings;
use crate::term::TermId;

/// One form of a law, in one of its stages.
#[derive(Clone, Copy)]
pub struct Rule<'a> {
    pub law: &'a Law,
    pub form: &'a Form,
    pub stage: Stage,
}

/// One use of a rule, which made `to` from `from`.
#[derive(Clone, Copy)]
pub struct Firing<'a> {
    pub rule: Rule<'a>,
    pub from: TermId,
    pub to: TermId,
}

pub struct Rewriter<'a> {
    pub arena: Arena<'a>,
    pub groupings: Groupings,
    /// Every use of a law so far. A proof is found among these.
    pub log: Vec<Firing<'a>>,
    /// Each law and guard such that the law matched a term but the guard said no, if these are being noted.
    pub refusals: Option<BTreeSet<(&'a str, &'static str)>>,
    /// While a match in the e-graph is applied: the analysis of each class in it, by the class's representative.
    pub class_facts: Vec<(TermId, Facts)>,
    /// Once the log is this long, no law applies any more.
    budget: usize,
    /// By stage.
    rules: [Vec<Rule<'a>>; Stage::COUNT],
    settled: HashMap<(Stage, TermId), TermId>,
}

impl<'a> Rewriter<'a> {
    pub fn new(arena: Arena<'a>, laws: impl Iterator<Item = &'a Law>, budget: usize) -> Rewriter<'a> {
        let mut rules: [Vec<Rule>; Stage::COUNT] = Default::default();
        for law in laws {
            for &stage in &law.stages {
                rules[stage as usize].extend(law.forms.iter().map(|form| Rule { law, form, stage }));
            }
        }
        Rewriter {
            arena,
            groupings: Groupings::default(),
            log: Vec::new(),
            refusals: None,
            class_facts: Vec::new(),
            budget,
            rules,
            settled: HashMap::default(),
        }
    }

    pub fn rules(&self, stage: Stage) -> &[Rule<'a>] {
        &self.rules[stage as usize]
    }

    pub fn is_exhausted(&self) -> bool {
        self.log.len() >= self.budget
    }

    /// What is known of a term: the analysis of its class if it has one, which may know more than the term shows.
    pub fn facts(&self, term: TermId) -> Facts {
        match self.class_facts.iter().find(|(representative, _)| *representative == term) {
            Some((_, facts)) => *facts,
            None => self.arena.facts(term),
        }
    }

    pub fn normalise(&mut self, term: TermId) -> TermId {
        self.settle(Stage::Normalise, term)
    }

    /// Rewrites from the leaves up until no law of the stage applies.
    pub fn settle(&mut self, stage: Stage, term: TermId) -> TermId {
        if self.arena[term].args.is_empty() {
            return term;
        }
        if let Some(known) = self.settled.get(&(stage, term)) {
            return *known;
        }
        // Laws that undo each other then stop here instead of looping.
        self.settled.insert((stage, term), term);
        let args = self.arena.args(term).into_iter().map(|arg| self.settle(stage, arg)).collect();
        let rebuilt = self.arena.with_args(term, args);
        let next = if rebuilt == term { self.apply_first(stage, term) } else { Some(rebuilt) };
        let Some(next) = next else { return term };
        let settled = self.settle(stage, next);
        self.settled.insert((stage, term), settled);
        settled
    }

    fn apply_first(&mut self, stage: Stage, term: TermId) -> Option<TermId> {
        (0..self.rules(stage).len()).find_map(|index| {
            // Few rules are for this operator, and the test is much quicker than the call.
            let rule = Some(self.rules(stage)[index]).filter(|rule| rule.form.left.admits(self.arena.op(term)))?;
            let firing = self.apply(rule, term).pop()?;
            Some(self.log[firing].to)
        })
    }

    /// Uses a rule on a term as a whole, once for each way in which its guards hold. It gives the places in the log.
    pub fn apply(&mut self, rule: Rule<'a>, term: TermId) -> Vec<usize> {
        let mut firings = Vec::new();
        if rule.form.left.admits(self.arena.op(term)) && !self.is_exhausted() {
            let mut bindings = UNBOUND;
            if rule.form.left.matches(&self.arena, term, &mut bindings) {
                self.solve(rule, 0, term, &mut bindings, &mut firings);
            }
        }
        firings
    }

    /// Builds the right side for each way in which the guards from `next` on hold.
    fn solve(&mut self, rule: Rule<'a>, next: usize, from: TermId, bindings: &mut Bindings, firings: &mut Vec<usize>) {
        let Some(condition) = rule.form.conditions.get(next) else {
            let ty = self.facts(from).ty;
            if let Some(to) = rule.form.right.build(&mut self.arena, bindings, ty).filter(|to| *to != from) {
                firings.push(self.log.len());
                self.log.push(Firing { rule, from, to });
            }
            return;
        };
        let mut inputs = [Bound::Free; MOST_INPUTS];
        for (input, variable) in inputs.iter_mut().zip(&condition.inputs) {
            *input = bindings[*variable];
        }
        let ways = (condition.guard.test)(self, &inputs[..condition.inputs.len()]).unwrap_or_default();
        if let Some(refusals) = self.refusals.as_mut().filter(|_| ways.is_empty()) {
            refusals.insert((&rule.law.name, condition.guard.name));
        }
        for way in ways {
            for (variable, value) in condition.outputs.iter().zip(way) {
                bindings[*variable] = value;
            }
            self.solve(rule, next + 1, from, bindings, firings);
        }
    }
}
