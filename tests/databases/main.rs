//! SQL, running in a database and exporting, as far as the built-in SQLite can show. `.ci/databases` does the rest.

#[path = "../common/mod.rs"]
mod common;

mod export;
mod in_sqlite;
mod regroup;
mod support;
mod text;
