//! Comparisons. Against a constant they run at the column's own width, or not at all if its bounds decide.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::logic::{connect, is_null, not};
use super::masks::both_valid;
use crate::base::column::{Column, Ints, Packed, Values, combine, map};
use crate::base::value::{Type, Value, float_order};
use crate::exec::keys::Index;
use crate::term::Prim;

pub fn compare(prim: Prim, a: &Column, b: &Column) -> Column {
    let column = match (&a.values, &b.values) {
        (Values::Ints(a), Values::Ints(b)) => compare_ints(prim, a, b),
        (Values::Floats(a), Values::Floats(b)) => {
            Column::bools(compare_words(prim, &map(a, float_order), &map(b, float_order)))
        }
        (
            Values::Texts { codes: a, dictionary: a_dictionary },
            Values::Texts { codes: b, dictionary: b_dictionary },
        ) => {
            let a = a.offsets(0);
            let b = b.offsets(0);
            let pairs =
                a.iter().zip(b.iter()).map(|(a, b)| (a_dictionary.get(*a as usize), b_dictionary.get(*b as usize)));
            Column::bools(match prim {
                Prim::Eq | Prim::Ne => pairs.map(|(a, b)| u8::from((a == b) == (prim == Prim::Eq))).collect(),
                _ => pairs.map(|(a, b)| u8::from(holds(prim, a.cmp(b)))).collect(),
            })
        }
        _ => Column::bools(
            a.units().iter().zip(b.units().iter()).map(|(a, b)| u8::from(holds(prim, a.cmp(b)))).collect(),
        ),
    };
    Column { valid: both_valid(&a.valid, &b.valid), ..column }
}

/// The candidates of an `in` that is quicker to look up than to compare one by one.
pub struct InList(Index);

impl InList {
    pub fn new(constants: &[Option<Value>]) -> Option<InList> {
        let candidates: BTreeSet<Value> = constants.iter().cloned().collect::<Option<_>>()?;
        let ty = match candidates.last()? {
            Value::Text(_) if candidates.len() > 1 => Type::Text,
            value if value.units().is_some() && candidates.len() > 8 => Type::Int,
            _ => return None,
        };
        let candidates = Column::from_values(ty, &candidates.into_iter().collect::<Vec<_>>());
        Some(InList(Index::new(std::slice::from_ref(&candidates), candidates.len())))
    }

    pub fn contains(&self, value: &Column) -> Column {
        let found = self.0.find(std::slice::from_ref(value), value.len());
        Column { valid: value.valid.clone(), ..not(&is_null(&found)) }
    }
}

pub fn is_in(value: &Column, candidates: &[Column]) -> Column {
    let none = Column::ints(Type::Bool, Ints::constant(0, value.len()));
    candidates.iter().fold(none, |any, candidate| connect(Prim::Or, &any, &compare(Prim::Eq, value, candidate)))
}

fn holds(prim: Prim, order: Ordering) -> bool {
    match prim {
        Prim::Eq => order.is_eq(),
        Prim::Ne => order.is_ne(),
        Prim::Lt => order.is_lt(),
        Prim::Le => order.is_le(),
        Prim::Gt => order.is_gt(),
        _ => order.is_ge(),
    }
}

/// The outcome for every pair of numbers within these bounds, if it is always the same.
pub fn decided_by_bounds(prim: Prim, (a_min, a_max): (i64, i64), (b_min, b_max): (i64, i64)) -> Option<bool> {
    let possible = [
        (Ordering::Less, a_min < b_max),
        (Ordering::Equal, a_min <= b_max && b_min <= a_max),
        (Ordering::Greater, a_max > b_min),
    ];
    let mut outcomes = possible.into_iter().filter(|(_, possible)| *possible).map(|(order, _)| holds(prim, order));
    let first = outcomes.next()?;
    outcomes.all(|outcome| outcome == first).then_some(first)
}

fn compare_ints(prim: Prim, a: &Ints, b: &Ints) -> Column {
    if let Some(outcome) = decided_by_bounds(prim, (a.min(), a.max()), (b.min(), b.max())) {
        return Column::ints(Type::Bool, Ints::constant(outcome.into(), a.len()));
    }
    if a.as_constant().is_some() {
        return compare_ints(mirrored(prim), b, a);
    }
    // Undecided bounds put a constant within the other side's, so it fits that side's width unless they are loose.
    let offset = b.as_constant().and_then(|constant| constant.checked_sub(a.base()));
    let narrow = offset.and_then(|offset| match a.packed() {
        Packed::U8(values) => Some(compare_with(prim, values, offset.try_into().ok()?)),
        Packed::U16(values) => Some(compare_with(prim, values, offset.try_into().ok()?)),
        Packed::U32(values) => Some(compare_with(prim, values, offset.try_into().ok()?)),
        Packed::I64(values) => Some(compare_with(prim, values, offset)),
    });
    Column::bools(narrow.unwrap_or_else(|| {
        let origin = a.min().min(b.min());
        if a.max().max(b.max()).abs_diff(origin) <= u32::MAX.into() {
            compare_words(prim, &a.offsets(origin), &b.offsets(origin))
        } else {
            compare_words(prim, &a.wide(), &b.wide())
        }
    }))
}

fn mirrored(prim: Prim) -> Prim {
    prim.mirrored().expect("every comparison has a mirror image")
}

fn compare_with<T: Copy + Ord>(prim: Prim, values: &[T], constant: T) -> Vec<u8> {
    let flip = u8::from(matches!(prim, Prim::Ne | Prim::Ge | Prim::Le));
    match prim {
        Prim::Eq | Prim::Ne => map(values, move |value| u8::from(value == constant) ^ flip),
        Prim::Lt | Prim::Ge => map(values, move |value| u8::from(value < constant) ^ flip),
        _ => map(values, move |value| u8::from(value > constant) ^ flip),
    }
}

fn compare_words<T: Copy + Ord>(prim: Prim, a: &[T], b: &[T]) -> Vec<u8> {
    let flip = u8::from(matches!(prim, Prim::Ne | Prim::Ge));
    match prim {
        Prim::Eq | Prim::Ne => combine(a, b, move |a, b| u8::from(a == b) ^ flip),
        Prim::Lt | Prim::Ge => combine(a, b, move |a, b| u8::from(a < b) ^ flip),
        _ => compare_words(mirrored(prim), b, a),
    }
}
