//! Seeded random forests, data and queries, on which every way of answering must agree.
//!
//! `TREEQ_SEEDS=0..5000 cargo test --release --test property` is a longer run. A case that fails is shrunk and left
//! in a folder that the message names, where `treeq run` can be tried on it.

#[path = "../common/ways.rs"]
mod ways;

mod case;
mod expressions;
mod files;
mod forest;
mod laws;
mod overflows;
mod queries;

use std::ops::Range;
use std::path::Path;

use case::Case;
use ways::Agreement;

const QUICK_SEEDS: Range<u64> = 0..60;
const MOST_FAILURES: usize = 8;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("TREEQ_SEEDS") else { return QUICK_SEEDS };
    let range = text.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    range.expect("TREEQ_SEEDS is a range, such as 0..5000")
}

#[test]
fn every_way_gives_the_same_answers() {
    let mut failures = Vec::new();
    let mut generated = 0;
    let mut compared = 0;
    let mut with_rows = 0;
    let mut overflows = 0;
    for seed in seeds() {
        let case = Case::generate(seed);
        match case.examine(tempfile::tempdir().unwrap().path()) {
            Ok(Agreement { answers, overflowing, .. }) => {
                overflows += overflowing.len();
                generated += case.items.iter().filter(|item| item.starts_with("query")).count();
                compared += answers.len();
                with_rows += answers.iter().filter(|rows| !rows.is_empty()).count();
            }
            Err(failure) => {
                let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("seed-{seed}"));
                println!("seed {seed}, in {}: {}\n", folder.display(), case.shrink(failure, &folder));
                failures.push(seed);
            }
        }
        if failures.len() == MOST_FAILURES {
            break;
        }
    }
    assert!(failures.is_empty(), "these seeds fail: {failures:?}");
    println!("{generated} queries generated, {compared} compared, {with_rows} with rows, {overflows} overflow");
    // Agreement on nothing would prove nothing.
    assert!(generated < 200 || (compared * 10 > generated * 8 && with_rows * 10 > generated * 5));
    assert!(generated < 300 || overflows > 0, "no query overflows");
}
