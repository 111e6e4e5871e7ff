//! Small data, which the optimiser is told is large.

use std::path::{Path, PathBuf};

use assert_cmd::cargo::cargo_bin_cmd;
use treeq::exec::plan::{self, Kind, Plan};
use treeq::optimize::cardinality::{Estimator, TableFacts};
use treeq::optimize::{self, Explanation, Optimized, Options};
use treeq::report::explain;
use treeq::source::{Sources, Statistics};
use treeq::term::reference::{self, Answer};
use treeq::term::saved;
use treeq::term::scalar::Fault;
use treeq::term::{Catalog, Field, Program, TableId};
use treeq::{Job, Value};

pub fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/optimizer")
}

/// Stated sizes: the rows of each table by its node, and the different values of each field by its node or column.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub tables: &'static [(&'static str, u64)],
    pub fields: &'static [(&'static str, u64)],
    /// The columns whose values ascend.
    pub sorted: &'static [&'static str],
}

const CHAIN_STORE: Sizes = Sizes {
    tables: &[("Sale", 10_000_000), ("Shop", 2_000), ("City", 100), ("Item", 5_000), ("Shop & Item", 1_000_000)],
    fields: &[("Country", 10), ("Kind", 12), ("Client", 200_000), ("Units", 20), ("Day", 1_500), ("Amount", 50_000)],
    sorted: &[],
};

struct Stated<'a>(&'a Catalog, Sizes);

impl TableFacts for Stated<'_> {
    fn rows(&self, table: TableId) -> Option<u64> {
        self.1.tables.iter().find(|(node, _)| *node == self.0[table].node).map(|(_, rows)| *rows)
    }

    fn statistics(&self, _: TableId, field: &Field) -> Statistics {
        let stated = self.1.fields.iter().find(|(name, _)| *name == field.node || *name == field.column);
        let distinct = stated.map(|(_, distinct)| *distinct);
        // Dates are the days from the start of 1992.
        let days = distinct.filter(|_| field.ty == treeq::Type::Date);
        let [min, max] = [days.map(|_| 0), days].map(|days| days.map(|days| Value::Date(8035 + days as i32)));
        Statistics { distinct, min, max, sorted: self.1.sorted.contains(&field.column.as_str()) }
    }
}

pub struct File {
    pub program: Program,
    pub sizes: Sizes,
}

impl File {
    /// Queries on the schema in `data/`.
    pub fn new(queries: &str) -> File {
        File::at(&folder().join("data/case.tq"), &format!("import \"schema.tq\"\n{queries}"), CHAIN_STORE)
    }

    pub fn at(path: &Path, text: &str, sizes: Sizes) -> File {
        match Job::new(path, text, treeq::Options::default()).checked(false) {
            Ok(compiled) => File { program: compiled.written, sizes },
            Err(messages) => panic!("{}", messages.render(false)),
        }
    }

    pub fn only(&self, name: &str) -> File {
        let mut program = self.program.clone();
        program.queries.retain(|query| query.name == name);
        program.checks.retain(|check| check.report.severity == treeq::base::diagnostic::Severity::Error);
        File { program, sizes: self.sizes }
    }

    pub fn estimator(&self) -> Estimator<'_> {
        Estimator::with_facts(&self.program.catalog, Stated(&self.program.catalog, self.sizes))
    }

    pub fn optimize(&self, options: &Options) -> Optimized {
        optimize::optimize(&self.program, &self.estimator(), options)
    }

    pub fn explained(&self, options: &Options) -> Explanation {
        self.optimize(&Options { explain: true, ..options.clone() }).report.explanation.expect("it was asked for")
    }

    pub fn plan(&self, options: &Options) -> Plan {
        plan::plan(&self.optimize(options).program, &self.estimator())
    }

    pub fn plan_text(&self, options: &Options) -> String {
        explain::plan(&self.plan(options), &self.program.catalog)
    }

    pub fn explanation(&self, options: &Options) -> String {
        self.explanation_in(explain::Detail::Brief, options)
    }

    pub fn explanation_in(&self, detail: explain::Detail, options: &Options) -> String {
        let Optimized { program, report } = self.optimize(&Options { explain: true, ..options.clone() });
        explain::explanation(&self.program, &plan::plan(&program, &self.estimator()), Some(&report), None, detail)
    }

    /// For each pass over a table in the cheapest plan, how many things it feeds.
    pub fn passes_over(&self, node: &str) -> Vec<usize> {
        self.passes_with(node, &Options::default())
    }

    pub fn passes_with(&self, node: &str, options: &Options) -> Vec<usize> {
        let plan = self.plan(options);
        let is_over = |kind: &Kind| matches!(kind, Kind::Table(table) if self.program.catalog[*table].node == node);
        let passes = plan.passes.iter().filter(|pass| is_over(&plan.relations[pass.scan.0].kind));
        passes.map(|pass| pass.root.walk().iter().map(|branch| branch.sinks.len()).sum()).collect()
    }

    /// The laws in the proofs of the cheapest plan.
    pub fn laws_used(&self) -> Vec<String> {
        let queries = self.explained(&Options::default()).queries;
        queries.into_iter().flat_map(|query| query.steps).map(|step| step.law).collect()
    }

    /// By the reference evaluator.
    pub fn answers(&self, program: &Program) -> Result<Vec<Answer>, Fault> {
        reference::run(
            program,
            &treeq::driver::reference_tables(&self.program.catalog, &Sources::default()).expect("the data loads"),
        )
    }

    /// The first of the cheapest plan and some random ones that does not give the answers as written.
    pub fn disagreement(&self, options: &Options, random_plans: u64) -> Option<String> {
        let tables =
            treeq::driver::reference_tables(&self.program.catalog, &Sources::default()).expect("the data loads");
        let expected = reference::run(&self.program, &tables).expect("the queries run as written");
        [None].into_iter().chain((0..random_plans).map(Some)).find_map(|random_seed| {
            let program = self.optimize(&Options { random_seed, ..options.clone() }).program;
            let found = saved::validate(&program).map_err(Fault::new).and_then(|()| reference::run(&program, &tables));
            (found.as_ref() != Ok(&expected)).then(|| format!("seed {random_seed:?} gave {found:?}, not {expected:?}"))
        })
    }
}

/// A paragraph of `cases/*.tq`. Its first line is `# fires LAW` or `# refuses LAW GUARD`.
/// A line `# without LAW` turns off a law that would otherwise get there first.
pub struct Case {
    pub law: String,
    pub refusing_guard: Option<String>,
    pub text: String,
}

impl Case {
    pub fn options(&self) -> Options {
        let disabled = self.text.lines().filter_map(|line| line.strip_prefix("# without ")).map(String::from);
        Options { disabled: disabled.collect(), ..Options::default() }
    }
}

pub fn cases() -> Vec<Case> {
    let mut paths: Vec<PathBuf> =
        folder().join("cases").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let texts: Vec<String> =
        paths.iter().map(|path| std::fs::read_to_string(path).unwrap().replace('\r', "")).collect();
    let case = |text: &str| {
        let (law, guard) = match text.lines().next().unwrap_or_default().split(' ').collect::<Vec<_>>()[..] {
            ["#", "fires", law] => (law, None),
            ["#", "refuses", law, guard] => (law, Some(guard.to_owned())),
            _ => panic!("this case does not say what it tests:\n{text}"),
        };
        Case { law: law.to_owned(), refusing_guard: guard, text: text.to_owned() }
    };
    texts.iter().flat_map(|text| text.split("\n\n")).map(case).collect()
}

/// The exit status, the output and the errors of a command.
pub fn treeq(args: &[&str]) -> (Option<i32>, String, String) {
    let output = cargo_bin_cmd!("treeq").args(args).output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}
