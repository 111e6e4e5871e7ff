//! Finds the cheapest equal terms for all of a file's queries at once.
