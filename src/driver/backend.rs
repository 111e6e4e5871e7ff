//! Takes a file to another engine, or into another engine's language.

use std::collections::BTreeSet;

use super::run::report_offenders;
use super::source_warnings::Scope;
use super::{Compiled, Job, Messages, Report};
use crate::backend::emit::sparql;
use crate::backend::emit::sql::{self, Dialect, Purpose, Tables};
use crate::backend::engine::{Backend, Engine, Failure, find_repeats};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::exec;
use crate::optimize::cardinality::Estimator;
use crate::optimize::{Optimized, Target, optimize};
use crate::report::explain;
use crate::report::output::Answer;
use crate::term::{Catalog, Program, Query, TableId};

/// A language that queries can be written in.
#[derive(Clone, Copy)]
pub enum Language {
    Sql(Dialect),
    Sparql,
}

impl Language {
    pub fn named(target: &str) -> Option<Language> {
        let sparql = (target == "sparql").then_some(Language::Sparql);
        sparql.or_else(|| Dialect::named(target.strip_prefix("sql:")?).map(Language::Sql))
    }
}

impl Messages {
    /// An error about the same files, once the warnings have been shown.
    pub(crate) fn only(&self, error: Diagnostic) -> Messages {
        Messages { diagnostics: vec![error], ..self.clone() }
    }
}

impl Job {
    pub(super) fn answer_on(&self, engine: &Engine) -> Result<Report, Messages> {
        self.prepare_for_engine()?;
        let mut compiled = self.checked(false)?;
        // A saved plan's chosen terms are for treeq's own engine, so they only show that it is to be optimised.
        let optimises = if self.is_saved() { compiled.chosen.is_some() } else { !self.options.no_optimize };
        let (answers, script) = self.run_on(engine, &mut compiled, Vec::new(), optimises)?;
        self.add_source_warnings(&mut compiled, Scope::Queries)?;
        let answers = compiled.written.queries.iter().zip(answers);
        let answers = answers.map(|(query, answer)| Answer::new(query, answer.columns)).collect();
        Ok(Report { answers, compiled, explanation: self.options.optimizer.explain.then_some(script) })
    }

    pub(super) fn verify_on(&self, engine: &Engine) -> Result<Compiled, Messages> {
        self.prepare_for_engine()?;
        let mut compiled = self.checked(true)?;
        let queries = std::mem::take(&mut compiled.written.queries);
        let tables = compiled.written.catalog.tables.iter().enumerate();
        let everything = tables.map(|(index, table)| (TableId(index), (0..table.edges.len()).collect())).collect();
        self.run_on(engine, &mut compiled, everything, false)?;
        compiled.written.queries = queries;
        self.add_source_warnings(&mut compiled, Scope::Declarations)?;
        Ok(compiled)
    }

    fn prepare_for_engine(&self) -> Result<(), Messages> {
        if self.options.store.is_some() {
            let error = Diagnostic::error(Code::Usage, "only treeq's own engine reads a store")
                .help("leave out --store or --engine");
            return Err(Messages::default().and_misuse(error));
        }
        // Another engine would round a value that is wider than its type, where treeq's would start again.
        self.settle_types()
    }

    /// Tests `edges` or else those that are read, then the constraints. It gives the answers and the SQL that ran.
    fn run_on(
        &self,
        engine: &Engine,
        compiled: &mut Compiled,
        mut edges: Vec<(TableId, Vec<usize>)>,
        optimises: bool,
    ) -> Result<(Vec<exec::Answer>, String), Messages> {
        let outcome = compiled.timed("run", |Compiled { written, .. }| {
            let estimator = Estimator::new(&written.catalog, &self.sources);
            if edges.is_empty() {
                edges = sql::tables_read(written, &estimator);
            }
            let trees: BTreeSet<usize> = edges.iter().map(|(table, _)| written.catalog[*table].tree.0).collect();
            let mut backend = Backend::open(engine, &written.catalog, &self.sources, &Vec::from_iter(trees))?;
            backend.check_keys(&edges)?;
            if optimises {
                match self.run_optimised(&mut backend, written, &estimator) {
                    // Moved work may have met rows that the queries as written never compute.
                    Err(failure) if failure.is_fault => {}
                    outcome => return outcome.map_err(|failure| failure.diagnostic),
                }
            }
            let answers = backend.run(written, false, &estimator).map_err(|failure| failure.diagnostic)?;
            Ok((answers, backend.script))
        });
        let (answers, script) = outcome.map_err(|error| compiled.messages.and(error))?;
        let offenders = compiled.written.checks.iter().zip(&answers[compiled.written.queries.len()..]);
        let broken = offenders.filter(|(_, offenders)| offenders.total_rows > 0);
        compiled.messages.diagnostics.extend(broken.map(|(check, offenders)| report_offenders(check, offenders)));
        compiled.messages.deny_warnings_if(self.options.strict);
        if compiled.messages.has_errors() { Err(compiled.messages.clone()) } else { Ok((answers, script)) }
    }

    /// The optimiser's explanation, if one is wanted, stands before the SQL as a comment.
    fn run_optimised(
        &self,
        backend: &mut Backend,
        written: &Program,
        estimator: &Estimator,
    ) -> Result<(Vec<exec::Answer>, String), Failure> {
        let Optimized { program, report } =
            optimize(written, estimator, &self.options.optimizer.portable(backend.target()));
        let answers = backend.run(&program, true, estimator)?;
        let mut script = String::new();
        if report.explanation.is_some() {
            let plan = exec::plan::plan_as_written(&program, estimator);
            let text = explain::explanation(written, &plan, Some(&report), None, self.options.explanation_detail);
            for line in text.lines() {
                script += format!("-- {line}").trim_end();
                script.push('\n');
            }
            script.push('\n');
        }
        Ok((answers, script + &backend.script))
    }

    /// One statement for each query. They will run apart and can share nothing, so each is optimised alone.
    pub(crate) fn translate(&self, compiled: &Compiled, language: Language) -> Result<Vec<String>, Messages> {
        let written = &compiled.written;
        let estimator = Estimator::new(&written.catalog, &self.sources);
        let tables = matches!(language, Language::Sql(_)).then(|| self.tables(written, &estimator));
        let statement = |query: &Query| {
            let mut alone = Program { queries: vec![query.clone()], checks: Vec::new(), ..written.clone() };
            if !self.options.no_optimize {
                alone = optimize(&alone, &estimator, &self.options.optimizer.portable(Target::Native)).program;
            }
            match (language, &tables) {
                (Language::Sql(dialect), Some(tables)) => {
                    let script = sql::script(&alone, &estimator, tables, dialect, Purpose::Standalone)?;
                    Ok(format!("{};\n", script.answers[0].text))
                }
                _ => sparql::query(&alone, &estimator),
            }
        };
        written.queries.iter().map(statement).collect::<Result<_, _>>().map_err(|error| compiled.messages.only(error))
    }

    fn tables(&self, program: &Program, estimator: &Estimator) -> Tables {
        let catalog: &Catalog = &program.catalog;
        let read = sql::tables_read(program, estimator).into_iter().map(|(table, _)| table);
        Tables { repeating: find_repeats(catalog, &self.sources, read), ..Tables::new(catalog, &self.sources) }
    }
}
