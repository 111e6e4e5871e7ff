//! Runs every case in the folders beside this file through the `treeq` binary. `docs/testing.md` has the format.
//!
//! `TREEQ_CASES=gaps/nulls` keeps only the cases whose path contains that text.

mod answers;
mod case;

use std::path::{Path, PathBuf};

use case::Case;

const SUITES: &str = "tests/conformance";

fn files_ending_in(extension: &str) -> Vec<PathBuf> {
    let paths = glob::glob(&format!("{SUITES}/**/*.{extension}")).unwrap();
    paths.map(Result::unwrap).collect()
}

fn check_every_case(flags: &[&str]) {
    let wanted = std::env::var("TREEQ_CASES").unwrap_or_default();
    let mut checked = 0;
    let mut failures = Vec::new();
    for path in files_ending_in("tq") {
        if !path.to_string_lossy().contains(&wanted) {
            continue;
        }
        let Some(case) = Case::read(&path) else { continue };
        checked += 1;
        if let Err(problem) = case.check(flags) {
            failures.push(format!("{}: {problem}", path.display()));
        }
    }
    assert!(checked > 0, "no case has {wanted:?} in its path");
    assert!(failures.is_empty(), "{} of {checked} cases fail:\n\n{}", failures.len(), failures.join("\n\n"));
}

#[test]
fn optimised() {
    check_every_case(&[]);
}

#[test]
fn not_optimised() {
    check_every_case(&["--no-optimize"]);
}

#[test]
fn on_one_thread() {
    check_every_case(&["--threads", "1"]);
}

/// The files that a program imports and that exist.
fn imports(program: &Path) -> Vec<PathBuf> {
    let mut imported = Vec::new();
    for line in std::fs::read_to_string(program).unwrap().lines() {
        if line.starts_with("import ")
            && let Some(name) = line.split(['"', '\'']).nth(1)
            && let Ok(path) = program.with_file_name(name).canonicalize()
        {
            imported.push(path);
        }
    }
    imported
}

/// A misspelt marker or file name would otherwise pass by never being run.
#[test]
fn no_file_is_skipped() {
    let programs = files_ending_in("tq");
    let imported: Vec<PathBuf> = programs.iter().flat_map(|program| imports(program)).collect();
    for program in &programs {
        let is_used = Case::read(program).is_some() || imported.contains(&program.canonicalize().unwrap());
        assert!(is_used, "{} has no answers and no marker, and no case imports it", program.display());
    }
    for answers in files_ending_in("expected") {
        assert!(answers.with_extension("tq").exists(), "{} has no program", answers.display());
    }
}
