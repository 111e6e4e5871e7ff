//! The one place where a diagnostic becomes text.

use std::borrow::Cow;

use codespan_reporting::diagnostic as report;
use codespan_reporting::files::SimpleFiles;
use codespan_reporting::term::{self, termcolor::Buffer};

use super::password::hide_passwords;
use super::{Diagnostic, Files, Severity};

impl Diagnostic {
    pub fn render(&self, files: &Files, colour: bool) -> String {
        let mut sources = SimpleFiles::new();
        for (name, text) in &files.files {
            sources.add(printable(name).into_owned(), same_length_printable(&hide_passwords(text)));
        }
        let labels = self.labels.iter().enumerate().filter_map(|(index, (span, text))| {
            let style = if index == 0 { report::LabelStyle::Primary } else { report::LabelStyle::Secondary };
            Some(report::Label::new(style, span.file?.0 as usize, span.start..span.end).with_message(printable(text)))
        });
        // A warning shows its code, by which the manual lists what to write instead.
        let (severity, heading) = match self.severity {
            Severity::Error => (report::Severity::Error, self.message.clone()),
            Severity::Warning => (report::Severity::Warning, format!("{} [{}]", self.message, self.code)),
        };
        let notes = self.notes.iter().map(|note| note.split('\n').map(printable).collect::<Vec<_>>().join("\n"));
        let report = report::Diagnostic::new(severity)
            .with_message(printable(&heading))
            .with_labels(labels.collect())
            .with_notes(notes.collect());
        let mut out = if colour { Buffer::ansi() } else { Buffer::no_color() };
        match term::emit_to_write_style(&mut out, &term::Config::default(), &sources, &report) {
            Ok(()) => String::from_utf8_lossy(out.as_slice()).into_owned(),
            Err(_) => format!("error: {}\n", printable(&self.message)),
        }
    }
}

/// Control and bidirectional-override characters, which could drive or reorder a terminal.
fn drives_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text that is safe on one line of a terminal: anything that could drive it is shown as an escape.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(drives_terminal) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if drives_terminal(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    Cow::Owned(shown)
}

/// Like [`printable`], but byte offsets stay valid, so that spans still point right.
fn same_length_printable(text: &str) -> String {
    let stand_in = |c: char| match c {
        '\n' | '\t' => c,
        '\r' => ' ',
        _ if drives_terminal(c) => ['?', '¿', '\u{fffd}'][c.len_utf8() - 1],
        _ => c,
    };
    text.chars().map(stand_in).collect()
}
