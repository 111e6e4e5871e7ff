//! Stops a run that was cancelled or is outgrowing its memory, says when to spill, and shares work out among threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::spill::SpillFiles;
use super::{Error, Options, Progress, memory};
use crate::base::diagnostic::{Code, Diagnostic};

/// Asking the system costs some microseconds, and little can be allocated in this many.
const MICROS_BETWEEN_READINGS: u64 = 4000;
/// Smaller reservations wait for the next reading.
const LARGE: u64 = 16 << 20;
/// Work shorter than this ends before other threads could wake and fault in their memory.
const WORTH_SHARING: Duration = Duration::from_millis(3);
const FEW_PARTS: usize = 16;
/// Answers that are written piece by piece wait on disk beyond this many bytes.
const ANSWERS_IN_MEMORY: usize = 128 << 20;

/// Some parts of work, which threads take in turn.
pub struct Work {
    pub parts: usize,
    /// The name of the source that they are read from, unless they are in memory.
    pub source: Option<String>,
    /// Each part is a long task, and there is memory for only this many at once.
    pub most_threads: Option<usize>,
}

/// The sizes of the pieces that large work is cut into.
#[derive(Clone, Copy)]
pub struct Sizes {
    /// A thread gathers this many rows, or bytes, before it partitions or sorts them.
    pub run_rows: usize,
    pub run_bytes: usize,
    /// About this many rows of a partitioned relation are worked on at once, so that they stay in cache.
    pub part_rows: usize,
    /// One thread's table of groups may take this much.
    pub table_bytes: usize,
    /// A table with more groups than this has left the cache.
    pub many_groups: usize,
}

pub struct Guard {
    limit: u64,
    pub sizes: Sizes,
    always_spills: bool,
    cancel: Option<Arc<AtomicBool>>,
    progress: Option<Arc<dyn Progress>>,
    started: Instant,
    next_reading: AtomicU64,
    /// The memory in use at the last reading. Where the system gives none, all the rows that have been kept.
    in_use: AtomicU64,
    /// The bytes of the answers' rows so far, if they are written piece by piece.
    answer_bytes: Option<AtomicUsize>,
    pub spill: SpillFiles,
}

impl Guard {
    pub fn new(options: &Options) -> Guard {
        let limit = memory::limit(options.memory_limit);
        let share = usize::try_from(limit).unwrap_or(usize::MAX) / rayon::current_num_threads();
        let sizes = match options.always_spills {
            true => Sizes { run_rows: 3, run_bytes: 1 << 20, part_rows: 2, table_bytes: 200, many_groups: 2 },
            false => Sizes {
                run_rows: 1 << 18,
                run_bytes: (share / 32).clamp(1 << 20, 16 << 20),
                part_rows: 1 << 15,
                table_bytes: (share / 8).max(2 << 20),
                many_groups: 1 << 17,
            },
        };
        Guard {
            limit,
            sizes,
            always_spills: options.always_spills,
            cancel: options.cancel.clone(),
            progress: options.progress.clone(),
            started: Instant::now(),
            next_reading: AtomicU64::new(if options.memory_limit.is_some() { 0 } else { MICROS_BETWEEN_READINGS }),
            in_use: AtomicU64::new(0),
            answer_bytes: options.streams_answers.then(AtomicUsize::default),
            spill: SpillFiles::default(),
        }
    }

    pub fn check(&self) -> Result<(), Error> {
        self.reserve(0)
    }

    /// Checks that this many more bytes would fit. They must be certain to be needed.
    pub fn reserve(&self, bytes: usize) -> Result<(), Error> {
        if self.cancel.as_ref().is_some_and(|cancel| cancel.load(Relaxed)) {
            return Err(Error::Data(Diagnostic::error(Code::Cancelled, "the query was stopped")));
        }
        let now = self.started.elapsed().as_micros() as u64;
        if (bytes as u64) < LARGE && now < self.next_reading.load(Relaxed) {
            return Ok(());
        }
        self.next_reading.store(now + MICROS_BETWEEN_READINGS, Relaxed);
        let needed = self.needed_with(bytes, self.limit / 10 * 9);
        if needed <= self.limit { Ok(()) } else { Err(memory::exceeded(self.limit, needed).into()) }
    }

    /// The memory in use and `bytes` more. If that passes `enough`, free memory is first given back.
    fn needed_with(&self, bytes: usize, enough: u64) -> u64 {
        if let Some(in_use) = memory::really_in_use(enough.saturating_sub(bytes as u64)) {
            self.in_use.store(in_use, Relaxed);
        }
        self.in_use.load(Relaxed).saturating_add(bytes as u64)
    }

    /// Whether work that may take this many more bytes can be done in memory, with room left for what follows.
    pub fn has_room_for(&self, bytes: usize) -> bool {
        let most = self.limit / 4 * 3;
        !self.always_spills && (bytes < self.sizes.run_bytes || self.needed_with(bytes, most) <= most)
    }

    /// The same for a table that would stay in memory beside all the passes.
    pub fn may_hold(&self, bytes: u64) -> bool {
        !self.always_spills && bytes <= self.limit / 2
    }

    /// Whether little was free at the last reading.
    pub fn is_tight(&self) -> bool {
        self.in_use.load(Relaxed) > self.limit / 4 * 3
    }

    /// Whether rows that wait for a later step go to disk. They leave over half of the memory to that step.
    pub fn spills(&self, bytes: usize) -> bool {
        let in_use = memory::in_use().unwrap_or_else(|| self.in_use.fetch_add(bytes as u64, Relaxed));
        self.always_spills || in_use > self.limit / 5 * 2
    }

    pub fn streams_answers(&self) -> bool {
        self.answer_bytes.is_some()
    }

    /// Whether these rows of an answer are better on disk, though there is memory for them.
    pub fn spools(&self, bytes: usize) -> bool {
        self.answer_bytes.as_ref().is_some_and(|total| total.fetch_add(bytes, Relaxed) > ANSWERS_IN_MEMORY)
    }

    /// How many threads can each take this much at once.
    pub fn threads_for(&self, bytes: usize) -> usize {
        let fits = |threads: &usize| self.always_spills || self.has_room_for(bytes.saturating_mul(*threads));
        std::iter::successors(Some(rayon::current_num_threads()), |threads| (*threads > 1).then_some(threads / 2))
            .find(fits)
            .unwrap_or(1)
    }

    /// Gives each thread a state, and hands out the parts in order. Of several errors, the earliest part's wins,
    /// so that the message does not depend on timing.
    pub fn share_parts<S: Send>(
        &self,
        Work { parts, source, most_threads }: Work,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, usize) -> Result<(), Error> + Sync,
    ) -> Result<Vec<S>, Error> {
        let next = AtomicUsize::new(0);
        let done = AtomicUsize::new(0);
        let take_part = |state: &mut S| {
            let part = next.fetch_add(1, Relaxed);
            if part >= parts {
                return Ok(false);
            }
            if let Err(error) = work(state, part) {
                next.fetch_max(parts, Relaxed);
                return Err((part, error));
            }
            if let (Some(progress), Some(source)) = (&self.progress, &source) {
                progress.report(source, done.fetch_add(1, Relaxed) + 1, parts);
            }
            Ok(true)
        };
        let mut first = new_state();
        let mut left = parts;
        // A few parts in memory are begun alone. The first of them also opens the columns, so it is a poor guide.
        while source.is_none() && most_threads.is_none() && (1..=FEW_PARTS).contains(&left) {
            let started = Instant::now();
            take_part(&mut first).map_err(|(_, error)| error)?;
            left -= 1;
            let worth = if left + 1 == parts { 4 * WORTH_SHARING } else { WORTH_SHARING };
            if started.elapsed() * left as u32 > worth {
                break;
            }
        }
        let worker = |state: Option<S>| {
            let mut state = state.unwrap_or_else(&new_state);
            while take_part(&mut state)? {}
            Ok(state)
        };
        let mut states = vec![Some(first)];
        states.resize_with(most_threads.unwrap_or_else(rayon::current_num_threads).min(left).max(1), || None);
        let mut results: Vec<Result<S, (usize, Error)>> = states.into_par_iter().map(worker).collect();
        results.sort_by_key(|result| result.as_ref().err().map(|(part, _)| *part));
        results.into_iter().map(|result| result.map_err(|(_, error)| error)).collect()
    }
}
