//! `treeq build`.

use super::args::{Compiling, Input, byte_count};
use super::{Failure, console};
use crate::base::diagnostic::{Diagnostic, counted, printable};
use crate::driver::Written;
use crate::store::{Change, Writer};

/// Read and check every tree once, into a store that `run --store` answers from
#[derive(clap::Args)]
#[command(mut_arg("store", |store| {
    store.short('o').long("out").alias("store").required(true).help("The folder to write the store to")
}))]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// The room for the roll-ups of the file's queries, such as 50MB, or 0 to keep none [default: a tenth of the store]
    #[arg(long, value_name = "SIZE", value_parser = byte_count_or_zero)]
    keep: Option<u64>,
}

fn byte_count_or_zero(text: &str) -> Result<u64, String> {
    if text == "0" { Ok(0) } else { Ok(byte_count(text)?) }
}

pub fn run(args: Args) -> Result<(), Failure> {
    write(args.input, |path| Writer::for_build(path, args.keep))
}

/// Builds or updates a store. `lock` opens it for writing.
pub fn write(
    mut input: Input,
    lock: impl FnOnce(&std::path::Path) -> Result<Writer, Diagnostic>,
) -> Result<(), Failure> {
    let path = input.store.take().expect("the flag is required");
    let job = input.open(Compiling::default())?;
    let Written { compiled, draft } = job.write(lock(&path)?)?;
    console::report(&compiled.messages);
    for (tree, change) in compiled.written.catalog.trees.iter().zip(&draft.changes) {
        let what = match *change {
            Change::None => "unchanged".into(),
            Change::Grown(rows) => format!("added {}", counted(rows, "row", "rows")),
            Change::Read(rows) => format!("read {}", counted(rows, "row", "rows")),
        };
        console::remark(&format!("{}: {what}\n", printable(&tree.name)));
    }
    let kept = counted(draft.tables.store().materialised_views() as u64, "kept roll-up", "kept roll-ups");
    let size = match draft.tables.store().bytes() {
        bytes @ ..1_000_000 => format!("{} kB", bytes.div_ceil(1000)),
        bytes => format!("{:.1} MB", bytes as f64 / 1e6),
    };
    console::remark(&format!("{} is up to date, and holds {size} with {kept}\n", printable(&path.to_string_lossy())));
    Ok(())
}
