//! However a store's files are changed or cut, a run gives an error or the answers that it gave before.

#![no_main]

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use treeq::{Job, Options, Value};

const REPORT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/bikes/report.tq");

struct Original {
    folder: tempfile::TempDir,
    files: Vec<(PathBuf, Vec<u8>)>,
    answers: Vec<Vec<Value>>,
}

static ORIGINAL: LazyLock<Original> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("store");
    Job::open(REPORT, Options::default()).unwrap().build(&store).unwrap();
    let paths = fs::read_dir(&store).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect();
    files.sort();
    Original { folder, files, answers: answers(&store).unwrap() }
});

fn answers(store: &Path) -> Option<Vec<Vec<Value>>> {
    let mut options = Options::default();
    (options.store, options.threads) = (Some(store.into()), Some(1));
    let report = Job::open(REPORT, options).unwrap().run().ok()?;
    Some(report.answers().iter().flat_map(|answer| answer.rows()).collect())
}

// Each change is a file, a place in it, and a new byte or else a cut.
fuzz_target!(|changes: Vec<(u8, u32, Option<u8>)>| {
    let mut files = ORIGINAL.files.clone();
    for (file, place, byte) in changes {
        let bytes = &mut files[usize::from(file) % ORIGINAL.files.len()].1;
        let Some(place) = (place as usize).checked_rem(bytes.len()) else { continue };
        match byte {
            Some(byte) => bytes[place] = byte,
            None => bytes.truncate(place),
        }
    }
    files.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
    assert!(answers(&ORIGINAL.folder.path().join("store")).is_none_or(|answers| answers == ORIGINAL.answers));
});
