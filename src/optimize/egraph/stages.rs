//! The runner's stages, in order. Each e-graph starts afresh from the terms that the one before gave.

use egg::Id;
use foldhash::HashSet;

use super::Graph;
use super::analysis::Analyser;
use crate::optimize::groupings::{Grouping, Groupings};
use crate::optimize::laws::{Rewriter, Stage};
use crate::optimize::{Budget, Budgets, Options};
use crate::term::{Op, TermId};

/// Distributing and factoring go one step down an expression or a path in each round.
const DEEPEST: usize = 32;
/// Factoring may double the nodes, and add this many more. A path of n steps can be bracketed with about n³ nodes, but
/// the first rounds, which take the work off the rows themselves, gain the most.
const FACTORING_NODES: usize = 1_000;

/// Distributes composition over pairings and operations, cancels projections, and normalises the rest.
pub fn normal_forms(rewriter: &mut Rewriter, written: &[TermId], budgets: &Budgets) -> Vec<TermId> {
    let graph = Graph::new(rewriter, written);
    let nodes = graph.size().saturating_add(budgets.nodes);
    let graph = graph.saturate(Stage::Distribute, nodes, DEEPEST);
    let distributed = |term: &TermId| {
        let class = graph.class(graph.class_of(*term));
        // If a budget stopped the runner, the normaliser has the same laws.
        if class.facts.is_distributed { class.representative } else { *term }
    };
    let distributed: Vec<TermId> = written.iter().map(distributed).collect();
    drop(graph);
    distributed.into_iter().map(|term| rewriter.normalise(term)).collect()
}

/// Two normal forms that are equal.
#[derive(Clone, Copy)]
pub struct Alternative {
    pub from: TermId,
    pub to: TermId,
    pub is_roll_up: bool,
    /// The law's place in the rewriter's log. An equality that was given has none.
    pub firing: Option<usize>,
}

/// What extraction needs of a saturated e-graph.
pub struct Alternatives {
    /// Every term with its class, each after its arguments.
    pub terms: Vec<(TermId, Id)>,
    pub all: Vec<Alternative>,
    pub exhausted: Vec<Budget>,
}

impl Alternatives {
    /// Only the terms themselves.
    pub fn none(rewriter: &mut Rewriter, roots: &[TermId]) -> Alternatives {
        Graph::new(rewriter, roots).into_alternatives()
    }
}

/// Finds every alternative that the laws and the options give for the sets and aggregates of some normal forms.
pub fn explore(rewriter: &mut Rewriter, roots: &[TermId], options: &Options) -> Alternatives {
    let Budgets { nodes, rounds, .. } = options.budgets;
    let mut graph = Graph::new(rewriter, roots);
    graph.rewriter().groupings = Groupings::new(graph.groupings());
    // Roll-ups matter most, so the other laws may use only half of the nodes.
    let mut graph = graph.saturate(Stage::Explore, nodes / 2, rounds);
    for (result, equal) in &options.equalities {
        graph.assume(*result, *equal);
    }
    let wanted = graph.groupings();
    let Rewriter { arena, groupings, .. } = graph.rewriter();
    groupings.propose(arena, &wanted, options.offering());
    graph.saturate(Stage::Share, nodes, rounds).into_alternatives()
}

/// Gives each function of the chosen terms its factored forms, which work it out on a table that the rows link to.
pub fn factor<'r, 'a>(rewriter: &'r mut Rewriter<'a>, roots: &[TermId], budgets: &Budgets) -> Graph<'r, 'a> {
    let graph = Graph::new(rewriter, roots);
    let nodes = graph.size() + budgets.nodes.min(graph.size() + FACTORING_NODES);
    graph.saturate(Stage::Factor, nodes, DEEPEST)
}

impl Graph<'_, '_> {
    /// Takes it on trust that an image or an aggregate equals another term.
    fn assume(&mut self, result: TermId, equal: TermId) {
        let rewriter = self.rewriter();
        let mut from = rewriter.normalise(result);
        let mut to = equal;
        let arena = &mut rewriter.arena;
        let Some((set, key)) = arena.grouping(from) else { return };
        // The queries' groupings are by their least keys, so this one must be too.
        let least = arena.least_key(set, key);
        if let (Some(there), Some(back)) = (arena.express(least, key), arena.express(key, least)) {
            let mut args = arena.args(from);
            args[1] = least;
            to = if args.len() == 2 { arena.add(Op::Image, [equal, there]) } else { arena.then(back, equal) };
            from = arena.with_args(from, args);
        }
        let to = rewriter.normalise(to);
        let left = self.add(from);
        let right = self.add(to);
        self.runner.egraph.union(left, right);
        self.runner.egraph.analysis.alternatives.push(Alternative { from, to, is_roll_up: false, firing: None });
    }

    /// The set and the key of every image and aggregate, as a law's variables will stand for them.
    fn groupings(&self) -> Vec<Grouping> {
        let analyser = &self.runner.egraph.analysis;
        let representative = |term: TermId| self.class(self.class_of(term)).representative;
        let all = analyser.terms.iter().filter_map(|term| analyser.rewriter.arena.grouping(*term));
        let mut seen = HashSet::default();
        all.map(|(set, key)| (representative(set), representative(key))).filter(|each| seen.insert(*each)).collect()
    }

    fn into_alternatives(self) -> Alternatives {
        let terms = self.runner.egraph.analysis.terms.iter().map(|term| (*term, self.class_of(*term))).collect();
        let Analyser { mut alternatives, ids, .. } = self.runner.egraph.analysis;
        // The runner finds them law by law. Extraction does better when it meets them term by term, the oldest first.
        alternatives.sort_by_cached_key(|alternative| {
            (alternative.is_roll_up, alternative.firing.is_none(), ids[&alternative.from])
        });
        Alternatives { terms, all: alternatives, exhausted: self.exhausted }
    }
}
