//! The limits that keep the stack, the time and the terms of a program bounded.

use super::build::{Builder, MAX_TERM_DEPTH, MAX_TERM_SIZE};
use super::failure::{Failure, Outcome, fail};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::term::TermId;

/// How deep expressions may nest through the items that they use.
const MAX_NESTING: usize = 1024;
/// How many expressions may be read in all.
const MAX_READS: usize = 2_000_000;

#[derive(Default)]
pub struct Budget {
    nesting: usize,
    reads: usize,
}

impl Budget {
    /// Pays for one level of a recursion. If that succeeds, [`Budget::leave`] must follow.
    pub fn enter(&mut self, span: Span, diagnostics: &mut Vec<Diagnostic>) -> Outcome<()> {
        self.reads += 1;
        if self.reads > MAX_READS {
            // It is reported at once, as a caller that only tries a reading would drop it.
            if self.reads == MAX_READS + 1 {
                let message = format!("the program expands to more than {MAX_READS} expressions");
                diagnostics.push(Diagnostic::error(Code::Limit, message).at(span, "the limit was reached here"));
            }
            return Err(Failure::Reported);
        }
        if self.nesting >= MAX_NESTING {
            let message = format!("definitions are nested more than {MAX_NESTING} levels deep");
            return fail(Diagnostic::error(Code::Limit, message).at(span, "the limit was reached here"));
        }
        self.nesting += 1;
        Ok(())
    }

    pub fn leave(&mut self) {
        self.nesting -= 1;
    }
}

/// Refuses terms that are too deep or too large for the later stages.
pub fn check_size(terms: &Builder, roots: impl IntoIterator<Item = TermId>, span: Span) -> Outcome<()> {
    if roots.into_iter().all(|term| terms.fits(term)) {
        return Ok(());
    }
    fail(
        Diagnostic::error(Code::Limit, "this is too large once the names in it are expanded")
            .at(span, "too large")
            .note(format!("an expression may be {MAX_TERM_DEPTH} operations deep and hold {MAX_TERM_SIZE} in all")),
    )
}
