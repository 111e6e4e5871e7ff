//! Questions asked one at a time, about a file's trees.

mod input;
mod script;

pub use input::is_finished;
pub use script::Script;

use crate::diagnostic::Diagnostic;
use crate::driver::{Job, Messages, Report};

/// Answers one input, in place of the queries of the job's file.
pub fn ask(job: &mut Job, input: &str) -> Result<Report, Messages> {
    let (path, mut script) = (job.path.clone(), Script::default());
    script.open(job)?;
    let composed = script.compose(input);
    if composed.queries.is_empty() {
        composed.prepare(job);
        job.checked(false).map_err(|messages| composed.relocate(messages))?;
        let error = Diagnostic::error("there is no question to answer");
        return Err(Messages::default().and_misuse(error.help("write `select ...`, or end with `query NAME = ...`")));
    }
    let report = composed.answer(job);
    job.path = path;
    report
}
