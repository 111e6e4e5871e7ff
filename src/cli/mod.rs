//! The command line. Each subcommand is a file with an `Args` and a `run`, and a line in the list below.

mod args;
mod console;
mod data;
mod ending;
mod progress;

use std::convert::Infallible;
use std::io;
use std::num::NonZero;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::base::diagnostic::{Code, Diagnostic};
use crate::driver::{Messages, on_threads};
pub use ending::out_of_memory;

mod build;
mod check;
mod compile;
mod completions;
mod engine;
mod equiv;
mod examples;
mod export;
mod fmt;
mod infer;
mod lsp;
mod page;
mod repl;
mod rules;
mod run;
mod show;
mod sql;
mod update;

macro_rules! commands {
    ($($name:ident => $module:ident,)*) => {
        #[derive(clap::Subcommand)]
        enum Command {
            $($name($module::Args),)*
        }

        impl Command {
            fn run(self) -> Result<(), Failure> {
                match self {
                    $(Command::$name(args) => $module::run(args),)*
                }
            }
        }
    };
}

commands! {
    Infer => infer,
    Show => show,
    Repl => repl,
    Run => run,
    Sql => sql,
    Check => check,
    Compile => compile,
    Build => build,
    Update => update,
    Export => export,
    Equiv => equiv,
    Rules => rules,
    Fmt => fmt,
    Lsp => lsp,
    Completions => completions,
}

/// Analytic queries with no joins, over files and databases
#[derive(Parser)]
#[command(name = "treeq", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How many threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", display_order = 100, value_parser = args::thread_count)]
    threads: Option<NonZero<usize>>,
}

/// Why a command stopped early.
enum Failure {
    Messages(Messages),
    /// The reader of standard output closed it, as `head` does. This is not an error.
    ClosedPipe,
}

impl Failure {
    /// A wrong command line that the argument parser cannot detect. It exits with status 2.
    fn usage(diagnostic: Diagnostic) -> Failure {
        Messages::default().and_misuse(diagnostic).into()
    }
}

impl From<Messages> for Failure {
    fn from(messages: Messages) -> Failure {
        Failure::Messages(messages)
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Failure::Messages(diagnostic.into())
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Diagnostic::error(Code::Io, error.to_string()).into(),
        }
    }
}

fn command() -> clap::Command {
    Cli::command().mut_subcommands(examples::add)
}

pub fn main() -> ! {
    ending::survive_large_files();
    let cli = Cli::from_arg_matches(&command().get_matches()).unwrap_or_else(|error| error.exit());
    // The command ends the process from inside the thread pool, so this returns only if the pool cannot start.
    let Err(error) = on_threads(cli.threads.map(NonZero::get), || -> Infallible { end(cli.command.run()) });
    end(Err(error.into()))
}

fn end(result: Result<(), Failure>) -> ! {
    ending::exit_after(|| match result {
        Ok(()) | Err(Failure::ClosedPipe) => 0,
        Err(Failure::Messages(messages)) => {
            console::report(&messages);
            if messages.wrong_options { 2 } else { 1 }
        }
    })
}
