//! `treeq infer`.

use std::path::{Path, PathBuf};

use super::args::name_and_value;
use super::{Failure, console, data};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::report::output;

/// Write tree declarations for your data, with their keys and links
#[derive(clap::Args)]
pub struct Args {
    /// Files, globs, folders, archives or databases
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<String>,
    /// Write to this new file, with paths that start at its folder, not to standard output
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Give this option to the readers of the data, as in `delimiter=;`; may be repeated
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = name_and_value)]
    reader_options: Vec<(String, String)>,
    /// Make every warning an error
    #[arg(long)]
    strict: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    if let Some(path) = args.out.as_ref().filter(|path| path.exists()) {
        let error = Diagnostic::error(Code::Overwrite, format!("{} already exists", path.display()));
        return Err(error.help("remove it first, or name another file").into());
    }
    let folder = args.out.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
    let inferred = crate::infer::infer(&args.sources, &args.reader_options, folder).map_err(Diagnostic::from)?;
    data::warn_of_left_out(inferred.left_out, args.strict)?;
    match &args.out {
        Some(path) => output::write_file(path, |out| out.write_all(inferred.text.as_bytes()))?,
        None => console::write(|out| out.write_all(inferred.text.as_bytes()))?,
    }
    Ok(())
}
