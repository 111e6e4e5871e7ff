//! Checks a program and answers it with the reference evaluator, so that only the checker is on trial.

use std::path::{Path, PathBuf};

use treeq::Value;
use treeq::base::diagnostic::{Diagnostic, Files, Severity};
use treeq::driver::on_threads;
use treeq::frontend::check::{self, Checked, Entry};
use treeq::source::Sources;
use treeq::term::Program;
use treeq::term::reference;
use treeq::term::saved;

/// A folder, and what every program in it starts with.
#[derive(Clone, Copy)]
pub struct Base(pub &'static str, pub &'static str);

pub const PAPER: Base = Base("examples/paper", "import \"schema.tq\"\n");
pub const VEHICLES: Base = Base("examples/paper", "import \"vehicles.tq\"\n");
pub const SHOPS: Base = Base("tests/check/data", "import \"shops.tq\"\n");
pub const STAFF: Base = Base("tests/check/data", "import \"staff.tq\"\n");
pub const FLIGHTS: Base = Base("tests/check/data", "import \"flights.tq\"\n");
pub const EMPTY: Base = Base("tests/check/data", "");

pub struct Run {
    pub checked: Checked,
    pub files: Files,
    pub sources: Sources,
}

impl Base {
    /// Paths stay relative, as tests run in the package's folder, so that messages are the same everywhere.
    pub fn entry(self, text: &str) -> Entry {
        Entry { path: Path::new(self.0).join("test.tq"), text: Some(format!("{}{text}", self.1)), ..Entry::default() }
    }

    /// Each case is a program and the rows of its last query. Programs that need not be generated belong in `answers/`.
    #[track_caller]
    pub fn answers(self, cases: &[(&str, &str)]) {
        for (text, expected) in cases {
            assert_eq!(Run::of(&self.entry(&ending_in_a_query(text)), &[]).last_answer(), *expected, "{text}");
        }
    }
}

/// A program over `schema`: `paper`, `vehicles`, `empty`, or the name of a query file in `tests/check/data`.
pub fn entry_in(schema: &str, text: &str) -> Entry {
    match schema {
        "paper" => PAPER.entry(text),
        "vehicles" => VEHICLES.entry(text),
        "empty" => EMPTY.entry(text),
        name => EMPTY.entry(&format!("import \"{name}.tq\"\n{text}")),
    }
}

/// A last line that is no item is the body of a query.
pub fn ending_in_a_query(text: &str) -> String {
    let (items, body) = text.rsplit_once('\n').unwrap_or(("", text));
    if body.starts_with("query ") { text.to_string() } else { format!("{items}\nquery a = {body}") }
}

impl Run {
    pub fn of(entry: &Entry, subjects: &[&str]) -> Run {
        let mut files = Files::default();
        let sources = Sources::new(None);
        let checked = on_threads(Some(1), || check::check_subjects(entry, subjects, &sources, &mut files)).unwrap();
        if let Some(program) = &checked.program {
            assert_eq!(saved::validate(program), Ok(()), "{:?}", entry.text);
        }
        Run { checked, files, sources }
    }

    pub fn file(path: impl Into<PathBuf>) -> Run {
        Run::of(&Entry { path: path.into(), ..Entry::default() }, &[])
    }

    pub fn program(&self) -> &Program {
        self.checked.program.as_ref().unwrap_or_else(|| panic!("{}", self.messages()))
    }

    fn evaluate(&self) -> Vec<reference::Answer> {
        let tables = treeq::driver::reference_tables(&self.program().catalog, &self.sources).unwrap();
        reference::run(self.program(), &tables).unwrap()
    }

    /// Each query's rows, as `a,b | c,d` with `-` for null. No constraint may be broken.
    pub fn rows(&self) -> Vec<String> {
        let mut answers = self.evaluate();
        let program = self.program();
        for (check, offenders) in program.checks.iter().zip(answers.split_off(program.queries.len())) {
            assert!(check.report.severity == Severity::Warning || offenders.rows.is_empty(), "{:?}", check.report);
        }
        answers.iter().map(|answer| rows_text(&answer.rows)).collect()
    }

    /// The rows of the last query, or the messages if the program is refused.
    pub fn last_answer(&self) -> String {
        if self.checked.program.is_some() { self.rows().pop().unwrap_or_default() } else { self.messages() }
    }

    pub fn messages(&self) -> String {
        self.findings().iter().map(|diagnostic| diagnostic.render(&self.files, false)).collect()
    }

    /// The diagnostics, and the reports of the checks that the data breaks.
    pub fn findings(&self) -> Vec<Diagnostic> {
        let mut all = self.checked.diagnostics.clone();
        if let Some(program) = self.checked.program.as_ref().filter(|program| !program.checks.is_empty()) {
            for (check, offenders) in program.checks.iter().zip(&self.evaluate()[program.queries.len()..]) {
                let names: Vec<&str> = check.offenders.columns.iter().map(|column| column.name.as_str()).collect();
                let note =
                    format!("{} found ({}): {}", offenders.total_rows, names.join(","), rows_text(&offenders.rows));
                all.extend((offenders.total_rows > 0).then(|| check.report.clone().note(note)));
            }
        }
        all
    }
}

pub fn rows_text(rows: &[Vec<Value>]) -> String {
    let cell = |value: &Value| match value {
        Value::Null => "-".into(),
        Value::Float(float) => format!("~{}", (float * 1000.0).round() / 1000.0),
        value => value.to_string(),
    };
    rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(",")).collect::<Vec<_>>().join(" | ")
}
