//! `treeq lsp`.

mod document;
mod position;
mod server;

use super::Failure;

/// Serve an editor through the Language Server Protocol, on standard input and output
#[derive(clap::Args)]
pub struct Args {
    /// Some editors always pass this
    #[arg(long = "stdio", hide = true)]
    _stdio: bool,
}

pub fn run(_: Args) -> Result<(), Failure> {
    Ok(server::serve()?)
}
