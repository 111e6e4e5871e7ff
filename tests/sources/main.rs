//! Files of every format, read through the source interface.

#[path = "../common/mod.rs"]
mod common;
mod delimited;
mod doubtful_text;
mod infer;
mod inferred_links;
mod inferred_tables;
mod large;
mod many_files;
mod options;
mod other_formats;
mod parquet_files;
mod questions;
mod spellings;
mod sqlite;
mod sqlite_runs;
mod support;
mod workbooks;
