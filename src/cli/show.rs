//! `treeq show`.

use std::io;

use super::args::{Compiling, Input};
use super::{Failure, console};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::report::show::Forest;

/// Draw a file's trees, with their types, sizes and links
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// How to draw them
    #[arg(long, short, value_enum, default_value = "text")]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// For a terminal
    Text,
    /// For Graphviz
    Dot,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let job = args.input.open(Compiling::default())?;
    let compiled = job.checked(false)?;
    let forest = Forest::new(&compiled.written.catalog, &compiled.messages.files, &job.sources);
    if forest.is_empty() {
        let warning = Diagnostic::warning(Code::NothingToShow, format!("{} declares no tree", job.path.display()));
        console::warn(warning.help("`treeq infer` writes the declarations for your data").into(), job.options.strict)?;
    }
    let text = match args.format {
        Format::Text => forest.text(console::has_colour(&io::stdout())),
        Format::Dot => forest.dot(),
    };
    Ok(console::write(|out| out.write_all(text.as_bytes()))?)
}
