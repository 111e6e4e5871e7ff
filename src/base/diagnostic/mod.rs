//! Errors and warnings as data. Every stage makes them; only `render` turns them into text.

mod code;
mod count;
mod password;
mod render;
mod suggest;

use std::ops::Range;

pub use code::Code;
pub use count::counted;
pub use password::may_hold_password;
pub use render::printable;
pub use suggest::closest;

use super::value::Type;

/// A stretch of a query file. The default span points nowhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: Option<FileId>,
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(file: FileId, range: Range<usize>) -> Span {
        Span { file: Some(file), start: range.start, end: range.end }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(u32);

/// The query files that spans point into.
#[derive(Clone, Debug, Default)]
pub struct Files {
    files: Vec<(String, String)>,
}

impl Files {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>) -> FileId {
        self.files.push((name.into(), text.into()));
        FileId(self.files.len() as u32 - 1)
    }

    pub fn named(&self, name: &str) -> Option<FileId> {
        self.files.iter().position(|(known, _)| known == name).map(|index| FileId(index as u32))
    }

    pub fn name(&self, file: FileId) -> &str {
        &self.files[file.0 as usize].0
    }

    /// Of every file's name and text.
    pub fn digest(&self) -> u128 {
        let mut digest = xxhash_rust::xxh3::Xxh3Default::new();
        std::hash::Hash::hash(&self.files, &mut digest);
        digest.digest128()
    }

    pub fn text(&self, file: FileId) -> &str {
        &self.files[file.0 as usize].1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    Error,
    Warning,
}

/// What is wrong, where, and what to write instead. The first label is the primary one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    /// The types that are at fault. One of them may have been guessed from a sample of a file.
    pub types: Vec<Type>,
}

impl Diagnostic {
    pub fn error(code: Code, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            severity: Severity::Error,
            code,
            message: message.into(),
            labels: Vec::new(),
            notes: Vec::new(),
            types: Vec::new(),
        }
    }

    pub fn warning(code: Code, message: impl Into<String>) -> Diagnostic {
        debug_assert!(Code::WARNINGS.contains(&code), "`{code}` is not the code of a warning");
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(code, message) }
    }

    pub fn at(mut self, span: Span, label: impl Into<String>) -> Diagnostic {
        if span.file.is_some() {
            self.labels.push((span, label.into()));
        }
        self
    }

    pub fn blaming(mut self, types: impl IntoIterator<Item = Type>) -> Diagnostic {
        self.types.extend(types);
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Diagnostic {
        self.notes.push(note.into());
        self
    }

    pub fn help(self, help: impl AsRef<str>) -> Diagnostic {
        self.note(format!("help: {}", help.as_ref()))
    }
}
