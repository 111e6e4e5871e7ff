//! Turns what the passes have delivered to a relation into its rows.

use rayon::prelude::*;

use super::collect::{self, Chunk};
use super::deferred::{Deferred, Recipe};
use super::group::{self, GroupCollector, GroupSpec, Grouped, PartialGroups};
use super::guard::Guard;
use super::plan::{self, Kind, Relation};
use super::quantile::{self, Collected, QuantileCollector};
use super::relation::{RelationState, Resident, Rows, too_many_rows};
use super::sort::{SortedRuns, Sorter};
use super::spill::{Gathered, Partitioned, Partitioner};
use super::usage::Usage;
use super::{Answer, Error};
use crate::base::column::Column;

/// With fewer parts than this, the pass that reads them could not be shared evenly among threads.
const FEW_PARTS: usize = 4;
const MANY_ROWS: usize = 1 << 20;
/// For each row of a hashed index, beside its key.
const INDEX_BYTES: usize = 24;

/// What each thread of each pass has given one relation.
#[derive(Default)]
pub struct Delivered<'a> {
    pub groups: Vec<GroupCollector>,
    pub quantiles: Vec<QuantileCollector>,
    pub partitioners: Vec<Partitioner>,
    pub sorters: Vec<Sorter<'a>>,
    pub chunks: Vec<Chunk>,
    /// Of an answer, those that a limit has dropped included.
    pub rows: u64,
}

pub fn group_spec(relation: &Relation) -> GroupSpec {
    let aggregates = if let Kind::Groups(aggregates) = &relation.kind { &aggregates[..] } else { &[] };
    GroupSpec {
        keys: relation.types.clone(),
        aggregates: aggregates.iter().map(|aggregate| (aggregate.op, aggregate.ty)).collect(),
        estimated_groups: relation.estimated_rows as usize,
    }
}

pub fn merged_groups(relation: &Relation, partials: Vec<PartialGroups>) -> Result<Rows, Error> {
    within_bounds(partials.iter().map(|partial| partial.len).sum())?;
    let groups = group::merge(&group_spec(relation), partials).map_err(|(index, fault)| {
        let term = if let Kind::Groups(aggregates) = &relation.kind { Some(aggregates[index].term) } else { None };
        Error::Fault { term, fault }
    })?;
    Ok(Rows::new(groups.len, groups.keys, groups.values))
}

fn within_bounds(rows: usize) -> Result<(), Error> {
    u32::try_from(rows).map(drop).map_err(|_| too_many_rows("an intermediate result"))
}

impl<'a> RelationState<'a> {
    pub fn complete(&mut self, relation: &'a Relation, usage: &Usage, guard: &Guard) -> Result<(), Error> {
        let delivered = std::mem::take(&mut self.delivered);
        let types = &relation.types;
        let recipe = match &relation.kind {
            Kind::Groups(_) => match group::finish(&group_spec(relation), delivered.groups, guard)? {
                Grouped::Partials(partials) => return merged_groups(relation, partials).map(|rows| self.hold(rows)),
                Grouped::Partitioned(groups) => Recipe::Groups(groups, relation),
            },
            Kind::Quantiles(fractions) => match quantile::finish(types, delivered.quantiles, guard)? {
                Collected::Grouped(grouped) => {
                    self.hold(quantile::quantiles(types, &grouped, fractions));
                    return Ok(());
                }
                Collected::Partitioned(input) => Recipe::Quantiles(input, types, fractions),
            },
            Kind::Window(windows) => Recipe::Windows(Partitioned::of(types, delivered.partitioners, guard)?, windows),
            Kind::Answer(answer) => {
                let answer = finish_answer(answer, relation, delivered, guard)?;
                self.resident = Resident { len: answer.row_count(), ..Resident::default() };
                self.answer = Some(answer);
                return Ok(());
            }
            _ => {
                within_bounds(delivered.chunks.iter().map(|chunk| chunk.len).sum())?;
                let (len, columns) = collect::concat(types, delivered.chunks);
                self.hold(Rows::new(len, columns, Vec::new()));
                return Ok(());
            }
        };
        let mut deferred = Deferred::new(recipe, usage.roles(), guard);
        deferred.make_room(guard)?;
        let (rows, bytes) = deferred.size(&Partitioned::ALL);
        let index_bytes = usage.looked_up_by.map_or(0, |width| rows * (INDEX_BYTES + 8 * width));
        let is_read_once = match (usage.scans, &usage.askers[..]) {
            (1, []) => deferred.parts.len() >= FEW_PARTS,
            // Partitioning the rows that ask is then quicker than an index that is far larger than the cache.
            (0, [askers]) => {
                rows >= MANY_ROWS && *askers <= 2.0 * rows as f64 && !matches!(relation.kind, Kind::Window(_))
            }
            _ => false,
        };
        // The columns are in memory twice while they are put together.
        if usage.is_needed_whole || !is_read_once && guard.has_room_for(bytes + bytes.max(index_bytes)) {
            self.hold(deferred.into_rows(guard)?);
        } else if let Some(width) = usage.looked_up_by {
            self.deferred = Some(deferred.by_key(width, guard)?);
        } else {
            self.deferred = Some(deferred);
        }
        Ok(())
    }

    fn hold(&mut self, rows: Rows) {
        self.resident = rows.into();
    }
}

fn finish_answer(
    answer: &plan::Answer,
    relation: &Relation,
    delivered: Delivered,
    guard: &Guard,
) -> Result<Answer, Error> {
    let Delivered { mut sorters, mut chunks, rows: total_rows, .. } = delivered;
    if sorters.iter().all(|sorter| sorter.runs.is_empty()) {
        chunks.extend(sorters.iter_mut().map(Sorter::rest).map(|(len, columns)| Chunk::new(0, len, columns)));
        let (len, columns) = collect::concat(&relation.types, chunks);
        return Ok(Answer { columns: collect::answer(answer, &columns, len), pieces: None, total_rows });
    }
    sorters.par_iter_mut().try_for_each(|sorter| sorter.end_run(guard))?;
    let pieces = SortedRuns::new(answer, &relation.types, sorters.into_iter().flat_map(|sorter| sorter.runs).collect());
    let types = pieces.output_types();
    if guard.streams_answers() {
        let columns = types.iter().map(|ty| Column::from_values(*ty, &[])).collect();
        return Ok(Answer { columns, pieces: Some(pieces.into()), total_rows });
    }
    within_bounds(pieces.row_count())?;
    let mut gathered = Gathered::new(&types);
    let whole = pieces.each_piece(Error::Data, |len, columns| {
        gathered.add(columns, len);
        guard.check()
    });
    whole.map_err(|error| match error {
        Error::Data(error) => {
            Error::Data(error.note("only CSV, JSON and Parquet are written without holding the whole answer"))
        }
        other => other,
    })?;
    drop(pieces);
    Ok(Answer { columns: gathered.take().1, pieces: None, total_rows })
}
