//! Puts a parse error into words.

use lalrpop_util::ParseError;

use super::token::{Kind, RESERVED, Token, reserved};
use crate::base::diagnostic::{Code, Diagnostic, FileId, Span, closest};

const ITEMS: &str = "an item starts with `import`, `param`, `tree`, `view`, `let`, `measure`, `require` or `query`";

const NO_JOINS: &str = "there are no joins: trees that share a node are linked, so just use the other tree's names";

pub(super) struct Failure<'a> {
    pub text: &'a str,
    pub file: FileId,
    /// Those of the item that failed. There is at least one.
    pub tokens: &'a [Token],
}

impl Failure<'_> {
    pub fn describe<E>(&self, error: ParseError<usize, Kind, E>) -> Diagnostic {
        // A forgotten quote pairs up with one on a later line, and the error shows only after that.
        let runs_on = |token: &Token| token.kind == Kind::String && self.text[token.range.clone()].contains('\n');
        if let Some(at) = self.tokens.iter().position(runs_on) {
            return self.unclosed(at);
        }
        let index_at = |start: usize| self.tokens.partition_point(|token| token.range.start < start);
        match error {
            ParseError::UnrecognizedToken { token, expected } => self.unexpected(index_at(token.0), &expected),
            ParseError::ExtraToken { token } => self.unexpected(index_at(token.0), &[]),
            ParseError::UnrecognizedEof { expected, .. } => self.unfinished(&expected),
            ParseError::InvalidToken { .. } | ParseError::User { .. } => self.unfinished(&[]),
        }
    }

    fn span(&self, index: usize) -> Span {
        Span::new(self.file, self.tokens[index].range.clone())
    }

    fn written(&self, index: usize) -> &str {
        self.tokens.get(index).map_or("", |token| &self.text[token.range.clone()])
    }

    fn unfinished(&self, expected: &[String]) -> Diagnostic {
        let last = self.tokens.len() - 1;
        let wanted = summary(expected).unwrap_or_else(|| "more".into());
        let error = Diagnostic::error(Code::Syntax, format!("this {} ends too early", self.written(0).to_lowercase()))
            .at(self.span(last), format!("expected {wanted} after this"));
        match self.open_bracket() {
            Some(open) => error.at(self.span(open), format!("this `{}` is never closed", self.written(open))),
            None => error,
        }
    }

    fn open_bracket(&self) -> Option<usize> {
        let mut open = Vec::new();
        for (index, token) in self.tokens.iter().enumerate() {
            match token.kind {
                Kind::Open | Kind::OpenSelect | Kind::OpenSquare | Kind::OpenBrace | Kind::Case => open.push(index),
                Kind::Close | Kind::CloseSquare | Kind::CloseBrace | Kind::End => {
                    open.pop();
                }
                _ => {}
            }
        }
        open.pop()
    }

    fn unclosed(&self, at: usize) -> Diagnostic {
        let written = self.written(at);
        let span = self.span(at);
        let what = if written.starts_with('`') { "quoted name" } else { "string" };
        let quote = &written[..1];
        let line = written.lines().next().unwrap_or_default();
        Diagnostic::error(Code::Syntax, format!("this {what} is not closed on its line"))
            .at(Span { end: span.start + line.len(), ..span }, "it starts here")
            .help(format!("end it with {quote}; a {quote} inside it is written twice"))
    }

    fn unexpected(&self, at: usize, expected: &[String]) -> Diagnostic {
        if self.tokens[at].kind == Kind::Unclosed {
            return self.unclosed(at);
        }
        let written = self.written(at);
        let shown: String = written.chars().take(40).collect();
        let label = match summary(expected) {
            _ if at == 0 => ITEMS.into(),
            Some(wanted) => format!("expected {wanted}"),
            None => "this does not continue what comes before".into(),
        };
        let error = Diagnostic::error(Code::Syntax, format!("unexpected `{shown}`")).at(self.span(at), label);
        match self.hint(at, expected) {
            Some(hint) => error.help(hint),
            None => error,
        }
    }

    fn hint(&self, at: usize, expected: &[String]) -> Option<String> {
        match self.habit_hint(at, expected) {
            Some(hint) => Some(hint.into()),
            None => self.spelling_hint(at, expected),
        }
    }

    fn written_before(&self, at: usize) -> &str {
        at.checked_sub(1).map_or("", |index| self.written(index))
    }

    /// Whether the token stands right after `from NAME` in a query.
    fn follows_from(&self, at: usize) -> bool {
        at >= 2 && self.tokens[at - 2].kind == Kind::From && self.tokens[0].kind == Kind::Query
    }

    /// What to write in place of a form from SQL or another language.
    fn habit_hint(&self, at: usize, expected: &[String]) -> Option<&'static str> {
        let kind = self.tokens[at].kind;
        let before = self.written_before(at);
        let lower = self.written(at).to_lowercase();
        let has_comment = self.tokens[..=at].iter().any(|token| self.text[token.range.start..].starts_with("--"));
        let follows_from = self.follows_from(at);
        let hint = match (before.to_lowercase().as_str(), lower.as_str()) {
            _ if has_comment => "a comment starts with `#`",
            ("/", "/" | "*") | (_, "/") if at == 0 || before == "/" => "a comment starts with `#`",
            (_, ";") => "a `;` can only end an item",
            ("=", "=") => "equality is written `=`",
            ("&", "&") => "write `and` to combine conditions",
            (_, "!") => "write `not` to negate a condition",
            (_, "|") => "write `or` to combine conditions, or `||` to join texts",
            (_, ":") if self.tokens[0].kind != Kind::Tree => "write `cast(x as type)` to change a type",
            (_, "“" | "”" | "‘" | "’") => "strings take straight quotes: ' or \"",
            (_, "join" | "inner" | "left" | "right" | "full" | "cross") => NO_JOINS,
            (_, ",") if follows_from || (at > 0 && self.tokens[at - 1].kind == Kind::Alias) => NO_JOINS,
            _ if follows_from && kind == Kind::Name && self.written(at + 1).eq_ignore_ascii_case("join") => NO_JOINS,
            ("top", _) if kind == Kind::Number => "end the query with `limit N`",
            ("recursive", _) => "a query cannot read itself; follow a link step by step, as in `Manager.Manager`",
            ("as", "(") if expects(expected, "select (") => "`with` names a select: `with NAME as (select ...)`",
            ("exists", "(") => "write `exists TABLE[condition]`, or `KEY in (select ...)`",
            ("any" | "some" | "all", "(") if kind == Kind::OpenSelect => {
                "write `in (select ...)`, or compare with `(select min(...) ...)` or `(select max(...) ...)`"
            }
            _ if kind == Kind::OpenSelect && self.tokens[at.saturating_sub(1)].kind == Kind::Name => {
                "a select that is an argument has parentheses of its own: `f((select ...))`"
            }
            _ if matches!(kind, Kind::UnionOfSelects | Kind::ExceptOfSelects | Kind::IntersectOfSelects) => {
                "a select with an `order by` or a `limit` of its own goes between parentheses"
            }
            ("union" | "except" | "intersect", "select") => "both sides must be selects",
            ("all", _) if at >= 2 && self.tokens[at - 2].kind == Kind::Union => {
                "`union all` combines selects: `select ... from A union all select ... from B`"
            }
            (_, "select") if at == 0 => "give it a name: `query NAME = select ...`",
            (_, "=") if self.tokens[0].kind == Kind::Measure && expects(expected, "on") => {
                "say what it is computed over: `measure NAME on NODE = ...`"
            }
            (_, "where" | "group by" | "having") if self.tokens.iter().all(|token| token.kind != Kind::Select) => {
                "that clause belongs to `select`; restrict an expression with `f[condition]`"
            }
            (_, "where" | "group by" | "having" | "order by") if !expects(expected, "name") => {
                "the order is `select`, `from`, `where`, `group by`, `having`, `qualify`, `order by`, `limit`"
            }
            (_, "o") if before != "." => "write composition as `g ∘ f` or `f.g`",
            _ => return None,
        };
        Some(hint)
    }

    /// For a name that needs backticks, a misspelt keyword, or a missing comma.
    fn spelling_hint(&self, at: usize, expected: &[String]) -> Option<String> {
        let kind = self.tokens[at].kind;
        let written = self.written(at);
        let before = self.written_before(at);
        let lower = written.to_lowercase();
        let is_reserved = |text: &str| reserved(text).is_some();
        if kind == Kind::Unknown && written.starts_with(|c: char| c.is_ascii_digit()) {
            return Some(format!("a name that starts with a digit goes between backticks: `{written}`"));
        }
        if is_reserved(written) && expects(expected, "name") {
            return Some(format!("`{written}` is reserved; as a name, write it between backticks or capitalise it"));
        }
        if let Some(word) =
            [before, written].into_iter().find(|word| !is_reserved(word) && is_reserved(&word.to_lowercase()))
        {
            return Some(format!("keywords are written in lower case or ALL CAPS: `{}`", word.to_lowercase()));
        }
        if kind != Kind::Name {
            return None;
        }
        if self.written(at + 1).eq_ignore_ascii_case("by") && matches!(&*lower, "order" | "group") {
            return Some(format!("keywords are written in lower case or ALL CAPS: `{lower}`"));
        }
        let possible = RESERVED.iter().filter(|(word, kind)| expects(expected, word) || kind.starts_item());
        let words = possible.map(|(word, _)| *word).chain(["order", "group", "qualify"]);
        match closest(written, words.filter(|word| word.len() > 3)) {
            Some(word) => Some(format!("did you mean `{word}`?")),
            None if expects(expected, ",") => Some(format!("is a comma missing before `{written}`?")),
            None => None,
        }
    }
}

fn expects(expected: &[String], token: &str) -> bool {
    expected.iter().any(|name| name.trim_matches('"') == token)
}

/// The tokens that could have come next, leaving out the operators that may follow any value.
fn summary(expected: &[String]) -> Option<String> {
    #[rustfmt::skip]
    const OPERATORS: [&str; 31] = [
        "&", "∘", "×", ".", "[", "(", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/", "%", "||",
        "and", "or", "as", "not", "is", "in", "like", "ilike", "between", "within", "union", "except", "intersect",
    ];
    let names: Vec<&str> = expected.iter().map(|name| name.trim_matches('"')).collect();
    if names.contains(&"case") {
        return Some("an expression".into());
    }
    let after_value = names.contains(&"+");
    let mut shown: Vec<String> = Vec::new();
    for name in names {
        match name {
            "tree function" | "filter" | "over" | "of" | "::" | "at time zone" | "alias" | "window" => {}
            "union select" | "except select" | "intersect select" => {}
            "select (" => shown.push("a select between parentheses".into()),
            _ if after_value && OPERATORS.contains(&name) => {}
            "name" | "string" | "number" => shown.push(format!("a {name}")),
            _ => shown.push(format!("`{name}`")),
        }
    }
    if after_value {
        shown.push("an operator".into());
    }
    let last = shown.pop()?;
    Some(if shown.is_empty() { last } else { format!("{} or {last}", shown.join(", ")) })
}
