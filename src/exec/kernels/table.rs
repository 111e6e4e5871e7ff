//! Turns a call with one varying argument into a look-up: it is computed once for each entry of a dictionary,
//! or for each number in a small range. A table is built only once the rows seen would have paid for it.

use std::sync::Arc;

use super::{Kernel, both_valid, truth};
use crate::base::column::{Column, Dictionary, Ints, Values, each_width, map, widen};
use crate::base::value::{Type, Value};
use crate::term::Prim;

const WIDEST_RANGE: u64 = 1 << 16;

/// One thread's table for one call.
#[derive(Default)]
pub struct LookupTable {
    /// The dictionary of the rows counted in `rows_seen`.
    dictionary: Option<Arc<Dictionary>>,
    rows_seen: u64,
    /// The first argument that it covers, and the results from there on.
    results: Option<(i64, Column)>,
    /// A value that may be in no row faulted, so rows must be computed one by one.
    faulted: bool,
}

impl LookupTable {
    pub fn look_up(&mut self, kernel: &Kernel, args: &[Column]) -> Option<Column> {
        let mut varying = (0..args.len()).filter(|index| kernel.constants[*index].is_none());
        let index = varying.next().filter(|_| varying.next().is_none() && !self.faulted)?;
        let arg = &args[index];
        // A look-up gives null for null. So does `in`, when its one varying argument is the value that it tests.
        let gives_null_for_null = kernel.prim.propagates_null() || (kernel.prim == Prim::In && index == 0);
        if kernel.prim == Prim::IsNull || (arg.valid.is_some() && !gives_null_for_null) {
            return None;
        }
        let (keys, min, max) = match &arg.values {
            Values::Texts { codes, dictionary } => {
                if !self.dictionary.as_ref().is_some_and(|known| Arc::ptr_eq(known, dictionary)) {
                    *self = LookupTable { dictionary: Some(dictionary.clone()), ..LookupTable::default() };
                }
                (codes, 0, dictionary.len() as i64 - 1)
            }
            Values::Ints(ints) if !has_fast_loop(kernel) && ints.max().abs_diff(ints.min()) < WIDEST_RANGE => {
                (ints, ints.min(), ints.max())
            }
            _ => return None,
        };
        let covered = self.results.as_ref().map(|(first, results)| (*first, first + (results.len() as i64 - 1)));
        if !covered.is_some_and(|(first, last)| first <= min && max <= last) {
            let joined = covered.map(|(first, last)| (first.min(min), last.max(max)));
            let (min, max) = joined.filter(|(min, max)| max.abs_diff(*min) < WIDEST_RANGE).unwrap_or((min, max));
            self.rows_seen += arg.len() as u64;
            if self.rows_seen <= max.abs_diff(min) + 1 {
                return None;
            }
            self.build(kernel, args, index, (min, max));
        }
        let (first, results) = self.results.as_ref()?;
        let found = flags_at(results, keys, *first).unwrap_or_else(|| results.take(&keys.offsets(*first)));
        Some(Column { valid: both_valid(&found.valid, &arg.valid), ..found })
    }

    fn build(&mut self, kernel: &Kernel, args: &[Column], varying: usize, (min, max): (i64, i64)) {
        let len = max.abs_diff(min) as usize + 1;
        let all = Ints::sequence(min, len);
        let domain = match &args[varying].values {
            Values::Texts { dictionary, .. } => Values::Texts { codes: all, dictionary: dictionary.clone() },
            _ => Values::Ints(all),
        };
        let column = |(arg, constant): (&Column, &Option<Value>)| match constant {
            Some(value) => Column::constant(arg.ty, value, len),
            None => Column::new(arg.ty, domain.clone()),
        };
        let results = kernel.apply(&args.iter().zip(&kernel.constants).map(column).collect::<Vec<_>>());
        self.faulted = results.is_err();
        self.results = results.ok().map(|results| (min, Column::concat(kernel.ty, &[results])));
        self.rows_seen = 0;
    }
}

/// A few booleans fit in one word, and shifting it is a vector operation where a gather is not.
fn flags_at(results: &Column, keys: &Ints, first: i64) -> Option<Column> {
    if results.ty != Type::Bool || results.len() > 32 || results.valid.is_some() {
        return None;
    }
    let bits = truth(results).iter().rev().fold(0_u32, |bits, flag| bits << 1 | u32::from(*flag));
    let shift = keys.base().wrapping_sub(first) as u32;
    let flag = move |key: i64| (bits.wrapping_shr((key as u32).wrapping_add(shift)) & 1) as u8;
    Some(Column::bools(each_width!(keys.packed(), |keys| map(keys, move |key| flag(widen(key))))))
}

/// Whether computing on whole numbers is as quick as looking up.
fn has_fast_loop(kernel: &Kernel) -> bool {
    use Prim::{Add, Cast, Div, Eq, Ge, Gt, In, Le, Lt, Mul, Ne, Neg, Not, Sub};
    match kernel.prim {
        In => kernel.constants.len() <= 4,
        Cast => kernel.ty != Type::Text,
        prim => matches!(prim, Add | Sub | Mul | Div | Neg | Not | Eq | Ne | Lt | Le | Gt | Ge),
    }
}
