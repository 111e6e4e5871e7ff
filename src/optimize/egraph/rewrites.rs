//! The laws as egg's rewrites.
//!
//! egg's own patterns bind only classes, where the laws also bind operators, lists of any length and the results of
//! guards. So a match here binds each operator of the left side to an e-node, which tells all the rest.

use egg::{Applier, Id, PatternAst, Rewrite, SearchMatches, Searcher, Subst, Symbol, Var};

use super::analysis::{Analyser, Class, EGraph, add};
use super::{Alternative, Node};
use crate::optimize::laws::{Pattern, Rewriter, Rule, Stage};
use crate::term::TermId;

/// One rewrite for each form of each law of a stage.
pub fn of_stage<'r, 'a>(rewriter: &Rewriter<'a>, stage: Stage) -> Vec<Rewrite<Node, Analyser<'r, 'a>>> {
    let rewrite = |(index, rule): (usize, &Rule)| {
        // egg wants the names to differ, and a law may have several forms.
        let name = format!("{} {index}", rule.law.name);
        let rule = RuleId { stage, index };
        Rewrite::new(name, rule, rule).expect("the applier asks for no variable of egg's")
    };
    rewriter.rules(stage).iter().enumerate().map(rewrite).collect()
}

/// Both the searcher and the applier of a rule. egg does not let those borrow it.
#[derive(Clone, Copy)]
struct RuleId {
    stage: Stage,
    index: usize,
}

/// The place of an operator in a left side, which names the variable that holds its e-node.
#[derive(Clone, Copy)]
struct Place(u32);

impl Place {
    const TOP: Place = Place(0);

    fn argument(self, index: usize) -> Place {
        const MOST_ARGUMENTS: u32 = 8;
        Place(self.0 * MOST_ARGUMENTS + index as u32 + 1)
    }

    fn variable(self) -> Var {
        Var::from_u32(self.0)
    }
}

impl RuleId {
    fn rule<'a>(self, egraph: &EGraph<'_, 'a>) -> Rule<'a> {
        egraph.analysis.rewriter.rules(self.stage)[self.index]
    }
}

impl<'r, 'a> Searcher<Node, Analyser<'r, 'a>> for RuleId {
    fn search_with_limit(&self, egraph: &EGraph<'r, 'a>, limit: usize) -> Vec<SearchMatches<'_, Node>> {
        let left = &self.rule(egraph).form.left;
        let mut found: Vec<SearchMatches<Node>> = match left.discriminant() {
            Some(operator) if left.is_nested() => {
                let classes = egraph.classes_for_op(&operator).into_iter().flatten();
                classes.filter_map(|class| self.search_eclass_with_limit(egraph, class, limit)).collect()
            }
            // It matches an e-node whatever the classes below hold, so it has already seen all but the newest.
            _ => {
                let newest = egraph.analysis.newest.clone().map(Id::from);
                let matches = |member| SearchMatches {
                    eclass: egraph.find(member),
                    substs: vec![binding(&Subst::default(), Place::TOP, member)],
                    ast: None,
                };
                newest.filter(|member| fits(egraph, left, *member)).take(limit).map(matches).collect()
            }
        };
        // The oldest first, so that the terms which the user wrote get their alternatives before any budget runs out.
        found.sort_by_key(|matches| matches.substs[0][Place::TOP.variable()]);
        found
    }

    fn search_eclass_with_limit(
        &self,
        egraph: &EGraph<'r, 'a>,
        eclass: Id,
        limit: usize,
    ) -> Option<SearchMatches<'_, Node>> {
        let mut substs = extend_match(egraph, &self.rule(egraph).form.left, eclass, Place::TOP, &Subst::default());
        substs.retain(|subst| !egraph.analysis.applied.contains(&(self.index, subst.clone())));
        substs.truncate(limit);
        (!substs.is_empty()).then_some(SearchMatches { eclass, substs, ast: None })
    }

    fn vars(&self) -> Vec<Var> {
        vec![Place::TOP.variable()]
    }
}

fn binding(subst: &Subst, place: Place, member: Id) -> Subst {
    let mut subst = subst.clone();
    subst.insert(place.variable(), member);
    subst
}

/// Whether an e-node matches the top of a pattern. A bare variable matches each class once, by its oldest member.
fn fits(egraph: &EGraph, pattern: &Pattern, member: Id) -> bool {
    let node = egraph.id_to_node(member);
    match pattern {
        Pattern::Node(..) => {
            pattern.admits(&node.op) && pattern.takes(node.args.len()) && !egraph.analysis.subsumed.contains(&member)
        }
        Pattern::Variable(_) | Pattern::Each(_) => egraph[member].data.members[0] == member,
    }
}

/// Each way to go on from a partial match, by matching a pattern against any member of a class.
fn extend_match(egraph: &EGraph, pattern: &Pattern, class: Id, place: Place, partial: &Subst) -> Vec<Subst> {
    let mut found = Vec::new();
    for &member in &egraph[class].data.members {
        if !fits(egraph, pattern, member) {
            continue;
        }
        let mut ways = vec![binding(partial, place, member)];
        for (index, arg) in egraph.id_to_node(member).args.iter().enumerate() {
            if let Some(inner) = pattern.nested_at(index) {
                let further = |way| extend_match(egraph, inner, *arg, place.argument(index), way);
                ways = ways.iter().flat_map(further).collect();
            }
        }
        found.append(&mut ways);
    }
    found
}

impl<'r, 'a> Applier<Node, Analyser<'r, 'a>> for RuleId {
    fn apply_one(
        &self,
        egraph: &mut EGraph<'r, 'a>,
        class: Id,
        subst: &Subst,
        _: Option<&PatternAst<Node>>,
        _: Symbol,
    ) -> Vec<Id> {
        // The runner looks at its limit only between rewrites, and one rewrite can add a great many nodes.
        if egraph.total_size() > egraph.analysis.node_limit {
            return Vec::new();
        }
        let rule = self.rule(egraph);
        if rule.form.left.is_nested() {
            egraph.analysis.applied.insert((self.index, subst.clone()));
        }
        let left = match &rule.form.left {
            pattern @ Pattern::Node(..) => instantiate(egraph, pattern, Place::TOP, subst),
            _ => representative(egraph, class),
        };
        let firings = egraph.analysis.rewriter.apply(rule, left);
        egraph.analysis.rewriter.class_facts.clear();

        let matched = subst[Place::TOP.variable()];
        let mut changed = Vec::new();
        for firing in firings {
            let right = right_side(&mut egraph.analysis, matched, firing);
            let right = add(egraph, right);
            if egraph.union(class, right) {
                changed.push(class);
            }
        }
        changed
    }
}

/// The left side as a term: the matched e-nodes, with a representative for each class below them.
fn instantiate(egraph: &mut EGraph, pattern: &Pattern, place: Place, subst: &Subst) -> TermId {
    let member = subst[place.variable()];
    // The term that the e-node was added for has its operator, and mostly these very arguments.
    let origin = egraph.analysis.origins[usize::from(member)];
    let count = egraph.id_to_node(member).args.len();
    let argument = |index: usize| {
        let class = egraph.id_to_node(member).args[index];
        match pattern.nested_at(index) {
            Some(inner) => instantiate(egraph, inner, place.argument(index), subst),
            None => representative(egraph, class),
        }
    };
    let args: Vec<TermId> = (0..count).map(argument).collect();
    egraph.analysis.rewriter.arena.with_args(origin, args)
}

/// It also shows the class's analysis to the guards.
fn representative(egraph: &mut EGraph, class: Id) -> TermId {
    let Class { representative: term, facts, .. } = egraph[class].data;
    egraph.analysis.rewriter.class_facts.push((term, facts));
    term
}

/// The term that joins the matched e-node's class.
fn right_side(analyser: &mut Analyser, matched: Id, firing: usize) -> TermId {
    let stage = analyser.rewriter.log[firing].rule.stage;
    let right = analyser.rewriter.log[firing].to;
    match stage {
        Stage::Explore | Stage::Share => {
            let from = analyser.origins[usize::from(matched)];
            let to = analyser.rewriter.normalise(right);
            if to != from {
                analyser.alternatives.push(Alternative {
                    from,
                    to,
                    is_roll_up: stage == Stage::Share,
                    firing: Some(firing),
                });
            }
            to
        }
        // Left in sight, `(f & g).1` would be a way to write `f`, and every path to `f` would grow one to `g`.
        Stage::Distribute => {
            analyser.subsumed.insert(matched);
            right
        }
        Stage::Factor | Stage::Normalise | Stage::Refine => right,
    }
}
