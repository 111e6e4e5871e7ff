//! `treeq export`.

use std::io;
use std::path::Path;

use super::args::{Compiling, Input};
use super::engine::Engines;
use super::{Failure, console};
use crate::backend::export::{Destination, write_tables, write_triples};
use crate::base::diagnostic::{Code, counted};
use crate::base::diagnostic::{Diagnostic, printable};
use crate::driver::Job;
use crate::exec;
use crate::report::output;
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
    let extension = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
    let (destination, shown) = match extension.as_deref().filter(|_| !args.to.contains("://")) {
        _ if is_url(&args.to) => {
            let address = Address::parse(&args.to).map_err(|error| Failure::usage(error.into()))?;
            let shown = address.shown.clone();
            (Destination::Postgres(Box::new(address)), shown)
        }
        Some("sqlite" | "sqlite3" | "db") => (Destination::Sqlite(path), args.to.clone()),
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
    report.explanation.iter().for_each(|explanation| console::remark(explanation));
    if report.answers().is_empty() {
        let error = Diagnostic::error(Code::Usage, format!("{} has no query of its own to export", job.path.display()));
        return Err(error.help("add one, such as `query total = select count(*) from NODE`").into());
    }
    let answers: Vec<_> = report.answers().iter().map(output::Answer::data).collect();
    let written = write_tables(&destination, &report.compiled.written, &answers, &job.sources, args.replace);
    written.map_err(|error| report.compiled.messages.only(error))?;
    let tables = counted(report.answers().len() as u64, "table", "tables");
    console::remark(&format!("wrote {tables} to {}\n", printable(&shown)));
    Ok(())
}

fn triples(job: &Job, path: &Path, replace: bool) -> Result<(), Failure> {
    if path.is_file() && !replace {
        return Err(Diagnostic::error(Code::Overwrite, format!("{} is there already", path.display()))
            .help("add --replace")
            .into());
    }
    let compiled = job.verify()?;
    console::report(&compiled.messages);
    let catalog = &compiled.written.catalog;
    job.protect_inputs(catalog, [path.to_path_buf()])?;
    output::write_file(path, |out| {
        (0..catalog.tables.len()).map(TableId).try_for_each(|table| {
            let (_, columns) =
                exec::load_table(catalog, table, &job.sources, &exec::Options::default()).map_err(|error| {
                    io::Error::other(if let exec::Error::Data(error) = error {
                        error.message
                    } else {
                        "a source changed".into()
                    })
                })?;
            write_triples(catalog, table, &columns, out)
        })
    })?;
    let trees = counted(catalog.trees.len() as u64, "tree", "trees");
    console::remark(&format!("wrote {trees} to {}\n", printable(&path.to_string_lossy())));
    Ok(())
}
