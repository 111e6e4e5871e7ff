//! The test for a fan trap: whether an aggregate would count one value several times.

use super::reach::reach;
use crate::base::diagnostic::Span;
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::factor;
use crate::frontend::check::failure::list;
use crate::frontend::check::function::{Function, is_one_to_one};
use crate::frontend::check::grain::{Grain, Owner};
use crate::term::{Op, TermId};

/// How adding a value up over the source would repeat it, if it would.
pub fn find_repetition(checker: &mut Checker, value: &Function, cx: &Context) -> Option<Repetition> {
    let Grain::Beyond(owners) = &value.grain else { return None };
    let parts = |checker: &mut Checker, owner: &Owner| {
        Function::new(owner.term, owner.node.clone(), Grain::Own).part_terms(&mut checker.terms)
    };
    let mut finest: Vec<&Owner> = owners.iter().collect();
    for owner in owners {
        let others = finest.iter().filter(|other| other.term != owner.term);
        let keys: Vec<Vec<TermId>> = others.map(|other| parts(checker, other)).collect();
        if keys.iter().any(|keys| factor::through(&mut checker.terms, owner.term, keys, cx.node.arity()).is_some()) {
            finest.retain(|other| other.term != owner.term);
        }
    }
    let together: Vec<TermId> = finest.iter().flat_map(|owner| parts(checker, owner)).collect();
    let together = checker.terms.tuple(&together);
    if is_one_to_one(&mut checker.terms, together, &cx.node) {
        return None;
    }
    let mut shortest = |owner: &&Owner| {
        let by_name = owner.node.names().and_then(|_| reach(checker, &owner.node, Span::default(), cx).ok());
        let is_same = by_name.is_some_and(|by_name| by_name.part_terms(&mut checker.terms) == parts(checker, owner));
        if is_same { owner.node.to_string() } else { checker.resolver().spell_way(&owner.way) }
    };
    Some(Repetition {
        owner: finest.iter().map(&mut shortest).collect::<Vec<_>>().join(" & "),
        steps: list(finest.iter().map(|owner| checker.resolver().spell_way(&owner.way)), "and"),
        by_one_step: finest
            .windows(2)
            .all(|pair| first_step(&checker.terms, pair[0].term) == first_step(&checker.terms, pair[1].term)),
    })
}

fn first_step(terms: &Builder, term: TermId) -> TermId {
    if let (Op::Then, steps) = terms.view(term) { first_step(terms, steps[0]) } else { term }
}

pub struct Repetition {
    /// What the value belongs to, as written after `per`.
    pub owner: String,
    pub steps: String,
    /// Whether it lies beyond one step, rather than partly beyond each of several.
    pub by_one_step: bool,
}
