//! JSON: an array with an object for each row. Exact numbers keep their digits.

use std::io::{self, Write};

use super::{Answer, cell, write_rows};
use crate::base::column::{Column, Values};
use crate::base::diagnostic::printable;
use crate::base::value::Type;

/// One object, with each answer under its query's name.
pub fn write_all(answers: &[Answer], out: &mut dyn Write) -> io::Result<()> {
    out.write_all(b"{")?;
    for (index, answer) in answers.iter().enumerate() {
        out.write_all(if index == 0 { b"\n  " } else { b",\n  " })?;
        out.write_all(&key(&answer.name))?;
        write(answer, "  ", out)?;
    }
    out.write_all(b"\n}\n")
}

pub fn write(answer: &Answer, indent: &str, out: &mut dyn Write) -> io::Result<()> {
    if answer.len() == 0 {
        return out.write_all(b"[]");
    }
    let keys: Vec<Vec<u8>> = answer.columns().map(|(name, _)| key(name)).collect();
    let mut is_first_piece = true;
    answer.each_piece(|len, columns| {
        let opens = std::mem::take(&mut is_first_piece);
        write_rows(len, out, |row, line| {
            line.extend_from_slice(if opens && row == 0 { b"[\n" } else { b",\n" });
            line.extend_from_slice(indent.as_bytes());
            for (index, (key, column)) in keys.iter().zip(columns).enumerate() {
                line.extend_from_slice(if index == 0 { b"  {" } else { b", " });
                line.extend_from_slice(key);
                push_value(column, row, line);
            }
            line.push(b'}');
        })
    })?;
    write!(out, "\n{indent}]")
}

fn key(name: &str) -> Vec<u8> {
    let mut key = Vec::new();
    push_string(name.as_bytes(), &mut key);
    key.extend_from_slice(b": ");
    key
}

fn push_value(column: &Column, row: usize, line: &mut Vec<u8>) {
    if let Some(text) = cell::text(column, row) {
        return push_string(text, line);
    }
    // JSON has no dates, and no number for an infinity or NaN.
    let is_string = match &column.values {
        Values::Floats(floats) => !floats[row].is_finite(),
        _ => matches!(column.ty, Type::Date | Type::Timestamp),
    };
    if is_string && !column.is_null(row) {
        line.push(b'"');
        cell::push(column, row, line);
        line.push(b'"');
    } else {
        cell::push(column, row, line);
    }
}

/// Besides what JSON requires, this escapes the characters that could control a terminal.
fn push_string(text: &[u8], line: &mut Vec<u8>) {
    line.push(b'"');
    if text.iter().all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\')) {
        line.extend_from_slice(text);
    } else {
        for c in String::from_utf8_lossy(text).chars() {
            let mut buffer = [0; 4];
            let plain = &*c.encode_utf8(&mut buffer);
            match c {
                '"' | '\\' => line.extend_from_slice(&[b'\\', c as u8]),
                '\n' => line.extend_from_slice(b"\\n"),
                _ if printable(plain) != plain => line.extend(format!("\\u{:04x}", u32::from(c)).bytes()),
                _ => line.extend_from_slice(plain.as_bytes()),
            }
        }
    }
    line.push(b'"');
}
