//! Patterns are written in RE2's syntax, as in DuckDB. This respells the few forms that the `regex` crate reads
//! differently: there `\d` and its kin cover all of Unicode, classes nest, and a stray brace is an error.

pub fn respelt(pattern: &str) -> String {
    let mut out = String::new();
    let mut rest = pattern;
    while let Some(next) = take_character(&mut rest) {
        match next {
            '\\' => escape(&mut rest, &mut out),
            '[' => class(&mut rest, &mut out),
            '{' if !starts_with_counts(rest) => out.push_str(r"\{"),
            other => out.push(other),
        }
    }
    out
}

fn take_character(rest: &mut &str) -> Option<char> {
    let mut characters = rest.chars();
    let first = characters.next();
    *rest = characters.as_str();
    first
}

/// Moves the text up to and including `end` from `rest` to `out`.
fn copy_through(end: char, rest: &mut &str, out: &mut String) {
    let (copied, after) = rest.split_at(rest.find(end).map_or(rest.len(), |at| at + 1));
    out.push_str(copied);
    *rest = after;
}

/// Whether what follows a brace is `2}`, `2,}` or `2,5}`.
fn starts_with_counts(rest: &str) -> bool {
    let Some((counts, _)) = rest.split_once('}') else { return false };
    let (least, most) = counts.split_once(',').unwrap_or((counts, ""));
    !least.is_empty() && least.bytes().chain(most.bytes()).all(|byte| byte.is_ascii_digit())
}

/// What follows a backslash.
fn escape(rest: &mut &str, out: &mut String) {
    let Some(letter) = take_character(rest) else { return out.push('\\') };
    match letter {
        'd' => out.push_str("[0-9]"),
        'D' => out.push_str("[^0-9]"),
        'w' => out.push_str("[0-9A-Za-z_]"),
        'W' => out.push_str("[^0-9A-Za-z_]"),
        's' => out.push_str(r"[\t\n\f\r ]"),
        'S' => out.push_str(r"[^\t\n\f\r ]"),
        'b' => out.push_str(r"(?-u:\b)"),
        'B' => out.push_str(r"(?-u:\B)"),
        '<' | '>' => out.push(letter),
        'Q' => {
            let (quoted, after) = rest.split_once(r"\E").unwrap_or((rest, ""));
            out.push_str(&regex::escape(quoted));
            *rest = after;
        }
        _ => {
            out.extend(['\\', letter]);
            if matches!(letter, 'p' | 'P' | 'x') && rest.starts_with('{') {
                copy_through('}', rest, out);
            }
        }
    }
}

/// What follows the bracket that opens a class.
fn class(rest: &mut &str, out: &mut String) {
    out.push('[');
    if rest.starts_with('^') {
        copy_through('^', rest, out);
    }
    let mut is_first = true;
    while !rest.is_empty() {
        if rest.starts_with(']') && !is_first {
            return copy_through(']', rest, out);
        }
        is_first = false;
        let is_one_character = class_member(rest, out);
        if is_one_character && rest.starts_with('-') && !rest.starts_with("-]") {
            copy_through('-', rest, out);
            class_member(rest, out);
        }
    }
}

/// Gives whether the member is a single character, and so can start a range.
fn class_member(rest: &mut &str, out: &mut String) -> bool {
    let is_named = rest.starts_with("[:") && rest.split_once(']').is_some_and(|(name, _)| name.ends_with(':'));
    if is_named {
        copy_through(']', rest, out);
        return false;
    }
    match take_character(rest) {
        Some('\\') => {
            let is_set = rest.starts_with(['d', 'D', 'w', 'W', 's', 'S', 'p', 'P']);
            escape(rest, out);
            return !is_set;
        }
        Some(special @ ('[' | ']' | '&' | '~' | '-')) => out.extend(['\\', special]),
        other => out.extend(other),
    }
    true
}
