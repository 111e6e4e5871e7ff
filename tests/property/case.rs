//! One generated forest and file: running it, and shrinking it when it fails.

use std::fs;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use fastrand::Rng;
use treeq::base::diagnostic::{Files, Severity};
use treeq::frontend::check::{self, Entry};
use treeq::source::Sources;

use crate::forest::{self, Table};
use crate::ways::{self, Agreement, Disagreement};
use crate::{files, queries};

const SHRINKING_TRIES: usize = 150;

#[derive(Clone)]
pub struct Case {
    seed: u64,
    /// Whether its numbers may be huge. Only then may optimised work fault where the queries as written do not.
    is_extreme: bool,
    tables: Vec<Table>,
    pub items: Vec<String>,
}

impl Case {
    pub fn generate(seed: u64) -> Case {
        let mut rng = Rng::with_seed(seed);
        let is_extreme = seed.is_multiple_of(2);
        let tables = forest::generate(&mut rng, is_extreme);
        Case { seed, is_extreme, items: queries::generate(&mut rng, &tables), tables }
    }

    pub fn examine(&self, folder: &Path) -> Result<Agreement, Disagreement> {
        let path = folder.join("case.tq");
        let schema = files::write(&self.tables, folder);
        let compare = || {
            fs::write(&path, accepted(&path, &schema, self.items.clone())).unwrap();
            let agreement = ways::examine(&path, self.seed)?;
            match agreement.fell_back {
                Some(way) if !self.is_extreme => {
                    Err(Disagreement { way, detail: "it faults on ordinary data, and the plain plan does not".into() })
                }
                _ => Ok(agreement),
            }
        };
        panic::catch_unwind(AssertUnwindSafe(compare)).unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Err(Disagreement { way: "a panic", detail: message.unwrap_or_default().into() })
        })
    }

    /// Drops items and rows for as long as the same way fails, and leaves what remains in `folder`.
    pub fn shrink(mut self, mut failure: Disagreement, folder: &Path) -> String {
        fs::create_dir_all(folder).unwrap();
        let mut tries = 0..SHRINKING_TRIES;
        let mut attempt = |case: &mut Case, change: &dyn Fn(&mut Case)| {
            let mut smaller = case.clone();
            change(&mut smaller);
            match tries.next().and_then(|_| smaller.examine(folder).err()) {
                Some(found) if found.way == failure.way => (*case, failure) = (smaller, found),
                _ => return false,
            }
            true
        };
        for item in (0..self.items.len()).rev() {
            attempt(&mut self, &|case| drop(case.items.remove(item)));
        }
        for table in (0..self.tables.len()).rev() {
            let keep = |half: usize| {
                move |case: &mut Case| {
                    let rows = &mut case.tables[table].rows;
                    let middle = rows.len() / 2;
                    rows.drain(if half == 0 { middle..rows.len() } else { 0..middle.max(1) });
                }
            };
            while !self.tables[table].rows.is_empty() && (0..2).any(|half| attempt(&mut self, &keep(half))) {}
        }
        let _ = self.examine(folder);
        format!("{failure}\n{}", self.items.join("\n"))
    }
}

/// The file less the items that the checker refuses: the generator does not know every rule of the language.
fn accepted(path: &Path, schema: &[String], mut items: Vec<String>) -> String {
    loop {
        let text = [schema, &items].concat().join("\n") + "\n";
        let mut files = Files::default();
        let entry = Entry { path: path.into(), text: Some(text.clone()), ..Entry::default() };
        let checked = check::check(&entry, &Sources::new(None), &mut files);
        let Some(error) = checked.diagnostics.iter().find(|found| found.severity == Severity::Error) else {
            return text;
        };
        let line = error.labels.first().map(|(span, _)| text[..span.start].matches('\n').count());
        let item = line.and_then(|line| line.checked_sub(schema.len()));
        let item = items.remove(item.unwrap_or_else(|| panic!("{}", error.render(&files, false))));
        println!("refused: {}: {item}", error.message);
    }
}
