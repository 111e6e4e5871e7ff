//! A relation's rows while a plan runs.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::collect::{self, Chunk};
use super::group::{self, AggregateFault, GroupSpec, Grouper, PartialGroups};
use super::guard::Guard;
use super::keys::Index;
use super::read::Reader;
use super::{Answer, Error, min_items_per_task, quantile, window};
use crate::base::column::{Column, Values};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::exec::plan::{Kind, Relation, Role};
use crate::term::TableId;

/// A whole column that can be read at any row.
pub trait Vector: Send + Sync {
    /// A pass asks for batches that start at multiples of `BATCH`; an index asks for the whole.
    fn slice(&self, start: usize, len: usize) -> Result<Column, Error>;

    fn take(&self, rows: &[u32]) -> Result<Column, Error>;

    /// Bounds on the values that are not null in a stretch of rows, if they are known without reading it.
    fn bounds(&self, _start: usize, _len: usize) -> Option<(i64, i64)> {
        None
    }
}

impl Vector for Column {
    fn slice(&self, start: usize, len: usize) -> Result<Column, Error> {
        Ok(Column::slice(self, start, len))
    }

    fn take(&self, rows: &[u32]) -> Result<Column, Error> {
        Ok(Column::take(self, rows))
    }

    fn bounds(&self, _start: usize, _len: usize) -> Option<(i64, i64)> {
        if let Values::Ints(ints) = &self.values { Some((ints.min(), ints.max())) } else { None }
    }
}

/// Rows that can be read in any order. No two have the same key.
#[derive(Clone, Default)]
pub struct Resident {
    pub len: usize,
    pub columns: BTreeMap<Role, Arc<dyn Vector>>,
    pub links: Vec<Link>,
}

/// The result of looking some columns up in a table, worked out beforehand.
#[derive(Clone)]
pub struct Link {
    pub columns: Vec<Role>,
    pub target: TableId,
    /// Row numbers in the target, null where it has no such key. Null rows too hold a number in range.
    pub rows: Arc<dyn Vector>,
}

/// Tables that were read and checked before this run.
pub trait Stored: Send + Sync {
    /// A table with at least these columns, or `None` to have it read from its source.
    /// If a table's key is its row number, `Role::Key(0)` holds those numbers.
    fn table(&self, table: TableId, columns: &[Role]) -> Result<Option<Resident>, Error>;
}

impl Resident {
    pub fn new(len: usize, keys: Vec<Column>, values: Vec<Column>) -> Resident {
        let keys = keys.into_iter().enumerate().map(|(index, column)| (Role::Key(index), column));
        let values = values.into_iter().enumerate().map(|(index, column)| (Role::Value(index), column));
        Resident::of_columns(len, keys.chain(values))
    }

    pub fn of_columns(len: usize, columns: impl IntoIterator<Item = (Role, Column)>) -> Resident {
        let columns = columns.into_iter().map(|(role, column)| (role, Arc::new(column) as Arc<dyn Vector>));
        Resident { len, columns: columns.collect(), links: Vec::new() }
    }

    pub fn keys(&self) -> Result<Vec<Column>, Error> {
        let keys = self.columns.iter().filter(|(role, _)| matches!(role, Role::Key(_)));
        keys.map(|(_, key)| key.slice(0, self.len)).collect()
    }
}

#[derive(Default)]
pub struct RelationState<'a> {
    pub resident: Resident,
    /// Set for a table that streams from its source.
    pub streamed: Option<Reader<'a>>,
    pub index: OnceLock<Index>,
    /// What passes have delivered so far.
    pub groupers: Vec<Grouper>,
    pub chunks: Vec<Chunk>,
    pub quantile_collectors: Vec<quantile::QuantileCollector>,
    pub rows_delivered: u64,
    pub answer: Option<Answer>,
}

pub fn group_spec(relation: &Relation) -> GroupSpec {
    let aggregates = if let Kind::Groups(aggregates) = &relation.kind { &aggregates[..] } else { &[] };
    GroupSpec {
        keys: relation.types.clone(),
        aggregates: aggregates.iter().map(|aggregate| (aggregate.op, aggregate.ty)).collect(),
        estimated_groups: relation.estimated_rows as usize,
    }
}

fn blame_aggregate(relation: &Relation, (index, fault): AggregateFault) -> Error {
    let term = if let Kind::Groups(aggregates) = &relation.kind { Some(aggregates[index].term) } else { None };
    Error::Fault { term, fault }
}

impl RelationState<'_> {
    /// Turns what was delivered into the relation's rows.
    pub fn complete(&mut self, relation: &Relation, guard: &Guard) -> Result<(), Error> {
        let slots = self.groupers.iter().map(Grouper::size).sum();
        let groupers = std::mem::take(&mut self.groupers).into_par_iter().with_min_len(min_items_per_task(slots));
        let partials: Vec<PartialGroups> = groupers.flat_map_iter(Grouper::finish).collect();
        let rows: usize = partials.iter().map(|part| part.len).chain(self.chunks.iter().map(|chunk| chunk.len)).sum();
        if u32::try_from(rows).is_err() {
            return Err(too_many_rows("an intermediate result"));
        }
        let values = partials.first().map_or(0, |part| part.values.len());
        guard.reserve(rows * (16 + 8 * (relation.types.len() + values)))?;
        let (len, columns) = collect::concat(&relation.types, std::mem::take(&mut self.chunks));
        self.resident = match &relation.kind {
            Kind::Groups(_) => {
                let merged = group::merge(&group_spec(relation), partials);
                let groups = merged.map_err(|failure| blame_aggregate(relation, failure))?;
                Resident::new(groups.len, groups.keys, groups.values)
            }
            Kind::Quantiles(fractions) => {
                let grouped: Vec<_> = std::mem::take(&mut self.quantile_collectors)
                    .into_par_iter()
                    .map(quantile::QuantileCollector::finish)
                    .collect();
                guard.reserve(grouped.iter().map(|grouped| grouped.values() * 8).sum())?;
                quantile::quantiles(&relation.types, &grouped, fractions)
            }
            Kind::Window { window, ty, element, partition, directions } => {
                let layout = window::WindowColumns { element: *element, partition: *partition, directions };
                window::window(window.op, *ty, &layout, &columns, len)
                    .map_err(|fault| Error::Fault { term: relation.term, fault })?
            }
            Kind::Answer(answer) => {
                let (len, columns) = collect::answer(answer, &columns, len);
                self.answer = Some(Answer { columns, total_rows: self.rows_delivered });
                Resident::new(len, Vec::new(), Vec::new())
            }
            _ => Resident::new(len, columns, Vec::new()),
        };
        Ok(())
    }
}

pub fn too_many_rows(what: &str) -> Error {
    let message = format!("{what} has more than {} rows, the most that can be held in memory", u32::MAX);
    Error::Data(Diagnostic::error(Code::Limit, message))
}
