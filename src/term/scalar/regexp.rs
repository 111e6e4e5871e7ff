//! Regular expressions. Each thread compiles a pattern once, and keeps it for the rows that follow.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;
use regex::{Regex, RegexBuilder};

use super::{Call, Fault, re2};
use crate::base::value::Value;

/// A column of patterns can have any number of them, so a thread starts afresh once it has this many.
const MOST_KEPT: usize = 256;

thread_local! {
    /// By the text of the pattern.
    static COMPILED: RefCell<HashMap<String, Vec<Rc<Pattern>>>> = RefCell::default();
}

pub struct Pattern {
    regex: Regex,
    options: Options,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Options {
    pub ignores_case: bool,
    pub is_literal: bool,
    pub dot_matches_newline: bool,
    pub replaces_all: bool,
}

/// A part of the text that replaces a match.
pub enum Piece<'t> {
    Text(&'t str),
    Group(usize),
}

impl Options {
    pub fn read(letters: &str) -> Result<Options, Fault> {
        let mut options = Options::default();
        for letter in letters.chars() {
            match letter {
                'c' | 'i' => options.ignores_case = letter == 'i',
                'l' => options.is_literal = true,
                'm' | 'n' | 'p' | 's' => options.dot_matches_newline = letter == 's',
                'g' => options.replaces_all = true,
                ' ' | '\t' | '\n' => {}
                _ => return Err(Fault::new(format!("a pattern has no option {letter:?}; it takes i, c, l, s and g"))),
            }
        }
        Ok(options)
    }

    /// The pattern in the syntax of the `regex` crate.
    pub fn respelt(self, pattern: &str) -> String {
        if self.is_literal { regex::escape(pattern) } else { re2::respelt(pattern) }
    }
}

impl Pattern {
    pub fn compiled(pattern: &str, options: Option<&str>) -> Result<Rc<Pattern>, Fault> {
        let options = Options::read(options.unwrap_or(""))?;
        COMPILED.with_borrow_mut(|kept| {
            if let Some(known) = kept.get(pattern).into_iter().flatten().find(|known| known.options == options) {
                return Ok(known.clone());
            }
            let regex = RegexBuilder::new(&options.respelt(pattern))
                .case_insensitive(options.ignores_case)
                .dot_matches_new_line(options.dot_matches_newline)
                .build()
                .map_err(|error| malformed(pattern, &error))?;
            if kept.len() == MOST_KEPT {
                kept.clear();
            }
            let compiled = Rc::new(Pattern { regex, options });
            kept.entry(pattern.to_string()).or_default().push(compiled.clone());
            Ok(compiled)
        })
    }

    pub fn matches(&self, text: &str) -> bool {
        self.regex.is_match(text)
    }

    /// It is empty if nothing matches, or if the group takes no part in the match.
    pub fn extract<'t>(&self, text: &'t str, group: i128) -> Result<&'t str, Fault> {
        let found = match group {
            0 => self.regex.find(text),
            1..=9 => self.regex.captures(text).and_then(|groups| groups.get(group as usize)),
            _ => return Err(Fault::new(format!("the group of a pattern is a number from 0 to 9, not {group}"))),
        };
        Ok(found.map_or("", |found| found.as_str()))
    }

    /// Reads a replacement, in which `\1` is the first group and `\\` a backslash.
    pub fn pieces<'t>(&self, replacement: &'t str) -> Result<Vec<Piece<'t>>, Fault> {
        let mut pieces = Vec::new();
        let mut rest = replacement;
        while let Some((before, after)) = rest.split_once('\\') {
            pieces.push(Piece::Text(before));
            pieces.push(match after.bytes().next() {
                Some(b'\\') => Piece::Text("\\"),
                Some(digit @ b'0'..=b'9') => {
                    let group = usize::from(digit - b'0');
                    if group >= self.regex.captures_len() {
                        return Err(Fault::new(format!(
                            "the replacement names group {group}, which the pattern lacks"
                        )));
                    }
                    Piece::Group(group)
                }
                _ => {
                    return Err(Fault::new("in a replacement, a backslash stands before a digit or another backslash"));
                }
            });
            rest = &after[1..];
        }
        pieces.push(Piece::Text(rest));
        Ok(pieces)
    }

    pub fn push_replaced(&self, out: &mut String, text: &str, replacement: &[Piece]) {
        let most = if self.options.replaces_all { usize::MAX } else { 1 };
        let needs_groups = replacement.iter().any(|piece| matches!(piece, Piece::Group(_)));
        let mut done = 0;
        for found in self.regex.find_iter(text).take(most) {
            let groups = needs_groups.then(|| self.regex.captures_at(text, found.start())).flatten();
            let group = |group: usize| Some(groups.as_ref()?.get(group)?.as_str());
            out.push_str(&text[done..found.start()]);
            out.extend(replacement.iter().map(|piece| match piece {
                Piece::Text(text) => *text,
                Piece::Group(number) => group(*number).unwrap_or(""),
            }));
            done = found.end();
        }
        out.push_str(&text[done..]);
    }
}

fn malformed(pattern: &str, error: &regex::Error) -> Fault {
    // The crate's message draws the respelt pattern, and gives the reason in its last line.
    let message = error.to_string();
    let reason = message.lines().last().unwrap_or_default().trim_start_matches("error: ");
    let shown: String = pattern.chars().take(60).collect();
    Fault::new(format!("'{shown}' is not a valid pattern: {reason}"))
}

/// The pattern of a function that replaces nothing, and has its options in this place.
fn search_pattern(call: &Call, options: usize) -> Result<Rc<Pattern>, Fault> {
    let pattern = Pattern::compiled(call.text(1)?, call.optional_text(options)?)?;
    if pattern.options.replaces_all {
        return Err(Fault::new("only regexp_replace takes the option 'g'"));
    }
    Ok(pattern)
}

pub(in crate::term) fn matches(call: &Call) -> Result<Value, Fault> {
    Ok(Value::Bool(search_pattern(call, 2)?.matches(call.text(0)?)))
}

pub(in crate::term) fn extract(call: &Call) -> Result<Value, Fault> {
    search_pattern(call, 3)?.extract(call.text(0)?, call.optional_int(2)?.unwrap_or(0)).map(Value::text)
}

pub(in crate::term) fn replace(call: &Call) -> Result<Value, Fault> {
    let pattern = Pattern::compiled(call.text(1)?, call.optional_text(3)?)?;
    let mut replaced = String::new();
    pattern.push_replaced(&mut replaced, call.text(0)?, &pattern.pieces(call.text(2)?)?);
    Ok(Value::text(&replaced))
}
