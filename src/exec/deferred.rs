//! A relation whose rows are made a few partitions at a time, by the thread that is about to read them. They are
//! then still in its cache, and are never in memory all at once.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::complete::{group_spec, merged_groups};
use super::group::PartitionedGroups;
use super::guard::{Guard, Work};
use super::plan::{Relation, Role, Windows};
use super::relation::{Rows, too_many_rows};
use super::spill::{Partitioned, Partitioner, Partitions, parts_of};
use super::{Error, min_items_per_task, quantile, window};
use crate::base::column::Column;
use crate::base::value::Type;

/// Work on a part takes this many bytes for each row, beside two copies of its columns.
const WORKING_BYTES: usize = 48;

pub struct Deferred<'a> {
    recipe: Recipe<'a>,
    /// The columns that are needed.
    roles: BTreeSet<Role>,
    pub parts: Vec<Partitions>,
}

/// All but windows are partitioned by the relation's key.
pub enum Recipe<'a> {
    /// The rows themselves, with the role of each column.
    Rows(Partitioned, Vec<Role>),
    Groups(PartitionedGroups, &'a Relation),
    Quantiles(Partitioned, &'a [Type], &'a [f64]),
    Windows(Partitioned, &'a Windows),
}

impl Recipe<'_> {
    fn inputs(&self) -> Vec<&Partitioned> {
        match self {
            Recipe::Groups(groups, _) => vec![&groups.rows, &groups.partials],
            Recipe::Rows(input, _) | Recipe::Quantiles(input, ..) | Recipe::Windows(input, _) => vec![input],
        }
    }
}

impl<'a> Deferred<'a> {
    pub fn new(recipe: Recipe<'a>, roles: BTreeSet<Role>, guard: &Guard) -> Deferred<'a> {
        Deferred { parts: parts_of(&recipe.inputs(), guard), recipe, roles }
    }

    pub fn inputs(&self) -> Vec<&Partitioned> {
        self.recipe.inputs()
    }

    /// At most how many rows some partitions give, and about the bytes of those.
    pub fn size(&self, partitions: &Partitions) -> (usize, usize) {
        let rows: usize = self.inputs().iter().map(|input| input.rows(partitions)).sum();
        let made = match &self.recipe {
            Recipe::Groups(_, relation) => group_spec(relation).value_bytes().saturating_sub(16),
            Recipe::Windows(_, windows) => 8 * windows.functions.len(),
            Recipe::Rows(..) | Recipe::Quantiles(..) => 0,
        };
        (rows, rows * made + self.inputs().iter().map(|input| input.bytes(partitions)).sum::<usize>())
    }

    /// The memory that making some partitions' rows takes.
    pub fn working_bytes(&self, partitions: &Partitions, guard: &Guard) -> usize {
        let (rows, bytes) = self.size(partitions);
        match self.recipe {
            // These take a key with very many rows a piece at a time.
            Recipe::Groups(..) | Recipe::Quantiles(..) => {
                (2 * bytes + WORKING_BYTES * rows).min(2 * guard.sizes.table_bytes)
            }
            Recipe::Rows(..) | Recipe::Windows(..) => 2 * bytes + WORKING_BYTES * rows,
        }
    }

    pub fn work(&self, guard: &Guard) -> Work {
        let largest = self.parts.iter().map(|part| self.working_bytes(part, guard)).max().unwrap_or(0);
        Work { parts: self.parts.len(), source: None, most_threads: Some(guard.threads_for(largest)) }
    }

    /// Frees memory for a part that is too large to be made beside the rows that wait.
    pub fn make_room(&mut self, guard: &Guard) -> Result<(), Error> {
        let largest = self.parts.iter().map(|part| self.working_bytes(part, guard)).max().unwrap_or(0);
        match &mut self.recipe {
            Recipe::Windows(input, _) if !guard.has_room_for(largest) => input.spill(guard),
            _ => Ok(()),
        }
    }

    pub fn rows(&self, partitions: &Partitions, guard: &Guard) -> Result<Rows, Error> {
        let mut rows = match &self.recipe {
            Recipe::Rows(input, roles) => {
                let (len, columns) = input.read(partitions, guard)?;
                Rows { len, columns: roles.iter().copied().zip(columns).collect() }
            }
            Recipe::Groups(groups, relation) => {
                merged_groups(relation, groups.read(&group_spec(relation), partitions, guard)?)?
            }
            Recipe::Quantiles(input, types, fractions) => {
                quantile::of_partitions((types, fractions), input, partitions, guard)?
            }
            Recipe::Windows(input, windows) => {
                let (len, columns) = input.read(partitions, guard)?;
                guard.reserve(len * window::LEAST_BYTES).map_err(window::blame_partition)?;
                let values = window::compute(windows, &columns, len)?;
                Rows::new(len, columns, values)
            }
        };
        rows.columns.retain(|role, _| self.roles.contains(role));
        Ok(rows)
    }

    /// All the rows at once.
    pub fn into_rows(self, guard: &Guard) -> Result<Rows, Error> {
        if self.parts.len() <= 1 {
            return self.rows(&Partitioned::ALL, guard);
        }
        let made = guard.share_parts(self.work(guard), Vec::new, |made, part| {
            made.push(self.rows(&self.parts[part], guard)?);
            Ok(())
        })?;
        let mut made: Vec<Rows> = made.into_iter().flatten().collect();
        drop(self.recipe);
        let len: usize = made.iter().map(|rows| rows.len).sum();
        if u32::try_from(len).is_err() {
            return Err(too_many_rows("an intermediate result"));
        }
        let pieces = |role: &Role| (*role, made.iter_mut().filter_map(|rows| rows.columns.remove(role)).collect());
        let pieces: Vec<(Role, Vec<Column>)> = self.roles.iter().map(pieces).collect();
        let pieces = pieces.into_par_iter().with_min_len(min_items_per_task(len));
        Ok(Rows { len, columns: pieces.map(|(role, pieces)| (role, Column::concat(pieces[0].ty, &pieces))).collect() })
    }

    /// The same rows, partitioned by the first `width` key columns so that they can be looked up.
    pub fn by_key(self, width: usize, guard: &Guard) -> Result<Deferred<'a>, Error> {
        if !matches!(self.recipe, Recipe::Windows(..)) {
            return Ok(self);
        }
        let types: Vec<Type> = self.rows(&(0..0), guard)?.columns.values().map(|column| column.ty).collect();
        let partitioners = guard.share_parts(
            self.work(guard),
            || Partitioner::new(&types, 0..width),
            |partitioner, part| {
                let rows = self.rows(&self.parts[part], guard)?;
                partitioner.add_all(&Vec::from_iter(rows.columns.into_values()), rows.len, guard)
            },
        )?;
        let rows = Partitioned::of(&types, partitioners, guard)?;
        Ok(Deferred::new(Recipe::Rows(rows, self.roles.iter().copied().collect()), self.roles, guard))
    }
}
