//! Makes a program of a file, the definitions typed so far and a new input.

use std::ops::Range;
use std::path::Path;

use crate::base::diagnostic::{Code, Diagnostic, Files, Span};
use crate::driver::{Job, Messages, Report};
use crate::frontend::syntax::ast::ItemKind;
use crate::frontend::syntax::{self, Kind};

/// What messages call the typed text. As a path it is in the working folder, so typed paths start from there.
const INPUT: &str = "<input>";
const EARLIER: &str = "<earlier input>";

#[derive(Clone, Default)]
pub struct Script {
    /// The import of the file, if there is one.
    opening: String,
    definitions: Vec<Definition>,
    /// The file's own, which an unnamed question must not be called.
    queries: Vec<String>,
}

#[derive(Clone)]
struct Definition {
    /// Whether it is a query, and its name.
    name: Option<(bool, String)>,
    text: String,
}

/// A whole program, and where the typed pieces lie in it.
pub struct Composed {
    pub text: String,
    /// The input is the last.
    pieces: Vec<Range<usize>>,
    /// Those that the input asks.
    pub queries: Vec<String>,
    pub has_constraint: bool,
    /// What to go on with, if the input proves right.
    pub next: Script,
}

impl Script {
    /// Turns a file's job into one that [`Composed::prepare`] can give inputs to. The file becomes an import, so
    /// its own queries can be read but are not answered.
    pub fn open(&mut self, job: &mut Job) -> Result<(), Messages> {
        if job.is_saved() {
            let error =
                Diagnostic::error(Code::Usage, "a saved plan cannot answer new questions").help("give the .tq file");
            return Err(Messages::default().and_misuse(error));
        }
        let path = std::mem::replace(&mut job.path, INPUT.into());
        self.opening = format!("import \"{}\"\n", path.to_string_lossy().replace('"', "\"\""));
        let names = definitions(&job.text).into_iter().filter_map(|definition| definition.name);
        self.queries = names.filter_map(|(is_query, name)| is_query.then_some(name)).collect();
        Ok(())
    }

    pub fn path() -> &'static Path {
        Path::new(INPUT)
    }

    /// An input is items, or else the body of one query. An item replaces an earlier one of the same name.
    pub fn compose(&self, input: &str) -> Composed {
        let mut tokens = syntax::tokens(input);
        tokens.retain(|token| token.kind != Kind::Comment);
        let end = tokens.last().filter(|last| &input[last.range.clone()] == ";").map(|last| last.range.start);
        let input = &input[..end.unwrap_or(input.len())];
        let is_items = tokens.first().is_some_and(|first| first.kind.starts_item());
        let new = if is_items { definitions(input) } else { Vec::new() };

        let mut next = self.clone();
        next.definitions.retain(|old| old.name.is_none() || new.iter().all(|new| new.name != old.name));
        let mut text = self.opening.clone();
        let mut pieces = Vec::new();
        for definition in &next.definitions {
            pieces.push(text.len()..text.len() + definition.text.len());
            text += &format!("{}\n", definition.text);
        }
        let names = new.iter().filter_map(|definition| definition.name.clone());
        let mut queries: Vec<String> = names.filter_map(|(is_query, name)| is_query.then_some(name)).collect();
        if !is_items && !tokens.is_empty() {
            queries.push(self.unused_name());
            text += &format!("query {} =\n", queries[0]);
        }
        pieces.push(text.len()..text.len() + input.len());
        text += input;
        next.definitions.extend(new);
        let has_constraint = tokens.iter().any(|token| token.kind == Kind::Require);
        Composed { text, pieces, queries, has_constraint, next }
    }

    fn unused_name(&self) -> String {
        let typed = self.definitions.iter().filter_map(|definition| Some(&definition.name.as_ref()?.1));
        let used: Vec<&String> = typed.chain(&self.queries).collect();
        let numbered = (2..).map(|number| format!("answer_{number}"));
        std::iter::once("answer".into()).chain(numbered).find(|name| !used.contains(&name)).unwrap_or_default()
    }
}

fn definitions(text: &str) -> Vec<Definition> {
    let items = syntax::parse(text, Files::default().add(INPUT, "")).items.into_iter();
    let definition = |item: syntax::ast::Item| {
        let name = crate::frontend::check::name_of(&item).map(|name| name.text.to_string());
        let is_query = matches!(item.kind, ItemKind::Query(_));
        Definition { name: name.map(|name| (is_query, name)), text: text[item.span.start..item.span.end].into() }
    };
    items.map(definition).collect()
}

impl Composed {
    /// Where the input starts in the text.
    #[cfg(feature = "line-editing")]
    pub fn input_start(&self) -> usize {
        self.pieces.last().map_or(0, |input| input.start)
    }

    pub fn prepare(&self, job: &mut Job) {
        job.text.clone_from(&self.text);
        job.options.queries.clone_from(&self.queries);
    }

    pub fn answer(&self, job: &mut Job) -> Result<Report, Messages> {
        self.prepare(job);
        let mut report = job.answer().map_err(|messages| self.relocate(messages))?;
        report.compiled.messages = self.relocate(report.compiled.messages);
        Ok(report)
    }

    /// Points messages at the pieces as they were typed, and not at the program around them.
    pub fn relocate(&self, mut messages: Messages) -> Messages {
        let Messages { files, diagnostics, .. } = &mut messages;
        let mut added = vec![None; self.pieces.len()];
        for diagnostic in diagnostics {
            diagnostic.labels.retain_mut(|(span, _)| {
                if span.file.is_none_or(|file| files.name(file) != INPUT) {
                    return true;
                }
                let Some(index) = self.pieces.iter().position(|piece| span.start <= piece.end) else { return false };
                let piece = &self.pieces[index];
                let name = if index + 1 == self.pieces.len() { INPUT } else { EARLIER };
                let inside = |at: usize| at.clamp(piece.start, piece.end) - piece.start;
                let is_typed = span.end >= piece.start;
                let file = *added[index].get_or_insert_with(|| files.add(name, &self.text[piece.clone()]));
                *span = Span::new(file, inside(span.start)..inside(span.end));
                is_typed
            });
        }
        messages
    }
}
