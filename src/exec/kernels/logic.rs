//! Three-valued logic, and the choice between two columns.

use std::sync::Arc;

use super::masks::{count, flags, invert};
use crate::base::column::{Column, Ints, Values, combine, map};
use crate::base::value::Type;
use crate::term::Prim;

pub fn is_null(value: &Column) -> Column {
    match &value.valid {
        Some(valid) => Column::bools(invert(valid)),
        None => Column::ints(Type::Bool, Ints::constant(0, value.len())),
    }
}

pub fn not(value: &Column) -> Column {
    Column { valid: value.valid.clone(), ..Column::bools(invert(&flags(value))) }
}

/// `and` or `or`.
pub fn connect(prim: Prim, a: &Column, b: &Column) -> Column {
    let a_flags = flags(a);
    let b_flags = flags(b);
    if a.valid.is_none() && b.valid.is_none() {
        let is_and = prim == Prim::And;
        return Column::bools(if is_and {
            combine(&a_flags, &b_flags, |a, b| a & b)
        } else {
            combine(&a_flags, &b_flags, |a, b| a | b)
        });
    }
    // One side settles the result when it is known to be false for `and`, or true for `or`.
    let neutral = u8::from(prim == Prim::And);
    let settles = |flags: &[u8], column: &Column| match &column.valid {
        Some(valid) => combine(flags, valid, |flag, ok| (flag ^ neutral) & ok),
        None => map(flags, |flag| flag ^ neutral),
    };
    let settled = combine(&settles(&a_flags, a), &settles(&b_flags, b), |a, b| a | b);
    let known = super::both_valid(&a.valid, &b.valid).unwrap_or_else(|| settled.clone().into());
    Column::bools(map(&settled, |settled| settled ^ neutral)).with_valid(combine(&settled, &known, |a, b| a | b))
}

/// `chosen` where the mask is set and `other` elsewhere.
pub fn choose(mask: &[u8], chosen: &Column, other: &Column) -> Column {
    match count(mask) {
        0 => return other.clone(),
        all if all == mask.len() => return chosen.clone(),
        _ => {}
    }
    fn pick<T: Copy>(mask: &[u8], a: &[T], b: &[T]) -> Vec<T> {
        mask.iter()
            .zip(a.iter().zip(b))
            .map(|(flag, (a, b))| std::hint::select_unpredictable(*flag == 1, *a, *b))
            .collect()
    }
    let ints = |a: &Ints, b: &Ints| {
        Ints::bounded(pick(mask, &a.wide(), &b.wide()), a.min().min(b.min()), a.max().max(b.max()))
    };
    let values = match (&chosen.values, &other.values) {
        (Values::Ints(_), Values::Ints(_)) if chosen.ty == Type::Bool => {
            Column::bools(pick(mask, &flags(chosen), &flags(other))).values
        }
        (Values::Ints(a), Values::Ints(b)) => Values::Ints(ints(a, b)),
        (Values::Floats(a), Values::Floats(b)) => Values::Floats(pick(mask, a, b).into()),
        (Values::Precise(a), Values::Precise(b)) => Values::Precise(pick(mask, a, b).into()),
        (Values::Texts { codes: a, dictionary }, Values::Texts { codes: b, dictionary: b_dictionary })
            if Arc::ptr_eq(dictionary, b_dictionary) =>
        {
            Values::Texts { codes: ints(a, b), dictionary: dictionary.clone() }
        }
        (Values::Texts { .. }, _) => {
            let rows = mask.iter().enumerate().map(|(row, flag)| (row + usize::from(1 - flag) * mask.len()) as u32);
            return Column::concat(Type::Text, &[chosen.clone(), other.clone()]).take(&rows.collect::<Vec<_>>());
        }
        _ => Values::Wide(pick(mask, &chosen.units(), &other.units()).into()),
    };
    let column = Column::new(chosen.ty, values);
    if chosen.valid.is_none() && other.valid.is_none() {
        return column;
    }
    let valid = |column: &Column| column.valid.clone().unwrap_or_else(|| vec![1; mask.len()].into());
    column.with_valid(pick(mask, &valid(chosen), &valid(other)))
}
