//! Quotes the program's text, for messages and for the names of columns.

use super::graph::Name;
use crate::base::diagnostic::{Files, Span};
use crate::frontend::syntax;

/// How many characters of an expression a message shows.
const MAX_QUOTED: usize = 60;

#[derive(Clone, Copy)]
pub struct Snippets<'a> {
    files: &'a Files,
}

impl<'a> Snippets<'a> {
    pub fn new(files: &'a Files) -> Self {
        Snippets { files }
    }

    /// What is written in a span, on one line.
    pub fn text(self, span: Span) -> Name {
        match span.file {
            Some(file) => syntax::one_line(&self.files.text(file)[span.start..span.end]).into(),
            None => Name::default(),
        }
    }

    /// Like [`Snippets::text`], but cut short for a message.
    pub fn quote(self, span: Span) -> String {
        let text = self.text(span);
        match text.char_indices().nth(MAX_QUOTED) {
            Some((cut, _)) => format!("{}...", &text[..cut]),
            None => text.to_string(),
        }
    }
}
