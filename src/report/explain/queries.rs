//! Says, for each query, what the optimiser made of it and by which laws.

use super::amounts::duration;
use crate::optimize::{Obstacle, QueryExplanation, Rejection, Step};
use crate::term::notation::{Notation, Phrase};
use crate::term::{Op, Program, Query, Terms};

/// A law is shown at work this many times in one query, and the rest are counted.
const EXAMPLES_OF_A_LAW: usize = 3;

/// The same for two phrases that differ only in the order of their parts.
fn letters(phrase: &str) -> Vec<char> {
    let mut letters: Vec<char> = phrase.chars().collect();
    letters.sort_unstable();
    letters
}

pub struct Queries<'a> {
    program: &'a Program,
    terms: &'a Terms,
    notation: Notation<'a>,
    /// The laws whose sentence has been given.
    told: Vec<String>,
}

impl<'a> Queries<'a> {
    pub fn new(program: &'a Program, terms: &'a Terms) -> Queries<'a> {
        Queries { program, terms, notation: Notation::new(terms, &program.catalog), told: Vec::new() }
    }

    /// `ancestry` names the results that the answer comes from, the nearest first.
    pub fn lines(&mut self, query: &Query, explained: &QueryExplanation, ancestry: &[String]) -> Vec<String> {
        let before = duration(explained.written_cost);
        let after = duration(explained.chosen_cost);
        let name = Phrase::name(&query.name);
        let mut lines =
            vec![format!("{name} ← {} (cost {before} as written, {after} as chosen)", ancestry.join(" ← "))];
        let [written, chosen] =
            [explained.written, explained.chosen].map(|root| self.notation.draft(root, query.columns.len()));
        lines.push(format!("  written  {}", self.notation.show(&written)));
        lines.extend(self.definitions());
        lines.push(format!(
            "  chosen   {}",
            if chosen == written { "the same".into() } else { self.notation.show(&chosen) }
        ));
        lines.extend(self.definitions());
        lines.extend(self.steps(&explained.steps, query.columns.len(), false));
        lines.extend(explained.rejections.iter().map(|rejection| self.rejection(rejection)));
        lines.extend(self.definitions());
        lines
    }

    fn definitions(&mut self) -> Vec<String> {
        self.notation.definitions().iter().map(|definition| format!("           {definition}")).collect()
    }

    /// A proof, without the steps that change nothing to the eye, and without bookkeeping unless it is wanted.
    pub fn steps(&mut self, steps: &[Step], columns: usize, with_bookkeeping: bool) -> Vec<String> {
        let mut shown: Vec<(&Step, [String; 2])> = Vec::new();
        for step in steps.iter().filter(|step| with_bookkeeping || !step.is_quiet) {
            let sides = [step.from, step.to].map(|term| self.notation.draft(term, columns));
            // A grouping's rows go the same way as its aggregates, which say more.
            let has_aggregate = |other: &Step| {
                let (op, args) = self.terms.view(other.from);
                other.law == step.law && matches!(op, Op::Agg(..)) && args.starts_with(&self.terms[step.from].args)
            };
            let is_implied = self.terms[step.from].op == Op::Image && steps.iter().any(has_aggregate);
            let is_visible = sides[0] != sides[1] && (with_bookkeeping || letters(&sides[0]) != letters(&sides[1]));
            if is_visible && !is_implied && shown.iter().all(|(_, known)| *known != sides) {
                shown.push((step, sides));
            }
        }
        let mut lines = Vec::new();
        let mut number = 0;
        for (index, (step, [from, to])) in shown.iter().enumerate() {
            let uses = |steps: &[(&Step, _)]| steps.iter().filter(|(other, _)| other.law == step.law).count();
            let earlier = uses(&shown[..index]);
            let later = uses(&shown[index + 1..]);
            if earlier >= EXAMPLES_OF_A_LAW && !with_bookkeeping {
                continue;
            }
            if index == 0 || shown[index - 1].0.law != step.law {
                number += 1;
                lines.push(format!("  {number}. {}", self.heading(step)));
            }
            lines.push(format!("       {}", self.notation.show(from)));
            lines.push(format!("     = {}", self.notation.show(to)));
            lines.extend(self.definitions());
            if earlier + 1 == EXAMPLES_OF_A_LAW && later > 0 && !with_bookkeeping {
                lines.push(format!("       and {later} more like these"));
            }
        }
        lines
    }

    fn heading(&mut self, step: &Step) -> String {
        let law = format!("{}{}", step.law, if step.is_reversed { ", backwards" } else { "" });
        if self.told.contains(&step.law) {
            return law;
        }
        self.told.push(step.law.clone());
        format!("{law}: {}", step.says)
    }

    fn rejection(&mut self, rejection: &Rejection) -> String {
        let reason = match rejection.obstacle {
            Obstacle::DistinctCount => "a distinct count cannot be added up".into(),
            Obstacle::Quantile => "a median or a quantile cannot be had from those of its parts".into(),
            Obstacle::Week => "a week does not determine its month or its year".into(),
            Obstacle::FilterSplitsGroups(condition) => {
                format!("{} can keep part of a group", self.notation.draft_on(rejection.set, condition))
            }
            Obstacle::Cost => "a direct pass is cheaper".into(),
        };
        let other = Phrase::name(self.program.all_queries().nth(rejection.query).map_or("", |query| &query.name));
        let key = self.notation.draft_on(rejection.set, rejection.key);
        self.notation.show(&format!("  not rolled up from the groups by {key} of {other}: {reason}"))
    }
}
