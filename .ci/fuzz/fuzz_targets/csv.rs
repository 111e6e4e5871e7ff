//! Any bytes are refused or read, and the types and values are the same whether they were first guessed or not.
//! The first byte chooses the reader and its options, and whether the file outgrows the sample.

#![no_main]

use libfuzzer_sys::fuzz_target;
use treeq::base::column::BATCH;
use treeq::source::{SourceError, Sources};
use treeq_fuzz::{MOST_ROWS, origin_of, read_column};

const CALLS: [(&str, &[(&str, &str)]); 8] = [
    ("csv", &[]),
    ("json", &[]),
    ("tsv", &[("quote", ""), ("null", "-")]),
    ("csv", &[("skip", "1"), ("footer", "1")]),
    ("csv", &[("decimal", ","), ("date", "%d/%m/%y")]),
    ("csv", &[("delimiter", " "), ("quote", "'")]),
    ("csv", &[("header", "false")]),
    ("csv", &[("encoding", "shift_jis"), ("footer", "2")]),
];

/// Repeats the second line, which leaves the later ones to be verified against a guess.
fn lengthened(bytes: &[u8]) -> Vec<u8> {
    let lines = bytes.split_inclusive(|byte| *byte == b'\n').enumerate();
    lines.flat_map(|(index, line)| line.repeat(if index == 1 && line.len() < 30 { BATCH } else { 1 })).collect()
}

fuzz_target!(|input: &[u8]| {
    let Some((call, bytes)) = input.split_first() else { return };
    let (reader, options) = CALLS[usize::from(*call) % CALLS.len()];
    let bytes = if *call == b'x' { lengthened(bytes) } else { bytes.to_vec() };
    let origin = origin_of(&bytes, reader, options);
    let Ok(guessing) = Sources::default().open(&origin) else { return };
    let settled = Sources::default().open(&origin).unwrap();
    let is_sound = settled.settle_types().is_ok();
    for column in 0..settled.columns().len().min(8) {
        let guessed = read_column(&*guessing, column);
        if !is_sound {
            assert!(guessed.is_err());
            continue;
        }
        let wanted = read_column(&*settled, column);
        assert_ne!(wanted, Err(SourceError::TypesChanged));
        if guessed != Err(SourceError::TypesChanged) {
            assert_eq!(guessed, wanted);
        }
        // Every row can be found again, so none was miscounted.
        if let Ok((_, values)) = wanted
            && !values.is_empty()
        {
            assert!(settled.locate(values.len() as u64).contains(", line "));
            assert!(!settled.locate(values.len() as u64 + 1).contains(", line ") || values.len() >= MOST_ROWS);
        }
    }
    settled.describe();
    settled.layout();
});
