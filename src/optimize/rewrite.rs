//! Applies laws to terms.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::algebra::Algebra;
use super::groupings::Groupings;
use super::law::{Form, Law, Stage};
use super::pattern::{Bindings, Bound, UNBOUND};
use crate::term::TermId;

/// One use of a law, which made `to` from `from`.
#[derive(Clone, Copy)]
pub struct Rewrite<'a> {
    pub law: &'a Law,
    pub from: TermId,
    pub to: TermId,
}

pub struct Rewriter<'a> {
    pub algebra: Algebra<'a>,
    pub groupings: Groupings,
    /// Every use of a law so far. A proof is found among these.
    pub log: Vec<Rewrite<'a>>,
    /// Each law and guard such that the law matched a term but the guard said no, if these are being noted.
    pub refusals: Option<BTreeSet<(&'a str, &'static str)>>,
    /// Once the log is this long, no law applies any more.
    budget: usize,
    /// By stage.
    forms: [Vec<(&'a Law, &'a Form)>; 5],
    rewritten: [HashMap<TermId, TermId>; 5],
}

impl<'a> Rewriter<'a> {
    pub fn new(algebra: Algebra<'a>, laws: impl Iterator<Item = &'a Law>, budget: usize) -> Rewriter<'a> {
        let (groupings, log, rewritten) = Default::default();
        let mut forms: [Vec<_>; 5] = Default::default();
        for law in laws {
            for stage in &law.stages {
                forms[*stage as usize].extend(law.forms.iter().map(|form| (law, form)));
            }
        }
        Rewriter { algebra, groupings, log, refusals: None, budget, forms, rewritten }
    }

    pub fn is_exhausted(&self) -> bool {
        self.log.len() >= self.budget
    }

    pub fn normalise(&mut self, term: TermId) -> TermId {
        self.settle(Stage::Normalise, term)
    }

    /// The normal form of a term that has been normalised before.
    pub fn normal_form(&self, term: TermId) -> TermId {
        self.rewritten[Stage::Normalise as usize].get(&term).copied().unwrap_or(term)
    }

    /// Rewrites from the leaves up until no law of the stage applies.
    pub fn settle(&mut self, stage: Stage, term: TermId) -> TermId {
        if self.algebra.terms[term].args.is_empty() {
            return term;
        }
        if let Some(known) = self.rewritten[stage as usize].get(&term) {
            return *known;
        }
        // Laws that undo each other then stop here instead of looping.
        self.rewritten[stage as usize].insert(term, term);
        let args = self.algebra.args(term).into_iter().map(|arg| self.settle(stage, arg)).collect();
        let rebuilt = self.algebra.with_args(term, args);
        let next = if rebuilt == term { self.apply(stage, term, true).pop() } else { Some(rebuilt) };
        let Some(next) = next else { return term };
        let settled = self.settle(stage, next);
        self.rewritten[stage as usize].insert(term, settled);
        settled
    }

    /// Rewrites each term at most once, from the top down.
    pub fn descend(&mut self, stage: Stage, term: TermId) -> TermId {
        if let Some(known) = self.rewritten[stage as usize].get(&term) {
            return *known;
        }
        let top = self.apply(stage, term, true).pop().unwrap_or(term);
        let args = self.algebra.args(top).into_iter().map(|arg| self.descend(stage, arg)).collect();
        let result = self.algebra.with_args(top, args);
        self.rewritten[stage as usize].insert(term, result);
        result
    }

    /// What the laws of a stage make of a term as a whole.
    pub fn apply(&mut self, stage: Stage, term: TermId, first_only: bool) -> Vec<TermId> {
        let mut results = Vec::new();
        for index in 0..self.forms[stage as usize].len() {
            let (law, form) = self.forms[stage as usize][index];
            if !form.left.admits(self.algebra.op(term)) || self.is_exhausted() {
                continue;
            }
            let mut bindings = UNBOUND;
            if form.left.matches(&self.algebra.terms, term, &mut bindings) {
                self.solve((law, form), 0, term, bindings, &mut results);
                if first_only && !results.is_empty() {
                    break;
                }
            }
        }
        results
    }

    /// Builds the right side for each way in which the guards from `next` on hold.
    fn solve(
        &mut self,
        (law, form): (&'a Law, &'a Form),
        next: usize,
        term: TermId,
        mut bindings: Bindings,
        results: &mut Vec<TermId>,
    ) {
        let Some(condition) = form.conditions.get(next) else {
            let ty = self.algebra.traits(term).ty;
            if let Some(to) = form.right.build(&mut self.algebra, &bindings, ty).filter(|to| *to != term) {
                self.log.push(Rewrite { law, from: term, to });
                results.push(to);
            }
            return;
        };
        let mut inputs = UNBOUND;
        for (input, variable) in inputs.iter_mut().zip(&condition.inputs) {
            *input = bindings[*variable];
        }
        let ways: Vec<Vec<Bound>> = (condition.guard.test)(self, &inputs[..condition.inputs.len()]).unwrap_or_default();
        if let Some(refusals) = self.refusals.as_mut().filter(|_| ways.is_empty()) {
            refusals.insert((&law.name, condition.guard.name));
        }
        for way in ways {
            for (variable, value) in condition.outputs.iter().zip(way) {
                bindings[*variable] = value;
            }
            self.solve((law, form), next + 1, term, bindings, results);
        }
    }
}
