//! Guards that ask whether one function determines another.

use super::{Ways, one_way, way};
use crate::base::value::Type;
use crate::optimize::arena::Arena;
use crate::optimize::laws::Rewriter;
use crate::optimize::laws::pattern::Bound::{self, List, Term};
use crate::term::{Op, Prim, TermId};

pub fn determines(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(key), Term(function)] = inputs else { return None };
    one_way([rewriter.arena.express(function, key)?])
}

pub fn through_link(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(function)] = inputs else { return None };
    // Keys, orders and answers keep their parts in sight.
    let link = rewriter.facts(function).link.filter(|_| *rewriter.arena.op(function) != Op::Pair)?;
    one_way([link.path, rewriter.arena.express(function, link.path)?])
}

pub fn gathered_by_link(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(connective @ (Prim::And | Prim::Or), _), List(call)] = inputs else { return None };
    let operands = arena.args(call);
    let mut groups: Vec<Vec<TermId>> = Vec::new();
    for operand in &operands {
        let link = arena.facts(*operand).link;
        match groups.iter_mut().find(|group| link.is_some() && arena.facts(group[0]).link == link) {
            Some(group) => group.push(*operand),
            None => groups.push(vec![*operand]),
        }
    }
    if groups.len() == 1 || groups.len() == operands.len() {
        return None;
    }
    let gathered: Vec<TermId> = groups.iter().map(|group| arena.connect(connective, group)).collect();
    one_way([arena.add(Op::Call(connective, Type::Bool), gathered)])
}

pub fn regrouped(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set)] = inputs else { return None };
    one_way(by_least_key(&mut rewriter.arena, set)?)
}

/// For groups that have more keys than they need: those by the least key, and the way back, which is one to one.
fn by_least_key(arena: &mut Arena, set: TermId) -> Option<[TermId; 2]> {
    match arena.view(set) {
        (Op::Image, &[rows, key]) => {
            let least = Some(arena.least_key(rows, key)).filter(|least| *least != key)?;
            Some([arena.add(Op::Image, [rows, least]), arena.express(key, least)?])
        }
        (Op::Filter, &[groups, condition]) => {
            let [groups, back] = by_least_key(arena, groups)?;
            let condition = arena.then(back, condition);
            Some([arena.add(Op::Filter, [groups, condition]), back])
        }
        _ => None,
    }
}

pub fn looked_up_by_least_key(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(key), Term(asked)] = inputs else { return None };
    let arena = &mut rewriter.arena;
    let least = Some(arena.least_key(set, key)).filter(|least| *least != key)?;
    let back = arena.express(key, least)?;
    // The least key may be a whole element, of which the key holds each part.
    let width = arena.width(set).unwrap_or(1);
    let there = arena.express_on(least, key, width)?;
    let asked_least = arena.then(asked, there);
    let round_trip = arena.then(asked_least, back);
    (rewriter.normalise(round_trip) == asked).then(|| one_way([least, asked_least]))?
}

/// A grouping on offer that a coarser one can be made from.
struct Finer {
    set: TermId,
    key: TermId,
    /// What is left of the coarser grouping's filter, read at the finer key.
    condition: Option<TermId>,
    onward: TermId,
    only_picks_parts: bool,
}

/// The offers are only suggestions: each is proved here.
fn finer_groupings(rewriter: &mut Rewriter, inputs: &[Bound], across_filter: bool) -> Vec<Finer> {
    let &[Term(coarse_set), Term(coarse_key)] = inputs else { return Vec::new() };
    let Rewriter { arena, groupings, .. } = rewriter;
    let offers =
        groupings.offers(coarse_set, coarse_key).iter().filter(|(set, _)| (*set != coarse_set) == across_filter);
    let prove = |&(set, key): &(TermId, TermId)| {
        let onward = arena.express(coarse_key, key)?;
        let condition = if across_filter {
            let rest = arena.further_conditions(set, coarse_set)?;
            Some(arena.express(rest, key)?)
        } else {
            None
        };
        let only_picks_parts = arena.key_parts(onward).iter().all(|part| matches!(arena.op(*part), Op::Proj(_)));
        Some(Finer { set, key, condition, onward, only_picks_parts })
    };
    offers.filter_map(prove).collect()
}

pub fn finer_key(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let finer = finer_groupings(rewriter, inputs, false).into_iter().filter(|finer| !finer.only_picks_parts);
    Some(finer.map(|finer| way([finer.key, finer.onward])).collect())
}

pub fn wider_key(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let wider = finer_groupings(rewriter, inputs, false).into_iter().filter(|finer| finer.only_picks_parts);
    Some(wider.map(|wider| way([wider.key, wider.onward])).collect())
}

pub fn key_covers_filter(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let finer = finer_groupings(rewriter, inputs, true).into_iter();
    finer.map(|finer| Some(way([finer.set, finer.key, finer.condition?, finer.onward]))).collect()
}
