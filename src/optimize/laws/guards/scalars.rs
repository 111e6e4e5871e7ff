//! Guards on scalar operations.

use chrono::NaiveDate;

use super::{Ways, holds, one_way};
use crate::base::value::calendar::{MICROS_PER_DAY, days_of};
use crate::base::value::{Type, Value};
use crate::optimize::laws::Rewriter;
use crate::optimize::laws::pattern::Bound::{self, List, Term};
use crate::term::scalar;
use crate::term::{Op, Prim};

pub fn ignores_input(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(function)] = inputs else { return None };
    holds(rewriter.facts(function).ignores_input)
}

pub fn evaluates(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(prim, ty), List(call)] = inputs else { return None };
    let constant = |arg: &_| if let Op::Const(_, value) = arena.op(*arg) { Some(value.clone()) } else { None };
    let args: Vec<Value> = arena[call].args.iter().map(constant).collect::<Option<_>>()?;
    let value = scalar::apply(prim, ty, &args).ok()?;
    one_way([arena.constant(ty, value)])
}

pub fn sorted_conditions(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(connective @ (Prim::And | Prim::Or), _), List(call)] = inputs else { return None };
    let sorted = arena.connect(connective, &[call]);
    (sorted != call).then(|| one_way([sorted]))?
}

pub fn mirrored(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(prim, ty), Term(first), Term(second)] = inputs else { return None };
    let mirror = prim.mirrored()?;
    let rank = |operand| (arena.facts(operand).ignores_input, operand);
    (rank(first) > rank(second)).then(|| vec![vec![Bound::Prim(mirror, ty)]])
}

pub fn opposite(_: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(prim, ty)] = inputs else { return None };
    Some(vec![vec![Bound::Prim(prim.opposite()?, ty)]])
}

pub fn date_range(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Bound::Prim(comparison, _), Term(moment), Term(year)] = inputs else { return None };
    let Op::Const(_, Value::Int(year @ 1..9999)) = *arena.op(year) else { return None };
    let ty = arena.facts(moment).ty?;
    let limits: &[(Prim, i128)] = match comparison {
        Prim::Eq => &[(Prim::Ge, year), (Prim::Lt, year + 1)],
        Prim::Lt | Prim::Ge => &[(comparison, year)],
        Prim::Le => &[(Prim::Lt, year + 1)],
        Prim::Gt => &[(Prim::Ge, year + 1)],
        _ => return None,
    };
    let mut conditions = Vec::new();
    for (comparison, year) in limits {
        let days = i128::from(days_of(NaiveDate::from_yo_opt(*year as i32, 1)?));
        let units = if ty == Type::Timestamp { days * i128::from(MICROS_PER_DAY) } else { days };
        let new_year = arena.constant(ty, Value::from_units(ty, units));
        conditions.push(arena.add(Op::Call(*comparison, Type::Bool), [moment, new_year]));
    }
    one_way([arena.and(&conditions)])
}
