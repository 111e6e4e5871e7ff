//! `treeq equiv`.

use super::args::{Compiling, Input};
use super::{Failure, console};
use crate::base::diagnostic::Files;
use crate::driver::Messages;
use crate::frontend::check::{Checked, Entry, check_subjects};
use crate::optimize::cardinality::Estimator;
use crate::optimize::equiv::compare;
use crate::report::verdict::describe;

/// Say whether two queries, or two trees, are the same on all data
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// The name of a query in the file, or a tree expression
    a: String,
    /// Another
    b: String,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let job = args.input.open(Compiling::default())?;
    let entry = Entry { path: job.path, text: Some(job.text), params: job.options.params, ..Entry::default() };
    let mut files = Files::default();
    let Checked { program, diagnostics, wrong_command_line, shapes, .. } =
        check_subjects(&entry, &[&args.a, &args.b], &job.sources, &mut files);
    let messages = Messages { files, diagnostics, wrong_options: wrong_command_line };
    let Some(program) = program else { return Err(messages.into()) };
    console::warn(messages, job.options.strict)?;
    let queries = [&program.queries[0], &program.queries[1]];
    let verdict = compare(&program, &Estimator::new(&program.catalog, &job.sources), queries);
    let shapes = shapes[0].as_ref().zip(shapes[1].as_ref()).map(Into::into);
    Ok(console::write(|out| out.write_all(describe(&program, queries, shapes, &verdict).as_bytes()))?)
}
