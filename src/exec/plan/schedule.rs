//! Puts the tasks in order, and into as few passes over the large relations as their dependencies allow.

use foldhash::{HashMap, HashSet};

use super::{Branch, Expr, ExprId, Kind, Pass, Planner, RelationId, Role, Sink, Task};

/// Something that tasks make and other tasks wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Need {
    Relation(RelationId),
    Memo(RelationId, ExprId),
}

impl Task {
    pub(super) fn exprs(&self) -> Vec<ExprId> {
        [&self.sink.exprs()[..], &self.conditions].concat()
    }

    /// What it delivers to a relation, other than the inputs of aggregates.
    pub(super) fn columns(&self) -> &[ExprId] {
        if let Sink::Feed { columns, .. } = &self.sink { columns } else { &[] }
    }

    pub(super) fn columns_mut(&mut self) -> &mut Vec<ExprId> {
        let Sink::Feed { columns, .. } = &mut self.sink else { unreachable!("only a feed delivers columns") };
        columns
    }

    pub(super) fn makes(&self) -> Need {
        match self.sink {
            Sink::Feed { relation, .. } => Need::Relation(relation),
            Sink::Memo(expr) => Need::Memo(self.scan, expr),
        }
    }
}

impl Planner<'_> {
    fn needs_of_exprs(&self, exprs: impl IntoIterator<Item = ExprId>) -> Vec<Need> {
        let need = |id: ExprId| match self.exprs[id] {
            Expr::Find(relation, _) => Some(Need::Relation(relation)),
            Expr::Gather(column, _) => match column.role {
                Role::Memo(expr) => Some(Need::Memo(column.relation, expr)),
                Role::Key(_) | Role::Value(_) => None,
            },
            _ => None,
        };
        self.exprs.closure(exprs).into_iter().filter_map(need).collect()
    }

    fn needs(&self, task: &Task) -> Vec<Need> {
        let mut needs = self.needs_of_exprs(task.exprs());
        match self.relations[task.scan.0].kind {
            Kind::Join { left, right, .. } => needs.extend([Need::Relation(left), Need::Relation(right)]),
            _ => needs.push(Need::Relation(task.scan)),
        }
        needs
    }

    fn makers_of(&self, need: Need) -> &[usize] {
        self.makers.get(&need).map_or(&[], Vec::as_slice)
    }

    /// Every task that must run for these needs to be met.
    fn tasks_behind(&self, mut pending: Vec<Need>) -> HashSet<usize> {
        let mut tasks = HashSet::default();
        while let Some(need) = pending.pop() {
            for task in self.makers_of(need) {
                if tasks.insert(*task) {
                    pending.extend(self.needs(&self.tasks[*task]));
                }
            }
        }
        tasks
    }

    /// The tasks that must run for some relations to be whole, in order.
    pub(super) fn tasks_for(&self, relations: &[RelationId]) -> Vec<usize> {
        let mut tasks = Vec::from_iter(self.tasks_behind(relations.iter().copied().map(Need::Relation).collect()));
        tasks.sort_unstable();
        tasks
    }

    pub(super) fn feeds_of(&self, relation: RelationId) -> Vec<usize> {
        self.makers_of(Need::Relation(relation)).to_vec()
    }

    pub(super) fn depend_on(&self, exprs: &[ExprId], relation: RelationId) -> bool {
        let behind = self.tasks_behind(self.needs_of_exprs(exprs.iter().copied()));
        self.makers_of(Need::Relation(relation)).iter().any(|task| behind.contains(task))
    }

    /// The smallest relation with work ready goes first, so that work piles up for the large ones.
    pub(super) fn schedule(&self, answers: &[RelationId]) -> Vec<Pass> {
        let mut waiting = self.tasks_for(answers);
        let waits_for = |task: &Task| self.needs(task).iter().flat_map(|need| self.makers_of(*need)).copied().collect();
        let waits_for: Vec<Vec<usize>> = self.tasks.iter().map(waits_for).collect();
        let mut done = vec![false; self.tasks.len()];
        let mut passes = Vec::new();
        loop {
            let mut ready: Vec<usize> =
                waiting.iter().copied().filter(|task| waits_for[*task].iter().all(|other| done[*other])).collect();
            let by_size = |scan: &RelationId| (self.relations[scan.0].estimated_rows as u64, *scan);
            let Some(scan) = ready.iter().map(|task| self.tasks[*task].scan).min_by_key(by_size) else { break };
            ready.retain(|task| self.tasks[*task].scan == scan);
            ready.iter().for_each(|task| done[*task] = true);
            waiting.retain(|task| !done[*task]);
            let mut completes = Vec::new();
            for need in ready.iter().map(|task| self.tasks[*task].makes()) {
                if let Need::Relation(relation) = need
                    && self.makers_of(need).iter().all(|task| done[*task])
                    && !completes.contains(&relation)
                {
                    completes.push(relation);
                }
            }
            let root = self.branch(ready.iter().map(|task| self.tasks[*task].clone()).collect());
            passes.push(Pass { scan, root, completes, keeps_for: None });
        }
        assert!(waiting.is_empty(), "tasks never wait for each other in a circle");
        if self.speculative {
            self.pair_repeated_scans(&mut passes);
        }
        passes
    }

    fn pair_repeated_scans(&self, passes: &mut [Pass]) {
        for later in 0..passes.len() {
            let ([earlier @ .., pass], _) = passes.split_at_mut(later + 1) else { continue };
            let serves = |other: &&mut Pass| {
                let conditions = &other.root.conditions;
                let implied =
                    !conditions.is_empty() && conditions.iter().all(|known| pass.root.conditions.contains(known));
                other.scan == pass.scan && other.keeps_for.is_none() && implied
            };
            if matches!(self.relations[pass.scan.0].kind, Kind::Table(_))
                && let Some(other) = earlier.iter_mut().filter(serves).max_by_key(|other| other.root.conditions.len())
            {
                other.keeps_for = Some(later);
            }
        }
    }

    /// Tests each condition that several tasks share once.
    fn branch(&self, mut tasks: Vec<Task>) -> Branch {
        let mut branch = Branch::default();
        while !tasks.is_empty() {
            let Some(condition) = self.commonest_condition(&tasks) else { break };
            let takes = |task: &mut Task| self.testable(task).contains(&condition);
            let mut narrowed: Vec<Task> = tasks.extract_if(.., takes).collect();
            if tasks.is_empty() && branch.branches.is_empty() {
                narrowed.iter_mut().for_each(|task| task.conditions.retain(|other| *other != condition));
                branch.conditions.push(condition);
                tasks = narrowed;
            } else {
                branch.branches.push(self.branch(narrowed));
            }
        }
        branch.sinks = tasks.into_iter().map(|task| task.sink).collect();
        branch
    }

    /// The conditions of a task that could be tested next.
    fn testable<'t>(&self, task: &'t Task) -> &'t [ExprId] {
        if self.speculative { &task.conditions } else { &task.conditions[..task.conditions.len().min(1)] }
    }

    fn commonest_condition(&self, tasks: &[Task]) -> Option<ExprId> {
        let mut takers: HashMap<ExprId, usize> = HashMap::default();
        for condition in tasks.iter().flat_map(|task| self.testable(task)) {
            *takers.entry(*condition).or_default() += 1;
        }
        takers
            .into_iter()
            .max_by_key(|(condition, takers)| (*takers, std::cmp::Reverse(*condition)))
            .map(|(condition, _)| condition)
    }
}
