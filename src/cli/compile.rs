//! `treeq compile`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::args::{Compiling, Input};
use super::{Failure, console, engine, repl};
use crate::driver::{Compiled, Job, Language, Messages};
use crate::report::explain;
use crate::report::output;
use crate::term::saved;

/// Check and optimise a file, and write the result without running it
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    compiling: Compiling,
    /// Compile this question about the file's trees, in place of the file's own queries
    #[arg(long, short, value_name = "QUERY", conflicts_with = "queries", allow_hyphen_values = true)]
    eval: Option<String>,
    /// What to write: plan (the passes), dot (a drawing of them), json (a plan that `run` takes), sql:duckdb,
    /// sql:postgres, sql:sqlite, sql:spark, sparql
    #[arg(long, short, default_value = "plan", value_parser = Target::parse)]
    target: Target,
    /// Write to this path, not to standard output; for SQL and SPARQL, a folder that gets a file for each query
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Show the time that each stage took
    #[arg(long)]
    timing: bool,
}

#[derive(Clone)]
enum Target {
    Plan,
    Dot,
    Json,
    Foreign(Language),
}

impl Target {
    fn parse(text: &str) -> Result<Target, String> {
        match text {
            "plan" => Ok(Target::Plan),
            "dot" => Ok(Target::Dot),
            "json" => Ok(Target::Json),
            _ => Language::named(text).map(Target::Foreign).ok_or_else(|| {
                "the targets are plan, dot, json, sql:duckdb, sql:postgres, sql:sqlite, sql:spark, sparql".into()
            }),
        }
    }
}

pub fn run(args: Args) -> Result<(), Failure> {
    let start = Instant::now();
    let mut opened = args.input.open_with_guesses(args.compiling)?;
    let path = opened.job.path.clone();
    let question = args.eval.map(|question| repl::pose(&mut opened, &question)).transpose()?;
    let as_typed = |messages: Messages| match &question {
        Some(question) => question.relocate(messages),
        None => messages,
    };
    let mut job = opened.job;
    if matches!(args.target, Target::Json | Target::Foreign(_)) {
        job.settle_types().map_err(as_typed)?;
    }
    let mut compiled = job.compile_using(matches!(args.target, Target::Plan | Target::Dot)).map_err(as_typed)?;
    compiled.messages = as_typed(compiled.messages);
    job.path = path;
    console::report(&compiled.messages);
    let explanation = job
        .options
        .optimizer
        .explain
        .then(|| compiled.explain(&job.plan(&compiled), None, job.options.explanation_detail));
    if let Some(explanation) = explanation.as_ref().filter(|_| !matches!(args.target, Target::Plan)) {
        console::remark(explanation);
    }
    let catalog = &compiled.written.catalog;
    let out = args.out.as_deref();
    let write = |text: String| write(&job, &compiled, &text, out);
    match args.target {
        Target::Plan => write(explanation.unwrap_or_else(|| explain::plan(&job.plan(&compiled), catalog)))?,
        Target::Dot => write(explain::dot(&job.plan(&compiled), catalog))?,
        Target::Json => write(saved::write(&compiled.written, compiled.chosen.as_ref(), job.options.data.as_deref())?)?,
        Target::Foreign(language) => engine::translate(&job, &compiled, language, out)?,
    }
    if args.timing {
        console::report_timings(&compiled.timings, start.elapsed());
    }
    Ok(())
}

fn write(job: &Job, compiled: &Compiled, text: &str, path: Option<&Path>) -> Result<(), Failure> {
    let Some(path) = path else { return Ok(console::write(|out| out.write_all(text.as_bytes()))?) };
    job.protect_inputs(&compiled.written.catalog, [path.into()])?;
    Ok(output::write_file(path, |out| out.write_all(text.as_bytes()))?)
}
