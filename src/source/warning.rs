//! What a source doubts about the rows that it gave.

use super::spelling::excerpt;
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
    /// Whether its values are compared by their order, as by `max` or `<`.
    pub is_ordered: bool,
    /// Whether its tree gives it that type, and so has settled how it is read.
    pub is_declared: bool,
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

/// Two spellings of one key, which a database takes for equal.
pub fn differ_in_case(place: &str, column: &str, [first, second]: [String; 2]) -> SourceWarning {
    SourceWarning::new(
        Code::CaselessKey,
        format!(
            "{place}: the database takes {} and {} in `{column}` for equal, and treeq does not",
            excerpt(&first),
            excerpt(&second)
        ),
        "give `letter_case = \"fold\"` in the source of each tree that has the key, to read it in lower case, or `letter_case = \"keep\"`",
    )
}
