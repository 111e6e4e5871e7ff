//! `treeq sql`.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::args::{Compiling, Input};
use super::run::Answering;
use super::{Failure, console};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::read_file;

/// Answer SQL about a file's trees, or about your data
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// A file of SQL statements, or `-` for standard input
    #[arg(value_name = "SQL", required_unless_present = "eval", conflicts_with = "eval")]
    statements: Option<PathBuf>,
    /// Answer these statements, in place of a file of them
    #[arg(long, short, value_name = "SQL", allow_hyphen_values = true)]
    eval: Option<String>,
    /// Print the same report in treeq's language, and run nothing
    #[arg(long, conflicts_with_all = ["out", "format", "explain", "queries"])]
    to_tq: bool,
    #[command(flatten)]
    compiling: Compiling,
    #[command(flatten)]
    answering: Answering,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let start = Instant::now();
    let destination = args.answering.destination()?;
    let (name, text) = match &args.statements {
        Some(path) => (path.display().to_string(), read_statements(path)?),
        None => ("input".into(), args.eval.unwrap_or_default()),
    };
    let mut opened = args.input.open_with_guesses(args.compiling)?;
    opened.job.translate_sql(&name, text, opened.guessed.is_some())?;
    if args.to_tq {
        console::report(&opened.job.checked(false)?.messages);
        return Ok(console::write(|out| out.write_all(opened.job.text.as_bytes()))?);
    }
    destination.prepare(&mut opened.job);
    let report = opened.job.answer()?;
    // A workbook or a page is called after the SQL.
    opened.job.path = args.statements.filter(|path| path != Path::new("-")).unwrap_or("report".into());
    destination.deliver(opened, report, start)
}

fn read_statements(path: &Path) -> Result<String, Diagnostic> {
    const MOST_BYTES: u64 = 64 << 20;
    if path != Path::new("-") {
        return read_file(path);
    }
    let mut text = String::new();
    match io::stdin().take(MOST_BYTES + 1).read_to_string(&mut text) {
        Ok(bytes) if bytes as u64 > MOST_BYTES => Err(Diagnostic::error(Code::Limit, "the SQL is larger than 64 MiB")),
        Ok(_) => Ok(text),
        Err(error) => Err(Diagnostic::error(Code::Io, format!("cannot read standard input: {error}"))),
    }
}
