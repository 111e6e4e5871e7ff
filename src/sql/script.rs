//! Splits a file of SQL into named statements, and parses them.

use super::dialect::Analytic;
use super::shorthands::{keyword, starts_query, written_out};
use sqlparser::ast;

use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{self, Location, Token, TokenWithSpan, Tokenizer, Whitespace};

use super::algebra::Outcome;
use crate::base::diagnostic::{Code, Diagnostic, FileId, Span};

/// A chain of operators makes a tree as deep as it is long, so this bounds the stack that a statement needs.
const MAX_TOKENS: usize = 100_000;
pub const MAX_NESTING: usize = 256;

pub struct Statement {
    /// From a `-- name:` comment.
    pub name: Option<(String, Span)>,
    pub query: Outcome<Box<ast::Query>>,
    pub span: Span,
}

/// Turns the parser's lines and columns into spans.
pub struct Places<'t> {
    pub text: &'t str,
    file: FileId,
    /// The number of characters before each line.
    lines: Vec<usize>,
    /// Where each character starts, and then the end of the text.
    characters: Vec<u32>,
    /// Where each bracket opens and closes, in the order of opening.
    brackets: Vec<(usize, usize)>,
}

impl<'t> Places<'t> {
    fn new(text: &'t str, file: FileId) -> Places<'t> {
        let breaks = text.chars().enumerate().filter(|(_, letter)| *letter == '\n').map(|(place, _)| place + 1);
        let characters = text.char_indices().map(|(at, _)| at).chain([text.len()]).map(|at| at as u32).collect();
        Places { text, file, lines: std::iter::once(0).chain(breaks).collect(), characters, brackets: Vec::new() }
    }

    fn offset(&self, location: Location) -> usize {
        let line = self.lines[(location.line as usize).saturating_sub(1).min(self.lines.len() - 1)];
        let place = line + (location.column as usize).saturating_sub(1);
        self.characters[place.min(self.characters.len() - 1)] as usize
    }

    pub fn span(&self, span: tokenizer::Span) -> Span {
        if span.start.line == 0 {
            return Span::default();
        }
        Span::new(self.file, self.offset(span.start)..self.offset(span.end))
    }

    /// From a function's name to the bracket that ends its arguments.
    pub fn call(&self, name: Span) -> Span {
        let next = self.brackets.get(self.brackets.partition_point(|(open, _)| *open < name.end));
        Span { end: next.map_or(name.end, |(_, close)| *close), ..name }
    }

    /// The innermost brackets around a span, and all between them.
    pub fn bracketed(&self, inner: Span) -> Span {
        let before = &self.brackets[..self.brackets.partition_point(|(open, _)| *open < inner.start)];
        let around = before.iter().rev().find(|(_, close)| *close > inner.end && inner.file.is_some());
        around.map_or(inner, |(open, close)| Span::new(self.file, *open..*close))
    }

    fn pair_brackets(&mut self, tokens: &[TokenWithSpan]) {
        let mut open = Vec::new();
        for token in tokens {
            let Span { start, end, .. } = self.span(token.span);
            if token.token == Token::LParen {
                open.push(self.brackets.len());
                self.brackets.push((start, end));
            } else if let Some(index) = open.pop_if(|_| token.token == Token::RParen) {
                self.brackets[index].1 = end;
            }
        }
    }
}

pub fn parse(text: &str, file: FileId) -> Outcome<(Vec<Statement>, Places<'_>)> {
    let mut places = Places::new(text, file);
    let tokens = Tokenizer::new(&Analytic, text).tokenize_with_location().map_err(|error| {
        let at = places.offset(error.location);
        Diagnostic::error(Code::Syntax, lower_first(&error.message)).at(Span::new(file, at..at), "here")
    })?;
    places.pair_brackets(&tokens);
    let statements = tokens.split(|token| token.token == Token::SemiColon);
    Ok((statements.filter_map(|tokens| statement(tokens, &places)).collect(), places))
}

fn statement(tokens: &[TokenWithSpan], places: &Places) -> Option<Statement> {
    let is_space = |token: &&TokenWithSpan| matches!(token.token, Token::Whitespace(_));
    let name = tokens.iter().take_while(is_space).filter_map(|token| stated_name(token, places)).last();
    let words: Vec<TokenWithSpan> = tokens.iter().filter(|token| !is_space(token)).cloned().collect();
    let span = places.span(words.first()?.span.union(&words.last()?.span));
    Some(Statement { name, query: query(words, span, places), span })
}

fn stated_name(token: &TokenWithSpan, places: &Places) -> Option<(String, Span)> {
    let Token::Whitespace(Whitespace::SingleLineComment { comment, .. }) = &token.token else { return None };
    let name = comment.trim().strip_prefix("name:")?.trim();
    (!name.is_empty()).then(|| (name.to_string(), places.span(token.span)))
}

fn query(words: Vec<TokenWithSpan>, span: Span, places: &Places) -> Outcome<Box<ast::Query>> {
    let first = places.span(words[0].span);
    if words.len() > MAX_TOKENS {
        let error = Diagnostic::error(Code::Limit, "this statement is too large");
        return Err(error.at(first, format!("it has more than {MAX_TOKENS} words and signs")));
    }
    refuse_other_statements(&words[0].token, first)?;
    refuse_deep_brackets(&words, places)?;
    let words = written_out(&words);
    parsed(&words, span, places).map_err(|error| error_in_brackets(&words, places).unwrap_or(error))
}

/// The parser backs out of a derived table that has a mistake, and then blames its first words.
fn error_in_brackets(words: &[TokenWithSpan], places: &Places) -> Option<Diagnostic> {
    let mut open = Vec::new();
    words.iter().enumerate().find_map(|(place, word)| {
        open.extend((word.token == Token::LParen).then_some(place));
        let inside = &words[open.pop_if(|_| word.token == Token::RParen)? + 1..place];
        let first = inside.first().filter(|first| starts_query(&first.token))?;
        parsed(inside, places.span(first.span.union(&word.span)), places).err()
    })
}

fn parsed(words: &[TokenWithSpan], span: Span, places: &Places) -> Outcome<Box<ast::Query>> {
    let mut parser =
        Parser::new(&Analytic).with_recursion_limit(MAX_NESTING).with_tokens_with_locations(words.to_vec());
    let query = parser.parse_query().map_err(|error| syntax_error(error, span, places))?;
    match parser.peek_token() {
        TokenWithSpan { token: Token::EOF, .. } => Ok(query),
        TokenWithSpan { token, span } => {
            let error = Diagnostic::error(Code::Syntax, format!("expected the end of the query, found `{token}`"));
            Err(error.at(places.span(span), "here").help("a `;` ends each statement"))
        }
    }
}

fn refuse_other_statements(first: &Token, span: Span) -> Outcome<()> {
    match keyword(first) {
        Keyword::NoKeyword => Ok(()),
        _ if starts_query(first) => Ok(()),
        _ => Err(Diagnostic::error(Code::Unsupported, format!("`{first}` cannot be translated"))
            .at(span, "this statement is not a query")
            .note("treeq only reads, so each statement starts with `select`, `with`, `from` or `values`")),
    }
}

fn refuse_deep_brackets(words: &[TokenWithSpan], places: &Places) -> Outcome<()> {
    let mut depth = 0_usize;
    for word in words {
        match word.token {
            Token::LParen | Token::LBracket if depth == MAX_NESTING => return Err(too_deep(places.span(word.span))),
            Token::LParen | Token::LBracket => depth += 1,
            Token::RParen | Token::RBracket => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(Code::Limit, "this is nested too deeply").at(span, format!("the limit is {MAX_NESTING} levels"))
}

/// The parser's errors are texts that end in their place.
fn syntax_error(error: ParserError, statement: Span, places: &Places) -> Diagnostic {
    let (ParserError::ParserError(text) | ParserError::TokenizerError(text)) = error else {
        return too_deep(Span { end: statement.start, ..statement });
    };
    let located = text.rsplit_once(" at Line: ").and_then(|(message, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((message, places.offset(Location::new(line.parse().ok()?, column.parse().ok()?))))
    });
    let (message, at) = located.unwrap_or((&text, statement.end));
    let message = message.replace("Expected:", "expected").replace("found: EOF", "found the end");
    let message =
        message.split_once("found: ").map_or(message.clone(), |(start, word)| format!("{start}found `{word}`"));
    Diagnostic::error(Code::Syntax, lower_first(&message)).at(Span { start: at, end: at, ..statement }, "here")
}

fn lower_first(message: &str) -> String {
    let mut letters = message.chars();
    letters.next().into_iter().flat_map(char::to_lowercase).chain(letters).collect()
}
