//! Runs a plan in batches, on all the threads of the current rayon pool.

mod collect;
mod complete;
mod deferred;
mod evaluate;
mod group;
mod guard;
mod join;
mod kernels;
mod keys;
mod links;
mod load;
pub mod memory;
mod pass;
pub mod plan;
mod predicates;
mod quantile;
mod read;
mod relation;
mod repeats;
mod scan;
mod shared;
mod skip;
mod sort;
mod spill;
mod survivors;
#[cfg(test)]
mod tests;
mod unique;
mod usage;
mod window;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

pub use guard::Guard;
pub use keys::Index;
pub use load::{load_table, verify};
pub use read::Reader;
pub use relation::{Link, Resident, Stored, Vector};
pub use sort::SortedRuns;

use crate::base::column::{BATCH, Column};
use crate::base::diagnostic::Diagnostic;
use crate::exec::plan::Plan;
use crate::source::Sources;
use crate::term::scalar::Fault;
use crate::term::{Catalog, TermId};
use relation::RelationState;

#[derive(Clone, Default)]
pub struct Options {
    /// In bytes. Without one, the limit is most of the machine's memory.
    pub memory_limit: Option<u64>,
    /// Once this is set, the run stops at its next batch.
    pub cancel: Option<Arc<AtomicBool>>,
    /// Tables that need no loading.
    pub stored: Option<Arc<dyn Stored>>,
    pub progress: Option<Arc<dyn Progress>>,
    /// Whether a large answer may come as [`Answer::pieces`].
    pub streams_answers: bool,
    /// Sends all that can go to disk there, a few rows at a time, so that small tests reach that code.
    pub always_spills: bool,
    /// The trees that are read as SQL reads tables, where a row that repeats would count again. Such a row is an error.
    pub bags: Vec<crate::term::TreeId>,
}

/// Is told how far the reading of a source has come. Several may be read at once.
pub trait Progress: Send + Sync {
    fn report(&self, source: &str, parts_done: usize, parts: usize);

    /// The work has ended, perhaps with sources half read.
    fn clear(&self) {}
}

#[derive(Clone, Debug)]
pub enum Error {
    /// A source's types were guessed too narrow. It now knows better, so check and run again.
    TypesChanged,
    /// Anything that no other plan would cure: bad data, a limit, a cancelled run.
    Data(Diagnostic),
    /// A value could not be computed.
    Fault { term: Option<TermId>, fault: Fault },
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error::Data(diagnostic)
    }
}

#[derive(Clone, Debug)]
pub struct Answer {
    /// They have no rows if there are `pieces`.
    pub columns: Vec<Column>,
    pub pieces: Option<Arc<SortedRuns>>,
    /// Before the offset and the limit.
    pub total_rows: u64,
}

impl Answer {
    pub fn row_count(&self) -> usize {
        self.pieces.as_ref().map_or_else(|| self.columns.first().map_or(0, Column::len), |pieces| pieces.row_count())
    }
}

/// What one pass really did.
#[derive(Clone, Debug)]
pub struct PassReport {
    pub rows: u64,
    /// The rows of each relation in the pass's `completes`, unless they were never all made.
    pub made: Vec<Option<u64>>,
    pub time: Duration,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub answers: Vec<Answer>,
    /// The time to read and check the tables that are looked up.
    pub loading: Duration,
    pub passes: Vec<PassReport>,
}

pub fn run(plan: &Plan, catalog: &Catalog, sources: &Sources, options: &Options) -> Result<Outcome, Error> {
    let guard = Guard::new(options);
    let started = Instant::now();
    let usages = usage::usages(plan);
    let mut relations: Vec<RelationState> = load::load(plan, &usages, catalog, sources, options, &guard)?;
    let loading = started.elapsed();
    let mut passes = Vec::new();
    let mut kept = BTreeMap::new();
    for (number, pass) in plan.passes.iter().enumerate() {
        let started = Instant::now();
        let (rows, survivors) = pass::run(plan, pass, &mut relations, kept.remove(&number), &guard)?;
        if let Some(later) = pass.keeps_for
            && let Some(survivors) = survivors
        {
            kept.insert(later, survivors);
        }
        for relation in
            plan.relations_read(pass).into_iter().filter(|relation| usages[relation.0].last_pass == Some(number))
        {
            relations[relation.0] = RelationState::default();
        }
        for relation in &pass.completes {
            relations[relation.0].complete(&plan.relations[relation.0], &usages[relation.0], &guard)?;
        }
        let made = pass.completes.iter().map(|relation| &relations[relation.0]);
        let made = made.map(|made| made.deferred.is_none().then_some(made.resident.len as u64)).collect();
        passes.push(PassReport { rows, made, time: started.elapsed() });
    }
    let answers = plan.answers.iter().filter_map(|relation| relations[relation.0].answer.take()).collect();
    Ok(Outcome { answers, loading, passes })
}

/// The start and length of each batch in a range of rows.
fn batches(rows: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    rows.clone().step_by(BATCH).map(move |start| (start, BATCH.min(rows.end - start)))
}

/// Keeps work on a few rows on the calling thread, since waking another would take longer.
fn min_items_per_task(rows: usize) -> usize {
    if rows <= 4 * BATCH { usize::MAX / 4 } else { 1 }
}
