//! `treeq rules`.

use super::args::law_name;
use super::{Failure, console};
use crate::optimize::Laws;

/// List the optimiser's laws
#[derive(clap::Args)]
pub struct Args {
    /// Show this law in full, with its reason
    #[arg(value_parser = law_name)]
    name: Option<String>,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let laws = Laws::standard();
    if let Some(law) = args.name.and_then(|name| laws.named(&name)) {
        return Ok(console::write(|out| writeln!(out, "{}", law.text))?);
    }
    let width = laws.all().iter().map(|law| law.name.len()).max().unwrap_or(0);
    Ok(console::write(|out| {
        for topic in laws.all().chunk_by(|a, b| a.topic == b.topic) {
            writeln!(out, "{}", topic[0].topic)?;
            topic.iter().try_for_each(|law| writeln!(out, "  {:width$}  {}", law.name, law.says))?;
        }
        Ok(())
    })?)
}
