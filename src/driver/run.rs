//! Runs compiled terms, and turns what goes wrong into messages.

use std::sync::Arc;

use super::source_warnings::Scope;
use super::{Compiled, Job, Messages};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Value;
use crate::exec::plan::Plan;
use crate::exec::{self, Error, Outcome};
use crate::report::output::Answer;
use crate::term::Check;

/// Each attempt but the last has made some source's types final, so this is reached only if files keep changing.
const MAX_ATTEMPTS: usize = 1000;

/// What a successful run gives.
pub struct Report {
    pub(super) answers: Vec<Answer>,
    pub(crate) compiled: Compiled,
    pub(crate) explanation: Option<String>,
}

impl Report {
    /// One for each query, in order.
    pub fn answers(&self) -> &[Answer] {
        &self.answers
    }

    /// What is suspect in the file or its data, though not wrong.
    pub fn warnings(&self) -> &Messages {
        &self.compiled.messages
    }

    /// Whether the plan that this run optimised met a fault, so that the answers come from the queries as written.
    #[doc(hidden)]
    pub fn fell_back(&self) -> bool {
        self.compiled.report.is_some() && self.compiled.chosen.is_none()
    }
}

/// Why an attempt gave no result.
pub(super) enum Stop {
    TypesChanged,
    Failed(Messages),
}

impl From<Messages> for Stop {
    fn from(messages: Messages) -> Stop {
        Stop::Failed(messages)
    }
}

impl Job {
    pub(crate) fn answer(&self) -> Result<Report, Messages> {
        if let Some(engine) = &self.options.engine {
            return self.answer_on(engine);
        }
        self.until_types_hold(|| {
            let mut compiled = self.compile_using(true)?;
            let (plan, outcome) = self.execute(&mut compiled)?;
            self.add_source_warnings(&mut compiled, Scope::Queries)?;
            let explanation = self.options.optimizer.explain.then(|| self.explanation(&mut compiled, &plan, &outcome));
            let answers = compiled.written.queries.iter().zip(outcome.answers);
            let answers =
                answers.map(|(query, answer)| Answer::new(query, answer.columns).in_pieces(answer.pieces)).collect();
            Ok(Report { answers, compiled, explanation })
        })
    }

    fn explanation(&self, compiled: &mut Compiled, plan: &Plan, outcome: &Outcome) -> String {
        let declared = compiled.written.catalog.clone();
        if self.sql.is_some() {
            compiled.written.catalog = super::sql::as_tables(&declared);
        }
        let text = compiled.explain(plan, Some(outcome), self.options.explanation_detail);
        compiled.written.catalog = declared;
        text
    }

    pub(crate) fn verify(&self) -> Result<Compiled, Messages> {
        if let Some(engine) = &self.options.engine {
            return self.verify_on(engine);
        }
        self.until_types_hold(|| {
            let mut compiled = self.checked(true)?;
            let errors = compiled.timed("read", |compiled| match &compiled.stored {
                Some(stored) => stored.store().verify(),
                None => exec::verify(&compiled.written.catalog, &self.sources),
            });
            stop_at(errors, &compiled)?;
            self.test_constraints(&mut compiled)?;
            self.add_source_warnings(&mut compiled, Scope::Declarations)?;
            Ok(compiled)
        })
    }

    pub(super) fn test_constraints(&self, compiled: &mut Compiled) -> Result<(), Stop> {
        let queries = std::mem::take(&mut compiled.written.queries);
        compiled.chosen = None;
        self.execute(compiled)?;
        compiled.written.queries = queries;
        Ok(())
    }

    pub(super) fn until_types_hold<T>(&self, attempt: impl Fn() -> Result<T, Stop>) -> Result<T, Messages> {
        let _snapshots = self.sources.hold_snapshots();
        for _ in 0..MAX_ATTEMPTS {
            let result = attempt();
            if let Some(progress) = &self.progress {
                progress.clear();
            }
            match result {
                Ok(result) => return Ok(result),
                Err(Stop::Failed(messages)) => return Err(messages),
                Err(Stop::TypesChanged) => {}
            }
        }
        Err(Diagnostic::error(Code::SourceChanged, "the sources' types keep changing")
            .help("wait until nothing is writing to them")
            .into())
    }

    /// Computes the queries and the checks, and adds the broken checks to the messages.
    fn execute(&self, compiled: &mut Compiled) -> Result<(Plan, Outcome), Stop> {
        let mut result = self.plan_and_run(compiled);
        // Moved work may have met rows that the queries as written never compute, so those have the last word.
        if matches!(result, Err(Error::Fault { .. })) && compiled.chosen.take().is_some() {
            result = self.plan_and_run(compiled);
        }
        let (plan, outcome) = result.map_err(|error| stop(vec![error], compiled))?;
        let offenders = &outcome.answers[compiled.written.queries.len()..];
        let broken = compiled.written.checks.iter().zip(offenders).filter(|(_, offenders)| offenders.total_rows > 0);
        compiled.messages.diagnostics.extend(broken.map(|(check, offenders)| report_offenders(check, offenders)));
        compiled.messages.deny_warnings_if(self.options.strict);
        if compiled.messages.has_errors() { Err(compiled.messages.clone().into()) } else { Ok((plan, outcome)) }
    }

    pub(super) fn exec_options(&self, compiled: &Compiled) -> exec::Options {
        exec::Options {
            memory_limit: self.options.memory_limit,
            stored: compiled.stored.clone().map(|stored| Arc::new(stored) as Arc<dyn exec::Stored>),
            progress: self.progress.clone(),
            streams_answers: self.streams_answers,
            always_spills: self.options.always_spills,
            bags: self.sql.iter().flat_map(|sql| sql.keyed_trees(&compiled.written.catalog)).collect(),
            cancel: self.loaded.as_ref().map(|loaded| loaded.cancel.clone()),
        }
    }

    fn plan_and_run(&self, compiled: &mut Compiled) -> Result<(Plan, Outcome), Error> {
        let plan = compiled.timed("plan", |compiled| self.plan(compiled));
        let mut options = self.exec_options(compiled);
        if let Some(loaded) = self.loaded.as_ref().filter(|_| compiled.stored.is_none()) {
            loaded.provide(&plan, &compiled.written.catalog, &self.sources, &mut options)?;
        }
        let run = |compiled: &Compiled| exec::run(&plan, &compiled.written.catalog, &self.sources, &options);
        compiled.timed("run", run).map(|outcome| (plan, outcome))
    }
}

fn stop_at(errors: Vec<Error>, compiled: &Compiled) -> Result<(), Stop> {
    if errors.is_empty() { Ok(()) } else { Err(stop(errors, compiled)) }
}

pub(super) fn stop(errors: Vec<Error>, compiled: &Compiled) -> Stop {
    let mut messages = compiled.messages.clone();
    for error in errors {
        let diagnostic = match error {
            Error::TypesChanged => return Stop::TypesChanged,
            Error::Data(diagnostic) => diagnostic,
            Error::Fault { term, fault } => {
                let span = term.map(|term| compiled.written.terms.span(term)).unwrap_or_default();
                Diagnostic::error(Code::Fault, fault.message).at(span, "while computing this")
            }
        };
        // The tables of one tree share a source, and so may meet the same fault in it.
        if !messages.diagnostics.contains(&diagnostic) {
            messages.diagnostics.push(diagnostic);
        }
    }
    Stop::Failed(messages)
}

pub(super) fn report_offenders(check: &Check, offenders: &exec::Answer) -> Diagnostic {
    let shown = offenders.columns.first().map_or(0, |column| column.len());
    let example = |row: usize| {
        let named = check.offenders.columns.iter().zip(&offenders.columns);
        let values = named.map(|(output, column)| match column.value(row) {
            Value::Text(text) => format!("{} = {text:?}", output.name),
            value => format!("{} = {value}", output.name),
        });
        format!("\n  {}", values.collect::<Vec<_>>().join(", "))
    };
    let count = offenders.total_rows;
    let lead = match shown {
        0 => "",
        _ if (shown as u64) < count => ", such as:",
        _ => ":",
    };
    let examples: String = (0..shown).map(example).collect();
    let mut report = check.report.clone();
    report.notes.insert(0, format!("{count} offender{}{lead}{examples}", if count == 1 { "" } else { "s" }));
    report
}
