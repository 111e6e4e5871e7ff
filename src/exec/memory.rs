//! How much memory the process has in use, and how much it may have.

use std::sync::OnceLock;

use crate::base::diagnostic::{Code, Diagnostic};

static RELEASE: OnceLock<fn()> = OnceLock::new();

/// Names the function that makes the allocator give its free memory back to the system.
pub fn release_with(release: fn()) {
    _ = RELEASE.set(release);
}

/// Only Linux tells. Mapped files do not count, since the system can drop their pages.
pub fn in_use() -> Option<u64> {
    kilobytes("/proc/self/status", "RssAnon:")
}

/// The memory in use, without what the allocator has in reserve if the whole is more than `enough`.
pub fn really_in_use(enough: u64) -> Option<u64> {
    let held = in_use()?;
    match RELEASE.get().filter(|_| held > enough) {
        Some(release) => {
            release();
            in_use()
        }
        None => Some(held),
    }
}

/// The limit that was asked for, or else most of the machine's or the container's memory. It is never more than
/// `ulimit` leaves room for.
pub fn limit(asked: Option<u64>) -> u64 {
    static MACHINE: OnceLock<Option<u64>> = OnceLock::new();
    let usual = || MACHINE.get_or_init(machine_memory).map(|bytes| bytes / 5 * 4);
    asked.or_else(usual).into_iter().chain(address_space()).min().unwrap_or(u64::MAX)
}

pub fn exceeded(limit: u64, needed: u64) -> Diagnostic {
    Diagnostic::error(Code::Limit, format!("this run needs more memory than its limit of {} MB", limit / 1_000_000))
        .note(format!("it needed at least {} MB when it was stopped", needed.div_ceil(1_000_000)))
        .note("one partition of a window, the factors of a product, and a table whose keys repeat cannot go to disk")
        .help("add a condition, or raise --memory-limit")
}

fn machine_memory() -> Option<u64> {
    let share = |path| std::fs::read_to_string(path).ok()?.trim().parse::<u64>().ok();
    let shares = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"].map(share);
    shares.into_iter().chain([kilobytes("/proc/meminfo", "MemTotal:")]).flatten().min()
}

/// Stacks and code take addresses too, and an allocator maps about twice what it hands out.
#[cfg(target_os = "linux")]
fn address_space() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    let allowed = [Resource::As, Resource::Data].into_iter().filter_map(|each| getrlimit(each).current).min()?;
    let reserved = (rayon::current_num_threads() as u64 + 1) * (64 << 20);
    Some(allowed.saturating_sub(reserved).max(allowed / 4) / 2)
}

#[cfg(not(target_os = "linux"))]
fn address_space() -> Option<u64> {
    None
}

/// The bytes on a line such as `MemTotal:  16 kB`.
fn kilobytes(path: &str, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let count: u64 = text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()?;
    Some(count * 1024)
}
