//! Lays a program out. It keeps the author's line breaks, and sets the spaces, the indentation and where long lines
//! wrap. Only white space ever changes.

mod lines;
mod words;

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::base::diagnostic::{Code, Diagnostic, FileId};
use crate::frontend::syntax::{self, Kind, ast::Item};
use lines::Line;
use words::Word;

const BYTE_ORDER_MARK: &str = "\u{feff}";

/// The text laid out, or its syntax errors.
pub fn format(text: &str, file: FileId) -> Result<String, Vec<Diagnostic>> {
    let parsed = syntax::parse(text, file);
    if !parsed.errors.is_empty() {
        return Err(parsed.errors);
    }
    let (mut words, items) = words::read(text, &parsed.items);
    align_heads(&mut words, &items);
    let mut lines = Vec::new();
    let mut done = 0;
    for item in items {
        lines.extend(words[done..item.start].iter().map(|comment| Line::of_comment(comment, 0)));
        done = item.end;
        lines::lay_out(&mut words[item], &mut lines);
    }
    lines.extend(words[done..].iter().map(|comment| Line::of_comment(comment, 0)));
    let windows = text.find('\n').is_some_and(|end| text[..end].ends_with('\r'));
    let mark = if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK } else { "" };
    let formatted = format!("{mark}{}", join(&lines, if windows { "\r\n" } else { "\n" }));

    let again = syntax::parse(&formatted, file);
    if !again.errors.is_empty() || meaning(&formatted, &again.items) != meaning(text, &parsed.items) {
        let error = Diagnostic::error(Code::Layout, "this file cannot be laid out without changing its meaning");
        return Err(vec![error.note("it was left as it is; this is a fault in treeq")]);
    }
    Ok(formatted)
}

/// All that the grammar sees of a text, and its comments: each token, and whether an item starts there.
fn meaning<'t>(text: &'t str, items: &[Item]) -> Vec<(Kind, &'t str, bool)> {
    let starts_item = |at: usize| items.binary_search_by_key(&at, |item| item.span.start).is_ok();
    let tokens = syntax::tokens(text).into_iter();
    tokens.map(|token| (token.kind, text[token.range.clone()].trim_end(), starts_item(token.range.start))).collect()
}

/// Lines up the `=` of a paragraph's items, if the author padded any of them.
fn align_heads(words: &mut [Word], items: &[Range<usize>]) {
    let adjacent = |a: &Range<usize>, b: &Range<usize>| words[a.end..=b.start].iter().all(|word| word.breaks < 2);
    let paragraphs: Vec<&[Range<usize>]> = items.chunk_by(adjacent).collect();
    for paragraph in paragraphs {
        let head = |item: &Range<usize>| {
            let sign = item.start + words[item.clone()].iter().position(|word| word.ends_head)?;
            let on_one_line = words[item.start + 1..=sign].iter().all(|word| word.breaks == 0);
            let width: usize = words[item.start..sign].iter().map(|word| word.spaces + word.text.width()).sum();
            on_one_line.then_some((sign, width))
        };
        let heads: Vec<(usize, usize)> = paragraph.iter().filter_map(head).collect();
        if heads.iter().any(|(sign, _)| words[*sign].was_padded) {
            let widest = heads.iter().map(|(_, width)| *width).max().unwrap_or(0);
            for (sign, width) in heads {
                words[sign].spaces = 1 + widest - width;
            }
        }
    }
}

/// Comments at the ends of neighbouring lines start in one column.
fn join(lines: &[Line], newline: &str) -> String {
    let mut text = String::new();
    for run in lines.chunk_by(|a, b| a.remark.is_some() && b.remark.is_some() && !b.after_blank) {
        let widest = run.iter().map(|line| line.width).max().unwrap_or(0);
        for line in run {
            if line.after_blank && !text.is_empty() {
                text.push_str(newline);
            }
            text.push_str(&line.text);
            if let Some(remark) = line.remark {
                text.push_str(&" ".repeat(widest - line.width + 2));
                text.push_str(remark);
            }
            text.push_str(newline);
        }
    }
    text
}
