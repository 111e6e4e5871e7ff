//! Says why a grouping was not rolled up from another in the file that looks as if it would do.

use foldhash::HashSet;

use super::algebra::Algebra;
use super::groupings::Grouping;
use crate::base::value::Type;
use crate::term::{AggOp, Op, Period, Prim, TermId};

/// In order of interest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    DistinctCount,
    Quantile,
    /// The finer grouping is by week.
    Week,
    /// This condition keeps only part of a finer group.
    FilterSplitsGroups(TermId),
    /// It would be right, but no cheaper.
    Cost,
}

/// A roll-up that was not used.
#[derive(Clone, Debug)]
pub struct Rejection {
    /// The query that has the finer grouping, by its place in the file.
    pub query: usize,
    pub set: TermId,
    pub key: TermId,
    pub obstacle: Obstacle,
}

/// For each answer, the first roll-up that each obstacle stopped. `rolled_up` says which answers use some roll-up.
pub(super) fn rejections(algebra: &mut Algebra, answers: &[TermId], rolled_up: &[bool]) -> Vec<Vec<Rejection>> {
    let aggregates: Vec<Vec<TermId>> = answers.iter().map(|answer| aggregates_in(algebra, *answer)).collect();
    let mut seen = HashSet::default();
    let owned = aggregates.iter().enumerate().flat_map(|(query, all)| all.iter().map(move |each| (query, *each)));
    let mut groupings: Vec<(usize, Grouping)> =
        owned.filter_map(|(query, each)| Some((query, algebra.grouping(each)?))).collect();
    groupings.retain(|(_, grouping)| seen.insert(*grouping));
    let of_answer = |(aggregates, is_rolled_up): (&Vec<TermId>, &bool)| {
        let mut found: Vec<Rejection> = Vec::new();
        for aggregate in aggregates {
            for &(query, (set, key)) in &groupings {
                let Some(obstacle) = obstacle(algebra, *aggregate, (set, key)) else { continue };
                let is_told = |known: &Rejection| known.obstacle == obstacle;
                if !(found.iter().any(is_told) || obstacle == Obstacle::Cost && *is_rolled_up) {
                    found.push(Rejection { query, set, key, obstacle });
                }
            }
        }
        found.sort_by_key(|rejection| rejection.obstacle);
        found
    };
    aggregates.iter().zip(rolled_up).map(of_answer).collect()
}

fn aggregates_in(algebra: &Algebra, answer: TermId) -> Vec<TermId> {
    let mut found = Vec::new();
    let mut seen = HashSet::default();
    let mut pending = vec![answer];
    while let Some(term) = pending.pop() {
        let (op, args) = algebra.terms.view(term);
        found.extend(matches!(op, Op::Agg(..)).then_some(term));
        pending.extend(args.iter().rev().filter(|arg| seen.insert(**arg)));
    }
    found
}

fn obstacle(algebra: &mut Algebra, aggregate: TermId, (finer_set, finer_key): Grouping) -> Option<Obstacle> {
    let (&Op::Agg(op, _), &[set, key, measure]) = algebra.terms.view(aggregate) else { return None };
    let condition = algebra.further_conditions(finer_set, set)?;
    if algebra.express(key, finer_key).is_none() {
        let by_day = weeks_as_days(algebra, finer_key);
        let is_by_period = |part: &TermId| {
            use {Period::*, Prim::Trunc};
            matches!(
                algebra.op(*part),
                Op::Call(Prim::Month | Prim::Quarter | Prim::Year | Trunc(Month | Quarter | Year), _)
            )
        };
        let is_tempting = algebra.key_parts(key).iter().any(is_by_period) && algebra.express(key, by_day).is_some();
        return is_tempting.then_some(Obstacle::Week);
    }
    if algebra.express(condition, finer_key).is_none() {
        let is_part = |algebra: &mut Algebra, conjunct| algebra.express(conjunct, finer_key).is_none();
        let conjunct = algebra.conjuncts(condition).into_iter().find(|conjunct| is_part(algebra, *conjunct))?;
        // A filtered aggregate beside an unfiltered grand total tempts nobody.
        return (*algebra.op(finer_key) != Op::All).then_some(Obstacle::FilterSplitsGroups(conjunct));
    }
    if finer_set == set && algebra.express(finer_key, key).is_some() {
        return None;
    }
    Some(match op {
        AggOp::CountDistinct if algebra.express(measure, finer_key).is_some() => Obstacle::Cost,
        AggOp::CountDistinct if algebra.express(finer_key, measure).is_none() => Obstacle::DistinctCount,
        AggOp::Quantile(_) => Obstacle::Quantile,
        _ => Obstacle::Cost,
    })
}

fn weeks_as_days(algebra: &mut Algebra, key: TermId) -> TermId {
    let parts = algebra.key_parts(key);
    let as_day = |part: TermId| match algebra.terms.view(part) {
        (Op::Call(Prim::Trunc(Period::Week) | Prim::IsoWeek, _), &[moment]) => {
            algebra.add(Op::Call(Prim::Trunc(Period::Day), Type::Date), [moment])
        }
        _ => part,
    };
    let parts: Vec<TermId> = parts.into_iter().map(as_day).collect();
    algebra.key(&parts)
}
