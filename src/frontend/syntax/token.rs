//! Splits text into tokens. Nothing but white space is dropped, so comments can be recovered.

use std::ops::Range;

use logos::{Lexer, Logos};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Logos)]
#[logos(skip r"[ \t\r\n\f]+")]
#[rustfmt::skip]
pub enum Kind {
    #[token("#", comment)] Comment,
    #[regex(r"[A-Za-z_]|[^\x00-\x7f]", word, priority = 1)]
    #[token("`", quoted)]
    Name,
    #[token("'", quoted)] #[token("\"", quoted)] String,
    #[regex(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][-+]?[0-9]+)?", number)] Number,

    #[token("(")] Open,
    #[token(")")] Close,
    #[token("[")] OpenSquare,
    #[token("]")] CloseSquare,
    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,
    #[token(",")] Comma,
    #[token(":")] Colon,
    #[token("::")] Cast,
    #[token(";")] Semicolon,
    #[token(".")] Dot,
    #[token("->")] #[token("→")] Arrow,
    #[token("&")] #[token("∧")] Pair,
    #[token("∘")] Compose,
    #[token("×")] Times,
    #[token("=")] Eq,
    #[token("!=")] #[token("<>")] #[token("≠")] Ne,
    #[token("<")] Lt,
    #[token("<=")] #[token("≤")] Le,
    #[token(">")] Gt,
    #[token(">=")] #[token("≥")] Ge,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("||")] Concat,
    #[token("∪")] Union,
    #[token("∩")] Intersect,
    #[token("⊆")] Within,

    All, And, As, Asc, Between, Case, Desc, Determines, Distinct, Else, End, Except, False, Filter, From, Having,
    Identity, Ilike, Import, In, Is, Isa, Let, Like, Limit, Measure, Not, Null, Of, Offset, On, Or, Over, Param, Per,
    Query, Require, Select, Then, Tree, True, View, When, Where,

    // Names that `context` promotes where they stand in place.
    OrderBy, GroupBy, GroupingSets, NullsFirst, NullsLast, Qualify, Rows, Interval, LiteralType, AllValues,
    TreeFunction, Range, PartitionBy, AtTimeZone, Exists, Extract, DistinctFrom,

    // Tokens that `clauses` tells apart by their place in a select.
    With, Window, Alias, OpenSelect, UnionOfSelects, ExceptOfSelects, IntersectOfSelects,

    /// White space beyond ASCII, or a byte order mark. `tokens` drops it.
    Space,
    /// A quote that is never closed, with the rest of its line.
    Unclosed,
    Unknown,
}

/// In alphabetical order.
#[rustfmt::skip]
pub const RESERVED: [(&str, Kind); 47] = [
    ("all", Kind::All), ("and", Kind::And), ("as", Kind::As), ("asc", Kind::Asc), ("between", Kind::Between),
    ("case", Kind::Case), ("desc", Kind::Desc), ("determines", Kind::Determines), ("distinct", Kind::Distinct),
    ("else", Kind::Else), ("end", Kind::End), ("except", Kind::Except), ("false", Kind::False),
    ("filter", Kind::Filter), ("from", Kind::From), ("having", Kind::Having), ("ilike", Kind::Ilike),
    ("import", Kind::Import), ("in", Kind::In), ("intersect", Kind::Intersect), ("is", Kind::Is), ("isa", Kind::Isa),
    ("let", Kind::Let), ("like", Kind::Like), ("limit", Kind::Limit), ("measure", Kind::Measure), ("not", Kind::Not),
    ("null", Kind::Null), ("of", Kind::Of), ("offset", Kind::Offset), ("on", Kind::On), ("or", Kind::Or),
    ("over", Kind::Over), ("param", Kind::Param), ("per", Kind::Per), ("query", Kind::Query),
    ("require", Kind::Require), ("select", Kind::Select), ("self", Kind::Identity), ("then", Kind::Then),
    ("tree", Kind::Tree), ("true", Kind::True), ("union", Kind::Union), ("view", Kind::View), ("when", Kind::When),
    ("where", Kind::Where), ("within", Kind::Within),
];

impl Kind {
    pub fn starts_item(self) -> bool {
        use Kind::*;
        matches!(self, Import | Param | Tree | View | Let | Measure | Require | Query)
    }

    pub(super) fn ends_value(self) -> bool {
        use Kind::*;
        matches!(self, Name | String | Number | Close | CloseSquare | CloseBrace)
            || matches!(self, End | Null | True | False | Identity | All | Asc | Desc | NullsFirst | NullsLast)
    }

    pub(super) fn starts_value(self) -> bool {
        use Kind::*;
        matches!(self, Name | String | Number | Open | Minus | Not | Case | Null | True | False | Identity | All)
    }
}

/// Whether `written` is the lower-case `word` in one of its two spellings.
pub fn spells(written: &str, word: &str) -> bool {
    written == word || (written.eq_ignore_ascii_case(word) && !written.bytes().any(|byte| byte.is_ascii_lowercase()))
}

/// The reserved word that `written` spells.
pub(super) fn reserved(written: &str) -> Option<Kind> {
    let initial = written.bytes().next()?.to_ascii_lowercase();
    let words = &RESERVED[RESERVED.partition_point(|(word, _)| word.as_bytes()[0] < initial)..];
    let mut alike = words.iter().take_while(|(word, _)| word.as_bytes()[0] == initial);
    alike.find(|(word, _)| spells(written, word)).map(|(_, kind)| *kind)
}

/// The tokens of a text, comments included. Words that are not reserved are all [`Kind::Name`].
pub fn tokens(text: &str) -> Vec<Token> {
    let all = Kind::lexer(text).spanned().map(|(kind, range)| Token { kind: kind.unwrap_or(Kind::Unknown), range });
    all.filter(|token| token.kind != Kind::Space).collect()
}

/// Whether a text is one name that needs no backticks.
pub(super) fn is_plain_name(text: &str) -> bool {
    let mut lexer = Kind::lexer(text);
    lexer.next() == Some(Ok(Kind::Name)) && lexer.span().len() == text.len() && !text.starts_with('`')
}

fn bump_word(lexer: &mut Lexer<Kind>) -> usize {
    let rest = lexer.remainder();
    let ascii = rest.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count();
    let length = rest[ascii..].find(|c| !unicode_ident::is_xid_continue(c)).map_or(rest.len(), |more| ascii + more);
    lexer.bump(length);
    length
}

fn word(lexer: &mut Lexer<Kind>) -> Kind {
    if lexer.slice().starts_with(|c: char| c.is_whitespace() || c == '\u{feff}') {
        return Kind::Space;
    }
    if !lexer.slice().starts_with(|c| c == '_' || unicode_ident::is_xid_start(c)) {
        return Kind::Unknown;
    }
    bump_word(lexer);
    match lexer.slice() {
        "ι" => Kind::Identity,
        "σ" => Kind::All,
        written => reserved(written).unwrap_or(Kind::Name),
    }
}

fn comment(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder().as_bytes();
    lexer.bump(memchr::memchr(b'\n', rest).unwrap_or(rest.len()));
}

fn number(lexer: &mut Lexer<Kind>) -> Kind {
    if bump_word(lexer) == 0 { Kind::Number } else { Kind::Unknown }
}

/// A doubled quote stands for itself. Quotes may span lines, as in SQL, but not into a line that starts an item:
/// there a quote was far more likely forgotten.
fn quoted(lexer: &mut Lexer<Kind>) -> Kind {
    let quote = lexer.slice().as_bytes()[0];
    let rest = lexer.remainder();
    let mut at = 0;
    while let Some(found) = memchr::memchr2(quote, b'\n', &rest.as_bytes()[at..]) {
        at += found + 1;
        if rest.as_bytes()[at - 1] == b'\n' {
            if looks_like_item(&rest[at..]) {
                break;
            }
        } else if rest.as_bytes().get(at) == Some(&quote) {
            at += 1;
        } else {
            lexer.bump(at);
            return if quote == b'`' { Kind::Name } else { Kind::String };
        }
    }
    lexer.bump(rest.find(['\r', '\n']).unwrap_or(rest.len()));
    Kind::Unclosed
}

fn looks_like_item(text: &str) -> bool {
    let line = text.lines().next().unwrap_or_default();
    let first = line.split_whitespace().next().unwrap_or_default();
    reserved(first).is_some_and(Kind::starts_item) && (line.contains('=') || line.contains(".tq"))
}

#[cfg(test)]
mod tests {
    use super::{RESERVED, reserved};

    #[test]
    fn every_reserved_word_is_found_in_its_two_spellings() {
        for (word, kind) in RESERVED {
            let capitalised = word[..1].to_uppercase() + &word[1..];
            assert_eq!([word, &word.to_uppercase(), &capitalised].map(reserved), [Some(kind), Some(kind), None]);
        }
    }
}
