//! The e-graph: all the normal forms of a file's queries, and every alternative that the laws give them.

use std::mem::{Discriminant, discriminant};

use egg::{Analysis, DidMerge, EGraph, Id, Language};
use foldhash::{HashMap, HashSet};

use super::algebra::Algebra;
use super::groupings::{Grouping, Groupings};
use super::law::Stage;
use super::rewrite::Rewriter;
use super::{Budget, Budgets, Options};
use crate::base::value::Type;
use crate::term::{Op, TermId, Terms};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node {
    pub op: Op,
    pub args: Vec<Id>,
}

impl Language for Node {
    type Discriminant = Discriminant<Op>;

    fn discriminant(&self) -> Discriminant<Op> {
        discriminant(&self.op)
    }

    fn matches(&self, other: &Node) -> bool {
        self.op == other.op && self.args.len() == other.args.len()
    }

    fn children(&self) -> &[Id] {
        &self.args
    }

    fn children_mut(&mut self) -> &mut [Id] {
        &mut self.args
    }
}

/// What a class's terms are. Two that differ here cannot be equal, so a law that joins them is wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sort {
    Set,
    Scalar(Type),
    /// It gives tuples, or its type depends on its input.
    Function,
}

#[derive(Default)]
pub struct Sorts;

impl Analysis<Node> for Sorts {
    type Data = Sort;

    fn make(graph: &mut EGraph<Node, Sorts>, node: &Node, _: Id) -> Sort {
        match node.op {
            Op::Rows(_) | Op::One | Op::Filter | Op::Image | Op::Union | Op::Product | Op::On => Sort::Set,
            Op::Const(ty, _) | Op::Call(_, ty) | Op::Agg(_, ty) | Op::Window(_, ty) => Sort::Scalar(ty),
            Op::Member => Sort::Scalar(Type::Bool),
            Op::Then => graph[node.args[1]].data,
            Op::Id | Op::All | Op::Pair | Op::Proj(_) | Op::Edge(..) => Sort::Function,
        }
    }

    fn merge(&mut self, kept: &mut Sort, other: Sort) -> DidMerge {
        match (*kept, other) {
            (Sort::Function, Sort::Scalar(_)) => {
                *kept = other;
                DidMerge(true, false)
            }
            (Sort::Scalar(_), Sort::Function) => DidMerge(false, true),
            _ => {
                debug_assert_eq!(*kept, other, "a law joined terms of different types");
                DidMerge(false, false)
            }
        }
    }
}

/// egg's graph, holding terms of one arena.
pub struct TermGraph {
    pub egraph: EGraph<Node, Sorts>,
    ids: HashMap<TermId, Id>,
    /// Each after its arguments.
    pub terms: Vec<TermId>,
}

impl TermGraph {
    pub fn new(egraph: EGraph<Node, Sorts>) -> TermGraph {
        TermGraph { egraph, ids: HashMap::default(), terms: Vec::new() }
    }

    pub fn add(&mut self, terms: &Terms, term: TermId) -> Id {
        if let Some(id) = self.ids.get(&term) {
            return *id;
        }
        let (op, args) = terms.view(term);
        let node = Node { op: op.clone(), args: args.iter().map(|arg| self.add(terms, *arg)).collect() };
        let id = self.egraph.add_uncanonical(node);
        self.ids.insert(term, id);
        self.terms.push(term);
        id
    }

    pub fn class(&self, term: TermId) -> Id {
        self.egraph.find(self.ids[&term])
    }

    pub fn rebuild(&mut self) {
        // egg times itself, and the first reading of its real clock spins for up to 200 ms to calibrate.
        quanta::with_clock(&quanta::Clock::mock().0, || self.egraph.rebuild());
    }
}

/// Whether a term is computed as a whole, for all its elements or keys. Only these have alternatives.
pub fn is_result(op: &Op) -> bool {
    op.is_set() || matches!(op, Op::Agg(..) | Op::Window(..))
}

/// Two normal forms that are equal.
#[derive(Clone, Copy)]
pub struct Alternative {
    pub from: TermId,
    pub to: TermId,
    pub is_roll_up: bool,
}

pub struct Graph {
    pub graph: TermGraph,
    pub alternatives: Vec<Alternative>,
}

impl Graph {
    pub fn new(terms: &Terms, roots: &[TermId]) -> Graph {
        let mut graph = TermGraph::new(EGraph::default());
        for root in roots {
            graph.add(terms, *root);
        }
        Graph { graph, alternatives: Vec::new() }
    }

    fn join(&mut self, terms: &Terms, alternative: Alternative) {
        let from = self.graph.add(terms, alternative.from);
        let to = self.graph.add(terms, alternative.to);
        self.graph.egraph.union(from, to);
        self.alternatives.push(alternative);
    }

    /// Takes it on trust that an image or an aggregate equals another term.
    fn assume(&mut self, rewriter: &mut Rewriter, result: TermId, equal: TermId) {
        let mut from = rewriter.normalise(result);
        let mut to = equal;
        let algebra = &mut rewriter.algebra;
        let Some((set, key)) = algebra.grouping(from) else { return };
        // The queries' groupings are by their least keys, so this one must be too.
        let least = algebra.least_key(set, key);
        if let (Some(there), Some(back)) = (algebra.express(least, key), algebra.express(key, least)) {
            let mut args = algebra.args(from);
            args[1] = least;
            to = if args.len() == 2 { algebra.add(Op::Image, [equal, there]) } else { algebra.then(back, equal) };
            from = algebra.with_args(from, args);
        }
        let to = rewriter.normalise(to);
        self.join(&rewriter.algebra.terms, Alternative { from, to, is_roll_up: false });
    }

    /// Gives each term its alternatives, then each term that those added, and so on. It fails with the budget
    /// that stopped it. Roll-ups matter most, so other stages may use only half of the nodes.
    fn saturate(&mut self, rewriter: &mut Rewriter, stage: Stage, budgets: &Budgets) -> Result<(), Budget> {
        let is_roll_up = stage == Stage::Share;
        let mut done = 0;
        for _ in 0..budgets.rounds {
            let known = self.graph.terms.len();
            for index in std::mem::replace(&mut done, known)..known {
                let from = self.graph.terms[index];
                if self.graph.terms.len() >= if is_roll_up { budgets.nodes } else { budgets.nodes / 2 } {
                    return Err(Budget::Nodes);
                }
                if !is_result(rewriter.algebra.op(from)) {
                    continue;
                }
                for result in rewriter.apply(stage, from, false) {
                    let to = rewriter.normalise(result);
                    if to != from {
                        self.join(&rewriter.algebra.terms, Alternative { from, to, is_roll_up });
                    }
                }
            }
        }
        if done == self.graph.terms.len() { Ok(()) } else { Err(Budget::Rounds) }
    }

    /// Adds every alternative that the laws and the options give, and says which budgets ran out.
    pub fn explore(&mut self, rewriter: &mut Rewriter, options: &Options, any_size: bool) -> Vec<Budget> {
        rewriter.groupings = Groupings::new(self.groupings(&rewriter.algebra));
        let mut exhausted = Vec::from_iter(self.saturate(rewriter, Stage::Explore, &options.budgets).err());
        for (result, equal) in &options.equalities {
            self.assume(rewriter, *result, *equal);
        }
        let wanted = self.groupings(&rewriter.algebra);
        rewriter.groupings.propose(&mut rewriter.algebra, &wanted, any_size);
        exhausted.extend(self.saturate(rewriter, Stage::Share, &options.budgets).err());
        exhausted.dedup();
        if !self.alternatives.is_empty() {
            self.graph.rebuild();
        }
        exhausted
    }

    fn groupings(&self, algebra: &Algebra) -> Vec<Grouping> {
        let mut seen = HashSet::default();
        self.graph.terms.iter().filter_map(|term| algebra.grouping(*term)).filter(|each| seen.insert(*each)).collect()
    }
}
