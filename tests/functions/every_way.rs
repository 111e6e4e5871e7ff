//! Calls each function and aggregate on columns. Every plan, a saved plan, a store and SQLite must give the reference
//! evaluator's answer, and each other target must write the query or say that it cannot.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;
use treeq::term::aggregate::Compound;
use treeq::term::{AggOp, Gives, Parameter, Prim, Takes, Written};
use treeq::{Engine, Job, Options, Type, Value};

use crate::ways::{Rows, agree};

/// The numbers are within every function's domain. Shop 3 has one value and shop 4 none.
const DATA: &str = "
CREATE TABLE shops (Shop INTEGER, City TEXT, Rent INTEGER);
INSERT INTO shops VALUES (1, 'Gent', 10), (2, 'Gent', 25), (3, 'Köln', 40), (4, 'Lille', NULL);
CREATE TABLE sales (Sale INTEGER, Shop INTEGER, Units INTEGER, Share REAL, Label TEXT, Paid BOOLEAN, Sold TEXT);
INSERT INTO sales VALUES
  (1, 1, 2, 0.25, ' Liège ', 1, '2020-12-31 23:59:59.9999'),
  (2, 1, 1, 0.5, 'straße', 0, '2021-01-03 00:00:00'),
  (3, 1, 3, 0.875, '', 1, '2024-02-29 12:30:15'),
  (4, 2, 2, 0.001, 'A', 0, '2024-12-30 08:05:00'),
  (5, 2, 5, 0.75, 'a', 1, '1969-07-20 20:17:40'),
  (6, 2, NULL, NULL, NULL, NULL, NULL),
  (7, 3, 4, 0.125, 'b%', 1, '2000-01-01 01:01:01'),
  (8, 4, NULL, NULL, NULL, NULL, NULL);
";

const TREES: &str = r#"
tree shops = Shop from sqlite("data.db", "shops") { City, Rent }
tree sales = Sale from sqlite("data.db", "sales") { Shop, Units, Share, Label, Paid: bool, Sold: timestamp }
"#;

/// A column of the kind that a parameter takes, or a literal for a constant.
fn argument(parameter: &Parameter) -> &'static str {
    let (column, literal) = match parameter.takes {
        Takes::Any | Takes::Alike | Takes::Comparable | Takes::Number | Takes::Exactly(Type::Int) => ("Units", "1"),
        Takes::Float | Takes::Exactly(Type::Float) => ("Share", "0.25"),
        Takes::Exactly(Type::Text) if parameter.name == "fill" => ("'.-'", "'.-'"),
        Takes::Exactly(Type::Text) => ("Label", "'i'"),
        Takes::Exactly(Type::Bool) => ("Paid", "true"),
        Takes::Moment | Takes::Timestamp => ("Sold", "'2024-05-17'"),
        Takes::Exactly(ty) => panic!("the data has no column of the type {ty}"),
    };
    if parameter.is_constant { literal } else { column }
}

fn arguments(parameters: &[Parameter]) -> String {
    parameters.iter().map(argument).collect::<Vec<_>>().join(", ")
}

#[test]
fn each_function_agrees_in_every_way() {
    let mut queries = Vec::new();
    for prim in Prim::all() {
        let signature = prim.entry().signature;
        // A function that states its own type has arguments that are not values.
        if signature.written != Written::Call || matches!(prim.entry().gives, Gives::Stated(_)) {
            continue;
        }
        // Few texts spell a moment.
        if prim == Prim::Strptime {
            queries.push("select Sale, strptime(strftime(Sold, '%d.%m.%Y %H'), '%d.%m.%Y %H') as v from Sale".into());
            continue;
        }
        for count in *signature.arity().start()..=signature.parameters.len() {
            let call = format!("{}({})", signature.name, arguments(&signature.parameters[..count]));
            queries.push(format!("select Sale, {call} as v from Sale"));
        }
    }
    queries.push("select Sale, Sold at time zone 'America/St_Johns' as v, epoch(Sold) as w from Sale".into());
    Sample::new(&queries).check();
}

#[test]
fn each_compound_aggregate_agrees_in_every_way() {
    for compound in Compound::all() {
        let call = format!("{}({})", compound.signature().name, arguments(compound.signature().parameters));
        let call = call.replace("Share, Share", "Share, Units").replace("Units, Units", "Label, Units");
        Sample::new(&[
            format!("select Shop, {call} as v from Sale"),
            format!("select City, {call} as v, {call} filter (where Sale > 1) as w from Sale"),
            format!("select Shop, {call} over (City) as v, {call} over () as w from Sale group by Shop, City"),
            format!("select {call} as v from Sale where Sale > 100"),
            format!("select City, {call} as v from shops"),
        ])
        .check();
    }
}

#[test]
fn each_window_agrees_in_every_way() {
    let windows = [
        "ntile(3) over (order by Units)",
        "percent_rank() over (Shop order by Units desc)",
        "cume_dist() over (order by Units)",
        "first_value(Label) over (order by Sale rows 1 preceding)",
        "last_value(Label) over (Shop order by Sale)",
        "nth_value(Units, 2) over (Shop order by Sale rows between unbounded preceding and unbounded following)",
        "sum(Units) over (order by Units range between 1 preceding and 2 following)",
        "count(*) over (order by Units desc range between 2 following and unbounded following)",
        "count(*) over (order by Shop, Units range between current row and unbounded following)",
        "max(Sale) over (order by Sold::date range interval 1 week preceding)",
        "count(*) over (order by Sold range interval 1 month preceding)",
        "corr(Share, Units) over (order by Sale rows 3 preceding)",
    ];
    Sample::new(&windows.map(|window| format!("select Sale, {window} as v from Sale"))).check();
}

#[test]
fn each_aggregate_agrees_in_every_way() {
    for op in AggOp::all() {
        let signature = op.entry().signature;
        if signature.written != Written::Call {
            continue;
        }
        let name = signature.name;
        let all = if op == AggOp::Count { "all " } else { "" };
        let call = format!("{name}({all}{})", arguments(signature.parameters));
        let mut queries = vec![
            format!("select Shop, {call} as v from Sale"),
            format!("select City, {call} as v, {call} filter (where Sale > 1) as w from Sale"),
            format!("select Shop, {call} over (City) as v, {call} over () as w from Sale group by Shop, City"),
            format!("select {call} as v from Sale where Sale > 100"),
            format!("select Sale, {call} over (Shop order by Sale) as v from Sale"),
            format!("select Sale, {call} over (order by Sale rows between 2 preceding and 1 preceding) as v from Sale"),
        ];
        if signature.parameters.len() == 1 && !matches!(op.takes(), Takes::Exactly(_)) {
            queries.push(format!("select City, {name}({all}Rent per Shop) as v from Sale"));
        }
        Sample::new(&queries).check();
    }
}

/// The data, and a file of queries named `q0`, `q1` and so on.
struct Sample<'a> {
    folder: TempDir,
    queries: &'a [String],
}

impl<'a> Sample<'a> {
    fn new(queries: &'a [String]) -> Sample<'a> {
        let sample = Sample { folder: tempfile::tempdir().unwrap(), queries };
        rusqlite::Connection::open(sample.folder.path().join("data.db")).unwrap().execute_batch(DATA).unwrap();
        let items: String = queries.iter().enumerate().map(|(at, query)| format!("query q{at} = {query}\n")).collect();
        std::fs::write(sample.file(), format!("{TREES}{items}")).unwrap();
        sample
    }

    fn file(&self) -> PathBuf {
        self.folder.path().join("q.tq")
    }

    fn check(&self) {
        let answers = agree(&self.file(), 1).unwrap_or_else(|error| panic!("{error}\nin {:#?}", self.queries));
        assert_eq!(answers.len(), self.queries.len(), "one of these faults: {:#?}", self.queries);
        for (number, wanted) in answers.iter().enumerate() {
            self.check_in_sqlite(number, wanted);
        }
        for target in ["sql:duckdb", "sql:postgres", "sql:spark", "sparql"] {
            let mut treeq = Command::new(env!("CARGO_BIN_EXE_treeq"));
            let done = treeq.arg("compile").arg(self.file()).args(["--target", target]).output().unwrap();
            let said = String::from_utf8_lossy(&done.stderr);
            assert!(done.status.success() || said.contains("cannot say"), "{target}: {said}");
        }
    }

    fn check_in_sqlite(&self, number: usize, wanted: &Rows) {
        let query = &self.queries[number];
        let mut options = Options::default();
        options.engine = Some(Engine::Database);
        options.queries = vec![format!("q{number}")];
        let report = match Job::open(self.file(), options).unwrap().run() {
            Ok(report) => report,
            Err(error) if error.to_string().contains("SQL cannot say") => return,
            Err(error) => panic!("{query}: {error}"),
        };
        let got: Rows = report.answers()[0].rows().collect();
        let is_close = |(a, b): (&Value, &Value)| match (a, b) {
            (Value::Float(a), Value::Float(b)) => (a - b).abs() <= 1e-9 * a.abs(),
            _ => a == b,
        };
        let agrees = got.len() == wanted.len() && wanted.iter().flatten().zip(got.iter().flatten()).all(is_close);
        assert!(agrees, "{query} gives {got:?} in SQLite, not {wanted:?}");
    }
}
