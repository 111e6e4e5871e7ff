//! One set of query files for every stage: their answers, plans and explanations.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/ways.rs"]
mod ways;

use std::path::{Path, PathBuf};
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Each file's name, and its path from the project's root.
fn corpus() -> Vec<(String, PathBuf)> {
    let folder = Path::new("tests/corpus/files");
    let files = std::fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap().file_name());
    let named = |file: String| Some((file.strip_suffix(".tq")?.to_owned(), folder.join(&file)));
    let mut corpus: Vec<_> = files.filter_map(|file| named(file.into_string().ok()?)).collect();
    corpus.sort();
    assert!(!corpus.is_empty());
    corpus
}

fn snapshot_each(kind: &str, arguments: &[&str]) {
    for (name, path) in corpus() {
        let output =
            Command::new(env!("CARGO_BIN_EXE_treeq")).current_dir(ROOT).args(arguments).arg(path).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        common::snapshot("corpus", &format!("{name}.{kind}"), &String::from_utf8(output.stdout).unwrap());
    }
}

#[test]
fn every_way_gives_the_same_answers() {
    for (name, path) in corpus() {
        let path = Path::new(ROOT).join(path);
        let queries = std::fs::read_to_string(&path).unwrap().lines().filter(|line| line.starts_with("query ")).count();
        for seed in 0..3 {
            let answers = ways::agree(&path, seed).unwrap_or_else(|failure| panic!("{name}, seed {seed}: {failure}"));
            assert_eq!(answers.len(), queries, "{name}");
        }
    }
}

#[test]
fn answers() {
    snapshot_each("answers", &["run"]);
}

#[test]
fn plans() {
    snapshot_each("plan", &["compile"]);
}

#[test]
fn explanations() {
    snapshot_each("explain", &["compile", "--explain"]);
}

#[test]
fn a_condition_that_one_side_of_a_union_repeats_leaves_the_other_side_alone() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("shops.csv"), "Shop,Rent\nA,1\nB,2\n").unwrap();
    let path = folder.path().join("sets.tq");
    let tree = "tree shops = Shop from 'shops.csv' { Rent }";
    std::fs::write(&path, format!("{tree}\nquery all_shops = ((Shop except Shop) except Shop) union Shop")).unwrap();
    let answers = ways::agree(&path, 0).unwrap_or_else(|failure| panic!("{failure}"));
    assert_eq!(answers[0].len(), 2);
}
