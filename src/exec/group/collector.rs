//! Takes one thread's rows for a grouping, and decides whether to group them now or by partitions later.
//!
//! When most rows start a group, a table that has left the cache does little but miss and grow. The rows then bypass
//! it, until a sample shows that the same groups keep coming back.

use foldhash::HashSet;
use rayon::prelude::*;

use super::partitioned::{PartitionedGroups, partial_columns, partial_types};
use super::{GroupSpec, Grouper, PartialGroups};
use crate::base::column::Column;
use crate::base::value::Type;
use crate::exec::guard::Guard;
use crate::exec::spill::{Partitioned, Partitioner, Run, share_dictionaries};
use crate::exec::{Error, min_items_per_task};

/// The sample has one in this many of all possible keys.
const ONE_IN: u64 = 256;
/// Rows are grouped at once again when their groups have had this many each, on average.
const MOST_REPEATS: usize = 4;
/// A smaller table is kept even when memory is short.
const SMALL_TABLE: usize = 2 << 20;

pub struct GroupCollector {
    spec: GroupSpec,
    grouper: Grouper,
    /// The keys and inputs of the rows that bypassed the grouper.
    rows: Option<(Vec<Type>, Partitioner)>,
    /// Groups that were moved out of it to free its memory.
    partials: Option<Partitioner>,
    has_carries: bool,
    /// There is one while rows bypass the grouper.
    sample: Option<Sample>,
    has_seen_repeats: bool,
}

#[derive(Default)]
struct Sample {
    hashes: HashSet<u64>,
    rows: usize,
}

/// What all the threads have made of their rows.
pub enum Grouped {
    Partials(Vec<PartialGroups>),
    Partitioned(PartitionedGroups),
}

impl GroupCollector {
    pub fn new(spec: GroupSpec, guard: &Guard) -> GroupCollector {
        let grouper = Grouper::within(guard.sizes.table_bytes, spec.clone());
        GroupCollector {
            spec,
            grouper,
            rows: None,
            partials: None,
            has_carries: false,
            sample: None,
            has_seen_repeats: false,
        }
    }

    /// Whether [`GroupCollector::add_where`] is likely to need no copy of the rows that count.
    pub fn can_discard(&self) -> bool {
        self.sample.is_none() && self.grouper.can_discard()
    }

    /// Adds the rows that a mask keeps, after [`GroupCollector::can_discard`] has said that it can.
    pub fn add_where(&mut self, keys: &[Column], inputs: &[Column], mask: &[u8], guard: &Guard) -> Result<(), Error> {
        self.grouper.add_where(keys, inputs, mask);
        self.review(guard)
    }

    pub fn add(&mut self, keys: &[Column], inputs: &[Column], len: usize, guard: &Guard) -> Result<(), Error> {
        let Some(sample) = &mut self.sample else {
            self.grouper.add(keys, inputs, len);
            return self.review(guard);
        };
        let columns = [keys, inputs].concat();
        let (_, rows) = self.rows.get_or_insert_with(|| {
            let types: Vec<Type> = columns.iter().map(|column| column.ty).collect();
            let rows = Partitioner::new(&types, 0..keys.len());
            (types, rows)
        });
        let hashes = rows.add(columns, len, guard)?;
        // Once the groups are too many for a table, a larger sample tells nothing more.
        if sample.hashes.len() * ONE_IN as usize * self.spec.group_bytes() >= guard.sizes.table_bytes / 2 {
            return Ok(());
        }
        for hash in hashes.into_iter().filter(|hash| (hash >> 20) % ONE_IN == 0) {
            sample.hashes.insert(hash);
            sample.rows += 1;
        }
        if sample.rows > MOST_REPEATS * sample.hashes.len().max(16) && !guard.is_tight() {
            self.sample = None;
            self.has_seen_repeats = true;
        }
        Ok(())
    }

    pub fn end_part(&mut self) {
        self.grouper.end_part();
    }

    fn review(&mut self, guard: &Guard) -> Result<(), Error> {
        let bytes = self.grouper.bytes();
        let is_too_large = bytes > guard.sizes.table_bytes || (bytes > SMALL_TABLE && guard.is_tight());
        if is_too_large && !self.spec.keys.is_empty() {
            // Ascending keys need no table, so only what they have made so far is in the way.
            self.sample = (!self.grouper.slots.is_in_runs()).then(Sample::default);
            self.move_groups_out(guard)?;
        } else if !self.has_seen_repeats && self.grouper.gains_little(guard.sizes.many_groups) {
            self.sample = Some(Sample::default());
        }
        Ok(())
    }

    fn move_groups_out(&mut self, guard: &Guard) -> Result<(), Error> {
        let spec = &self.spec;
        let partitioner =
            self.partials.get_or_insert_with(|| Partitioner::new(&partial_types(spec), 0..spec.keys.len()));
        for partial in
            std::mem::replace(&mut self.grouper, Grouper::within(guard.sizes.table_bytes, spec.clone())).finish()
        {
            self.has_carries |= partial.carries.iter().any(|carries| !carries.is_empty());
            let len = partial.len;
            partitioner.add_all(&partial_columns(spec, partial), len, guard)?;
        }
        Ok(())
    }
}

pub fn finish(spec: &GroupSpec, collectors: Vec<GroupCollector>, guard: &Guard) -> Result<Grouped, Error> {
    let at_once = min_items_per_task(collectors.iter().map(|each| each.grouper.size()).sum());
    let bytes: usize = collectors.iter().map(|each| each.grouper.bytes()).sum();
    let has_partitions = collectors.iter().any(|each| each.rows.is_some() || each.partials.is_some());
    if !has_partitions && (spec.keys.is_empty() || guard.has_room_for(2 * bytes)) {
        let partials = collectors.into_par_iter().with_min_len(at_once).flat_map_iter(|each| each.grouper.finish());
        return Ok(Grouped::Partials(partials.collect()));
    }
    let row_types = collectors.iter().find_map(|each| Some(each.rows.as_ref()?.0.clone())).unwrap_or_default();
    let runs = |mut each: GroupCollector| {
        each.move_groups_out(guard)?;
        let runs = |partitioner: Option<Partitioner>| partitioner.map_or(Ok(Vec::new()), |some| some.finish(guard));
        Ok((each.has_carries, [runs(each.rows.map(|(_, rows)| rows))?, runs(each.partials)?]))
    };
    let (has_carries, runs): (Vec<bool>, Vec<[Vec<Run>; 2]>) =
        collectors.into_par_iter().map(runs).collect::<Result<_, Error>>()?;
    let [mut rows, mut partials] = [Vec::new(), Vec::new()];
    for [own_rows, own_partials] in runs {
        rows.extend(own_rows);
        partials.extend(own_partials);
    }
    share_dictionaries(rows.iter_mut().chain(&mut partials));
    Ok(Grouped::Partitioned(PartitionedGroups {
        rows: Partitioned::new(&row_types, rows),
        partials: Partitioned::new(&partial_types(spec), partials),
        has_carries: has_carries.contains(&true),
    }))
}
