//! `treeq completions`.

use clap_complete::Shell;

use super::{Failure, console};

/// Write a script that completes treeq's commands and flags in a shell
#[derive(clap::Args)]
pub struct Args {
    /// The shell to write it for
    shell: Shell,
}

pub fn run(args: Args) -> Result<(), Failure> {
    // The generator panics if a write fails, so it does not get the real output.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut super::command(), "treeq", &mut script);
    Ok(console::write(|out| out.write_all(&script))?)
}
