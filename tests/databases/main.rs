//! SQL, running in a database and exporting, as far as the built-in SQLite can show. `.ci/databases` does the rest.

#[expect(dead_code, reason = "these tests read a single file of cases")]
#[path = "../common/cases.rs"]
mod cases;
#[path = "../common/mod.rs"]
mod common;

mod export;
mod in_sqlite;
mod shared_scans;
mod support;
mod text;
