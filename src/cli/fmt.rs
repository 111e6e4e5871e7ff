//! `treeq fmt`.

use std::io;
use std::path::{Path, PathBuf};

use super::{Failure, console};
use crate::base::diagnostic::{Code, Diagnostic, Files, counted, printable};
use crate::driver::Messages;
use crate::frontend::format;
use crate::report::output;

/// Lay out query files; only white space changes
#[derive(clap::Args)]
pub struct Args {
    /// Files, or folders to search for .tq files; - copies standard input to standard output
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Change nothing, but list the files that would change, and fail if there are any
    #[arg(long)]
    check: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let mut paths = Vec::new();
    for path in &args.paths {
        collect(path, &mut paths)?;
    }
    let mut failed = 0;
    let mut untidy = 0;
    for path in &paths {
        match tidy(path, args.check) {
            Ok(true) if args.check => {
                untidy += 1;
                console::write(|out| writeln!(out, "{}", printable(&path.to_string_lossy())))?;
            }
            Ok(_) => {}
            Err(Failure::Messages(messages)) if paths.len() > 1 => {
                failed += 1;
                console::report(&messages);
            }
            Err(failure) => return Err(failure),
        }
    }
    if failed > 0 {
        let message = format!("{} could not be laid out", counted(failed, "file", "files"));
        return Err(Diagnostic::error(Code::Layout, message).into());
    }
    if untidy > 0 {
        let message = format!("{} would change", counted(untidy, "file", "files"));
        return Err(Diagnostic::error(Code::Layout, message).help("run without --check").into());
    }
    Ok(())
}

/// Inside a folder, hidden entries and symbolic links are skipped.
fn collect(path: &Path, paths: &mut Vec<PathBuf>) -> Result<(), Diagnostic> {
    if !path.is_dir() {
        paths.push(path.into());
        return Ok(());
    }
    let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> =
        entries.map_err(|error| Diagnostic::error(Code::Io, format!("cannot read {}: {error}", path.display())))?;
    entries.retain(|entry| {
        let hidden = entry.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        !hidden && !entry.is_symlink() && (entry.is_dir() || entry.extension().is_some_and(|end| end == "tq"))
    });
    entries.sort();
    for entry in &entries {
        collect(entry, paths)?;
    }
    Ok(())
}

/// Formats one file, unless `check` is set, and returns whether its layout differs from the formatter's.
fn tidy(path: &Path, check: bool) -> Result<bool, Failure> {
    let piped = path == Path::new("-");
    let text = if piped {
        io::read_to_string(io::stdin())
            .map_err(|error| Diagnostic::error(Code::Io, format!("cannot read standard input: {error}")))?
    } else {
        crate::frontend::check::read_file(path)?
    };
    let mut files = Files::default();
    let file = files.add(path.to_string_lossy(), text.as_str());
    let formatted = format::format(&text, file);
    let formatted = formatted.map_err(|diagnostics| Messages { files, diagnostics, ..Messages::default() })?;
    if !check && piped {
        console::write(|out| out.write_all(formatted.as_bytes()))?;
    } else if !check && formatted != text {
        output::write_file(path, |out| out.write_all(formatted.as_bytes()))?;
    }
    Ok(formatted != text)
}
