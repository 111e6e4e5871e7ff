//! Files of every format, read through the source interface.

mod delimited;
mod large;
mod options;
mod other_formats;
mod parquet_files;
mod spellings;
mod sqlite;
mod support;
