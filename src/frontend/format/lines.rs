//! Puts one item's words on lines. A line that it wraps is laid out as if the author had broken it there, so the
//! result is laid out the same way again.

use std::cmp::Reverse;

use unicode_width::UnicodeWidthStr;

use super::words::Word;
use crate::frontend::syntax::Kind;

const MAX_WIDTH: usize = 120;
const INDENT: usize = 2;

pub struct Line<'t> {
    pub after_blank: bool,
    pub text: String,
    pub width: usize,
    /// The comment after its code.
    pub remark: Option<&'t str>,
}

impl<'t> Line<'t> {
    fn new(first: &Word, indent: usize) -> Line<'t> {
        Line { after_blank: first.breaks > 1, text: " ".repeat(indent), width: indent, remark: None }
    }

    pub fn of_comment(comment: &Word, indent: usize) -> Line<'t> {
        let mut line = Line::new(comment, indent);
        line.push(0, comment.text);
        line
    }

    fn push(&mut self, spaces: usize, text: &str) {
        self.text.extend(std::iter::repeat_n(' ', spaces));
        self.text.push_str(text);
        self.width = column_after(self.width + spaces, text);
    }
}

/// Where lines start inside an open bracket or `case`, and where one that closes it starts.
struct Frame {
    inside: usize,
    closing: usize,
}

struct Indents {
    frames: Vec<Frame>,
    /// For a line that continues the item or its current clause.
    continuing: usize,
}

impl Indents {
    fn of(&self, word: &Word) -> usize {
        match self.frames.last() {
            Some(frame) if word.closes() => frame.closing,
            Some(frame) => frame.inside,
            None if word.kind.starts_item() || word.kind == Kind::OpenBrace => 0,
            None if word.starts_clause || word.kind == Kind::Offset => INDENT,
            None => self.continuing,
        }
    }

    /// Notes a word that starts at `column` of a line, before `next`.
    fn pass(&mut self, word: &Word, next: Option<&Word>, column: usize, indent: usize) {
        // What follows on the same line sets the margin, unless it is so far right that little would fit.
        let margin = next.map(|next| column + word.text.width() + next.spaces).filter(|margin| *margin < MAX_WIDTH / 2);
        if word.closes() {
            self.frames.pop();
        } else if word.opens() {
            let hanging = margin.map(|inside| Frame { inside, closing: column });
            self.frames.push(hanging.unwrap_or(Frame { inside: indent + INDENT, closing: indent }));
        } else if word.starts_clause {
            self.continuing = margin.filter(|_| word.kind == Kind::Select).unwrap_or(2 * INDENT);
        }
    }
}

pub fn lay_out<'t>(mut words: &mut [Word<'t>], lines: &mut Vec<Line<'t>>) {
    let mut indents = Indents { frames: Vec::new(), continuing: INDENT };
    while let Some(first) = words.first() {
        let mut length = 1;
        if first.kind == Kind::Comment {
            let next = words.iter().find(|word| word.kind != Kind::Comment).filter(|word| !word.closes());
            lines.push(Line::of_comment(first, indents.of(next.unwrap_or(first))));
        } else {
            let indent = indents.of(first);
            let mut line = Line::new(first, indent);
            length = wrap(words, indent);
            for (at, word) in words[..length].iter().enumerate() {
                let spaces = if at == 0 { 0 } else { word.spaces };
                indents.pass(word, words[..length].get(at + 1), line.width + spaces, indent);
                line.push(spaces, word.text);
            }
            line.remark = words.get(length).filter(|next| next.breaks == 0).map(|comment| comment.text);
            length += usize::from(line.remark.is_some());
            lines.push(line);
        }
        words = &mut words[length..];
    }
}

fn continues_line(word: &Word) -> bool {
    word.breaks == 0 && word.kind != Kind::Comment
}

fn column_after(column: usize, text: &str) -> usize {
    text.rsplit_once('\n').map_or(column + text.width(), |(_, last)| last.width())
}

/// Breaks the first line until it fits, if it can, and says how many words of code it has.
fn wrap(words: &mut [Word], indent: usize) -> usize {
    loop {
        let mut column = column_after(indent, words[0].text);
        let mut fitting = 1;
        for word in words[1..].iter().take_while(|word| continues_line(word)) {
            column = column_after(column + word.spaces, word.text);
            if column > MAX_WIDTH {
                break;
            }
            fitting += 1;
        }
        if !words.get(fitting).is_some_and(continues_line) {
            return fitting;
        }
        let length = 1 + words[1..].iter().take_while(|word| continues_line(word)).count();
        let breaks = choose_breaks(words, fitting, length);
        if breaks.is_empty() {
            return length;
        }
        for at in breaks {
            words[at].breaks = words[at].breaks.max(1);
        }
    }
}

/// The words to put on new lines, when only `fitting` of the first line's `length` words fit.
fn choose_breaks(words: &[Word], fitting: usize, length: usize) -> Vec<usize> {
    let clauses: Vec<usize> = (1..length).filter(|at| words[*at].starts_clause).collect();
    if !clauses.is_empty() {
        return clauses;
    }
    let is_tree = words[0].kind == Kind::Tree;
    let body =
        (1..length).find(|at| if is_tree { words[at - 1].kind == Kind::OpenBrace } else { words[at - 1].ends_head });
    if let Some(body) = body {
        let closing = words.iter().rposition(|word| is_tree && word.kind == Kind::CloseBrace);
        return closing.into_iter().chain([body]).collect();
    }
    // The best break is in the fewest brackets, then at the loosest operator, then furthest right.
    let cost = |at: usize| Some((words[at].depth, words[at].wrap_cost?, Reverse(at)));
    let best = (1..=fitting).filter_map(cost).min().or_else(|| (fitting..length).find_map(cost));
    match best {
        Some((_, _, Reverse(at))) => vec![at],
        None => Vec::new(),
    }
}
