//! One case: a program, its markers, and what a run of it must do.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::answers;

const ERROR_MARKER: &str = "# error:";

pub struct Case {
    path: PathBuf,
    text: String,
    expectation: Expectation,
}

enum Expectation {
    /// The answers in `NAME.expected`.
    Answers,
    /// A refusal that points at each line marked `# error:`.
    Error,
    /// The answers, and no warning.
    Quiet,
    /// The answers, and a warning with these words.
    Warns(String),
    /// The answers, or else a warning or an error with these words.
    Flagged(String),
}

struct Run {
    status: Option<i32>,
    stdout: Vec<u8>,
    stderr: String,
}

impl Expectation {
    fn from_marker(line: &str) -> Option<Expectation> {
        let (marker, words) = line.split_once(": ").unwrap_or((line, ""));
        match marker {
            "# quiet" => Some(Expectation::Quiet),
            "# warns" => Some(Expectation::Warns(words.into())),
            "# flagged" => Some(Expectation::Flagged(words.into())),
            _ => None,
        }
    }
}

impl Case {
    /// A file that expects nothing, such as a schema, is not a case.
    pub fn read(path: &Path) -> Option<Case> {
        let text = fs::read_to_string(path).unwrap();
        let expectation = match text.lines().find_map(Expectation::from_marker) {
            Some(marked) => marked,
            None if path.with_extension("expected").exists() => Expectation::Answers,
            None if text.contains(ERROR_MARKER) => Expectation::Error,
            None => return None,
        };
        Some(Case { path: path.into(), text, expectation })
    }

    pub fn check(&self, flags: &[&str]) -> Result<(), String> {
        match &self.expectation {
            Expectation::Answers => self.check_answers(flags),
            Expectation::Error => self.check_error(flags),
            Expectation::Quiet => {
                self.check_answers(flags)?;
                let run = self.run(flags);
                if run.warned() { Err(format!("it warns:\n{}", run.stderr)) } else { Ok(()) }
            }
            Expectation::Warns(words) => {
                self.check_answers(flags)?;
                let run = self.run(flags);
                if !run.warned() {
                    return Err("it gives no warning".into());
                }
                require_words(&self.own_words(&run), words)
            }
            Expectation::Flagged(words) => {
                let Err(wrong) = self.check_answers(flags) else { return Ok(()) };
                let run = self.run(flags);
                if !run.warned() && run.status != Some(1) {
                    return Err(format!("there is no warning or error, and {wrong}"));
                }
                require_words(&self.own_words(&run), words)
            }
        }
    }

    fn run(&self, flags: &[&str]) -> Run {
        let mut command = Command::new(env!("CARGO_BIN_EXE_treeq"));
        command.arg("run").arg(&self.path);
        for own_flags in self.text.lines().filter_map(|line| line.strip_prefix("# flags: ")) {
            command.args(own_flags.split_whitespace());
        }
        let output = command.args(flags).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        Run { status: output.status.code(), stdout: output.stdout, stderr }
    }

    fn check_answers(&self, flags: &[&str]) -> Result<(), String> {
        let expected = fs::read_to_string(self.path.with_extension("expected"))
            .map_err(|error| format!("its expected answers cannot be read: {error}"))?;
        let expected = answers::parse_expected(&expected)?;
        let folder = tempfile::tempdir().unwrap();
        let run = self.run(&[flags, &["--out", folder.path().to_str().unwrap()]].concat());
        if run.status != Some(0) {
            return Err(format!("it exits with {:?}:\n{}", run.status, run.stderr));
        }
        let mut problems = Vec::new();
        for (query, rows) in expected {
            match fs::read_to_string(folder.path().join(format!("{query}.csv"))) {
                Ok(csv) => {
                    if let Err(difference) = answers::compare(&rows, &csv) {
                        problems.push(format!("in `{query}`, {difference}"));
                    }
                }
                Err(_) => problems.push(format!("`{query}` has no answer")),
            }
        }
        if problems.is_empty() { Ok(()) } else { Err(problems.join("\n")) }
    }

    fn check_error(&self, flags: &[&str]) -> Result<(), String> {
        let run = self.run(flags);
        if run.status != Some(1) {
            return Err(format!("it exits with {:?}, not 1:\n{}", run.status, run.stderr));
        }
        if !run.stdout.is_empty() {
            return Err("it writes an answer".into());
        }
        // A message quotes the marked line, which holds every word that is asked for.
        let unmarked: Vec<&str> = run.stderr.lines().filter(|line| !line.contains(ERROR_MARKER)).collect();
        let message = unmarked.join("\n");
        for (number, line) in (1..).zip(self.text.lines()) {
            if let Some((_, words)) = line.split_once(ERROR_MARKER) {
                require_words(&message, &format!("{}:{number}:", self.file_name()))?;
                require_words(&message, words)?;
            }
        }
        Ok(())
    }

    /// The messages without the case's path and the lines that they quote, either of which may hold the words.
    fn own_words(&self, run: &Run) -> String {
        let unquoted: Vec<&str> = run.stderr.lines().filter(|line| !is_quoted_source(line)).collect();
        let folder = self.path.parent().unwrap().to_str().unwrap();
        unquoted.join("\n").replace(folder, "").replace(self.file_name(), "")
    }

    fn file_name(&self) -> &str {
        self.path.file_name().unwrap().to_str().unwrap()
    }
}

impl Run {
    fn warned(&self) -> bool {
        self.status == Some(0) && self.stderr.lines().any(|line| line.starts_with("warning"))
    }
}

fn is_quoted_source(line: &str) -> bool {
    line.split_once(" │").is_some_and(|(margin, _)| margin.trim_start().parse::<usize>().is_ok())
}

/// `words` are separated by semicolons, and their case does not matter.
fn require_words(message: &str, words: &str) -> Result<(), String> {
    let lowercase = message.to_lowercase();
    match words.split(';').map(str::trim).find(|word| !lowercase.contains(&word.to_lowercase())) {
        Some(missing) => Err(format!("the message lacks {missing:?}:\n{message}")),
        None => Ok(()),
    }
}

#[test]
fn a_case_fails_when_the_run_does_not_do_what_it_expects() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.csv"), "K,V\n1,2\n").unwrap();
    let passes = |lines: &str, answer: Option<&str>| {
        let path = folder.path().join(if answer.is_some() { "answered.tq" } else { "refused.tq" });
        fs::write(&path, format!("tree t = K from 't.csv' {{ V }}\n{lines}\n")).unwrap();
        if let Some(answer) = answer {
            fs::write(path.with_extension("expected"), format!("== a\n{answer}\n")).unwrap();
        }
        Case::read(&path).unwrap().check(&[]).is_ok()
    };
    assert!(passes("query a = select V from K", Some("2")));
    assert!(!passes("query a = select V from K", Some("3")));
    assert!(!passes("query b = select V from K", Some("2")));
    assert!(passes("# flags: --param n=5\nparam n = 1\nquery a = n", Some("5")));

    assert!(passes("query a = select Oops from K # error: oops", None));
    assert!(!passes("query a = select Oops from K # error: oops; zebra", None));
    assert!(!passes("query a = select Oops from K\n# error: oops", None));
    assert!(!passes("query a = select V from K # error: V", None));

    // A text in double quotes that spells a name gives a warning.
    let warned = "query a = select \"V\" as name from K # zebra";
    assert!(passes("# quiet\nquery a = select V from K", Some("2")));
    assert!(!passes(&format!("# quiet\n{warned}"), Some("V")));
    assert!(passes(&format!("# warns: text\n{warned}"), Some("V")));
    assert!(!passes(&format!("# warns: zebra\n{warned}"), Some("V")));
    assert!(!passes("# warns: text\nquery a = select V from K", Some("2")));
    assert!(passes(&format!("# flagged: text\n{warned}"), Some("2")));
    assert!(!passes(&format!("# flagged: zebra\n{warned}"), Some("2")));
    assert!(!passes("# flagged: text\nquery a = select V from K", Some("3")));
}
