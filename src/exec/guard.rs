//! Stops a run that was cancelled or is outgrowing its memory, and shares work out among threads.

use std::sync::Arc;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::{Error, Options, Progress};
use crate::base::diagnostic::{Code, Diagnostic};

/// Asking the system costs some microseconds, and little can be allocated in this many.
const MICROS_BETWEEN_READINGS: u64 = 4000;
/// Smaller reservations wait for the next reading.
const LARGE: u64 = 16 << 20;
/// Work shorter than this ends before other threads could wake and fault in their memory.
const WORTH_SHARING: Duration = Duration::from_millis(3);
const FEW_PARTS: usize = 16;

pub struct Guard {
    limit: OnceLock<u64>,
    cancel: Option<Arc<AtomicBool>>,
    progress: Option<Arc<dyn Progress>>,
    started: Instant,
    next_reading: AtomicU64,
}

impl Guard {
    pub fn new(options: &Options) -> Guard {
        Guard {
            limit: options.memory_limit.map_or_else(OnceLock::new, OnceLock::from),
            cancel: options.cancel.clone(),
            progress: options.progress.clone(),
            started: Instant::now(),
            next_reading: AtomicU64::new(if options.memory_limit.is_some() { 0 } else { MICROS_BETWEEN_READINGS }),
        }
    }

    pub fn check(&self) -> Result<(), Error> {
        self.reserve(0)
    }

    /// Checks that this many more bytes would fit.
    pub fn reserve(&self, bytes: usize) -> Result<(), Error> {
        if self.cancel.as_ref().is_some_and(|cancel| cancel.load(Relaxed)) {
            return Err(Error::Data(Diagnostic::error(Code::Cancelled, "the query was stopped")));
        }
        let now = self.started.elapsed().as_micros() as u64;
        if (bytes as u64) < LARGE && now < self.next_reading.load(Relaxed) {
            return Ok(());
        }
        self.next_reading.store(now + MICROS_BETWEEN_READINGS, Relaxed);
        let limit = *self.limit.get_or_init(|| machine_memory().map_or(u64::MAX, |bytes| bytes / 5 * 4));
        let needed = kilobytes("/proc/self/status", "RssAnon:").unwrap_or(0).saturating_add(bytes as u64);
        if needed <= limit {
            return Ok(());
        }
        let message = format!("this run needs more memory than its limit of {} MB", limit / 1_000_000);
        Err(Error::Data(
            Diagnostic::error(Code::Limit, message)
                .note(format!("it needed at least {} MB when it was stopped", needed.div_ceil(1_000_000)))
                .help("group by fewer keys, add a condition or a `limit`, or raise --memory-limit"),
        ))
    }

    /// Gives each thread a state, and hands out the parts in order. Of several errors, the earliest part's wins,
    /// so that the message does not depend on timing.
    pub fn share_parts<S: Send>(
        &self,
        parts: usize,
        source: Option<&str>,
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
            if let (Some(progress), Some(source)) = (&self.progress, source) {
                progress.report(source, done.fetch_add(1, Relaxed) + 1, parts);
            }
            Ok(true)
        };
        let mut first = new_state();
        let mut left = parts;
        // A few parts in memory are begun alone. The first of them also opens the columns, so it is a poor guide.
        while source.is_none() && (1..=FEW_PARTS).contains(&left) {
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
        states.resize_with(rayon::current_num_threads().min(left).max(1), || None);
        let mut results: Vec<Result<S, (usize, Error)>> = states.into_par_iter().map(worker).collect();
        results.sort_by_key(|result| result.as_ref().err().map(|(part, _)| *part));
        results.into_iter().map(|result| result.map_err(|(_, error)| error)).collect()
    }
}

/// The machine's memory, or the container's share of it.
fn machine_memory() -> Option<u64> {
    let share = |path| std::fs::read_to_string(path).ok()?.trim().parse::<u64>().ok();
    let shares = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"].map(share);
    shares.into_iter().chain([kilobytes("/proc/meminfo", "MemTotal:")]).flatten().min()
}

/// The bytes on a line such as `MemTotal:  16 kB`.
fn kilobytes(path: &str, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let count: u64 = text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()?;
    Some(count * 1024)
}
