//! Turns text into a syntax tree.
