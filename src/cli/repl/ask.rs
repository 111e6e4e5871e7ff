//! Questions asked one at a time, about a file's trees.

use super::script::Script;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::driver::{Job, Messages, Report};

/// Answers one input, in place of the queries of the job's file.
pub fn ask(job: &mut Job, input: &str) -> Result<Report, Messages> {
    let path = job.path.clone();
    let mut script = Script::default();
    script.open(job)?;
    let composed = script.compose(input);
    if composed.queries.is_empty() {
        composed.prepare(job);
        job.checked(false).map_err(|messages| composed.relocate(messages))?;
        let error = Diagnostic::error(Code::Usage, "there is no question to answer");
        return Err(Messages::default().and_misuse(error.help("write `select ...`, or end with `query NAME = ...`")));
    }
    let report = composed.answer(job);
    job.path = path;
    report
}
