//! Opens what a command was given: a query file, a saved plan, or data whose trees are then inferred.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use super::console;
use crate::base::diagnostic::{Code, Diagnostic, Files, printable};
use crate::driver::{Job, Messages, Options, Report};
use crate::frontend::syntax::{self, ast::ItemKind};
use crate::infer::{self, GuessedLink};
use crate::source::Sources;
use crate::term::saved;

/// How much of a file is read to tell what it is.
const START_BYTES: u64 = 1 << 16;
/// Ends the name by which messages call the inferred declarations.
const INFERRED: &str = " (inferred)";

pub struct Opened {
    pub job: Job,
    /// The links that were guessed, if the job's text was inferred and so is in no file.
    pub guessed: Option<Vec<GuessedLink>>,
}

pub fn open(target: &Path, reader_options: &[(String, String)], options: Options) -> Result<Opened, Messages> {
    if !is_data(target) {
        if !reader_options.is_empty() {
            let error = Diagnostic::error(Code::Usage, "--option is for data whose trees are inferred");
            let help = "give it in the tree's source, as in `csv(\"sales.csv\", delimiter = \";\")`";
            return Err(Messages::default().and_misuse(error.help(help)));
        }
        return Ok(Opened { job: Job::open(target, options)?, guessed: None });
    }
    if options.data.is_some() {
        let error = Diagnostic::error(Code::Usage, "--data is for a query file, and this is the data itself");
        return Err(Messages::default().and_misuse(error.help("leave --data out, or give a .tq file")));
    }
    // The name has no folder, so that the sources' paths start at the working folder, as the target's does.
    let mut job = Job::new(format!("{}{INFERRED}", short_name(target)), "", options);
    // The declarations hold no password, so a server is read through the job's own connection.
    let files = Sources::default();
    let sources = if is_address(target) { &job.sources } else { &files };
    let announce = || remark_on_terminal("Reading the data to find its keys and links.");
    let inferred =
        infer::cached(&target.to_string_lossy(), reader_options, sources, announce).map_err(Diagnostic::from)?;
    warn_of_left_out(inferred.left_out, job.options.strict)?;
    job.text = inferred.text;
    Ok(Opened { job, guessed: Some(inferred.guessed) })
}

pub fn warn_of_left_out(reasons: Vec<String>, strict: bool) -> Result<(), Messages> {
    let diagnostics = reasons.into_iter().map(|why| Diagnostic::warning(Code::SourceLeftOut, why)).collect();
    console::warn(Messages { diagnostics, ..Messages::default() }, strict)
}

/// The job's name without its folder and extension, to name a workbook or a page after.
pub fn stem(job: &Job) -> String {
    let name = job.path.to_string_lossy();
    let stem = job.path.file_stem().unwrap_or_default().to_string_lossy();
    name.strip_suffix(INFERRED).unwrap_or(&stem).to_string()
}

/// Says on a terminal which guessed links the answers depend on.
pub fn mention_guesses(guessed: &[GuessedLink], report: &Report) {
    let used: Vec<String> = infer::used(guessed, &report.compiled.written).iter().map(ToString::to_string).collect();
    if !used.is_empty() {
        remark_on_terminal(&format!("Guessed {}: {}", if used.len() == 1 { "link" } else { "links" }, used.join(", ")));
    }
}

fn remark_on_terminal(line: &str) {
    if io::stderr().is_terminal() {
        console::remark(&format!("{}\n", printable(line)));
    }
}

fn is_address(target: &Path) -> bool {
    let text = target.to_string_lossy().to_lowercase();
    text.contains("://") || text.contains("password=")
}

fn short_name(target: &Path) -> String {
    if is_address(target) {
        return "database".to_string();
    }
    let path = target.canonicalize().unwrap_or_else(|_| target.to_path_buf());
    let name = if path.is_dir() { path.file_name() } else { path.file_stem() };
    name.map_or("data".into(), |name| name.to_string_lossy().into_owned())
}

/// A program may have any name, so a file that does not end in `.tq` is judged by how it starts.
fn is_data(target: &Path) -> bool {
    if target.is_dir() || is_address(target) || target == Path::new("-") {
        return true;
    }
    if target.extension().is_some_and(|extension| extension == "tq" || extension == "sql") {
        return false;
    }
    if !target.is_file() {
        // A pipe can be read only once, so it is a program.
        return !target.exists() && target.to_string_lossy().contains(['*', '?', '[']);
    }
    let mut start = Vec::new();
    File::open(target).and_then(|file| file.take(START_BYTES).read_to_end(&mut start)).is_ok()
        && !starts_a_program(&String::from_utf8_lossy(&start))
}

fn starts_a_program(text: &str) -> bool {
    if saved::is_plan(text) {
        return text.contains("\"treeq-plan\"");
    }
    let items = syntax::parse(text, Files::default().add("", "")).items;
    items.first().is_none_or(|item| match item.kind {
        // A header may start with a keyword, as `tree,height` does. A declaration with a mistake still has its `=`.
        ItemKind::Broken { keyword, .. } => {
            keyword.starts_item() && text[item.span.start..].lines().next().is_some_and(|line| line.contains('='))
        }
        _ => true,
    })
}
