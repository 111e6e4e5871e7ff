//! Equality saturation: egg's runner applies the laws of one stage to the classes of an e-graph.

mod analysis;
mod language;
mod rewrites;
mod stages;

use std::time::Duration;

use egg::{Id, Runner, SimpleScheduler, StopReason};

pub use analysis::Class;
pub use language::{Node, without_clock};
pub use stages::{Alternative, Alternatives, explore, factor, normal_forms};

use super::Budget;
use super::arena::Arena;
use super::laws::{Rewriter, Stage};
use crate::term::TermId;
use analysis::Analyser;

/// An e-graph of the terms of one arena, in its runner.
pub struct Graph<'r, 'a> {
    runner: Runner<Node, Analyser<'r, 'a>>,
    /// The budgets that have stopped a stage.
    pub exhausted: Vec<Budget>,
}

impl<'r, 'a> Graph<'r, 'a> {
    fn new(rewriter: &'r mut Rewriter<'a>, roots: &[TermId]) -> Graph<'r, 'a> {
        // A limit on time would make plans differ from run to run. The back-off scheduler counts matches before their
        // guards, and so would ban the laws that match every aggregate.
        let runner =
            Runner::new(Analyser::new(rewriter)).with_time_limit(Duration::MAX).with_scheduler(SimpleScheduler);
        let runner = runner.with_hook(|runner| {
            runner.egraph.analysis.start_round();
            Ok(())
        });
        let mut graph = Graph { runner, exhausted: Vec::new() };
        for root in roots {
            graph.add(*root);
        }
        graph
    }

    /// Applies a stage's laws until they add nothing, or the graph has more than `nodes`, or `rounds` have passed.
    fn saturate(self, stage: Stage, nodes: usize, rounds: usize) -> Graph<'r, 'a> {
        let Graph { mut runner, mut exhausted } = self;
        runner.iterations.clear();
        runner.stop_reason = None;
        let analyser = &mut runner.egraph.analysis;
        analyser.start_stage(nodes);
        let rewrites = rewrites::of_stage(analyser.rewriter, stage);
        let runner = without_clock(|| runner.with_node_limit(nodes).with_iter_limit(rounds).run(&rewrites));
        match runner.stop_reason {
            Some(StopReason::NodeLimit(_)) => exhausted.push(Budget::Nodes),
            Some(StopReason::IterationLimit(_)) => exhausted.push(Budget::Rounds),
            _ => {}
        }
        Graph { runner, exhausted }
    }

    fn add(&mut self, term: TermId) -> Id {
        analysis::add(&mut self.runner.egraph, term)
    }

    fn size(&self) -> usize {
        self.runner.egraph.total_size()
    }

    fn rewriter(&mut self) -> &mut Rewriter<'a> {
        self.runner.egraph.analysis.rewriter
    }

    pub fn arena(&mut self) -> &mut Arena<'a> {
        &mut self.rewriter().arena
    }

    /// The class of a term that has been added.
    pub fn class_of(&self, term: TermId) -> Id {
        self.find(self.runner.egraph.analysis.ids[&term])
    }

    pub fn find(&self, id: Id) -> Id {
        self.runner.egraph.find(id)
    }

    pub fn class(&self, id: Id) -> &Class {
        &self.runner.egraph[id].data
    }

    /// One of [`Class::members`].
    pub fn node(&self, member: Id) -> &Node {
        self.runner.egraph.id_to_node(member)
    }
}
