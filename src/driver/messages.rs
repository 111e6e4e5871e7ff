//! Diagnostics, together with the files that they point into.

use std::fmt::{self, Debug, Display, Formatter};

use crate::base::diagnostic::{Diagnostic, Files, Severity};

/// Errors and warnings. Displayed, each shows its source and says what to do.
#[derive(Clone, Default)]
pub struct Messages {
    pub(crate) files: Files,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// Whether the options are at fault, rather than the file or its data.
    pub(crate) wrong_options: bool,
}

impl Messages {
    /// Whether there is nothing to report.
    pub fn is_empty(&self) -> bool {
        self.diagnostics.is_empty()
    }

    /// The text of all of them, with or without ANSI colours.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostics.iter().map(|diagnostic| diagnostic.render(&self.files, colour)).collect()
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error)
    }

    /// Makes each warning an error, if `strict`. It keeps showing its code, by which the manual lists it.
    pub(crate) fn deny_warnings_if(&mut self, strict: bool) {
        for diagnostic in &mut self.diagnostics {
            if strict && diagnostic.severity == Severity::Warning {
                diagnostic.severity = Severity::Error;
                diagnostic.message = format!("{} [{}]", diagnostic.message, diagnostic.code);
                diagnostic.notes.push("--strict makes this warning an error".into());
            }
        }
    }

    /// These, and an error in the options.
    pub(crate) fn and_misuse(&self, diagnostic: Diagnostic) -> Messages {
        Messages { wrong_options: true, ..self.and(diagnostic) }
    }

    /// These and one more.
    pub(crate) fn and(&self, diagnostic: Diagnostic) -> Messages {
        let mut all = self.clone();
        all.diagnostics.push(diagnostic);
        all
    }
}

#[doc(hidden)]
impl From<Diagnostic> for Messages {
    fn from(diagnostic: Diagnostic) -> Messages {
        Messages::default().and(diagnostic)
    }
}

impl Display for Messages {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

/// The same text, since that is what `unwrap` and a failing `main` print.
impl Debug for Messages {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Messages {}
