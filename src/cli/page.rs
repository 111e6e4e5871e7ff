//! Gathers what `run --format html` shows around the answers.

use std::io::{self, Write};

use crate::base::diagnostic::{Files, counted};
use crate::driver::{Job, Report};
use crate::frontend::syntax;
use crate::report::output::html::{self, Page};
use crate::report::show::{self, Forest};
use crate::term::Query;

pub fn write(job: &Job, report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let program = &report.compiled.written;
    let files = &report.warnings().files;
    let plan = job.plan(&report.compiled);
    let mut diagrams =
        vec![Forest::new(&program.catalog, files, &job.sources).diagram(), show::passes(&plan, &program.catalog)];
    diagrams.retain(|diagram| !diagram.cards.is_empty());
    let queries = counted(program.queries.len() as u64, "query", "queries");
    let trees = counted(program.catalog.trees.len() as u64, "tree", "trees");
    let mut summary = format!("{queries} over {trees}");
    for (name, value) in &job.options.params {
        summary += &format!(", {name} = {value}");
    }
    let page = Page {
        title: job.path.file_stem().unwrap_or_default().to_string_lossy().into(),
        summary,
        warnings: report.warnings().render(false),
        texts: query_texts(&program.queries, files),
        diagrams,
    };
    html::write(report.answers(), &page, out)
}

/// Each query as it is written in its file. A saved plan has no such text.
fn query_texts(queries: &[Query], files: &Files) -> Vec<Option<String>> {
    let Some(file) = queries.first().and_then(|query| query.span.file) else { return vec![None; queries.len()] };
    let source = files.text(file);
    let items = syntax::parse(source, file).items;
    let text_of = |query: &Query| {
        let item = items.iter().find(|item| item.span.end > query.span.start)?;
        Some(source[item.span.start..item.span.end].to_string())
    };
    queries.iter().map(text_of).collect()
}
