//! Files of cases, whose results `INSTA_UPDATE=always` fills in.
//!
//! ```text
//! # A comment, at the top or after an empty line.
//!
//! === a heading, which tells the test how to run the case
//! the input
//! ---
//! the result
//! ```

use std::fs;
use std::path::{Path, PathBuf};

pub struct CaseFile {
    path: PathBuf,
    pub cases: Vec<Case>,
    /// The comments after the last case.
    ending: String,
}

pub struct Case {
    /// The comments and empty lines before the heading.
    preamble: String,
    line: usize,
    pub heading: String,
    pub input: String,
    result: Option<String>,
}

impl CaseFile {
    pub fn all_in(folder: &str) -> Vec<CaseFile> {
        let paths = glob::glob(&format!("{folder}/*.cases")).unwrap();
        let files: Vec<CaseFile> = paths.map(|path| CaseFile::read(path.unwrap())).collect();
        assert!(!files.is_empty(), "{folder} has no cases");
        files
    }

    pub fn read(path: impl AsRef<Path>) -> CaseFile {
        let path = path.as_ref();
        let text = fs::read_to_string(path).unwrap();
        let lines: Vec<&str> = text.lines().collect();
        let mut cases = Vec::new();
        let mut preamble = String::new();
        let mut next = 0;
        while let Some(line) = lines.get(next) {
            next += 1;
            let Some(heading) = line.strip_prefix("=== ") else {
                assert!(line.is_empty() || line.starts_with('#'), "{}:{next} is in no case", path.display());
                preamble += &format!("{line}\n");
                continue;
            };
            let body = body_of_case(&lines[next..]);
            let separator = body.iter().position(|line| *line == "---");
            cases.push(Case {
                preamble: std::mem::take(&mut preamble),
                line: next,
                heading: heading.into(),
                input: body[..separator.unwrap_or(body.len())].join("\n"),
                result: separator.map(|separator| body[separator + 1..].join("\n")),
            });
            next += body.len();
        }
        assert!(!cases.is_empty(), "{} has no cases", path.display());
        CaseFile { path: path.into(), cases, ending: preamble }
    }

    pub fn name(&self) -> &str {
        self.path.file_stem().unwrap().to_str().unwrap()
    }

    /// Requires each case's result to be what `run` gives, or rewrites the file if snapshots are being updated.
    pub fn check(&self, run: impl Fn(&Case) -> String) {
        let mut completed = String::new();
        let mut failures = Vec::new();
        for case in &self.cases {
            let Case { preamble, line, heading, input, result } = case;
            let found = run(case);
            let found = found.trim_end_matches('\n');
            completed += &format!("{preamble}=== {heading}\n{input}\n---\n");
            if !found.is_empty() {
                completed += &format!("{found}\n");
            }
            if result.as_deref() != Some(found) {
                let expected = result.as_deref().unwrap_or("(no result yet)");
                failures.push(format!(
                    "{}:{line}\n{input}\n  expected {expected}\n  found    {found}",
                    self.path.display()
                ));
            }
        }
        if failures.is_empty() {
            return;
        }
        let is_updating = std::env::var("INSTA_UPDATE").is_ok_and(|mode| mode == "always");
        assert!(is_updating, "{}\n\nINSTA_UPDATE=always accepts what was found", failures.join("\n\n"));
        fs::write(&self.path, completed + &self.ending).unwrap();
    }
}

/// The lines up to the next heading or comment, without the empty ones at the end.
fn body_of_case<'a>(lines: &'a [&'a str]) -> &'a [&'a str] {
    let starts_comment = |index: usize| index > 0 && lines[index - 1].is_empty() && lines[index].starts_with('#');
    let end = (0..lines.len()).find(|index| lines[*index].starts_with("=== ") || starts_comment(*index));
    let mut body = &lines[..end.unwrap_or(lines.len())];
    while let [rest @ .., ""] = body {
        body = rest;
    }
    body
}
