//! Groups that are made a few partitions at a time.

use super::{GroupSpec, Grouper, PartialGroups};
use crate::base::column::{Column, Ints, Packed};
use crate::base::value::Type;
use crate::exec::Error;
use crate::exec::guard::Guard;
use crate::exec::spill::{Partitioned, Partitions};
use crate::term::AggOp;

pub struct PartitionedGroups {
    /// Keys and inputs.
    pub rows: Partitioned,
    /// Keys and values, then the carries of each exact sum.
    pub partials: Partitioned,
    /// Whether any of those is not zero, which is very rare.
    pub has_carries: bool,
}

/// The aggregates that may have carries.
fn sums(spec: &GroupSpec) -> impl Iterator<Item = usize> {
    (0..spec.aggregates.len()).filter(|index| matches!(spec.aggregates[*index].0, AggOp::Sum | AggOp::Total))
}

pub fn partial_types(spec: &GroupSpec) -> Vec<Type> {
    let values = spec.aggregates.iter().map(|(_, ty)| *ty);
    spec.keys.iter().copied().chain(values).chain(sums(spec).map(|_| Type::Int)).collect()
}

pub fn partial_columns(spec: &GroupSpec, mut partial: PartialGroups) -> Vec<Column> {
    let mut columns = [partial.keys, partial.values].concat();
    for sum in sums(spec) {
        let mut carries = std::mem::take(&mut partial.carries[sum]);
        let carries = if carries.is_empty() {
            Ints::constant(0, partial.len)
        } else {
            carries.resize(partial.len, 0);
            Ints::new(carries)
        };
        columns.push(Column::ints(Type::Int, carries));
    }
    columns
}

impl PartitionedGroups {
    /// The groups of some partitions, ready to be merged.
    pub fn read(&self, spec: &GroupSpec, partitions: &Partitions, guard: &Guard) -> Result<Vec<PartialGroups>, Error> {
        let (width, count) = (spec.keys.len(), spec.aggregates.len());
        // One grouper takes both. An accumulator of squares takes sums of squares too.
        let mut merging = spec.rolled_up();
        for (merged, own) in
            merging.aggregates.iter_mut().zip(&spec.aggregates).filter(|(_, own)| own.0 == AggOp::PreciseSquares)
        {
            *merged = *own;
        }
        let carried: Vec<usize> = sums(spec).filter(|_| self.has_carries).collect();
        merging.aggregates.extend(carried.iter().map(|_| (AggOp::Total, Type::Int)));
        let rows = self.rows.rows(partitions) + self.partials.rows(partitions);
        let mut grouper = Grouper::new(GroupSpec { estimated_groups: rows.min(guard.sizes.run_rows) / 4, ..merging });
        self.rows.each_piece(partitions, guard, |len, mut columns| {
            for (input, _) in
                columns[width..].iter_mut().zip(&spec.aggregates).filter(|(_, (op, _))| *op == AggOp::Count)
            {
                let ones = input
                    .valid
                    .clone()
                    .map_or_else(|| Ints::constant(1, len), |valid| Ints::from_parts(Packed::U8(valid), 0, 0, 1));
                *input = Column::ints(Type::Int, ones);
            }
            columns.extend(carried.iter().map(|_| Column::ints(Type::Int, Ints::constant(0, len))));
            grouper.add(&columns[..width], &columns[width..], len);
        })?;
        self.partials.each_piece(partitions, guard, |len, columns| {
            grouper.add(&columns[..width], &columns[width..][..count + carried.len()], len);
        })?;
        let mut partials = grouper.finish();
        for partial in &mut partials {
            for (sum, earlier) in carried.iter().zip(partial.values.split_off(count)) {
                let carries = &mut partial.carries[*sum];
                carries.resize(partial.len, 0);
                carries.iter_mut().zip(&*earlier.units()).for_each(|(own, more)| *own += *more as i64);
            }
            partial.carries.truncate(count);
        }
        Ok(partials)
    }
}
