//! The conditions of the laws. A guard is a relation: it holds in no way, one or several, and each way binds
//! its results. What each must ensure is said beside its law in `rules/`.

mod aggregates;
mod dependency;
mod restriction;
mod scalars;

use super::Rewriter;
use super::pattern::Bound;
use crate::term::TermId;

/// The values of the results for each way in which a guard holds.
type Ways = Option<Vec<Vec<Bound>>>;

#[derive(Debug)]
pub struct Guard {
    pub name: &'static str,
    pub inputs: usize,
    pub outputs: usize,
    pub test: fn(&mut Rewriter, &[Bound]) -> Ways,
}

pub const MOST_INPUTS: usize = 4;

const fn guard(name: &'static str, inputs: usize, outputs: usize, test: fn(&mut Rewriter, &[Bound]) -> Ways) -> Guard {
    assert!(inputs <= MOST_INPUTS);
    Guard { name, inputs, outputs, test }
}

static GUARDS: &[Guard] = &[
    guard("ignores-input", 1, 0, scalars::ignores_input),
    guard("evaluates", 2, 1, scalars::evaluates),
    guard("sorted-conditions", 2, 1, scalars::sorted_conditions),
    guard("mirrored", 3, 1, scalars::mirrored),
    guard("opposite", 1, 1, scalars::opposite),
    guard("date-range", 3, 1, scalars::date_range),
    guard("through-link", 1, 2, dependency::through_link),
    guard("gathered-by-link", 2, 1, dependency::gathered_by_link),
    guard("determines", 2, 1, dependency::determines),
    guard("regrouped", 1, 2, dependency::regrouped),
    guard("looked-up-by-least-key", 3, 2, dependency::looked_up_by_least_key),
    guard("finer-key", 2, 2, dependency::finer_key),
    guard("wider-key", 2, 2, dependency::wider_key),
    guard("key-covers-filter", 2, 4, dependency::key_covers_filter),
    guard("factor-conditions", 2, 2, restriction::factor_conditions),
    guard("needs-rows", 2, 1, restriction::needs_rows),
    guard("tests-membership", 1, 1, restriction::tests_membership),
    guard("plain-conditions", 1, 2, restriction::plain_conditions),
    guard("narrowed-by-key", 2, 1, restriction::narrowed_by_key),
    guard("narrowed-by-survivors", 3, 1, restriction::narrowed_by_survivors),
    guard("grouped-more-widely", 3, 3, restriction::grouped_more_widely),
    guard("implied-conditions", 1, 1, restriction::implied_conditions),
    guard("rolls-up", 1, 1, aggregates::rolls_up),
    guard("keeps-single-value", 1, 0, aggregates::keeps_single_value),
    guard("ignores-repeats", 1, 0, aggregates::ignores_repeats),
    guard("made-from-squares", 1, 0, aggregates::made_from_squares),
    guard("derived", 1, 0, aggregates::derived),
    guard("exact", 2, 0, aggregates::exact),
    guard("exact-product", 4, 0, aggregates::exact_product),
    guard("never-null", 2, 0, aggregates::never_null),
    guard("separable", 3, 7, aggregates::separable),
    guard("separable-key", 2, 5, aggregates::separable_key),
];

pub fn named(name: &str) -> Option<&'static Guard> {
    GUARDS.iter().find(|guard| guard.name == name)
}

fn holds(condition: bool) -> Ways {
    condition.then(|| vec![Vec::new()])
}

fn way<const N: usize>(results: [TermId; N]) -> Vec<Bound> {
    results.map(Bound::Term).to_vec()
}

fn one_way<const N: usize>(results: [TermId; N]) -> Ways {
    Some(vec![way(results)])
}
