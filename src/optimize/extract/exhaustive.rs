//! Exhaustive extraction, by branch and bound.

use super::choice::ClassId;
use super::ledger::Ledger;
use crate::term::TermId;

/// Finds the very cheapest choice by trying all that could beat the ledger's. It is the yardstick for
/// the local search, and says whether it finished within `budget` trial changes.
pub fn search(ledger: &mut Ledger, roots: &[ClassId], budget: usize) -> bool {
    let classes = ledger.model.choice.classes.len();
    let mut search =
        Exhaustive { best: (ledger.total, None), chosen: vec![None; classes], paid: Vec::new(), ledger, budget };
    search.extend(roots.to_vec(), 0);
    let best = search.best.1;
    let finished = search.budget > 0;
    if let Some(chosen) = best {
        ledger.replace(roots, &chosen);
    }
    finished
}

struct Exhaustive<'l, 'm, 'a> {
    ledger: &'l mut Ledger<'m, 'a>,
    best: (i64, Option<Vec<Option<TermId>>>),
    chosen: Vec<Option<TermId>>,
    paid: Vec<usize>,
    budget: usize,
}

impl Exhaustive<'_, '_, '_> {
    /// Pays for the pending work, branching at each class that has no member yet.
    fn extend(&mut self, mut pending: Vec<usize>, mut cost: i64) {
        let mark = self.paid.len();
        let mut undecided = Vec::new();
        while let Some(work) = pending.pop() {
            match self.chosen.get(work) {
                Some(None) => undecided.push(work),
                None if !self.paid.contains(&work) => {
                    self.paid.push(work);
                    cost += self.ledger.model.works[work].cost;
                    pending.extend(&self.ledger.model.works[work].needs);
                }
                _ => {}
            }
        }
        match undecided.pop() {
            _ if cost >= self.best.0 || self.budget == 0 => {}
            None => self.best = (cost, Some(self.chosen.clone())),
            Some(class) => {
                for member in self.ledger.model.choice.classes[class].members.clone() {
                    if !self.reaches(member, class) {
                        self.budget = self.budget.saturating_sub(1);
                        self.chosen[class] = Some(member);
                        let way = self.ledger.model.member(member);
                        self.extend([&undecided[..], &[way]].concat(), cost);
                        self.chosen[class] = None;
                    }
                }
            }
        }
        self.paid.truncate(mark);
    }

    fn reaches(&self, member: TermId, target: ClassId) -> bool {
        let choice = &self.ledger.model.choice;
        let mut classes = choice.inputs(member).iter().map(|input| choice.class(*input));
        classes.any(|class| class == target || self.chosen[class].is_some_and(|next| self.reaches(next, target)))
    }
}
