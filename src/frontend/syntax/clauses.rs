//! Tells tokens apart by their place in a select: an alias with no `as`, `with`, `window`, the bracket around a
//! nested select, and the operators that combine selects rather than sets.

use super::token::{Kind, Token, spells};

/// Words that start a clause, here or in SQL, and so are no alias without `as`.
const CLAUSE_WORDS: [&str; 3] = ["order", "group", "window"];
const JOIN_WORDS: [&str; 7] = ["join", "inner", "left", "right", "full", "cross", "natural"];

/// The item itself, or what one pair of brackets holds.
#[derive(Default)]
struct Bracket {
    /// The place of its opening token.
    open: Option<usize>,
    clause: Clause,
    /// Whether a select has begun in it, at any depth.
    has_select: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Clause {
    Items,
    From,
    #[default]
    Other,
}

/// `tokens` are those of one item, after `context::promote`.
pub(super) fn mark(text: &str, tokens: &mut [Token]) {
    if tokens[0].kind == Kind::Tree {
        return;
    }
    let mut outer = Vec::new();
    let mut here = Bracket::default();
    for at in 0..tokens.len() {
        let view = View { text, tokens };
        let kind = view.kind_in(at, &here);
        tokens[at].kind = kind;
        let starts_bracket = here.open.is_some_and(|open| open + 1 == at);
        let shows_a_query = (starts_bracket && matches!(kind, Kind::Select | Kind::With)) || combines(kind);
        if let Some(open) = here.open.filter(|open| shows_a_query && tokens[*open].kind == Kind::Open) {
            tokens[open].kind = Kind::OpenSelect;
        }
        match kind {
            Kind::Open | Kind::OpenSquare | Kind::OpenBrace => {
                outer.push(std::mem::replace(&mut here, Bracket { open: Some(at), ..Bracket::default() }));
            }
            Kind::Close | Kind::CloseSquare | Kind::CloseBrace => {
                let around = outer.pop().unwrap_or_default();
                here = Bracket { has_select: around.has_select || here.has_select, ..around };
            }
            Kind::Select => here = Bracket { clause: Clause::Items, has_select: true, ..here },
            Kind::From if here.clause == Clause::Items => here.clause = Clause::From,
            _ if starts_later_clause(kind) => here.clause = Clause::Other,
            _ => {}
        }
    }
}

fn combines(kind: Kind) -> bool {
    matches!(kind, Kind::UnionOfSelects | Kind::ExceptOfSelects | Kind::IntersectOfSelects)
}

/// Whether it starts one of the clauses that follow `from`.
fn starts_later_clause(kind: Kind) -> bool {
    use Kind::*;
    matches!(kind, Where | GroupBy | Having | Window | Qualify | OrderBy | Limit | Offset)
}

/// Tokens before the one in question are marked already, and later ones are not.
struct View<'t> {
    text: &'t str,
    tokens: &'t [Token],
}

impl View<'_> {
    fn kind(&self, at: usize) -> Option<Kind> {
        self.tokens.get(at).map(|token| token.kind)
    }

    fn written(&self, at: usize) -> &str {
        self.tokens.get(at).map_or("", |token| &self.text[token.range.clone()])
    }

    fn kind_in(&self, at: usize, bracket: &Bracket) -> Kind {
        let combines_selects = || bracket.has_select && self.select_follows(at);
        match self.tokens[at].kind {
            Kind::Union if combines_selects() => Kind::UnionOfSelects,
            Kind::Except if combines_selects() => Kind::ExceptOfSelects,
            Kind::Intersect if combines_selects() => Kind::IntersectOfSelects,
            Kind::Name if self.is_with(at) => Kind::With,
            Kind::Name if bracket.has_select && self.is_window(at) => Kind::Window,
            _ if self.is_alias(at, bracket.clause) => Kind::Alias,
            other => other,
        }
    }

    fn select_follows(&self, operator: usize) -> bool {
        let quantified = matches!(self.kind(operator + 1), Some(Kind::All | Kind::Distinct));
        let start = (operator + 1 + usize::from(quantified)..).find(|at| self.kind(*at) != Some(Kind::Open));
        start.is_some_and(|at| self.kind(at) == Some(Kind::Select) || self.is_with(at))
    }

    fn is_with(&self, at: usize) -> bool {
        spells(self.written(at), "with")
            && (at == 0 || matches!(self.kind(at - 1), Some(Kind::Eq | Kind::Open)))
            && matches!(self.kind(at + 1), Some(Kind::Name | Kind::TreeFunction | Kind::String))
            && (matches!(self.kind(at + 2), Some(Kind::As | Kind::Open)) || spells(self.written(at + 1), "recursive"))
    }

    fn is_window(&self, at: usize) -> bool {
        spells(self.written(at), "window")
            && [1, 2, 3].map(|ahead| self.kind(at + ahead)) == [Kind::Name, Kind::As, Kind::Open].map(Some)
    }

    /// An alias stands between a value and the end of an item or a clause. Any other word is left for the parser
    /// to refuse, since it is more likely a misspelt keyword.
    fn is_alias(&self, at: usize, clause: Clause) -> bool {
        let written = self.written(at);
        let is_among = |words: &[&str]| words.iter().any(|word| spells(written, word));
        let is_name = match self.tokens[at].kind {
            Kind::Name | Kind::Rows => !is_among(&CLAUSE_WORDS) && (clause != Clause::From || !is_among(&JOIN_WORDS)),
            kind => kind == Kind::String && written.starts_with('"'),
        };
        if !is_name || clause == Clause::Other {
            return false;
        }
        let before = self.tokens[at - 1].kind;
        let ends = |kind: Kind| {
            use Kind::*;
            matches!(kind, Comma | From | Close | Union | Except | Intersect) || starts_later_clause(kind)
        };
        before.ends_value()
            && before != Kind::All
            && !self.is_unit(at)
            && (self.kind(at + 1).is_none_or(ends) || self.is_window(at + 1))
    }

    /// Whether it is the `day` of `interval 3 day` or `interval '3' day`.
    fn is_unit(&self, at: usize) -> bool {
        at >= 2 && self.kind(at - 2) == Some(Kind::Interval) && !self.written(at - 1).contains(char::is_alphabetic)
    }
}
