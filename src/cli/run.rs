//! `treeq run`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::args::{Compiling, Input, byte_count};
use super::engine::Engines;
use super::{Failure, console, data, ending, page};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::cli::repl;
use crate::driver::{Job, Report};
use crate::report::output::{self, Answer, Format, Staging, Style};

/// Answer a file's queries, or a question about your data
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    compiling: Compiling,
    #[command(flatten)]
    engines: Engines,
    /// Answer this question about the file's trees, in place of the file's own queries
    #[arg(long, short, value_name = "QUERY", conflicts_with = "queries", allow_hyphen_values = true)]
    eval: Option<String>,
    #[command(flatten)]
    answering: Answering,
}

/// How answers are computed and where they go.
#[derive(clap::Args)]
pub struct Answering {
    /// How to write the answers [default: table, or csv with --out]
    #[arg(long, short, value_enum)]
    format: Option<Format>,
    /// Write a file for each query into this folder
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
    /// In CSV, put an apostrophe before any text that a spreadsheet would run as a formula
    #[arg(long)]
    guard_formulas: bool,
    /// Use no more memory than this, such as 2GB; large work then uses temporary files [default: most of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = byte_count)]
    memory_limit: Option<u64>,
    /// Send all that can go to disk there, a few rows at a time. It is for tests
    #[arg(long, hide = true)]
    always_spill: bool,
    /// Show the time that each stage took
    #[arg(long)]
    timing: bool,
}

pub struct Destination {
    flags: Answering,
    format: Format,
    style: Style,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let start = Instant::now();
    let destination = args.answering.destination()?;
    let mut opened = args.input.open_with_guesses(args.compiling)?;
    opened.job.options.engine = args.engines.chosen()?;
    destination.prepare(&mut opened.job);
    let report = match &args.eval {
        Some(question) => repl::ask(&mut opened, question)?,
        None => opened.job.answer()?,
    };
    destination.deliver(opened, report, start)
}

impl Answering {
    /// From here on, the process keeps to the memory limit.
    pub(super) fn destination(self) -> Result<Destination, Failure> {
        let format = self.format.unwrap_or(if self.out.is_some() { Format::Csv } else { Format::Table });
        let terminal = self.out.is_none() && io::stdout().is_terminal();
        if terminal && matches!(format, Format::Xlsx | Format::Parquet) {
            let error = Diagnostic::error(
                Code::Usage,
                format!("{} is not text, so a terminal cannot show it", format.extension()),
            );
            return Err(Failure::usage(error.help("add --out DIR, or redirect the output to a file")));
        }
        let colour = terminal && console::has_colour(&io::stdout());
        let style = Style { terminal, colour, guard_formulas: self.guard_formulas };

        ending::watch_memory(self.memory_limit);
        Ok(Destination { flags: self, format, style })
    }
}

impl Destination {
    pub(super) fn prepare(&self, job: &mut Job) {
        job.options.memory_limit = self.flags.memory_limit;
        job.options.always_spills = self.flags.always_spill;
        job.streams_answers = self.format.streams();
    }

    pub(super) fn deliver(&self, opened: data::Opened, mut report: Report, start: Instant) -> Result<(), Failure> {
        let data::Opened { job, guessed } = opened;
        console::report(report.warnings());
        if let Some(explanation) = &report.explanation {
            console::remark(&format!("{explanation}\n"));
        }
        if report.answers().is_empty() {
            let warning =
                Diagnostic::warning(Code::NothingToShow, format!("{} has no query of its own", job.path.display()));
            let warning = warning.help(match guessed {
                Some(_) => "ask one, as in `-e 'select count(*) from TABLE'`; `treeq show` lists the tables",
                None => "add one, such as `query total = select count(*) from NODE`",
            });
            console::warn(warning.into(), job.options.strict)?;
        }

        let writing = Instant::now();
        if self.flags.out.is_none() && self.format.streams() {
            ending::stop_watching_memory();
        }
        match &self.flags.out {
            Some(folder) => write_files(&job, &report, folder, self.format, self.style)?,
            None if self.format == Format::Html => console::write(|out| page::write(&job, &report, out))?,
            None => console::write(|out| output::write_all(report.answers(), self.format, self.style, out))?,
        }
        data::mention_guesses(&guessed.unwrap_or_default(), &report);
        if self.flags.timing {
            report.compiled.timings.push(("write", writing.elapsed()));
            console::report_timings(&report.compiled.timings, start.elapsed());
        }
        Ok(())
    }
}

/// A workbook or a page holds every answer. The other formats have a file for each.
fn write_files(job: &Job, report: &Report, folder: &Path, format: Format, style: Style) -> Result<(), Failure> {
    let name = |stem: &str| output::file_name(stem, format.extension());
    let files: Vec<(String, &[Answer])> = match format {
        Format::Xlsx | Format::Html => vec![(name(&data::stem(job)), report.answers())],
        _ => report.answers().chunks(1).map(|answers| (name(answers[0].name()), answers)).collect(),
    };
    job.protect_inputs(&report.compiled.written.catalog, files.iter().map(|(name, _)| folder.join(name)))?;
    ending::tidy_up_on_interrupt();
    let mut staging = Staging::new(folder)?;
    for (name, answers) in files {
        staging.add(name, |out| match answers {
            _ if format == Format::Html => page::write(job, report, out),
            [answer] => output::write_one(answer, format, style, out),
            _ => output::write_all(answers, format, style, out),
        })?;
    }
    Ok(staging.commit()?)
}
