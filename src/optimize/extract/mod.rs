//! Extraction: takes from an e-graph the terms that make the whole file cheapest.

mod choice;
mod exhaustive;
mod ledger;
mod placement;
mod search;

use foldhash::HashMap;

pub use choice::{Choice, ClassId};
pub use placement::place;

use super::Options;
use super::arena::Arena;
use super::cost::{Model, Target};
use super::egraph::Alternatives;
use crate::term::TermId;
use ledger::Ledger;

/// The sets and aggregates that extraction chose.
pub struct Extracted {
    pub roots: Vec<TermId>,
    /// Each root's share of the cost, if an explanation is wanted.
    pub costs: Vec<f64>,
    /// The member chosen for each class in the plan.
    pub members: Vec<TermId>,
    /// Whether the search ended within its budget.
    pub is_finished: bool,
}

pub fn extract(arena: &mut Arena, alternatives: &Alternatives, roots: &[TermId], options: &Options) -> Extracted {
    if alternatives.all.is_empty() && !options.explain {
        return Extracted { roots: roots.to_vec(), costs: Vec::new(), members: Vec::new(), is_finished: true };
    }
    let mut choice = Choice::new(arena, alternatives);
    let classes: Vec<ClassId> = roots.iter().map(|root| choice.class(*root)).collect();
    if let Some(seed) = options.random_seed {
        choice.shuffle(seed);
    }
    let mut ledger = Ledger::new(Model::new(arena, choice, options.target, options.allows("factor-link")));
    let trials = options.budgets.trials;
    let is_finished = if options.random_seed.is_some() {
        ledger.need_all(&classes);
        true
    } else {
        search::search(&mut ledger, &classes, &alternatives.all, trials)
            && (!options.exhaustive || exhaustive::search(&mut ledger, &classes, trials))
    };
    let costs = if options.explain { ledger.shares(&classes) } else { Vec::new() };
    let in_plan = (0..ledger.model.choice.classes.len()).filter(|class| ledger.is_needed(*class));
    let members = in_plan.map(|class| ledger.chosen(class)).collect();
    let Model { arena, choice, .. } = ledger.model;
    let mut built = HashMap::default();
    let roots = roots.iter().map(|root| choice.build(arena, *root, &mut built)).collect();
    Extracted { roots, costs, members, is_finished }
}

/// Each root's share of the cost when nothing is chosen and nothing is factored.
pub fn direct_costs(arena: &mut Arena, terms: &Alternatives, roots: &[TermId], target: Target) -> Vec<f64> {
    let choice = Choice::new(arena, terms);
    let classes: Vec<ClassId> = roots.iter().map(|root| choice.class(*root)).collect();
    let mut ledger = Ledger::new(Model::new(arena, choice, target, false));
    ledger.need_all(&classes);
    ledger.shares(&classes)
}
