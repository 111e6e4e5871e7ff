//! Ends the process.

use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::exec::memory;

/// Exits without cleaning up. Joining the threads and freeing memory can take longer than a query.
fn exit(status: i32) -> ! {
    // Commands have already flushed their results and reported any error in doing so.
    _ = io::stdout().flush();
    signal_hook::low_level::exit(status)
}

/// Held by the thread that ends the process, so that only one cause is told.
static ENDING: Mutex<()> = Mutex::new(());

pub fn exit_after(tell: impl FnOnce() -> i32) -> ! {
    let _only = ENDING.lock();
    exit(tell())
}

/// The executor keeps to a memory limit by itself. This ends the process if anything else goes well past it, such as
/// the compiler, or a library that reads a whole workbook.
pub fn watch_memory(limit: Option<u64>) {
    let Some(limit) = limit.filter(|_| memory::in_use().is_some()) else { return };
    let most = limit.saturating_add(limit / 6);
    let watch = move || loop {
        std::thread::sleep(Duration::from_millis(10));
        if !IS_WATCHING.load(Ordering::Relaxed) {
            return;
        }
        if let Some(needed) = memory::really_in_use(most).filter(|needed| *needed > most) {
            exit_after(|| {
                crate::report::output::Staging::abandon_all();
                super::console::report(&memory::exceeded(limit, needed).into());
                1
            })
        }
    };
    // Without the thread, the executor's own checks remain.
    _ = std::thread::Builder::new().spawn(watch);
}

static IS_WATCHING: AtomicBool = AtomicBool::new(true);

/// What has reached standard output cannot be taken back, so an answer that starts there is finished.
pub fn stop_watching_memory() {
    IS_WATCHING.store(false, Ordering::Relaxed);
}

/// For an allocator that the system has refused. It allocates nothing.
pub fn out_of_memory() -> ! {
    let text = "error: the system has no more memory for this run\n  = help: set a lower --memory-limit, so that large work uses temporary files sooner\n";
    _ = io::stderr().write_all(text.as_bytes());
    signal_hook::low_level::exit(1)
}

/// An interrupt then removes the answers that are half written before it ends the process.
pub fn tidy_up_on_interrupt() {
    #[cfg(unix)]
    if let Ok(mut signals) =
        signal_hook::iterator::Signals::new([signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM])
    {
        _ = std::thread::Builder::new().spawn(move || {
            if let Some(signal) = signals.forever().next() {
                crate::report::output::Staging::abandon_all();
                _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        });
    }
}

/// A write beyond `ulimit -f` then fails with an error, where it would kill the process.
pub fn survive_large_files() {
    #[cfg(unix)]
    let _ = signal_hook::flag::register(
        signal_hook::consts::SIGXFSZ,
        std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false)),
    );
}

/// Reading a mapped file that another program has truncated raises SIGBUS, which would kill the process with no
/// message. This installs a handler that reports an ordinary error.
#[cfg(unix)]
pub fn explain_lost_pages(store: &std::path::Path) {
    use crate::base::diagnostic::{Code, Diagnostic};
    use std::os::fd::AsFd;

    let message = format!("the store {} was cut short, or could not be read, while it was in use", store.display());
    let error = Diagnostic::error(Code::InvalidStore, message).help("run `treeq check FILE --store STORE` to test it");
    let text = crate::driver::Messages::from(error).render(false);
    let Ok(stderr) = io::stderr().as_fd().try_clone_to_owned().map(std::fs::File::from) else { return };
    let report = move || {
        _ = (&stderr).write_all(text.as_bytes());
        signal_hook::low_level::exit(1)
    };
    // SAFETY: the handler only writes to an open file and exits, which are both safe inside a signal.
    _ = unsafe { signal_hook::low_level::register(signal_hook::consts::SIGBUS, report) };
}

#[cfg(not(unix))]
pub fn explain_lost_pages(_store: &std::path::Path) {}
