//! From text to a syntax tree. It knows nothing of what names mean.

pub mod ast;
mod builder;
mod clauses;
mod context;
mod error;
mod selects;
mod token;
mod walk;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    #[rustfmt::skip]
    grammar,
    "/treeq.rs"
);

use std::borrow::Cow;

pub use builder::MAX_DEPTH;
pub use context::TREE_FUNCTIONS;
pub use token::{Kind, RESERVED, Token, spells, tokens};

use crate::base::diagnostic::{Code, Diagnostic, FileId, Span};
use ast::{Item, ItemKind};
use builder::Builder;

#[derive(Clone, Debug, Default)]
pub struct Parsed {
    pub items: Vec<Item>,
    /// One for each item that is [`ItemKind::Broken`].
    pub errors: Vec<Diagnostic>,
}

/// Parses every item of a file, going on at the next one after an error.
pub fn parse(text: &str, file: FileId) -> Parsed {
    let mut all = tokens(text);
    all.retain(|token| token.kind != Kind::Comment);
    let parser = grammar::ItemParser::new();
    let mut parsed = Parsed::default();
    for written in context::split_items(text, &all) {
        let tokens = in_context(text, written);
        let mut builder = Builder::new(text, file);
        let input = tokens.iter().map(|token| (token.range.start, token.kind, token.range.end));
        let outcome = match (parser.parse(&mut builder, input), builder.too_deep) {
            (Ok(kind), None) => builder.take_refusal().map_or(Ok(kind), Err),
            (Ok(_), Some(span)) => Err(too_deep(span)),
            (Err(error), _) => Err(error::Failure { text, file, tokens: &tokens }.describe(error)),
        };
        let kind = outcome.unwrap_or_else(|error| {
            parsed.errors.push(error);
            let name = written.get(1).filter(|token| token.kind == Kind::Name);
            let name = name.map(|token| builder.name(token.range.start, token.range.end));
            ItemKind::Broken { keyword: written[0].kind, name }
        });
        let span = Span::new(file, written[0].range.start..written[written.len() - 1].range.end);
        parsed.items.push(Item { kind, span });
    }
    parsed
}

/// One item's tokens, without comments, as the grammar sees them. A keyword of several words is one token.
pub fn in_context(text: &str, written: &[Token]) -> Vec<Token> {
    let mut tokens = context::promote(text, written);
    clauses::mark(text, &mut tokens);
    tokens
}

fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(Code::Limit, format!("this is nested more than {MAX_DEPTH} levels deep"))
        .at(span, "it starts here")
        .help("each bracket, call and arithmetic operator is a level; group a long chain with parentheses")
}

/// A name as it must be written: between backticks unless it is a plain word.
pub fn quote_name(name: &str) -> Cow<'_, str> {
    if token::is_plain_name(name) { name.into() } else { format!("`{}`", name.replace('`', "``")).into() }
}

/// A piece of a program on one line, without its comments.
pub fn one_line(text: &str) -> Cow<'_, str> {
    let is_word = |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#');
    if text.split(' ').all(is_word) {
        return text.into();
    }
    let mut line = String::new();
    let mut end = None;
    for token in tokens(text).into_iter().filter(|token| token.kind != Kind::Comment) {
        if end.is_some_and(|end| end < token.range.start) {
            line.push(' ');
        }
        end = Some(token.range.end);
        line.push_str(&text[token.range]);
    }
    line.into()
}
