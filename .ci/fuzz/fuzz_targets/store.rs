//! However a store's files are changed or cut, a run gives an error or the answers that it gave before.
//!
//! A manifest with a fresh checksum can lie about the data. It is only opened, planned with and verified.

#![no_main]

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use treeq::{Job, Options, Report};
use treeq_fuzz::{Rows, SCRATCH, on_this_thread};

/// It has a column of each layout, both kinds of link, and roll-ups to keep.
const PROGRAM: &str = r#"
tree sales = Sale() from "sales.csv" { Shop, Item, Note, Weight: float, Serial }
tree shops = Shop from "shops.csv" { Rent }
tree stock = Shop & Item from "stock.csv" { Price }
query kept = select Shop, sum(Weight), count(*) from Sale
query rows = select Note, Serial, Rent, Price from Sale where Weight > 1
"#;
/// The manifest's checksum follows its magic and version, and covers what follows.
const CHECKSUM: std::ops::Range<usize> = 16..20;

struct Original {
    /// The manifest is the first.
    files: Vec<(PathBuf, Vec<u8>)>,
    answers: Vec<Rows>,
}

fn job(store: Option<PathBuf>, no_optimize: bool) -> Job {
    let mut options = Options::default();
options.store = store;
options.threads = Some(1);
options.no_optimize = no_optimize;
    Job::new(SCRATCH.path().join("fuzz.tq"), PROGRAM, options)
}

fn answers(report: &Report) -> Vec<Rows> {
    report.answers().iter().map(|answer| answer.rows().collect()).collect()
}

static ORIGINAL: LazyLock<Original> = LazyLock::new(|| {
    let sale = |row: usize| {
        let shop = ["1", "2", "", "3"][row % 4];
        format!("{shop},{},note {row},{row}.5,{row}99999999999999999999\n", ["pen", "ink", "cap"][row % 3])
    };
    let sales = format!("Shop,Item,Note,Weight,Serial\n{}", (1..40).map(sale).collect::<String>());
    let tables = [
        ("sales.csv", &*sales),
        ("shops.csv", "Shop,Rent\n1,10\n2,70000\n3,\n"),
        ("stock.csv", "Shop,Item,Price\n1,pen,1.50\n2,ink,0.25\n"),
    ];
    tables.iter().for_each(|(name, text)| fs::write(SCRATCH.path().join(name), text).unwrap());
    let store = SCRATCH.path().join("store");
    job(None, false).build(&store).unwrap();
    let paths = fs::read_dir(&store).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect();
    files.sort_by_key(|(path, _)| (!path.ends_with("manifest"), path.clone()));
    Original { files, answers: answers(&job(None, false).run().unwrap()) }
});

// The first byte holds two flags. Each four after it are a file, a place in it, and what to do there.
fuzz_target!(|input: &[u8]| {
    let Some((flags, changes)) = input.split_first() else { return };
let resealed = flags & 1 == 1;
let no_optimize = flags & 2 == 0;
let mut files = ORIGINAL.files.clone();
    for [file, low, high, byte] in changes.as_chunks().0 {
        let bytes = &mut files[if resealed { 0 } else { usize::from(*file) % ORIGINAL.files.len() }].1;
        let Some(place) = usize::from(u16::from_le_bytes([*low, *high])).checked_rem(bytes.len()) else { continue };
        match file >> 5 {
            7 => bytes.truncate(place),
            6 => _ = bytes.splice(place..=place, [0xff; 9][..usize::from(byte % 10)].iter().copied().chain([1])),
            _ => bytes[place] = *byte,
        }
    }
    if let (true, Some(body)) = (resealed, files[0].1.get(CHECKSUM.end..)) {
        let checksum = crc32fast::hash(body).to_le_bytes();
        files[0].1[CHECKSUM].copy_from_slice(&checksum);
    }
    let changed = || files.iter().zip(&ORIGINAL.files).filter(|(now, before)| now != before);
    changed().for_each(|((path, bytes), _)| fs::write(path, bytes).unwrap());
    let job = job(Some(SCRATCH.path().join("store")), no_optimize);
    if resealed {
        on_this_thread();
        _ = job.compile().map(|compiled| (job.plan(&compiled), compiled.stored.map(|stored| stored.store().verify())));
    } else if let Ok(report) = job.run() {
        assert!(answers(&report) == ORIGINAL.answers);
    }
    changed().for_each(|(_, (path, bytes))| fs::write(path, bytes).unwrap());
});
