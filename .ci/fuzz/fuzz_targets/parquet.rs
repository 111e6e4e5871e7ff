//! Any bytes are refused or read as Parquet.

#![no_main]

use libfuzzer_sys::fuzz_target;
use treeq::source::Sources;
use treeq_fuzz::{origin_of, read_column};

fuzz_target!(|bytes: &[u8]| {
    let Ok(source) = Sources::default().open(&origin_of(bytes, "parquet", &[])) else { return };
    source.describe();
    for column in 0..source.columns().len() {
        _ = read_column(&*source, column);
    }
});
