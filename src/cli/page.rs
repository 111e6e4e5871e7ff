//! Gathers what `run --format html` shows around the answers.

use std::io::{self, Write};

use crate::base::diagnostic::counted;
use crate::driver::{Job, Report};
use crate::frontend::syntax;
use crate::report::output::html::{self, Page};
use crate::report::show::{self, Forest};
use crate::term::Query;

pub fn write(job: &Job, report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let program = &report.compiled.written;
    let files = &report.warnings().files;
    let plan = job.plan(&report.compiled);
    let items =
        program.queries.first().and_then(|query| query.span.file).map(|file| syntax::parse(files.text(file), file));
    let text = |query: &Query| {
        let item = items.as_ref()?.items.iter().find(|item| item.span.end > query.span.start)?;
        Some(files.text(item.span.file?)[item.span.start..item.span.end].to_string())
    };
    let mut diagrams =
        vec![Forest::new(&program.catalog, files, &job.sources).diagram(), show::passes(&plan, &program.catalog)];
    diagrams.retain(|diagram| !diagram.cards.is_empty());
    let queries = counted(program.queries.len() as u64, "query", "queries");
    let trees = counted(program.catalog.trees.len() as u64, "tree", "trees");
    let params = job.options.params.iter().map(|(name, value)| format!(", {name} = {value}"));
    let page = Page {
        title: job.path.file_stem().unwrap_or_default().to_string_lossy().into(),
        summary: format!("{queries} over {trees}{}", params.collect::<String>()),
        warnings: report.warnings().render(false),
        texts: program.queries.iter().map(text).collect(),
        diagrams,
    };
    html::write(report.answers(), &page, out)
}
