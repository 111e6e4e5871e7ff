//! Files of every format, read through the source interface.

#[path = "../common/mod.rs"]
mod common;
mod delimited;
mod infer;
mod large;
mod options;
mod other_formats;
mod parquet_files;
mod spellings;
mod sqlite;
mod support;
