//! What the brief and the full explanation of a query have in common.

use super::amounts::duration;
use crate::optimize::{Obstacle, QueryExplanation, Rejection};
use crate::term::notation::{Notation, Phrase};
use crate::term::{Program, Query};

/// `ancestry` names the results that the answer comes from, the nearest first.
pub fn heading(query: &Query, explained: &QueryExplanation, ancestry: &[String]) -> String {
    let before = duration(explained.written_cost);
    let after = duration(explained.chosen_cost);
    format!("{} ← {} (cost {before} as written, {after} as chosen)", Phrase::name(&query.name), ancestry.join(" ← "))
}

/// Whether the two sides of a step differ in more than the order of their parts.
pub fn is_visible([from, to]: &[String; 2]) -> bool {
    let letters = |phrase: &str| {
        let mut letters: Vec<char> = phrase.chars().collect();
        letters.sort_unstable();
        letters
    };
    letters(from) != letters(to)
}

/// A draft, in the sense of [`Notation::draft`].
pub fn rejection(rejection: &Rejection, program: &Program, notation: &mut Notation) -> String {
    let reason = match rejection.obstacle {
        Obstacle::DistinctCount => "a distinct count cannot be added up".into(),
        Obstacle::Quantile => "a median or a quantile cannot be had from those of its parts".into(),
        Obstacle::Holistic(name) => format!("`{name}` needs all the values of a group at once"),
        Obstacle::Week => "a week does not determine its month or its year".into(),
        Obstacle::FilterSplitsGroups(condition) => {
            format!("{} can keep part of a group", notation.draft_on(rejection.set, condition))
        }
        Obstacle::Cost => "a direct pass is cheaper".into(),
    };
    let other = Phrase::name(program.all_queries().nth(rejection.query).map_or("", |query| &query.name));
    let key = notation.draft_on(rejection.set, rejection.key);
    format!("  not rolled up from the groups by {key} of {other}: {reason}")
}
