//! Guards on aggregates and on the types of their measures.

use super::{Ways, holds, one_way};
use crate::base::value::{Type, Value};
use crate::optimize::algebra::Algebra;
use crate::optimize::pattern::Bound::{self, Agg, List, Term};
use crate::optimize::rewrite::Rewriter;
use crate::term::{AggOp, Op, Prim, TermId};

pub fn rolls_up(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Agg(op, ty)] = inputs else { return None };
    let outer = match op {
        AggOp::Sum if ty.is_exact() => op,
        AggOp::Min | AggOp::Max => op,
        AggOp::Count | AggOp::Total => AggOp::Total,
        AggOp::PreciseSum | AggOp::PreciseSquares => AggOp::PreciseSum,
        _ => return None,
    };
    Some(vec![vec![Agg(outer, ty)]])
}

pub fn keeps_single_value(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    holds(matches!(inputs, [Agg(AggOp::Sum | AggOp::Min | AggOp::Max, _)]))
}

pub fn ignores_repeats(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    holds(matches!(inputs, [Agg(AggOp::Min | AggOp::Max, _)]))
}

fn measured_type(rewriter: &mut Rewriter, inputs: &[Bound]) -> Option<Type> {
    let &[Term(set), Term(measure)] = inputs else { return None };
    rewriter.algebra.type_on(set, measure)
}

pub fn float(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    holds(measured_type(rewriter, inputs)? == Type::Float)
}

pub fn exact(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    holds(measured_type(rewriter, inputs)?.is_exact())
}

pub fn exact_product(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(Prim::Mul, ty), Term(set), Term(a), Term(b)] = inputs else { return None };
    let a = algebra.type_on(set, a)?;
    let b = algebra.type_on(set, b)?;
    holds(ty.is_exact() && ty.scale() == a.scale() + b.scale())
}

pub fn never_null(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(measure)] = inputs else { return None };
    holds(match algebra.op(measure) {
        Op::Const(_, value) => !matches!(value, Value::Null | Value::Bool(true)),
        Op::Id if matches!(algebra.op(algebra.base(set)), Op::Rows(table) if !algebra.estimator.catalog()[*table].materialised) => {
            true
        }
        _ => {
            let value = algebra.sizes.on(&algebra.terms, set, measure);
            algebra.sizes.parts(value).is_some()
        }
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
    fn new(algebra: &mut Algebra, factors: &[TermId], chosen: impl Fn(usize) -> bool) -> Side {
        let indexes = || (0..factors.len()).filter(|index| chosen(*index));
        let sets: Vec<TermId> = indexes().map(|index| factors[index]).collect();
        let projections: Vec<TermId> = indexes().map(|index| algebra.add(Op::Proj(index), [])).collect();
        let set = if let [only] = sets[..] { only } else { algebra.add(Op::Product, sets) };
        Side { set, projection: algebra.key(&projections), parts: Vec::new() }
    }

    /// Its key on the product, and on itself.
    fn keys(&self, algebra: &mut Algebra) -> Option<(TermId, TermId)> {
        let key = algebra.key(&self.parts);
        Some((key, algebra.express(key, self.projection)?))
    }
}

/// One factor and the rest, if each part of the key reads only one of the two.
fn sides(algebra: &mut Algebra, product: TermId, factor: usize, key: TermId) -> Option<[Side; 2]> {
    let factors = Some(algebra.args(product)).filter(|factors| factors.len() > 1)?;
    let mut sides = [true, false].map(|is_own| Side::new(algebra, &factors, |index| (index == factor) == is_own));
    for part in algebra.key_parts(key) {
        sides.iter_mut().find(|side| algebra.express(part, side.projection).is_some())?.parts.push(part);
    }
    Some(sides)
}

pub fn separable(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[List(product), Term(key), Term(measure)] = inputs else { return None };
    // The two sides' keys must together be the whole key, each part in its own place.
    let mut parts = algebra.key_parts(key);
    parts.sort_unstable();
    if parts.windows(2).any(|pair| pair[0] == pair[1]) || parts.iter().any(|part| algebra.traits(*part).ignores_input) {
        return None;
    }
    (0..algebra.terms[product].args.len()).find_map(|factor| {
        let [own, rest] = sides(algebra, product, factor, key)?;
        let own_measure = algebra.express(measure, own.projection)?;
        let (left, own_key) = own.keys(algebra)?;
        let (right, rest_key) = rest.keys(algebra)?;
        let left = algebra.express(left, key)?;
        let right = algebra.express(right, key)?;
        one_way([own.set, own_key, own_measure, rest.set, rest_key, left, right])
    })
}

pub fn separable_key(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[List(product), Term(key)] = inputs else { return None };
    let [own, rest] = sides(algebra, product, 0, key)?;
    let (left, own_key) = own.keys(algebra)?;
    let (right, rest_key) = rest.keys(algebra)?;
    let both = algebra.add(Op::Pair, [left, right]);
    let keeps_all = |algebra: &mut Algebra, set, key| {
        let least = algebra.least_key(set, key);
        *algebra.op(least) == Op::Id || (*algebra.op(least) == Op::All && *algebra.op(set) == Op::Image)
    };
    if keeps_all(algebra, own.set, own_key) && keeps_all(algebra, rest.set, rest_key) {
        return None;
    }
    one_way([own.set, own_key, rest.set, rest_key, algebra.express(key, both)?])
}
