//! Says, for each query, what the optimiser made of it, with every step as an equation.

use super::steps::{heading, is_visible, rejection};
use crate::optimize::{QueryExplanation, Step};
use crate::term::notation::Notation;
use crate::term::{Op, Program, Query, Terms};

pub struct Proofs<'a> {
    program: &'a Program,
    terms: &'a Terms,
    notation: Notation<'a>,
    /// The laws whose sentence has been given.
    told: Vec<String>,
}

impl<'a> Proofs<'a> {
    pub fn new(program: &'a Program, terms: &'a Terms) -> Proofs<'a> {
        Proofs { program, terms, notation: Notation::new(terms, &program.catalog), told: Vec::new() }
    }

    pub fn of_query(&mut self, query: &Query, explained: &QueryExplanation, ancestry: &[String]) -> Vec<String> {
        let mut lines = vec![heading(query, explained, ancestry)];
        let written = self.notation.draft(explained.written, query.columns.len());
        let chosen = self.notation.draft(explained.chosen, query.columns.len());
        lines.push(format!("  written  {}", self.notation.show(&written)));
        lines.extend(self.definitions());
        let chosen = if chosen == written { "the same".into() } else { self.notation.show(&chosen) };
        lines.push(format!("  chosen   {chosen}"));
        lines.extend(self.definitions());
        lines.extend(self.steps(&explained.steps, query.columns.len(), true));
        for refused in &explained.rejections {
            let reason = rejection(refused, self.program, &mut self.notation);
            lines.push(self.notation.show(&reason));
        }
        lines.extend(self.definitions());
        lines
    }

    fn definitions(&mut self) -> Vec<String> {
        self.notation.definitions().iter().map(|definition| format!("           {definition}")).collect()
    }

    /// A proof, without the steps whose sides read the same, and without bookkeeping unless it is wanted.
    pub fn steps(&mut self, steps: &[Step], columns: usize, with_bookkeeping: bool) -> Vec<String> {
        let mut shown: Vec<(&Step, [String; 2])> = Vec::new();
        for step in steps {
            let sides = [step.from, step.to].map(|term| self.notation.draft(term, columns));
            let is_bookkeeping = step.is_quiet || !is_visible(&sides) || self.goes_with_an_aggregate(step, steps);
            let is_new = shown.iter().all(|(_, known)| *known != sides);
            if sides[0] != sides[1] && is_new && (with_bookkeeping || !is_bookkeeping) {
                shown.push((step, sides));
            }
        }
        let mut lines = Vec::new();
        let runs = shown.chunk_by(|(a, _), (b, _)| a.law == b.law && a.is_reversed == b.is_reversed);
        for (index, run) in runs.enumerate() {
            lines.push(format!("  {}. {}", index + 1, self.law(run[0].0)));
            for (_, [from, to]) in run {
                lines.push(format!("       {}", self.notation.show(from)));
                lines.push(format!("     = {}", self.notation.show(to)));
                lines.extend(self.definitions());
            }
        }
        lines
    }

    /// A grouping's rows go the same way as its aggregates, which say more.
    fn goes_with_an_aggregate(&self, step: &Step, steps: &[Step]) -> bool {
        let is_its_aggregate = |other: &Step| {
            let (op, args) = self.terms.view(other.from);
            other.law == step.law && matches!(op, Op::Agg(..)) && args.starts_with(&self.terms[step.from].args)
        };
        self.terms[step.from].op == Op::Image && steps.iter().any(is_its_aggregate)
    }

    fn law(&mut self, step: &Step) -> String {
        let law = format!("{}{}", step.law, if step.is_reversed { ", backwards" } else { "" });
        if self.told.contains(&step.law) {
            return law;
        }
        self.told.push(step.law.clone());
        format!("{law}: {}", step.says)
    }
}
