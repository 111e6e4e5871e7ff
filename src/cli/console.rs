//! Results go to standard output. Messages and timings go to standard error.

use std::env;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::time::Duration;

use crate::driver::Messages;

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && env::var_os("TERM").is_none_or(|name| name != "dumb")
}

pub fn write(fill: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout());
    let written = fill(&mut out).and_then(|()| out.flush());
    written.map_err(|error| io::Error::new(error.kind(), format!("cannot write the output: {error}")))
}

/// Unlike `eprint!`, this does not panic when standard error is closed.
pub fn remark(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn report(messages: &Messages) {
    if !messages.is_empty() {
        remark(&messages.render(has_colour(&io::stderr())));
    }
}

/// Shows warnings, or fails with them if `strict`.
pub fn warn(mut warnings: Messages, strict: bool) -> Result<(), Messages> {
    warnings.deny_warnings_if(strict);
    if warnings.has_errors() {
        return Err(warnings);
    }
    report(&warnings);
    Ok(())
}

/// The total can exceed the stages' sum, as it includes attempts that were restarted with wider column types.
pub fn report_timings(stages: &[(&str, Duration)], total: Duration) {
    let mut text = String::new();
    for (stage, time) in stages.iter().chain([&("total", total)]) {
        text += &format!("{stage:<9}{:>10.2} ms\n", time.as_secs_f64() * 1e3);
    }
    remark(&text);
}
