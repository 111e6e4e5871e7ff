//! Finds the words that are keywords only in one place, so that they need not be reserved.

use super::token::{Kind, Token, spells};

pub const TREE_FUNCTIONS: [&str; 6] = ["product", "rename", "project", "star", "part", "complement"];

/// One item's tokens, without comments, as the grammar wants them.
pub(super) fn promote(text: &str, tokens: &[Token]) -> Vec<Token> {
    let kind = |index: usize| tokens.get(index).map(|token| token.kind);
    let is = |index: usize, word: &str| tokens.get(index).is_some_and(|token| spells(&text[token.range.clone()], word));
    let in_tree = kind(0) == Some(Kind::Tree);
    let in_query = tokens.iter().any(|token| matches!(token.kind, Kind::Query | Kind::Select));
    let starts_clause = |index: usize| {
        let starts_pair = ["by", "first", "last"].iter().any(|second| is(index + 1, second));
        starts_pair || is(index, "qualify") || is(index, "rows")
    };
    let starts_bound = |index: usize| {
        matches!(kind(index), Some(Kind::Between | Kind::Number))
            || ["interval", "unbounded", "current"].iter().any(|word| is(index, word))
    };
    let mut promoted: Vec<Token> = Vec::with_capacity(tokens.len());
    let mut at = 0;
    while at < tokens.len() {
        if at > 0 && tokens[at..].iter().all(|token| token.kind == Kind::Semicolon) {
            break;
        }
        let before = promoted.last().map(|token| token.kind);
        let after_value = before.is_some_and(Kind::ends_value);
        // There a word is the name of a node, a tree or a column, whatever follows.
        let wants_name = matches!(before, Some(Kind::On | Kind::In | Kind::Dot | Kind::As | Kind::From | Kind::Pair));
        let next = kind(at + 1);
        let (kind, length) = match tokens[at].kind {
            other if in_tree => (other, 1),
            Kind::Name if is(at, "order") && is(at + 1, "by") => (Kind::OrderBy, 2),
            Kind::Name if is(at, "group") && is(at + 1, "by") => (Kind::GroupBy, 2),
            Kind::Name if in_query && is(at, "grouping") && is(at + 1, "sets") => (Kind::GroupingSets, 2),
            Kind::Name if after_value && is(at, "nulls") && is(at + 1, "first") => (Kind::NullsFirst, 2),
            Kind::Name if after_value && is(at, "nulls") && is(at + 1, "last") => (Kind::NullsLast, 2),
            Kind::Name if in_query && after_value && is(at, "qualify") => (Kind::Qualify, 1),
            Kind::Name if in_query && after_value && is(at, "rows") => (Kind::Rows, 1),
            Kind::Name if in_query && after_value && is(at, "range") && starts_bound(at + 1) => (Kind::Range, 1),
            Kind::Name if before == Some(Kind::Open) && is(at, "partition") && is(at + 1, "by") => {
                (Kind::PartitionBy, 2)
            }
            Kind::Name if after_value && is(at, "at") && is(at + 1, "time") && is(at + 2, "zone") => {
                (Kind::AtTimeZone, 3)
            }
            Kind::Name if is(at, "extract") && next == Some(Kind::Open) && kind(at + 3) == Some(Kind::From) => {
                (Kind::Extract, 1)
            }
            Kind::Name
                if is(at, "exists")
                    && !wants_name
                    && matches!(next, Some(Kind::Name | Kind::String))
                    && !starts_clause(at + 1) =>
            {
                (Kind::Exists, 1)
            }
            Kind::Distinct if matches!(before, Some(Kind::Is | Kind::Not)) && next == Some(Kind::From) => {
                (Kind::DistinctFrom, 2)
            }
            Kind::Name if is(at, "interval") && matches!(next, Some(Kind::Number | Kind::String)) => {
                (Kind::Interval, 1)
            }
            Kind::Name if (is(at, "date") || is(at, "timestamp")) && next == Some(Kind::String) => {
                (Kind::LiteralType, 1)
            }
            Kind::String
                if matches!(before, Some(Kind::As | Kind::From | Kind::Exists))
                    && text[tokens[at].range.start..].starts_with('"') =>
            {
                (Kind::Name, 1)
            }
            Kind::Name if next == Some(Kind::Open) && TREE_FUNCTIONS.iter().any(|word| is(at, word)) => {
                (Kind::TreeFunction, 1)
            }
            Kind::All if before == Some(Kind::Open) && is(at, "all") && next.is_some_and(Kind::starts_value) => {
                (Kind::AllValues, 1)
            }
            other => (other, 1),
        };
        promoted.push(Token { kind, range: tokens[at].range.start..tokens[at + length - 1].range.end });
        at += length;
    }
    promoted
}

/// Splits tokens where an item starts. A reserved word that is plainly misused as a name starts none.
pub(super) fn split_items<'t>(text: &str, tokens: &'t [Token]) -> Vec<&'t [Token]> {
    let mut items = Vec::new();
    let mut start = 0;
    let mut depth = 0_usize;
    let may_end_item = |token: &Token| token.kind.ends_value() || token.kind == Kind::Semicolon;
    // After `with` or `union all`, a select goes on with the same item.
    let mut awaits_select = false;
    for (at, token) in tokens.iter().enumerate() {
        let is_outer_select = token.kind == Kind::Select && depth == 0;
        let is_stray_select = is_outer_select && !awaits_select && at > 0 && may_end_item(&tokens[at - 1]);
        let starts_with =
            spells(&text[token.range.clone()], "with") && (at == start || tokens[at - 1].kind == Kind::Eq);
        if depth == 0 && (starts_with || matches!(token.kind, Kind::Union | Kind::Except | Kind::Intersect)) {
            awaits_select = true;
        } else if is_outer_select || token.kind.starts_item() {
            awaits_select = false;
        }
        if (token.kind.starts_item() || is_stray_select) && at > start {
            let before = &tokens[at - 1];
            let on_new_line = text[before.range.end..token.range.start].contains('\n');
            let misused = tokens.get(at + 1).is_some_and(|next| {
                matches!(next.kind, Kind::Comma | Kind::Arrow | Kind::Colon | Kind::CloseBrace | Kind::Close)
            });
            if !misused && (on_new_line || (depth == 0 && may_end_item(before))) {
                items.push(&tokens[start..at]);
                start = at;
                depth = 0;
            }
        }
        match token.kind {
            Kind::Open | Kind::OpenSquare | Kind::OpenBrace => depth += 1,
            Kind::Close | Kind::CloseSquare | Kind::CloseBrace => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    if start < tokens.len() {
        items.push(&tokens[start..]);
    }
    items
}
