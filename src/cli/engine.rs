//! The flags that choose a backend, and the output of `compile` for one.

use std::path::Path;

use super::{Failure, console};
use crate::backend::engine::Engine;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::driver::{Compiled, Job, Language};
use crate::report::output::{self, Staging};

#[derive(clap::Args)]
pub struct Engines {
    /// Where to do the work
    #[arg(long, value_enum, default_value = "treeq")]
    engine: Choice,
    /// The Spark cluster, such as spark://host:7077 [default: Spark's own setting, or this machine]
    #[arg(long, value_name = "URL")]
    master: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    /// In this process
    Treeq,
    /// In the PostgreSQL or SQLite database that holds the trees
    Database,
    /// On Spark, over the trees' Parquet or CSV files
    Spark,
}

impl Engines {
    pub(super) fn chosen(self) -> Result<Option<Engine>, Failure> {
        match (self.engine, self.master) {
            (Choice::Spark, master) => Ok(Some(Engine::Spark { master })),
            (_, Some(_)) => {
                Err(Failure::usage(Diagnostic::error(Code::Usage, "--master is for Spark").help("add --engine spark")))
            }
            (Choice::Database, None) => Ok(Some(Engine::Database)),
            (Choice::Treeq, None) => Ok(None),
        }
    }
}

/// Writes a file for each query into `folder`, or else all of them to standard output.
pub(super) fn translate(
    job: &Job,
    compiled: &Compiled,
    language: Language,
    folder: Option<&Path>,
) -> Result<(), Failure> {
    let texts = job.translate(compiled, language)?;
    let queries = &compiled.written.queries;
    let is_sparql = matches!(language, Language::Sparql);
    let Some(folder) = folder else {
        let comment = if is_sparql { "#" } else { "--" };
        let mut titled = Vec::new();
        for (query, text) in queries.iter().zip(&texts) {
            titled.push(format!("{comment} {}\n{text}", query.name.escape_debug()));
        }
        return Ok(console::write(|out| out.write_all(titled.join("\n").as_bytes()))?);
    };
    let extension = if is_sparql { "rq" } else { "sql" };
    let names: Vec<String> = queries.iter().map(|query| output::file_name(&query.name, extension)).collect();
    job.protect_inputs(&compiled.written.catalog, names.iter().map(|name| folder.join(name)))?;
    let mut staging = Staging::new(folder)?;
    for (name, text) in names.iter().zip(&texts) {
        staging.add(name, |out| out.write_all(text.as_bytes()))?;
    }
    Ok(staging.commit()?)
}
