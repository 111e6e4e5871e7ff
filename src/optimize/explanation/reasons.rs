//! Says why a grouping was not rolled up from another in the file that looks as if it would do.

use foldhash::HashSet;

use crate::base::value::Type;
use crate::optimize::arena::Arena;
use crate::optimize::groupings::Grouping;
use crate::term::{AggOp, Op, Period, Prim, TermId};

/// In order of interest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    DistinctCount,
    Quantile,
    /// Any other aggregate that has no parts, by its name.
    Holistic(&'static str),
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
pub(super) fn rejections(arena: &mut Arena, answers: &[TermId], rolled_up: &[bool]) -> Vec<Vec<Rejection>> {
    let aggregates: Vec<Vec<TermId>> = answers.iter().map(|answer| aggregates_in(arena, *answer)).collect();
    let mut seen = HashSet::default();
    let owned = aggregates.iter().enumerate().flat_map(|(query, all)| all.iter().map(move |each| (query, *each)));
    let mut groupings: Vec<(usize, Grouping)> =
        owned.filter_map(|(query, each)| Some((query, arena.grouping(each)?))).collect();
    groupings.retain(|(_, grouping)| seen.insert(*grouping));
    let of_answer = |(aggregates, is_rolled_up): (&Vec<TermId>, &bool)| {
        let mut found: Vec<Rejection> = Vec::new();
        for aggregate in aggregates {
            for &(query, (set, key)) in &groupings {
                let Some(obstacle) = obstacle(arena, *aggregate, (set, key)) else { continue };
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

fn aggregates_in(arena: &Arena, answer: TermId) -> Vec<TermId> {
    let mut found = Vec::new();
    let mut seen = HashSet::default();
    let mut pending = vec![answer];
    while let Some(term) = pending.pop() {
        let (op, args) = arena.view(term);
        if matches!(op, Op::Agg(..)) {
            found.push(term);
        }
        pending.extend(args.iter().rev().filter(|arg| seen.insert(**arg)));
    }
    found
}

fn obstacle(arena: &mut Arena, aggregate: TermId, (finer_set, finer_key): Grouping) -> Option<Obstacle> {
    let (&Op::Agg(op, _), &[set, key, measure]) = arena.view(aggregate) else { return None };
    let condition = arena.further_conditions(finer_set, set)?;
    if !arena.determines(finer_key, key) {
        let by_day = weeks_as_days(arena, finer_key);
        let is_by_period =
            |part: &TermId| matches!(period_of(arena, *part), Some(Period::Month | Period::Quarter | Period::Year));
        let is_tempting = arena.key_parts(key).iter().any(is_by_period) && arena.determines(by_day, key);
        return is_tempting.then_some(Obstacle::Week);
    }
    if !arena.determines(finer_key, condition) {
        let is_part = |arena: &mut Arena, conjunct| !arena.determines(finer_key, conjunct);
        let conjunct = arena.conjuncts(condition).into_iter().find(|conjunct| is_part(arena, *conjunct))?;
        // A filtered aggregate beside an unfiltered grand total tempts nobody.
        return (*arena.op(finer_key) != Op::All).then_some(Obstacle::FilterSplitsGroups(conjunct));
    }
    if finer_set == set && arena.determines(key, finer_key) {
        return None;
    }
    Some(match op {
        AggOp::CountDistinct if arena.determines(finer_key, measure) => Obstacle::Cost,
        AggOp::CountDistinct if !arena.determines(measure, finer_key) => Obstacle::DistinctCount,
        AggOp::CountDistinct => Obstacle::Cost,
        AggOp::Quantile(_) => Obstacle::Quantile,
        _ if op.is_holistic() => Obstacle::Holistic(op.name()),
        _ => Obstacle::Cost,
    })
}

fn period_of(arena: &Arena, function: TermId) -> Option<Period> {
    if let Op::Call(prim, _) = arena.op(function) { prim.period() } else { None }
}

fn weeks_as_days(arena: &mut Arena, key: TermId) -> TermId {
    let parts = arena.key_parts(key);
    let as_day = |part: TermId| match arena.view(part) {
        (Op::Call(prim, _), &[moment]) if prim.period() == Some(Period::Week) => {
            arena.add(Op::Call(Prim::Trunc(Period::Day), Type::Date), [moment])
        }
        _ => part,
    };
    let parts: Vec<TermId> = parts.into_iter().map(as_day).collect();
    arena.tuple(&parts)
}
