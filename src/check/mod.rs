//! Resolves names, checks types and lowers a file to terms.

use std::path::PathBuf;

use crate::diagnostic::{Diagnostic, Files};
use crate::source::Sources;
use crate::term::Program;

/// The file to check, and what the command line says about it.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub path: PathBuf,
    /// Used instead of reading `path`.
    pub text: Option<String>,
    pub params: Vec<(String, String)>,
    /// Adds the checks of `treeq check`: dangling links, keys that nearly match, and edges that no query reads.
    pub thorough: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Checked {
    /// There is one unless a diagnostic is an error.
    pub program: Option<Program>,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether a param was given that the file lacks, or with a value of the wrong type.
    pub wrong_command_line: bool,
}

pub fn check(entry: &Entry, _sources: &Sources, files: &mut Files) -> Checked {
    let text = entry.text.clone().or_else(|| std::fs::read_to_string(&entry.path).ok()).unwrap_or_default();
    let file = files.add(entry.path.display().to_string(), text);
    let mut diagnostics = crate::syntax::parse(files.text(file), file).errors;
    diagnostics.push(Diagnostic::error("only the syntax is checked so far"));
    Checked { diagnostics, ..Checked::default() }
}
