//! What a source doubts about the rows that it gave.

use crate::base::diagnostic::Code;
use crate::base::value::Type;

/// A column that some answer depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UsedColumn {
    pub column: usize,
    /// The type that it was read as.
    pub ty: Type,
    /// Whether its values tell things apart: as a key, a link, a grouping or under `distinct`.
    pub is_key: bool,
}

/// A reading that may be wrong, though it is no error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceWarning {
    /// One of [`Code::WARNINGS`].
    pub code: Code,
    /// It names the file, and the line and value where there are any.
    pub message: String,
    /// The option or the declaration that settles it.
    pub help: String,
    /// The column in doubt, so that its declaration can be pointed at. Without one, the source is.
    pub column: Option<usize>,
}

impl SourceWarning {
    pub fn new(code: Code, message: impl Into<String>, help: impl Into<String>) -> SourceWarning {
        SourceWarning { code, message: message.into(), help: help.into(), column: None }
    }

    pub fn in_column(self, column: usize) -> SourceWarning {
        SourceWarning { column: Some(column), ..self }
    }
}
