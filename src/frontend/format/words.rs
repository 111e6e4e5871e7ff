//! Tokens, each with the white space that goes before it and its place in its item.

use std::ops::Range;

use crate::frontend::syntax::ast::Item;
use crate::frontend::syntax::{self, Kind, spells};

pub struct Word<'t> {
    pub kind: Kind,
    pub text: &'t str,
    /// Before it: 0 on the same line, 1 on a new line, 2 after a blank line.
    pub breaks: usize,
    /// Before it, unless it starts a line.
    pub spaces: usize,
    pub was_padded: bool,
    /// The brackets and `case`s around it. A bracket is outside itself.
    pub depth: usize,
    /// Whether it is the `=` between an item's name and its body.
    pub ends_head: bool,
    /// Whether it starts a clause of a query, such as `from` or `order by`.
    pub starts_clause: bool,
    /// How bad a place this is to start a line, if it is one at all.
    pub wrap_cost: Option<u8>,
}

impl Word<'_> {
    pub fn opens(&self) -> bool {
        matches!(self.kind, Kind::Open | Kind::OpenSquare | Kind::OpenBrace | Kind::Case)
    }

    pub fn closes(&self) -> bool {
        matches!(self.kind, Kind::Close | Kind::CloseSquare | Kind::CloseBrace | Kind::End)
    }

    fn ends_value(&self) -> bool {
        use Kind::*;
        let is_keyword = self.starts_clause || self.kind == OrderBy;
        !is_keyword && (self.closes() || matches!(self.kind, Name | String | Number | Null | True | False | Identity))
    }
}

/// Every word of a file, and the words of each item with the comment that ends its last line.
pub fn read<'t>(text: &'t str, items: &[Item]) -> (Vec<Word<'t>>, Vec<Range<usize>>) {
    let tokens = syntax::tokens(text);
    let mut end = 0;
    let word = |token: &syntax::Token| {
        let gap = &text[end..token.range.start];
        end = token.range.end;
        Word {
            kind: token.kind,
            text: text[token.range.clone()].trim_end(),
            breaks: gap.matches('\n').count().min(2),
            spaces: gap.len().min(1),
            was_padded: gap.len() > 1,
            depth: 0,
            ends_head: false,
            starts_clause: false,
            wrap_cost: None,
        }
    };
    let mut words: Vec<Word> = tokens.iter().map(word).collect();
    let index = |at: usize| tokens.partition_point(|token| token.range.start < at);
    let mut ranges = Vec::new();
    for item in items {
        let start = index(item.span.start);
        let end = index(item.span.end);
        let has_remark = words.get(end).is_some_and(|next| next.kind == Kind::Comment && next.breaks == 0);
        describe(words[start..end].iter_mut().filter(|word| word.kind != Kind::Comment).collect());
        ranges.push(start..end + usize::from(has_remark));
    }
    (words, ranges)
}

/// Fills in the words of one item, which has no syntax error.
fn describe(mut words: Vec<&mut Word>) {
    let item = words[0].kind;
    words[0].breaks = words[0].breaks.max(1);
    words[0].spaces = 0;
    let mut in_head = !matches!(item, Kind::Require | Kind::Import);
    let mut depth = 0_usize;
    // Whether a `between` still waits for its `and`.
    let mut in_between = false;
    // Whether the word before is a minus sign, as opposed to a subtraction.
    let mut after_sign = false;
    for at in 1..words.len() {
        let by_follows = words.get(at + 1).is_some_and(|next| spells(next.text, "by"));
        let select_follows = words[at + 1..].iter().take(2).any(|next| next.kind == Kind::Select);
        let (earlier, rest) = words.split_at_mut(at);
        let before = &*earlier[at - 1];
        let word = &mut *rest[0];
        word.depth = depth.saturating_sub(word.closes().into());
        depth = word.depth + usize::from(word.opens());
        let is = |word: &Word, keyword: &str| item == Kind::Query && spells(word.text, keyword);
        if is(word, "by") && ["order", "group", "partition"].iter().any(|first| is(before, first)) {
            word.kind = Kind::OrderBy;
        }
        word.starts_clause = (item == Kind::Query && word.depth == 0 && before.kind != Kind::Distinct)
            && (matches!(word.kind, Kind::Select | Kind::From | Kind::Where | Kind::Having | Kind::Limit)
                || (matches!(word.kind, Kind::Union | Kind::Intersect | Kind::Except)
                    && before.ends_value()
                    && select_follows)
                || (is(word, "window") && before.ends_value())
                || (by_follows && (is(word, "order") || is(word, "group")))
                || (is(word, "qualify") && before.ends_value()));
        word.spaces = if after_sign { 0 } else { spaces(item, before, word) };
        let is_operator = before.ends_value() || before.kind == Kind::All;
        after_sign = word.kind == Kind::Minus && !is_operator;
        let joins_bounds = in_between && word.kind == Kind::And;
        if !in_head && !joins_bounds {
            word.wrap_cost = wrap_cost(item, before, word);
        }
        in_between = word.kind == Kind::Between || (in_between && word.kind != Kind::And);
        word.ends_head = in_head && word.kind == Kind::Eq && word.depth == 0;
        in_head &= !word.ends_head;
    }
}

fn spaces(item: Kind, before: &Word, word: &Word) -> usize {
    use Kind::*;
    match (before.kind, word.kind) {
        // Closed up, these would be read as one number.
        (Dot, Number) => 1,
        (Open | OpenSquare | Dot | Cast, _) => 0,
        (_, Close | CloseSquare | OpenSquare | Comma | Colon | Dot | Cast | Semicolon) => 0,
        (OpenBrace, CloseBrace) => 0,
        (OpenBrace, _) | (_, CloseBrace) => usize::from(item == Tree),
        (Name, Open) if before.starts_clause || spells(before.text, "sets") => 1,
        // In `require on Inv (a or b)` the name is not called, and only the grammar can tell.
        (Name, Open) if item == Require => word.spaces,
        (Name, Open) => 0,
        _ => 1,
    }
}

/// The looser the operator, the better the place.
fn wrap_cost(item: Kind, before: &Word, word: &Word) -> Option<u8> {
    use Kind::*;
    match word.kind {
        _ if word.closes() || word.starts_clause => None,
        _ if before.kind == Comma => Some(0),
        Name if item == Tree => before.ends_value().then_some(0),
        _ if item == Tree => None,
        When | Else | Determines | Pair => Some(1),
        Or => Some(2),
        And => Some(3),
        Then | Within | Union | Except | Intersect => Some(4),
        Plus | Minus | Concat if before.ends_value() => Some(5),
        Star | Slash | Percent | Times if before.ends_value() => Some(6),
        Filter | Over => Some(7),
        _ => None,
    }
}
