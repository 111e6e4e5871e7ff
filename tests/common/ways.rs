//! Answers a file in every way that treeq can, and holds each to the reference evaluator.

// Each test binary uses only a part of this.
#![allow(dead_code)]

use std::cell::Cell;
use std::fmt::{self, Display, Formatter};
use std::path::Path;

use treeq::optimize::cardinality::Estimator;
use treeq::optimize::{self, Target, optimize};
use treeq::source::Sources;
use treeq::term::Program;
use treeq::term::reference::{self, Evaluator};
use treeq::term::saved;
use treeq::{Job, Options, Value};

pub type Rows = Vec<Vec<Value>>;

pub struct Disagreement {
    pub way: &'static str,
    pub detail: String,
}

impl Display for Disagreement {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.way, self.detail)
    }
}

/// What all the ways agree on.
pub struct Agreement {
    /// The answers of the queries that have one.
    pub answers: Vec<Rows>,
    /// The queries that overflow by their definition.
    pub overflowing: Vec<String>,
    /// A way whose optimised plan met a fault, and which was right only because the plain plan ran in its place.
    pub fell_back: Option<&'static str>,
}

/// The answers of the queries that have one.
pub fn agree(path: &Path, seed: u64) -> Result<Vec<Rows>, Disagreement> {
    examine(path, seed).map(|agreement| agreement.answers)
}

/// Floats must agree to the last bit.
pub fn examine(path: &Path, seed: u64) -> Result<Agreement, Disagreement> {
    treeq::driver::on_threads(Some(1), || compare_ways(path, seed)).unwrap()
}

fn compare_ways(path: &Path, seed: u64) -> Result<Agreement, Disagreement> {
    let job = |names: &[String], change: &dyn Fn(&mut Options)| {
        let mut options = Options::default();
        options.queries = names.to_vec();
        options.threads = Some(1 + seed as usize % 3);
        change(&mut options);
        Job::open(path, options).unwrap()
    };
    let failed = |way, detail: &dyn Display| Disagreement { way, detail: detail.to_string() };
    let written = job(&[], &|_| ()).checked(false).map_err(|error| failed("checking", &error))?.written;
    saved::validate(&written).map_err(|error| failed("the types of the written terms", &error))?;
    let tables = treeq::driver::reference_tables(&written.catalog, &Sources::new(None));
    let tables = tables.map_err(|error| failed("loading", &format!("{error:?}")))?;

    let mut names = Vec::new();
    let mut wanted = Vec::new();
    let mut overflowing = Vec::new();
    let mut evaluator = Evaluator::new(&written.terms, &tables);
    for query in &written.queries {
        match evaluator.answer(query) {
            Ok(answer) => {
                names.push(query.name.clone());
                wanted.push(answer.rows);
            }
            Err(fault) => {
                if fault.message.starts_with("overflow") {
                    overflowing.push(query.name.clone());
                }
                // The engine may skip work that no answer needs, and a fault with it, but it must not panic.
                drop(job(std::slice::from_ref(&query.name), &|_| ()).run());
            }
        }
    }
    if names.is_empty() {
        return Ok(Agreement { answers: wanted, overflowing, fell_back: None });
    }

    let compare = |way, names: &[String], wanted: &[Rows], got: Vec<Rows>| {
        assert_eq!(got.len(), wanted.len());
        let mut differences = names.iter().zip(wanted).zip(&got).filter(|((_, wanted), got)| wanted != got);
        differences.next().map_or(Ok(()), |((name, wanted), got)| Err(failed(way, &difference(name, wanted, got))))
    };
    let fell_back = Cell::new(None);
    let compare_run = |way, names: &[String], wanted: &[Rows], job: &Job| {
        let report = job.run().map_err(|error| failed(way, &error))?;
        if report.fell_back() {
            fell_back.set(fell_back.get().or(Some(way)));
        }
        compare(way, names, wanted, report.answers().iter().map(|answer| answer.rows().collect()).collect())
    };
    // Evaluating the chosen terms by their definition tells a wrong law from a wrong executor.
    let compare_terms = |way, job: &Job| {
        let compiled = job.compile().map_err(|error| failed(way, &error))?;
        saved::validate(compiled.program()).map_err(|error| failed(way, &error))?;
        by_definition(compiled.program(), &tables).map_or(Ok(compiled.program().clone()), |got| {
            compare(way, &names, &wanted, got).map(|()| compiled.program().clone())
        })
    };

    compare_run("the plain plan", &names, &wanted, &job(&names, &|options| options.no_optimize = true))?;
    let cheapest = job(&names, &|_| ());
    let chosen = compare_terms("the cheapest terms", &cheapest)?;
    compare_run("the cheapest plan", &names, &wanted, &cheapest)?;
    let sources = Sources::new(None);
    let estimator = Estimator::new(&chosen.catalog, &sources);
    for target in [Target::Postgres, Target::Sql] {
        let for_sql = optimize(
            &cheapest.checked(false).unwrap().written,
            &estimator,
            &optimize::Options::default().portable(target),
        );
        if let Some(got) = by_definition(&for_sql.program, &tables) {
            compare("the terms chosen for SQL", &names, &wanted, got)?;
        }
    }
    compare_run("the cheapest plan, spilled", &names, &wanted, &job(&names, &|options| options.always_spills = true))?;
    let spilled = job(&names, &|options| (options.always_spills, options.no_optimize) = (true, true));
    compare_run("the plain plan, spilled", &names, &wanted, &spilled)?;
    for draw in 0..2 {
        let random = job(&names, &|options| options.optimizer.random_seed = Some(2 * seed + draw));
        compare_terms("random terms", &random)?;
        compare_run("a random plan", &names, &wanted, &random)?;
    }
    for alone in (seed as usize % 2..names.len()).step_by(2).map(|index| index..index + 1) {
        let names = &names[alone.clone()];
        compare_run("a query alone", names, &wanted[alone], &job(names, &|_| ()))?;
    }
    let plan = saved::write(&cheapest.checked(false).unwrap().written, Some(&chosen), None).unwrap();
    compare_run("the saved plan", &names, &wanted, &Job::new("plan.json", plan, Options::default()))?;
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("store");
    job(&[], &|_| ()).build(&store).map_err(|error| failed("building a store", &error))?;
    compare_run("a store", &names, &wanted, &job(&names, &|options| options.store = Some(store.clone())))?;
    Ok(Agreement { answers: wanted, overflowing, fell_back: fell_back.get() })
}

/// Nothing, if work that was moved faults: a run then falls back on the terms as written.
fn by_definition(program: &Program, tables: &[reference::TableRows]) -> Option<Vec<Rows>> {
    let answers = reference::run(program, tables).ok()?;
    Some(answers.into_iter().take(program.queries.len()).map(|answer| answer.rows).collect())
}

fn difference(query: &str, wanted: &Rows, got: &Rows) -> String {
    let place = wanted.iter().zip(got).take_while(|(wanted, got)| wanted == got).count();
    let [wanted_row, row] =
        [wanted, got].map(|rows| rows.get(place).map_or("missing".into(), |row| format!("{row:?}")));
    format!("{query} has {} rows for {}, and row {place} is {row}, not {wanted_row}", got.len(), wanted.len())
}
