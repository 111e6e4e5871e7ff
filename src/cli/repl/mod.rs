//! `treeq repl`.

mod ask;
#[cfg(feature = "line-editing")]
mod editor;
mod input;
mod script;
mod session;

pub(super) use ask::{ask, pose};

use std::io::{self, BufRead, IsTerminal};
use std::path::PathBuf;

use super::args::{byte_count, name_and_value};
use super::{Failure, console};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::driver::Options;
use input::is_finished;
use session::Session;

const PROMPT: &str = "treeq> ";
const CONTINUATION: &str = "   ... ";

/// Ask questions one at a time, with the data kept in memory
#[derive(clap::Args)]
pub struct Args {
    /// A .tq file to start with; or a folder, a data file, a workbook or a database, whose trees are inferred
    file: Option<PathBuf>,
    /// Read the sources from this folder, not from beside the file that declares them
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Read the trees from this store, which `build` made, not from their sources
    #[arg(long, value_name = "STORE")]
    store: Option<PathBuf>,
    /// Override a param's default; may be repeated
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = name_and_value)]
    params: Vec<(String, String)>,
    /// Keep no tree in memory, and run no query, that needs more than this [default: most of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = byte_count)]
    memory_limit: Option<u64>,
    /// Give this option to the readers of the data, as in `delimiter=;`; may be repeated
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = name_and_value)]
    reader_options: Vec<(String, String)>,
    /// Make every warning an error
    #[arg(long)]
    strict: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    crate::source::reserve_standard_input("repl");
    let Args { file, data, store, params, memory_limit, reader_options, strict } = args;
    let interactive = io::stdin().is_terminal();
    let options = Options { data, store, params, memory_limit, strict, ..Options::default() };
    let mut session = Session::open(file, reader_options, options)?;
    if interactive {
        session.make_interactive()?;
        console::remark("Type a query, or :help. Ctrl-D leaves.\n");
        #[cfg(feature = "line-editing")]
        return editor::run(session);
    }
    while let Some(input) = read_input(interactive)? {
        if session.take(&input)?.is_break() {
            break;
        }
    }
    if session.failures > 0 && !interactive {
        return Err(Diagnostic::error(Code::Usage, format!("{} of the inputs failed", session.failures)).into());
    }
    Ok(())
}

/// Whether Enter ends this input. A command always has one line.
fn is_whole(input: &str) -> bool {
    input.trim_start().starts_with(':') || is_finished(input)
}

/// Reads one input with no line editing. Returns `None` at the end of standard input.
fn read_input(prompt: bool) -> Result<Option<String>, Diagnostic> {
    let mut lines = Vec::new();
    loop {
        if prompt {
            console::remark(if lines.is_empty() { PROMPT } else { CONTINUATION });
        }
        let Some(line) = io::stdin().lock().lines().next() else {
            return Ok(if lines.is_empty() { None } else { Some(lines.join("\n")) });
        };
        lines.push(line.map_err(|error| Diagnostic::error(Code::Io, format!("cannot read standard input: {error}")))?);
        let input = lines.join("\n");
        if is_whole(&input) {
            return Ok(Some(input));
        }
    }
}
