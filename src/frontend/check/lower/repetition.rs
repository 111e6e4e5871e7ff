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

pub struct Repetition {
    /// What the value belongs to, as written after `per`.
    pub owner: String,
    /// The ways from the source to it, in words.
    pub steps: String,
    /// Whether it lies beyond one step, rather than partly beyond each of several.
    pub by_one_step: bool,
}

/// How adding a value up over the source would repeat it, if it would.
pub fn find_repetition(checker: &mut Checker, value: &Function, cx: &Context) -> Option<Repetition> {
    let Grain::Beyond(owners) = &value.grain else { return None };
    repetition_by_paths(checker, owners, cx)
}

pub fn repetition_by_paths(checker: &mut Checker, owners: &[Owner], cx: &Context) -> Option<Repetition> {
    if !owners.iter().all(Owner::is_by_path) {
        return None;
    }
    let terms = &mut checker.terms;
    let finest = finest_owners(terms, owners, cx.node.arity());
    let together: Vec<TermId> = finest.iter().flat_map(|owner| key_parts(terms, owner)).collect();
    let together = terms.tuple(&together);
    if is_one_to_one(terms, together, &cx.node) {
        return None;
    }
    let by_one_step = finest.windows(2).all(|pair| first_step(terms, pair[0].term) == first_step(terms, pair[1].term));
    let names: Vec<String> = finest.iter().map(|owner| shortest_name(checker, owner, cx)).collect();
    let steps = list(finest.iter().map(|owner| checker.resolver().spell_way(&owner.way)), "and");
    Some(Repetition { owner: names.join(" & "), steps, by_one_step })
}

/// The owners that no other one determines. `arity` is that of the source.
fn finest_owners<'o>(terms: &mut Builder, owners: &'o [Owner], arity: usize) -> Vec<&'o Owner> {
    let mut finest: Vec<&Owner> = owners.iter().collect();
    for owner in owners {
        let others = finest.iter().filter(|other| other.term != owner.term);
        let keys: Vec<Vec<TermId>> = others.map(|other| key_parts(terms, other)).collect();
        if keys.iter().any(|keys| factor::through(terms, owner.term, keys, arity).is_some()) {
            finest.retain(|other| other.term != owner.term);
        }
    }
    finest
}

fn key_parts(terms: &mut Builder, owner: &Owner) -> Vec<TermId> {
    Function::new(owner.term, owner.node.clone(), Grain::Own).part_terms(terms)
}

/// The owner's node, if that name alone leads there, or else the whole way.
fn shortest_name(checker: &mut Checker, owner: &Owner, cx: &Context) -> String {
    if owner.node.names().is_some()
        && let Ok(by_name) = reach(checker, &owner.node, Span::default(), cx)
        && by_name.part_terms(&mut checker.terms) == key_parts(&mut checker.terms, owner)
    {
        return owner.node.to_string();
    }
    checker.resolver().spell_way(&owner.way)
}

fn first_step(terms: &Builder, term: TermId) -> TermId {
    if let (Op::Then, steps) = terms.view(term) { first_step(terms, steps[0]) } else { term }
}
