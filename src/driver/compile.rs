//! From a file's text to the terms that will run.

use std::time::{Duration, Instant};

use super::saved::{check_sources, drop_other_queries_warnings};
use super::{Job, Messages};
use crate::base::diagnostic::{Code, Diagnostic, Files, Severity, closest};
use crate::base::value::Type;
use crate::exec::Outcome;
use crate::exec::plan::{self, Plan};
use crate::frontend::check::{self, Entry};
use crate::optimize::cardinality::Estimator;
use crate::optimize::{self, Optimized, optimize};
use crate::report::explain::{self, Detail};
use crate::source::{SourceError, Sources};
use crate::store::{Bound, Offer};
use crate::term::saved::{self, Saved};
use crate::term::{Program, Query};

pub struct Compiled {
    pub written: Program,
    /// What the optimiser made of it, now or when the plan was saved.
    pub chosen: Option<Program>,
    /// How the optimiser chose, if it ran just now.
    pub report: Option<optimize::Report>,
    /// The tables, if they come from a store.
    pub stored: Option<Bound>,
    /// The store's materialised views, if they were added to the catalog.
    offer: Option<Offer>,
    /// The warnings so far.
    pub messages: Messages,
    pub timings: Vec<(&'static str, Duration)>,
}

impl Compiled {
    pub fn program(&self) -> &Program {
        self.chosen.as_ref().unwrap_or(&self.written)
    }

    fn estimator<'a>(&'a self, sources: &'a Sources) -> Estimator<'a> {
        match &self.stored {
            Some(stored) => Estimator::with_facts(&self.written.catalog, stored.clone()),
            None => Estimator::new(&self.written.catalog, sources),
        }
    }

    /// The text of `--explain`.
    pub fn explain(&self, plan: &Plan, outcome: Option<&Outcome>, detail: Detail) -> String {
        let views = match (&self.stored, &self.offer, &self.chosen) {
            (Some(stored), Some(offer), Some(chosen)) => format!("\n{}", stored.explain(offer, &self.written, chosen)),
            _ => String::new(),
        };
        match (&self.report, &self.chosen) {
            (Some(_), None) => {
                let passes = explain::explanation(&self.written, plan, None, outcome, detail);
                format!(
                    "The optimised plan met a fault in a row that no query needs, so they ran as written.\n{passes}"
                )
            }
            (report, _) => {
                explain::explanation(&self.written, plan, report.as_ref(), outcome, detail) + &explain::fitted(&views)
            }
        }
    }

    pub fn timed<T>(&mut self, stage: &'static str, work: impl FnOnce(&Compiled) -> T) -> T {
        let start = Instant::now();
        let result = work(self);
        self.timings.push((stage, start.elapsed()));
        result
    }
}

impl Job {
    /// Checks the file, keeps the queries asked for, and optimises them.
    #[doc(hidden)]
    pub fn compile(&self) -> Result<Compiled, Messages> {
        self.compile_using(false)
    }

    /// Terms that use a store's materialised views are good only for a run on that store.
    pub(crate) fn compile_using(&self, uses_views: bool) -> Result<Compiled, Messages> {
        let mut compiled = self.checked(false)?;
        if !self.options.no_optimize && !self.is_saved() {
            let mut options = self.options.optimizer.clone();
            compiled.offer =
                compiled.stored.as_mut().filter(|_| uses_views).map(|stored| stored.offer(&mut compiled.written));
            options.equalities.extend(compiled.offer.iter().flat_map(|offer| &offer.equalities));
            let Optimized { program, report } = compiled.timed("optimise", |compiled| {
                optimize(&compiled.written, &compiled.estimator(&self.sources), &options)
            });
            compiled.chosen = Some(program);
            compiled.report = Some(report);
        }
        Ok(compiled)
    }

    /// Like [`Job::compile`], but it optimises nothing. `thorough` adds the checks of [`Job::check`].
    #[doc(hidden)]
    pub fn checked(&self, thorough: bool) -> Result<Compiled, Messages> {
        let start = Instant::now();
        let store = self.store.clone().transpose()?;
        let (Saved { mut written, mut chosen }, messages) =
            if self.is_saved() { self.load()? } else { self.lower(thorough)? };
        let stored = store.map(|store| store.bind(&written.catalog, self.options.data.as_deref()));
        let stored = stored.transpose().map_err(|error| messages.and(error))?;
        chosen.take_if(|_| self.options.no_optimize);
        if !self.options.queries.is_empty() {
            for program in chosen.iter_mut().chain([&mut written]) {
                program.queries =
                    select(&program.queries, &self.options.queries).map_err(|error| messages.and_misuse(error))?;
            }
        }
        if let Some(sql) = &self.sql {
            sql.rename(&mut written);
        }
        Ok(Compiled {
            written,
            chosen,
            report: None,
            stored,
            offer: None,
            messages,
            timings: vec![("check", start.elapsed())],
        })
    }

    /// Terms that were not optimised are planned as written too, so that no row is computed that they do not ask for.
    #[doc(hidden)]
    pub fn plan(&self, compiled: &Compiled) -> Plan {
        let estimator = compiled.estimator(&self.sources);
        match &compiled.chosen {
            Some(chosen) => plan::plan_for(&self.exec_options(compiled), chosen, &estimator),
            None => plan::plan_as_written(&compiled.written, &estimator),
        }
    }

    /// Reads as much of the sources as it takes to make their types final, for output that outlives this run.
    pub(crate) fn settle_types(&self) -> Result<(), Messages> {
        for tree in &self.checked(false)?.written.catalog.trees {
            let settled = self.sources.open(&tree.origin).and_then(|source| source.settle_types());
            if let Err(error @ SourceError::Failed { .. }) = settled {
                return Err(Diagnostic::from(error).into());
            }
        }
        Ok(())
    }

    pub(crate) fn is_saved(&self) -> bool {
        saved::is_plan(&self.text)
    }

    fn lower(&self, thorough: bool) -> Result<(Saved, Messages), Messages> {
        let mut files = Files::default();
        let path = self.path.clone();
        let params = self.options.params.clone();
        let queries = self.options.queries.clone();
        let entry =
            Entry { path, text: Some(self.text.clone()), params, thorough, queries, uses_cache: self.uses_cache };
        let mut checked = check::check(&entry, &self.sources, &mut files);
        let mut messages =
            Messages { files, diagnostics: checked.diagnostics, wrong_options: checked.wrong_command_line };
        if let Some(sql) = &self.sql {
            sql.relocate(&self.path, &mut messages, checked.program.as_mut());
        }
        messages.deny_warnings_if(self.options.strict);
        match checked.program {
            Some(written) if !messages.has_errors() => Ok((Saved { written, chosen: None }, messages)),
            _ => Err(self.with_near_misses(messages, checked.blamed_columns)),
        }
    }

    /// One dirty cell makes a column text, which an error about that text would not otherwise reveal.
    fn with_near_misses(&self, mut messages: Messages, columns: Option<Vec<String>>) -> Messages {
        let is_about_text =
            |found: &&mut Diagnostic| found.severity == Severity::Error && found.types.contains(&Type::Text);
        if let Some(error) = messages.diagnostics.iter_mut().find(is_about_text) {
            error.notes.extend(self.sources.near_misses(&|column| {
                columns.as_ref().is_none_or(|columns| columns.iter().any(|blamed| blamed == column))
            }));
        }
        messages
    }

    fn load(&self) -> Result<(Saved, Messages), Messages> {
        if let Some((name, _)) = self.options.params.first() {
            let error =
                Diagnostic::error(Code::Usage, format!("a plan has its params built in, so `{name}` cannot be set"));
            return Err(
                Messages::default().and_misuse(error.help("give --param to `treeq compile`, or run the .tq file"))
            );
        }
        let mut saved = saved::read(&self.path, &self.text)?;
        check_sources(&saved.written.catalog, &self.sources)?;
        if !self.options.queries.is_empty() {
            drop_other_queries_warnings(&mut saved, &self.options.queries);
        }
        Ok((saved, Messages::default()))
    }
}

fn select(queries: &[Query], wanted: &[String]) -> Result<Vec<Query>, Diagnostic> {
    let names = || queries.iter().map(|query| query.name.as_str());
    let unknown = |name: &str| {
        let error = Diagnostic::error(Code::UnknownName, format!("there is no query named `{name}`"));
        match closest(name, names()) {
            Some(near) => error.help(format!("did you mean `{near}`?")),
            None if queries.is_empty() => error.note("the file has no query of its own"),
            None => error.note(format!("the queries are {}", names().collect::<Vec<_>>().join(", "))),
        }
    };
    let once_each = wanted.iter().enumerate().filter(|(index, name)| !wanted[..*index].contains(name));
    let find = |name: &str| queries.iter().find(|query| query.name == name).cloned().ok_or_else(|| unknown(name));
    once_each.map(|(_, name)| find(name)).collect()
}
