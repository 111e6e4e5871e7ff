//! Ends the process.

use std::io::{self, Write};

/// Exits without cleaning up. Joining the threads and freeing memory can take longer than a query.
pub fn exit(status: i32) -> ! {
    // Commands have already flushed their results and reported any error in doing so.
    _ = io::stdout().flush();
    signal_hook::low_level::exit(status)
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
