//! `treeq export`.

use std::io;
use std::path::Path;

use super::args::{Compiling, Input};
use super::engine::Engines;
use super::{Failure, console};
use crate::backend::export::{Destination, write_tables, write_triples};
use crate::base::diagnostic::{Code, Diagnostic, counted, printable};
use crate::driver::Job;
use crate::exec;
use crate::report::output;
use crate::source::Sources;
use crate::source::postgres::{Address, is_url};
use crate::term::TableId;

/// Write each query as a table of a database, or the trees as RDF triples
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    compiling: Compiling,
    #[command(flatten)]
    engines: Engines,
    /// A SQLite file (.sqlite, .sqlite3, .db), a postgres:// URL, or an N-Triples file (.nt)
    #[arg(long, value_name = "DATABASE")]
    to: String,
    /// Replace the tables, or the triples, that are there already
    #[arg(long)]
    replace: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let path = Path::new(&args.to);
    let engine = args.engines.chosen()?;
    let is_file = !args.to.contains("://");
    let extension = path.extension().filter(|_| is_file).map(|extension| extension.to_string_lossy().to_lowercase());
    let destination = match extension.as_deref() {
        _ if is_url(&args.to) => {
            let address = Address::parse(&args.to).map_err(|error| Failure::usage(error.into()))?;
            Destination::Postgres(Box::new(address))
        }
        Some("sqlite" | "sqlite3" | "db") => Destination::Sqlite(path),
        Some("nt") if engine.is_some() => {
            let error = Diagnostic::error(Code::Usage, "only treeq's own engine writes triples");
            return Err(Failure::usage(error.help("leave --engine out")));
        }
        Some("nt") => return triples(&args.input.open(args.compiling)?, path, args.replace),
        // The text may hold a password, so it is not repeated.
        _ => {
            let error = Diagnostic::error(Code::Usage, "--to names no kind of database that treeq writes");
            return Err(Failure::usage(error.help("give a .sqlite, .db or .nt file, or a postgres:// URL")));
        }
    };
    let mut job = args.input.open(args.compiling)?;
    job.options.engine = engine;
    let report = job.answer()?;
    console::report(report.warnings());
    if let Some(explanation) = &report.explanation {
        console::remark(explanation);
    }
    if report.answers().is_empty() {
        let error = Diagnostic::error(Code::Usage, format!("{} has no query of its own to export", job.path.display()));
        return Err(error.help("add one, such as `query total = select count(*) from NODE`").into());
    }
    let answers: Vec<_> = report.answers().iter().map(output::Answer::data).collect();
    // A store only stands in for the sources, which are what must not be replaced.
    let sources = if job.options.store.is_some() { Sources::new(job.options.data) } else { job.sources };
    let written = write_tables(&destination, &report.compiled.written, &answers, sources, args.replace);
    written.map_err(|error| report.compiled.messages.only(error))?;
    let tables = counted(report.answers().len() as u64, "table", "tables");
    let shown = match &destination {
        Destination::Postgres(address) => &address.shown,
        Destination::Sqlite(_) => &args.to,
    };
    console::remark(&format!("wrote {tables} to {}\n", printable(shown)));
    Ok(())
}

fn triples(job: &Job, path: &Path, replace: bool) -> Result<(), Failure> {
    if path.is_file() && !replace {
        let error = Diagnostic::error(Code::Overwrite, format!("{} is there already", path.display()));
        return Err(error.help("add --replace").into());
    }
    let compiled = job.verify()?;
    console::report(&compiled.messages);
    let catalog = &compiled.written.catalog;
    job.protect_inputs(catalog, [path.to_path_buf()])?;
    output::write_file(path, |out| {
        for table in (0..catalog.tables.len()).map(TableId) {
            let loaded = exec::load_table(catalog, table, &job.sources, &exec::Options::default());
            let (_, columns) = loaded.map_err(|error| match error {
                exec::Error::Data(error) => io::Error::other(error.message),
                _ => io::Error::other("a source changed"),
            })?;
            write_triples(catalog, table, &columns, out)?;
        }
        Ok(())
    })?;
    let trees = counted(catalog.trees.len() as u64, "tree", "trees");
    console::remark(&format!("wrote {trees} to {}\n", printable(&path.to_string_lossy())));
    Ok(())
}
