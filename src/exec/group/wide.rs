//! Sums that need 128 bits, or more on their way to a total that fits.
//!
//! A running sum wraps round and counts its carries. If partial sums are so large that merging them could wrap, each is
//! cut into two halves, which are merged as sums of their own and joined at the end.

use super::accumulate::scatter;
use super::{GroupSpec, PartialGroups, Picked, grow};
use crate::base::column::{Column, Values};
use crate::base::value::{ExactSum, Type};
use crate::term::AggOp;

/// An [`ExactSum`] for each slot or group.
#[derive(Clone, Default)]
pub struct WideSums {
    pub wrapped: Vec<i128>,
    /// It ends at the last sum that has had a carry, so it is nearly always empty.
    pub carries: Vec<i64>,
}

impl WideSums {
    /// Without `slots`, every term is in slot 0.
    pub fn add_batch(&mut self, slots: Option<&[u32]>, size: usize, terms: &[i128]) {
        grow(&mut self.wrapped, size, 0);
        let mut overflowed = false;
        scatter(&mut self.wrapped, slots, terms, |sum, term| {
            let (total, overflow) = sum.overflowing_add(term);
            *sum = total;
            overflowed |= overflow;
        });
        if overflowed {
            // That loop does not say where, so the batch is taken back and added again with care.
            scatter(&mut self.wrapped, slots, terms, |sum, term| *sum = sum.wrapping_sub(term));
            for (row, term) in terms.iter().enumerate() {
                self.add(slots.map_or(0, |slots| slots[row] as usize), *term);
            }
        }
    }

    #[inline]
    pub fn add(&mut self, slot: usize, term: i128) {
        let ExactSum { wrapped, carries } = ExactSum::of(self.wrapped[slot]).plus(ExactSum::of(term));
        self.wrapped[slot] = wrapped;
        if carries != 0 {
            grow(&mut self.carries, slot + 1, 0);
            self.carries[slot] += carries;
        }
    }

    pub fn pick(&self, picked: &Picked) -> WideSums {
        let carries = if self.carries.is_empty() { Vec::new() } else { picked.of(&self.carries, 0) };
        WideSums { wrapped: picked.of(&self.wrapped, 0), carries }
    }
}

/// The aggregates whose merging could pass 128 bits.
pub fn sums_that_could_wrap(spec: &GroupSpec, partials: &[PartialGroups]) -> Vec<usize> {
    let could_wrap = |index: usize| {
        let mut bound: u128 = 0;
        for partial in partials {
            if !partial.carries[index].is_empty() {
                return true;
            }
            bound = bound.saturating_add(match &partial.values[index].values {
                Values::Wide(sums) => sums.iter().map(|sum| sum.unsigned_abs()).max().unwrap_or(0),
                _ => 1 << 63,
            });
        }
        bound > i128::MAX as u128
    };
    let is_sum = |index: usize| matches!(spec.aggregates[index].0, AggOp::Sum | AggOp::Total);
    (0..spec.aggregates.len()).filter(|index| is_sum(*index) && could_wrap(*index)).collect()
}

/// Leaves a sum's low half in its place, and adds its high half as the last aggregate.
pub fn split(index: usize, spec: &mut GroupSpec, partials: &mut [PartialGroups]) {
    spec.aggregates.push((AggOp::Total, Type::Int));
    for partial in partials {
        let sums = &mut partial.values[index];
        let carries = partial.carries[index].iter().copied().chain(std::iter::repeat(0));
        let (high, low): (Vec<i128>, Vec<i128>) =
            sums.units().iter().zip(carries).map(|(&wrapped, carries)| ExactSum { wrapped, carries }.halves()).unzip();
        sums.values = Values::Wide(low.into());
        partial.values.push(Column::exact(Type::Int, high));
    }
}

/// Undoes the last [`split`]. It gives nothing if a total has too many digits.
pub fn join(index: usize, groups: &mut PartialGroups) -> Option<()> {
    let high = groups.values.pop().expect("the high half is the last aggregate");
    let low = &mut groups.values[index];
    let totals: Option<Vec<i128>> =
        high.units().iter().zip(&*low.units()).map(|(high, low)| ExactSum::from_halves(*high, *low).units()).collect();
    low.values = Column::exact(low.ty, totals?).values;
    Some(())
}
