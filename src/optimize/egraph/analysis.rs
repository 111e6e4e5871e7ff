//! egg's analysis: each class's type, nullability and dependencies, and one term that represents it.

use std::ops::Range;

use egg::{Analysis, DidMerge, Id, Subst};
use foldhash::{HashMap, HashSet};

use super::{Alternative, Node};
use crate::optimize::facts::Facts;
use crate::optimize::laws::Rewriter;
use crate::term::TermId;

pub type EGraph<'r, 'a> = egg::EGraph<Node, Analyser<'r, 'a>>;

#[derive(Debug)]
pub struct Class {
    pub facts: Facts,
    /// A law's variable that matches the class stands for this term. It is the oldest distributed one, if there is one.
    pub representative: TermId,
    /// Its e-nodes, oldest first, each by the id that it was added with. Unlike a class's id, that never changes.
    pub members: Vec<Id>,
}

/// All that searchers and appliers need besides the classes, since egg hands them only the e-graph.
pub struct Analyser<'r, 'a> {
    pub rewriter: &'r mut Rewriter<'a>,
    /// The terms that have been added, each after its arguments.
    pub terms: Vec<TermId>,
    pub ids: HashMap<TermId, Id>,
    /// The term that each e-node was added for.
    pub origins: Vec<TermId>,
    pub alternatives: Vec<Alternative>,
    /// The e-nodes that this round of the stage is the first to search.
    pub newest: Range<usize>,
    /// The matches of nested patterns that this stage has applied. Applying one again would give nothing new.
    pub applied: HashSet<(usize, Subst)>,
    /// The e-nodes that a better one has replaced, which no law matches any more.
    pub subsumed: HashSet<Id>,
    pub node_limit: usize,
}

impl<'r, 'a> Analyser<'r, 'a> {
    pub fn new(rewriter: &'r mut Rewriter<'a>) -> Analyser<'r, 'a> {
        Analyser {
            rewriter,
            terms: Vec::new(),
            ids: HashMap::default(),
            origins: Vec::new(),
            alternatives: Vec::new(),
            newest: 0..0,
            applied: HashSet::default(),
            subsumed: HashSet::default(),
            node_limit: 0,
        }
    }

    pub fn start_stage(&mut self, node_limit: usize) {
        self.newest = 0..0;
        self.applied.clear();
        self.node_limit = node_limit;
    }

    pub fn start_round(&mut self) {
        self.newest = self.newest.end..self.origins.len();
    }
}

/// Adds a term of the arena, with all that it is made of.
pub fn add(egraph: &mut EGraph, term: TermId) -> Id {
    if let Some(id) = egraph.analysis.ids.get(&term) {
        return *id;
    }
    let arena = &egraph.analysis.rewriter.arena;
    let op = arena.op(term).clone();
    let args = arena.args(term).into_iter().map(|arg| add(egraph, arg)).collect();
    let id = egraph.add_uncanonical(Node { op, args });
    let analyser = &mut egraph.analysis;
    if usize::from(id) == analyser.origins.len() {
        analyser.origins.push(term);
    }
    analyser.ids.insert(term, id);
    analyser.terms.push(term);
    id
}

impl Analysis<Node> for Analyser<'_, '_> {
    type Data = Class;

    fn make(egraph: &mut egg::EGraph<Node, Self>, node: &Node, id: Id) -> Class {
        Class { members: vec![id], ..Self::remake(egraph, node, id) }
    }

    /// What an e-node now shows, after the classes of its arguments have changed.
    fn remake(egraph: &mut egg::EGraph<Node, Self>, node: &Node, _: Id) -> Class {
        let classes = node.args.iter().map(|arg| &egraph[*arg].data);
        let (args, facts): (Vec<TermId>, Vec<Facts>) = classes.map(|class| (class.representative, class.facts)).unzip();
        let arena = &mut egraph.analysis.rewriter.arena;
        let representative = arena.add(node.op.clone(), args);
        let facts = Facts::of(representative, &facts, arena, arena.estimator.catalog());
        Class { facts, representative, members: Vec::new() }
    }

    fn merge(&mut self, class: &mut Class, other: Class) -> DidMerge {
        let rank =
            |class: &Class| (!class.facts.is_distributed, class.members.is_empty(), class.members.first().copied());
        let (better, worse) = if rank(&other) < rank(class) { (&other, &*class) } else { (&*class, &other) };
        let representative = better.representative;
        let facts = better.facts.learn_from(worse.facts);
        let changes = |before: &Class| before.representative != representative || before.facts != facts;
        let did_merge = DidMerge(changes(class), changes(&other));
        class.representative = representative;
        class.facts = facts;
        if !other.members.is_empty() {
            class.members.extend(other.members);
            class.members.sort();
        }
        did_merge
    }
}
