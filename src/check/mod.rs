//! Resolves names and types, and lowers a file to terms.
