//! From a program's text to typed terms, and the tools that work on that text.

pub mod check;
pub(crate) mod complete;
pub mod format;
pub mod schemas;
pub mod syntax;
