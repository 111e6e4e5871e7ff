//! Makes a program of a file, the definitions typed so far and a new input.

use std::ops::Range;
use std::path::Path;

use crate::base::diagnostic::{Code, Diagnostic, Files, Span};
use crate::cli::data::Opened;
use crate::driver::{Job, Messages, Report};
use crate::frontend::syntax::ast::ItemKind;
use crate::frontend::syntax::{self, Kind};

/// What messages call the typed text. As a path it is in the working folder, so typed paths start from there.
const INPUT: &str = "<input>";
const EARLIER: &str = "<earlier input>";

#[derive(Clone, Default)]
pub struct Script {
    /// The import of the file, or the inferred declarations.
    opening: String,
    /// What messages call the opening, if it was inferred.
    inferred: Option<String>,
    definitions: Vec<Definition>,
    /// The names of the file's queries, which an unnamed question must avoid.
    queries: Vec<String>,
}

#[derive(Clone)]
struct Definition {
    name: Option<String>,
    is_query: bool,
    text: String,
}

impl Definition {
    /// Queries have a namespace of their own.
    fn replaces(&self, other: &Definition) -> bool {
        self.name.is_some() && self.name == other.name && self.is_query == other.is_query
    }
}

/// A whole program, and where the typed pieces lie in it.
pub struct Composed {
    pub text: String,
    /// The earlier definitions, and then the input.
    pieces: Vec<Range<usize>>,
    /// The name and the length of the inferred declarations that come before them.
    inferred: Option<(String, usize)>,
    /// The names of the queries in the input.
    pub queries: Vec<String>,
    pub has_constraint: bool,
    /// The script to continue with if the input has no error.
    pub next: Script,
}

impl Script {
    /// Turns a file's job into one that [`Composed::prepare`] can give inputs to. The file becomes an import, so
    /// its own queries can be read but are not answered.
    pub fn open(&mut self, Opened { job, guessed }: &mut Opened) -> Result<(), Messages> {
        if job.is_saved() {
            let error =
                Diagnostic::error(Code::Usage, "a saved plan cannot answer new questions").help("give the .tq file");
            return Err(Messages::default().and_misuse(error));
        }
        let path = std::mem::replace(&mut job.path, INPUT.into());
        self.inferred = guessed.is_some().then(|| path.display().to_string());
        self.opening = match guessed {
            Some(_) => format!("{}\n", job.text),
            None => format!("import \"{}\"\n", path.to_string_lossy().replace('"', "\"\"")),
        };
        self.queries = query_names(&definitions(&job.text));
        Ok(())
    }

    pub fn path() -> &'static Path {
        Path::new(INPUT)
    }

    /// An input is items, or else the body of one query. An item replaces an earlier one of the same name.
    pub fn compose(&self, input: &str) -> Composed {
        let mut tokens = syntax::tokens(input);
        tokens.retain(|token| token.kind != Kind::Comment);
        let input = match tokens.last() {
            Some(last) if &input[last.range.clone()] == ";" => &input[..last.range.start],
            _ => input,
        };
        let is_items = tokens.first().is_some_and(|first| first.kind.starts_item());
        let new = if is_items { definitions(input) } else { Vec::new() };

        let mut next = self.clone();
        next.definitions.retain(|old| !new.iter().any(|new| new.replaces(old)));
        let mut text = self.opening.clone();
        let mut pieces = Vec::new();
        for definition in &next.definitions {
            pieces.push(text.len()..text.len() + definition.text.len());
            text += &format!("{}\n", definition.text);
        }
        let mut queries = query_names(&new);
        if !is_items && !tokens.is_empty() {
            queries.push(self.unused_name());
            text += &format!("query {} =\n", queries[0]);
        }
        pieces.push(text.len()..text.len() + input.len());
        text += input;
        next.definitions.extend(new);
        let has_constraint = tokens.iter().any(|token| token.kind == Kind::Require);
        let inferred = self.inferred.clone().map(|name| (name, self.opening.len()));
        Composed { text, pieces, inferred, queries, has_constraint, next }
    }

    fn unused_name(&self) -> String {
        let typed = self.definitions.iter().filter_map(|definition| definition.name.as_ref());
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
        Definition { name, is_query, text: text[item.span.start..item.span.end].into() }
    };
    items.map(definition).collect()
}

fn query_names(definitions: &[Definition]) -> Vec<String> {
    let queries = definitions.iter().filter(|definition| definition.is_query);
    queries.filter_map(|query| query.name.clone()).collect()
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
        let mut opening = None;
        for diagnostic in diagnostics {
            diagnostic.labels.retain_mut(|(span, _)| {
                if span.file.is_none_or(|file| files.name(file) != INPUT) {
                    return true;
                }
                if let Some((name, len)) = self.inferred.as_ref().filter(|(_, len)| span.end < *len) {
                    span.file = Some(*opening.get_or_insert_with(|| files.add(name, &self.text[..*len])));
                    return true;
                }
                let Some(index) = self.pieces.iter().position(|piece| span.start <= piece.end) else { return false };
                let piece = &self.pieces[index];
                let name = if index + 1 == self.pieces.len() { INPUT } else { EARLIER };
                let inside = |at: usize| at.clamp(piece.start, piece.end) - piece.start;
                // A label on the import or on the added `query NAME =` is dropped.
                let is_typed = span.end >= piece.start;
                let file = *added[index].get_or_insert_with(|| files.add(name, &self.text[piece.clone()]));
                *span = Span::new(file, inside(span.start)..inside(span.end));
                is_typed
            });
        }
        messages
    }
}
