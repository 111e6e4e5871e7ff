//! CSV, where null is an empty field and the empty text is `""`.

use std::io::{self, Write};

use super::{Answer, Style, cell, write_rows};
use crate::base::diagnostic::printable;

pub fn write(answer: &Answer, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let mut header = Vec::new();
    push_line(&answer.outputs, &mut header, |output, line| push_text(output.name.as_bytes(), style, line));
    out.write_all(&header)?;
    answer.each_piece(|len, columns| {
        write_rows(len, out, |row, line| {
            push_line(columns, line, |column, line| match cell::text(column, row) {
                Some(text) => push_text(text, style, line),
                None if column.is_null(row) => {}
                None => cell::push(column, row, line),
            });
        })
    })
}

/// The line that names an answer when several share a stream.
pub fn write_title(answer: &Answer, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let mut line = Vec::new();
    push_text(format!("# {}", answer.name).as_bytes(), style, &mut line);
    line.push(b'\n');
    out.write_all(&line)
}

fn push_line<T>(fields: &[T], line: &mut Vec<u8>, push: impl Fn(&T, &mut Vec<u8>)) {
    for (index, field) in fields.iter().enumerate() {
        if index > 0 {
            line.push(b',');
        }
        push(field, line);
    }
    line.push(b'\n');
}

fn push_text(text: &[u8], style: Style, line: &mut Vec<u8>) {
    if style.terminal {
        let shown = String::from_utf8_lossy(text);
        return push_text(printable(&shown).as_bytes(), Style { terminal: false, ..style }, line);
    }
    let guarded = style.guard_formulas && may_run_as_formula(text);
    // A spreadsheet may split at semicolons or tabs, which would start a new cell inside an unquoted text.
    let splits =
        |byte: &u8| matches!(byte, b',' | b'"' | b'\n' | b'\r') || (style.guard_formulas && b";\t".contains(byte));
    if !guarded && !text.is_empty() && !text.iter().any(splits) {
        return line.extend_from_slice(text);
    }
    line.extend_from_slice(if guarded { b"\"'" } else { b"\"" });
    for byte in text {
        if *byte == b'"' {
            line.push(b'"');
        }
        line.push(*byte);
    }
    line.push(b'"');
}

fn may_run_as_formula(text: &[u8]) -> bool {
    matches!(text.trim_ascii_start().first(), Some(b'=' | b'+' | b'-' | b'@'))
        || matches!(text.first(), Some(b'\t' | b'\r'))
}
