//! What the shell does with each input.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::script::Script;
use crate::base::diagnostic::{Code, Diagnostic, Files, closest};
use crate::cli::data::{self, Opened};
use crate::cli::{Failure, console};
use crate::driver::{Compiled, Job, Loaded, Messages, Options};
use crate::infer::GuessedLink;
use crate::report::output::{self, Format, Style};
use crate::report::show::Forest;

pub const COMMANDS: [&str; 5] = [":explain", ":help", ":quit", ":reload", ":trees"];
const HELP: &str = "\
select Country, revenue from Sale   Answer a question; the paper's notation works too
let big = Units > 2                 Define a tree, view, let, measure, param or query, or define it again
:trees                              Show the trees, with their types, sizes and links
:explain [QUERY]                    Show the plan of a question, or of the last one
:reload                             Read the file and the data again
:quit                               Leave, as Ctrl-D does

An unfinished line goes on to the next. End a select of several lines with ; or an empty line.
Tab completes names. Ctrl-C stops a query.
";

pub struct Session {
    file: Option<PathBuf>,
    reader_options: Vec<(String, String)>,
    pub job: Job,
    pub script: Script,
    guessed: Vec<GuessedLink>,
    /// The lines of an input that is not finished yet.
    #[cfg(feature = "line-editing")]
    pub unfinished: String,
    cancel: Arc<AtomicBool>,
    /// Whether the input is a terminal.
    interactive: bool,
    last_question: Option<String>,
    /// A warning about a definition would otherwise come again with every question.
    warned: Vec<String>,
    pub failures: usize,
}

impl Session {
    pub fn open(
        file: Option<PathBuf>,
        reader_options: Vec<(String, String)>,
        options: Options,
    ) -> Result<Session, Failure> {
        let mut session = Session {
            file,
            reader_options,
            job: Job::new(Script::path(), "", options),
            script: Script::default(),
            guessed: Vec::new(),
            #[cfg(feature = "line-editing")]
            unfinished: String::new(),
            cancel: Arc::default(),
            interactive: false,
            last_question: None,
            warned: Vec::new(),
            failures: 0,
        };
        session.reload()?;
        Ok(session)
    }

    /// From now on Ctrl-C stops the query and not the shell.
    pub fn make_interactive(&mut self) -> io::Result<()> {
        self.interactive = true;
        signal_hook::flag::register(signal_hook::consts::SIGINT, self.cancel.clone()).map(drop)
    }

    /// Carries out one input and reports its errors. It fails only if standard output is closed.
    pub fn take(&mut self, input: &str) -> Result<ControlFlow<()>, Failure> {
        self.cancel.store(false, Ordering::Relaxed);
        let (word, rest) = input.trim().split_once(char::is_whitespace).unwrap_or((input.trim(), ""));
        let outcome = match word.trim_end_matches(';') {
            ":quit" | ":q" => return Ok(ControlFlow::Break(())),
            "quit" | "exit" if rest.is_empty() => return Ok(ControlFlow::Break(())),
            ":help" | ":h" | ":?" => print(HELP),
            "help" | "?" if rest.is_empty() => print(HELP),
            ":trees" => self.show_trees(),
            ":explain" => self.explain(rest),
            ":reload" => self.reload(),
            unknown if unknown.starts_with(':') => {
                let help = closest(unknown, COMMANDS).map(|near| format!("did you mean `{near}`?"));
                let error = Diagnostic::error(Code::Usage, format!("there is no command `{unknown}`"));
                Err(error.help(help.as_deref().unwrap_or("`:help` lists them")).into())
            }
            _ if is_foreign_command(word, rest) => {
                let error = Diagnostic::error(Code::Usage, format!("there is no command `{word}`"));
                Err(error.help("`:trees` shows the data, and `:help` lists the commands").into())
            }
            _ if matches!(&*crate::frontend::syntax::one_line(input), "" | ";") => Ok(()),
            _ => self.ask(input),
        };
        match outcome {
            Ok(()) => {}
            Err(Failure::Messages(_)) if self.cancel.load(Ordering::Relaxed) => console::remark("\nStopped.\n"),
            Err(Failure::Messages(messages)) => {
                self.failures += 1;
                console::report(&messages);
            }
            Err(closed) => return Err(closed),
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Keeps what was typed. If the file now has an error, the session stays as it was.
    fn reload(&mut self) -> Result<(), Failure> {
        let options = Options { queries: Vec::new(), ..self.job.options.clone() };
        let mut opened = Opened { job: Job::new(Script::path(), "", options.clone()), guessed: None };
        if let Some(file) = &self.file {
            opened = data::open(file, &self.reader_options, options)?;
            self.warn(opened.job.checked(false)?.messages);
            self.script.open(&mut opened)?;
        }
        self.job = opened.job;
        self.job.loaded = Some(Loaded::new(self.cancel.clone()));
        self.guessed = opened.guessed.unwrap_or_default();
        Ok(())
    }

    fn ask(&mut self, input: &str) -> Result<(), Failure> {
        let start = Instant::now();
        let composed = self.script.compose(input);
        if composed.queries.is_empty() {
            // A definition is only checked, but a constraint is also tested on the data.
            if composed.has_constraint {
                self.compile(input, Job::verify)?;
            } else {
                self.compile(input, |job| job.checked(false))?;
            }
        } else {
            let report = composed.answer(&mut self.job)?;
            self.warn(report.warnings().clone());
            let terminal = io::stdout().is_terminal();
            let style = Style { terminal, colour: console::has_colour(&io::stdout()), ..Style::default() };
            console::write(|out| output::write_all(report.answers(), Format::Table, style, out))?;
            data::mention_guesses(&self.guessed, &report);
            if self.interactive {
                console::remark(&format!("in {:.1} ms\n\n", start.elapsed().as_secs_f64() * 1e3));
            }
            self.last_question = Some(input.into());
        }
        self.script = composed.next;
        Ok(())
    }

    fn compile(&mut self, input: &str, stage: fn(&Job) -> Result<Compiled, Messages>) -> Result<Compiled, Messages> {
        let composed = self.script.compose(input);
        composed.prepare(&mut self.job);
        let compiled = stage(&self.job).map_err(|messages| composed.relocate(messages))?;
        self.warn(composed.relocate(compiled.messages.clone()));
        Ok(compiled)
    }

    fn explain(&mut self, question: &str) -> Result<(), Failure> {
        let question = if question.is_empty() { self.last_question.clone() } else { Some(question.into()) };
        let misuse = |message: &str| Diagnostic::error(Code::Usage, message).help("write a query after `:explain`");
        let question = question.ok_or_else(|| misuse("nothing has been asked yet"))?;
        if self.script.compose(&question).queries.is_empty() {
            return Err(misuse("only a question has a plan").into());
        }
        self.job.options.optimizer.explain = true;
        let compiled = self.compile(&question, Job::compile);
        self.job.options.optimizer.explain = false;
        let compiled = compiled?;
        print(&compiled.explain(&self.job.plan(&compiled), None, self.job.options.explanation_detail))
    }

    fn show_trees(&mut self) -> Result<(), Failure> {
        let compiled = self.compile("", |job| job.checked(false))?;
        let forest = Forest::new(&compiled.written.catalog, &compiled.messages.files, &self.job.sources);
        if forest.is_empty() {
            return print("There is no tree yet. Declare one: tree sales = Sale from \"sales.csv\" { Shop, Units }\n");
        }
        print(&forest.text(console::has_colour(&io::stdout())))
    }

    /// Reports the warnings that are new, and those about the input just typed.
    fn warn(&mut self, mut warnings: Messages) {
        let files: &Files = &warnings.files;
        warnings.diagnostics.retain(|warning| {
            let file = warning.labels.first().and_then(|(span, _)| span.file);
            let is_new = !self.warned.contains(&warning.message);
            if is_new {
                self.warned.push(warning.message.clone());
            }
            is_new || file.is_some_and(|file| Script::path() == files.name(file))
        });
        console::report(&warnings);
    }
}

/// What other database shells take, such as `.tables`, `\d` and `show tables`.
fn is_foreign_command(word: &str, rest: &str) -> bool {
    let is_marked = word.strip_prefix(['.', '\\']).is_some_and(|name| name.starts_with(char::is_alphabetic));
    let takes_a_name = ["show", "describe"].iter().any(|known| word.eq_ignore_ascii_case(known));
    is_marked || (takes_a_name && rest.starts_with(char::is_alphabetic) && !rest.contains(char::is_whitespace))
}

fn print(text: &str) -> Result<(), Failure> {
    Ok(console::write(|out| out.write_all(text.as_bytes()))?)
}
