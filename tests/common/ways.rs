//! Answers a file in every way that treeq can, and holds each to the reference evaluator.

use std::fmt::{self, Display, Formatter};
use std::path::Path;

use treeq::optimize::cardinality::Estimator;
use treeq::optimize::{self, Target, optimize};
use treeq::source::Sources;
use treeq::term::Program;
use treeq::term::reference::{self, Evaluator};
use treeq::term::saved;
use treeq::{Job, Messages, Options, Value};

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

/// The answers of the queries that have one. Floats must agree to the last bit.
pub fn agree(path: &Path, seed: u64) -> Result<Vec<Rows>, Disagreement> {
    treeq::driver::on_threads(Some(1), || compare_ways(path, seed)).unwrap()
}

fn compare_ways(path: &Path, seed: u64) -> Result<Vec<Rows>, Disagreement> {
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
    let mut evaluator = Evaluator::new(&written.terms, &tables);
    for query in &written.queries {
        match evaluator.answer(query) {
            Ok(answer) => {
                names.push(query.name.clone());
                wanted.push(answer.rows);
            }
            // The engine may skip work that no answer needs, and a fault with it, but it must not panic.
            Err(_) => drop(job(std::slice::from_ref(&query.name), &|_| ()).run()),
        }
    }
    if names.is_empty() {
        return Ok(wanted);
    }

    let compare = |way, names: &[String], wanted: &[Rows], got: Result<Vec<Rows>, Messages>| {
        let got = got.map_err(|error| failed(way, &error))?;
        assert_eq!(got.len(), wanted.len());
        let mut differences = names.iter().zip(wanted).zip(&got).filter(|((_, wanted), got)| wanted != got);
        differences.next().map_or(Ok(()), |((name, wanted), got)| Err(failed(way, &difference(name, wanted, got))))
    };
    // Evaluating the chosen terms by their definition tells a wrong law from a wrong executor.
    let compare_terms = |way, job: &Job| {
        let compiled = job.compile().map_err(|error| failed(way, &error))?;
        saved::validate(compiled.program()).map_err(|error| failed(way, &error))?;
        by_definition(compiled.program(), &tables).map_or(Ok(compiled.program().clone()), |got| {
            compare(way, &names, &wanted, Ok(got)).map(|()| compiled.program().clone())
        })
    };

    compare("the plain plan", &names, &wanted, answers(&job(&names, &|options| options.no_optimize = true)))?;
    let cheapest = job(&names, &|_| ());
    let chosen = compare_terms("the cheapest terms", &cheapest)?;
    compare("the cheapest plan", &names, &wanted, answers(&cheapest))?;
    let sources = Sources::new(None);
    let estimator = Estimator::new(&chosen.catalog, &sources);
    for target in [Target::Postgres, Target::Sql] {
        let for_sql = optimize(
            &cheapest.checked(false).unwrap().written,
            &estimator,
            &optimize::Options::default().portable(target),
        );
        if let Some(got) = by_definition(&for_sql.program, &tables) {
            compare("the terms chosen for SQL", &names, &wanted, Ok(got))?;
        }
    }
    for draw in 0..2 {
        let random = job(&names, &|options| options.optimizer.random_seed = Some(2 * seed + draw));
        compare_terms("random terms", &random)?;
        compare("a random plan", &names, &wanted, answers(&random))?;
    }
    for alone in (seed as usize % 2..names.len()).step_by(2).map(|index| index..index + 1) {
        let names = &names[alone.clone()];
        compare("a query alone", names, &wanted[alone], answers(&job(names, &|_| ())))?;
    }
    let plan = saved::write(&cheapest.checked(false).unwrap().written, Some(&chosen), None).unwrap();
    compare("the saved plan", &names, &wanted, answers(&Job::new("plan.json", plan, Options::default())))?;
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("store");
    job(&[], &|_| ()).build(&store).map_err(|error| failed("building a store", &error))?;
    compare("a store", &names, &wanted, answers(&job(&names, &|options| options.store = Some(store.clone()))))?;
    Ok(wanted)
}

fn answers(job: &Job) -> Result<Vec<Rows>, Messages> {
    Ok(job.run()?.answers().iter().map(|answer| answer.rows().collect()).collect())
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
