//! Guards that ask whether one function determines another.

use super::{Ways, one_way, way};
use crate::base::value::Type;
use crate::optimize::algebra::Algebra;
use crate::optimize::pattern::Bound::{self, List, Term};
use crate::optimize::rewrite::Rewriter;
use crate::term::{Op, Prim, TermId};

pub fn determines(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(key), Term(function)] = inputs else { return None };
    one_way([rewriter.algebra.express(function, key)?])
}

pub fn through_link(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(function)] = inputs else { return None };
    // Keys, orders and answers keep their parts in sight.
    let (link, _) = algebra.traits(function).link.filter(|_| *algebra.op(function) != Op::Pair)?;
    one_way([link, algebra.express(function, link)?])
}

pub fn gathered_by_link(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(connective @ (Prim::And | Prim::Or), _), List(call)] = inputs else { return None };
    let operands = algebra.args(call);
    let mut groups: Vec<Vec<TermId>> = Vec::new();
    for operand in &operands {
        let link = algebra.traits(*operand).link;
        match groups.iter_mut().find(|group| link.is_some() && algebra.traits(group[0]).link == link) {
            Some(group) => group.push(*operand),
            None => groups.push(vec![*operand]),
        }
    }
    if groups.len() == 1 || groups.len() == operands.len() {
        return None;
    }
    let gathered: Vec<TermId> = groups.iter().map(|group| algebra.connect(connective, group)).collect();
    one_way([algebra.add(Op::Call(connective, Type::Bool), gathered)])
}

pub fn regrouped(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set)] = inputs else { return None };
    one_way(by_least_key(&mut rewriter.algebra, set)?)
}

/// For groups that have more keys than they need: those by the least key, and the way back, which is one to one.
fn by_least_key(algebra: &mut Algebra, set: TermId) -> Option<[TermId; 2]> {
    match algebra.terms.view(set) {
        (Op::Image, &[rows, key]) => {
            let least = Some(algebra.least_key(rows, key)).filter(|least| *least != key)?;
            Some([algebra.add(Op::Image, [rows, least]), algebra.express(key, least)?])
        }
        (Op::Filter, &[groups, condition]) => {
            let [groups, back] = by_least_key(algebra, groups)?;
            let condition = algebra.then(back, condition);
            Some([algebra.add(Op::Filter, [groups, condition]), back])
        }
        _ => None,
    }
}

pub fn looked_up_by_least_key(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(key), Term(asked)] = inputs else { return None };
    let algebra = &mut rewriter.algebra;
    let least = Some(algebra.least_key(set, key)).filter(|least| *least != key)?;
    let back = algebra.express(key, least)?;
    let there = algebra.express(least, key).or_else(|| {
        // The least key is a whole element, of which the key holds each part.
        let element = algebra.sizes.element(&algebra.terms, set);
        let width = algebra.sizes.parts(element)?.len();
        let parts: Vec<TermId> = (0..width).map(|index| algebra.add(Op::Proj(index), [])).collect();
        let whole = algebra.add(Op::Pair, parts);
        algebra.express(whole, key)
    })?;
    let asked_least = algebra.then(asked, there);
    let round_trip = algebra.then(asked_least, back);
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
    let Rewriter { algebra, groupings, .. } = rewriter;
    let offers =
        groupings.offers(coarse_set, coarse_key).iter().filter(|(set, _)| (*set != coarse_set) == across_filter);
    let prove = |&(set, key): &(TermId, TermId)| {
        let onward = algebra.express(coarse_key, key)?;
        let condition = if across_filter {
            let rest = algebra.further_conditions(set, coarse_set)?;
            Some(algebra.express(rest, key)?)
        } else {
            None
        };
        let only_picks_parts = algebra.key_parts(onward).iter().all(|part| matches!(algebra.op(*part), Op::Proj(_)));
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
