//! Questions asked one at a time, about a file's trees.

use super::script::{Composed, Script};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::cli::data::Opened;
use crate::driver::{Messages, Report};

/// Makes one input the job's program, in place of the queries of its file.
pub fn pose(opened: &mut Opened, input: &str) -> Result<Composed, Messages> {
    let mut script = Script::default();
    script.open(opened)?;
    let composed = script.compose(input);
    composed.prepare(&mut opened.job);
    if composed.queries.is_empty() {
        opened.job.checked(false).map_err(|messages| composed.relocate(messages))?;
        let error = Diagnostic::error(Code::Usage, "there is no question to answer");
        return Err(Messages::default().and_misuse(error.help("write `select ...`, or end with `query NAME = ...`")));
    }
    Ok(composed)
}

/// Answers one input, in place of the queries of the job's file.
pub fn ask(opened: &mut Opened, input: &str) -> Result<Report, Messages> {
    let path = opened.job.path.clone();
    let report = pose(opened, input)?.answer(&mut opened.job);
    opened.job.path = path;
    report
}
