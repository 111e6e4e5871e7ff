//! Guards on aggregates and on the types of their measures.

use super::{Ways, holds, one_way};
use crate::base::value::{Type, Value};
use crate::optimize::arena::Arena;
use crate::optimize::laws::Rewriter;
use crate::optimize::laws::pattern::Bound::{self, Agg, List, Term};
use crate::term::{AggOp, Op, Prim, TermId};

pub fn rolls_up(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Agg(op, ty)] = inputs else { return None };
    Some(vec![vec![Agg(op.merged_by(ty)?, ty)]])
}

fn has_squares(op: AggOp, ty: Type) -> bool {
    op.parts(ty).is_some_and(|parts| parts.aggregates.contains(&AggOp::PreciseSquares))
}

pub fn made_from_squares(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    holds(matches!(inputs, &[Agg(op, ty)] if has_squares(op, ty)))
}

/// Whether it has parts, and no law of its own.
pub fn derived(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Agg(op, ty)] = inputs else { return None };
    holds(op.parts(ty).is_some() && !has_squares(op, ty) && !matches!(op, AggOp::Avg | AggOp::Sum))
}

pub fn keeps_single_value(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    holds(matches!(inputs, [Agg(op, _)] if op.keeps_single_value()))
}

/// Its law gives null where there is no row.
pub fn ignores_repeats(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    holds(matches!(inputs, [Agg(op, _)] if op.ignores_repeats() && !op.is_zero_when_empty()))
}

fn type_on(rewriter: &mut Rewriter, set: TermId, function: TermId) -> Option<Type> {
    rewriter.facts(function).ty.or_else(|| rewriter.arena.type_on(set, function))
}

pub fn exact(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(measure)] = inputs else { return None };
    holds(type_on(rewriter, set, measure)?.is_exact())
}

pub fn exact_product(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(Prim::Mul, ty), Term(set), Term(a), Term(b)] = inputs else { return None };
    let scale = type_on(rewriter, set, a)?.scale() + type_on(rewriter, set, b)?.scale();
    holds(ty.is_exact() && ty.scale() == scale)
}

pub fn never_null(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(measure)] = inputs else { return None };
    let facts = rewriter.facts(measure);
    let arena = &mut rewriter.arena;
    // A view's key is a group's, which may be null. A tree's is not.
    let is_tree = |set| matches!(arena.op(set), Op::Rows(table) if !arena.estimator.catalog()[*table].materialised);
    holds(match arena.op(measure) {
        // This counts rows already.
        Op::Const(_, Value::Bool(true)) => false,
        Op::Id if is_tree(arena.base(set)) => true,
        // A value that can fault must still be computed.
        _ if facts.is_never_null && cannot_fault(arena, measure) => true,
        _ => {
            let value = arena.sizes.on(&arena.terms, set, measure);
            arena.sizes.parts(value).is_some()
        }
    })
}

/// Any arithmetic can overflow, so this allows only what picks among stored values or counts them.
fn cannot_fault(arena: &Arena, function: TermId) -> bool {
    arena.subterms([function]).into_iter().all(|term| match arena.op(term) {
        Op::Call(prim, _) => matches!(prim, Prim::Coalesce | Prim::IsNull),
        Op::Agg(op, _) => matches!(op, AggOp::Count | AggOp::Min | AggOp::Max),
        op => !matches!(op, Op::Window(..)),
    })
}

/// Some of a product's factors, with the parts of a key that read only those.
struct Side {
    set: TermId,
    /// The way from the product to this side.
    projection: TermId,
    parts: Vec<TermId>,
}

impl Side {
    fn new(arena: &mut Arena, factors: &[TermId], chosen: impl Fn(usize) -> bool) -> Side {
        let indexes = || (0..factors.len()).filter(|index| chosen(*index));
        let sets: Vec<TermId> = indexes().map(|index| factors[index]).collect();
        let projections: Vec<TermId> = indexes().map(|index| arena.add(Op::Proj(index), [])).collect();
        let set = if let [only] = sets[..] { only } else { arena.add(Op::Product, sets) };
        Side { set, projection: arena.tuple(&projections), parts: Vec::new() }
    }

    /// Its key on the product, and on itself.
    fn keys(&self, arena: &mut Arena) -> Option<(TermId, TermId)> {
        let key = arena.tuple(&self.parts);
        Some((key, arena.express(key, self.projection)?))
    }
}

/// One factor and the rest, if each part of the key reads only one of the two.
fn sides(arena: &mut Arena, product: TermId, factor: usize, key: TermId) -> Option<[Side; 2]> {
    let factors = Some(arena.args(product)).filter(|factors| factors.len() > 1)?;
    let mut sides = [true, false].map(|is_own| Side::new(arena, &factors, |index| (index == factor) == is_own));
    for part in arena.key_parts(key) {
        sides.iter_mut().find(|side| arena.determines(side.projection, part))?.parts.push(part);
    }
    Some(sides)
}

pub fn separable(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[List(product), Term(key), Term(measure)] = inputs else { return None };
    // The two sides' keys must together be the whole key, each part in its own place.
    let mut parts = arena.key_parts(key);
    parts.sort_unstable();
    if parts.windows(2).any(|pair| pair[0] == pair[1]) || parts.iter().any(|part| arena.facts(*part).ignores_input) {
        return None;
    }
    (0..arena[product].args.len()).find_map(|factor| {
        let [own, rest] = sides(arena, product, factor, key)?;
        let own_measure = arena.express(measure, own.projection)?;
        let (left, own_key) = own.keys(arena)?;
        let (right, rest_key) = rest.keys(arena)?;
        let left = arena.express(left, key)?;
        let right = arena.express(right, key)?;
        one_way([own.set, own_key, own_measure, rest.set, rest_key, left, right])
    })
}

pub fn separable_key(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[List(product), Term(key)] = inputs else { return None };
    let [own, rest] = sides(arena, product, 0, key)?;
    let (left, own_key) = own.keys(arena)?;
    let (right, rest_key) = rest.keys(arena)?;
    let both = arena.add(Op::Pair, [left, right]);
    let keeps_all = |arena: &mut Arena, set, key| {
        let least = arena.least_key(set, key);
        *arena.op(least) == Op::Id || (*arena.op(least) == Op::All && *arena.op(set) == Op::Image)
    };
    if keeps_all(arena, own.set, own_key) && keeps_all(arena, rest.set, rest_key) {
        return None;
    }
    one_way([own.set, own_key, rest.set, rest_key, arena.express(key, both)?])
}
