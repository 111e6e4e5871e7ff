//! The cost of the whole plan under the present choice, kept up to date as the choice changes.

use super::choice::ClassId;
use crate::optimize::cost::{Model, WorkId};
use crate::term::TermId;

pub struct Ledger<'m, 'a> {
    pub model: Model<'m, 'a>,
    pub total: i64,
    /// For each piece of work, how many in the plan need it.
    users: Vec<u32>,
    /// Each class that was changed, and what it had before.
    journal: Vec<(ClassId, TermId)>,
    /// How many changes have been tried.
    pub changes: usize,
}

impl<'m, 'a> Ledger<'m, 'a> {
    pub fn new(model: Model<'m, 'a>) -> Ledger<'m, 'a> {
        Ledger { users: vec![0; model.works.len()], model, total: 0, journal: Vec::new(), changes: 0 }
    }

    pub fn is_needed(&self, work: WorkId) -> bool {
        self.users[work] > 0
    }

    pub fn chosen(&self, class: ClassId) -> TermId {
        self.model.choice.classes[class].chosen
    }

    // Most calls only change a count, and the search makes millions of them.
    #[inline(always)]
    pub fn need(&mut self, work: WorkId) {
        self.users[work] += 1;
        if self.users[work] == 1 {
            self.pay_for(work);
        }
    }

    #[inline(always)]
    pub fn release(&mut self, work: WorkId) {
        self.users[work] -= 1;
        if self.users[work] == 0 {
            self.refund(work);
        }
    }

    fn pay_for(&mut self, work: WorkId) {
        if work < self.model.choice.classes.len() && self.model.works[work].needs.is_empty() {
            let way = self.way(self.chosen(work));
            self.model.works[work].needs.push(way);
        }
        self.total += self.model.works[work].cost;
        for index in 0..self.model.works[work].needs.len() {
            self.need(self.model.works[work].needs[index]);
        }
    }

    fn refund(&mut self, work: WorkId) {
        self.total -= self.model.works[work].cost;
        for index in 0..self.model.works[work].needs.len() {
            self.release(self.model.works[work].needs[index]);
        }
    }

    pub fn need_all(&mut self, roots: &[ClassId]) {
        for root in roots {
            self.need(*root);
        }
    }

    pub fn release_all(&mut self, roots: &[ClassId]) {
        for root in roots {
            self.release(*root);
        }
    }

    fn way(&mut self, member: TermId) -> WorkId {
        let way = self.model.member(member);
        self.users.resize(self.model.works.len(), 0);
        way
    }

    /// Chooses a member for its class, unless that would make a cycle.
    pub fn choose(&mut self, class: ClassId, member: TermId) -> bool {
        let before = self.chosen(class);
        if before != member {
            self.changes += 1;
            if !self.model.choice.allows(class, member) {
                return false;
            }
            self.journal.push((class, before));
            self.set(class, member);
        }
        true
    }

    fn set(&mut self, class: ClassId, member: TermId) {
        self.model.choice.classes[class].chosen = member;
        // Work is priced only once the plan needs it.
        let old = self.model.works[class].needs.pop();
        if self.is_needed(class) {
            let way = self.way(member);
            self.model.works[class].needs.push(way);
            self.need(way);
            if let Some(old) = old {
                self.release(old);
            }
        }
    }

    /// Takes another whole choice, which has a member for each class that the roots then need.
    pub fn replace(&mut self, roots: &[ClassId], chosen: &[Option<TermId>]) {
        self.release_all(roots);
        for (class, member) in chosen.iter().enumerate() {
            if let Some(member) = member {
                self.set(class, *member);
            }
        }
        self.need_all(roots);
    }

    /// A point to which changes can be undone.
    pub fn mark(&self) -> usize {
        self.journal.len()
    }

    pub fn undo(&mut self, mark: usize) {
        while self.journal.len() > mark {
            if let Some((class, member)) = self.journal.pop() {
                self.set(class, member);
            }
        }
    }

    /// What each of these classes costs, when work that several need is divided equally among them.
    pub fn shares(&mut self, roots: &[ClassId]) -> Vec<f64> {
        let mut sharers = vec![0.0; self.users.len()];
        let reach = |root: &ClassId| {
            let mut found = vec![*root];
            let mut seen = foldhash::HashSet::default();
            let mut next = 0;
            while let Some(&work) = found.get(next) {
                sharers[work] += 1.0;
                found.extend(self.model.works[work].needs.iter().filter(|need| seen.insert(**need)));
                next += 1;
            }
            found
        };
        let needs: Vec<Vec<WorkId>> = roots.iter().map(reach).collect();
        let share = |work: &WorkId| self.model.works[*work].cost as f64 / sharers[*work];
        needs.iter().map(|works| works.iter().map(share).sum()).collect()
    }
}
