//! `treeq update`.

use super::args::Input;
use super::{Failure, build};
use crate::store::Writer;

/// Bring a store up to date with its sources, reading only what has changed
#[derive(clap::Args)]
#[command(mut_arg("store", |store| store.required(true).help("The store to bring up to date")))]
pub struct Args {
    #[command(flatten)]
    input: Input,
}

pub fn run(args: Args) -> Result<(), Failure> {
    build::write(args.input, Writer::for_update)
}
