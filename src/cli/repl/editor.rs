//! Line editing, history and completion.

use std::env;
use std::path::PathBuf;

use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Context, Editor};

use super::script::Script;
use super::session::{COMMANDS, Session};
use super::{CONTINUATION, PROMPT, is_whole};
use crate::base::diagnostic::{Code, Diagnostic, may_hold_password, printable};
use crate::cli::{Failure, console};
use crate::frontend::check::Entry;
use crate::frontend::complete::{OfferKind, complete};

const HISTORY_LENGTH: usize = 1000;

pub fn run(session: Session) -> Result<(), Failure> {
    let broken = |error: ReadlineError| Diagnostic::error(Code::Io, format!("cannot use the terminal: {error}"));
    let config = Config::builder().completion_type(CompletionType::List).max_history_size(HISTORY_LENGTH);
    let mut editor = Editor::with_config(config.map_err(broken)?.build()).map_err(broken)?;
    editor.set_helper(Some(session));
    let mut history = history_file();
    if let Some(path) = &history {
        // The file is missing on the first run. Any other error is reported when the history is written.
        let _ = editor.load_history(path);
    }
    loop {
        let input = match read_input(&mut editor) {
            Ok(input) => input,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(broken(error).into()),
        };
        if !may_hold_password(&input) {
            editor.add_history_entry(input.trim_end()).map_err(broken)?;
        }
        if let Some(path) = &history
            && let Err(error) = editor.append_history(path)
        {
            let warning = Diagnostic::warning(Code::HistoryNotKept, format!("the history will not be kept: {error}"));
            console::report(&warning.into());
            history = None;
        }
        let Some(session) = editor.helper_mut() else { return Ok(()) };
        if session.take(&input)?.is_break() {
            return Ok(());
        }
    }
}

/// Reads lines until they make a whole input.
fn read_input(editor: &mut Editor<Session, DefaultHistory>) -> rustyline::Result<String> {
    let mut input = String::new();
    loop {
        if let Some(session) = editor.helper_mut() {
            session.unfinished.clone_from(&input);
        }
        match editor.readline(if input.is_empty() { PROMPT } else { CONTINUATION }) {
            Err(ReadlineError::Eof) if !input.is_empty() => return Ok(input),
            line => input += &line?,
        }
        if is_whole(&input) {
            return Ok(input);
        }
        input.push('\n');
    }
}

fn history_file() -> Option<PathBuf> {
    let state = match env::var_os("XDG_STATE_HOME") {
        Some(folder) if !folder.is_empty() => PathBuf::from(folder),
        _ => env::home_dir()?.join(".local/state"),
    };
    let folder = state.join("treeq");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

impl Completer for Session {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        let pair = |text: &str| Pair { display: printable(text).into(), replacement: printable(text).into() };
        if line.starts_with(':') && !line[..cursor].contains(' ') {
            return Ok((0, COMMANDS.into_iter().filter(|name| name.starts_with(&line[..cursor])).map(pair).collect()));
        }
        let input = line.strip_prefix(":explain").unwrap_or(line);
        let composed = self.script.compose(&format!("{}{input}", self.unfinished));
        let skipped = line.len() - input.len();
        let text = Some(composed.text.clone());
        let params = self.job.options.params.clone();
        let entry = Entry { path: Script::path().into(), text, params, ..Entry::default() };
        let line_start = composed.input_start() + self.unfinished.len();
        let at = (line_start + cursor.saturating_sub(skipped)).min(composed.text.len());
        let (word, mut offers) = complete(entry, at, &self.job.sources);
        let typed = composed.text[word.start..at].trim_start_matches('`');
        // With nothing typed, keywords and functions would bury the names.
        if typed.is_empty() {
            offers.retain(|offer| matches!(offer.kind, OfferKind::Node | OfferKind::Definition));
        }
        // Letter case is ignored only if nothing matches exactly.
        if offers.iter().any(|offer| offer.name.starts_with(typed)) {
            offers.retain(|offer| offer.name.starts_with(typed));
        } else {
            offers.retain(|offer| offer.name.to_lowercase().starts_with(&typed.to_lowercase()));
        }
        Ok((cursor.saturating_sub(at - word.start), offers.iter().map(|offer| pair(&offer.text)).collect()))
    }
}

impl rustyline::validate::Validator for Session {}

impl rustyline::hint::Hinter for Session {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Session {}

impl rustyline::Helper for Session {}
