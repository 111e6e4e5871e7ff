//! Decides, where it can, whether two queries have the same answer on all data.

mod database;
mod proof;

pub use proof::Proof;

use crate::optimize::cardinality::Estimator;
use crate::term::reference::{self, Answer, TableRows};
use crate::term::{Program, Query};
use database::{Database, Generator};
use proof::prove_equal;

/// How many databases are tried before giving up.
const ATTEMPTS: u64 = 2000;

pub enum Verdict {
    Equal {
        proof: Proof,
        /// Whether the proof covers the order of the rows too. If not, no database tried had another order.
        covers_order: bool,
    },
    /// On these tables, in the catalog's order.
    Different { tables: Vec<TableRows>, answers: [Answer; 2] },
    /// No law joins them, but they agree on this many databases.
    NotKnown { agreements: usize },
}

/// Compares two queries on databases that meet the program's constraints. Column names do not count.
pub fn compare(program: &Program, estimator: &Estimator, [a, b]: [&Query; 2]) -> Verdict {
    let directions = |query: &Query| query.order.iter().map(|(_, direction)| *direction).collect::<Vec<_>>();
    let is_cut_alike = (directions(a), a.offset, a.limit) == (directions(b), b.offset, b.limit);
    if let Some(proof) = is_cut_alike.then(|| prove_equal(program, estimator, [a, b])).flatten() {
        return Verdict::Equal { proof, covers_order: true };
    }
    let both = Program { queries: vec![a.clone(), b.clone()], ..program.clone() };
    let agreements = match counterexample(&both) {
        Ok((tables, answers)) => return Verdict::Different { tables, answers },
        Err(agreements) => agreements,
    };
    let unordered = [a, b].map(|query| Query { order: Vec::new(), ..query.clone() });
    let is_whole = unordered.iter().all(|query| query.offset == 0 && query.limit.is_none());
    match is_whole.then(|| prove_equal(program, estimator, unordered.each_ref())).flatten() {
        Some(proof) => Verdict::Equal { proof, covers_order: false },
        None => Verdict::NotKnown { agreements },
    }
}

/// A database on which the program's two queries differ, or else the number on which they agree.
fn counterexample(program: &Program) -> Result<(Vec<TableRows>, [Answer; 2]), usize> {
    let widths_differ = program.queries[0].columns.len() != program.queries[1].columns.len();
    let differ = |[a, b]: &[Answer; 2]| a.rows != b.rows || (widths_differ && !a.rows.is_empty());
    let generator = Generator::new(program);
    let mut agreements = 0;
    for seed in 0..ATTEMPTS {
        let mut database = generator.database(seed);
        let Some(answers) = run(program, &database) else { continue };
        if !differ(&answers) {
            agreements += 1;
            continue;
        }
        database.shrink(|smaller| run(program, smaller).is_some_and(|answers| differ(&answers)));
        return Ok((database.tables(), run(program, &database).unwrap_or(answers)));
    }
    Err(agreements)
}

/// The two answers, unless there is a fault or the database breaks a constraint.
fn run(program: &Program, database: &Database) -> Option<[Answer; 2]> {
    let mut answers = reference::run(program, &database.tables()).ok()?;
    let offenders = answers.split_off(2);
    answers.try_into().ok().filter(|_| offenders.iter().all(|offenders| offenders.total_rows == 0))
}
