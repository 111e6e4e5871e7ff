//! `treeq check`.

use super::args::{Compiling, Input};
use super::engine::Engines;
use super::{Failure, console};
use crate::base::diagnostic::{counted, printable};

/// Read all of the data and test every constraint, but answer no query
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    engines: Engines,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let mut job = args.input.open(Compiling::default())?;
    job.options.engine = args.engines.chosen()?;
    let compiled = job.verify()?;
    for tree in &compiled.written.catalog.trees {
        let Ok(source) = job.sources.open(&tree.origin) else { continue };
        let line = format!("{}: {}, {}", tree.name, source.name(), source.describe());
        console::remark(&format!("{}\n", printable(line.trim_end_matches([',', ' ']))));
    }
    console::report(&compiled.messages);
    let count = |count: usize, one: &str, many: &str| counted(count as u64, one, many);
    console::remark(&format!(
        "{} has no errors: {}, {}, {}\n",
        printable(&job.path.to_string_lossy()),
        count(compiled.written.catalog.trees.len(), "tree", "trees"),
        count(compiled.written.queries.len(), "query", "queries"),
        count(compiled.messages.diagnostics.len(), "warning", "warnings"),
    ));
    Ok(())
}
