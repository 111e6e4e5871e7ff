//! Between byte offsets and the protocol's positions, which count UTF-16 units, and between paths and URIs.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

const NOT_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Position {
    line: usize,
    character: usize,
}

fn line_starts(text: &str) -> impl Iterator<Item = usize> {
    let ends = memchr::memchr2_iter(b'\n', b'\r', text.as_bytes()).filter(|end| !text[*end..].starts_with("\r\n"));
    std::iter::once(0).chain(ends.map(|end| end + 1))
}

impl Position {
    fn at(text: &str, offset: usize) -> Position {
        let offset = text.floor_char_boundary(offset);
        let (line, start) = line_starts(text).take_while(|start| *start <= offset).enumerate().last().unwrap_or((0, 0));
        Position { line, character: text[start..offset].encode_utf16().count() }
    }

    /// A position past the end of its line means that end.
    pub fn offset(self, text: &str) -> usize {
        let start = line_starts(text).nth(self.line).unwrap_or(text.len());
        let mut units = 0;
        let is_there = |c: char| {
            units += c.len_utf16();
            units > self.character || matches!(c, '\n' | '\r')
        };
        text[start..].find(is_there).map_or(text.len(), |column| start + column)
    }
}

pub fn range(text: &str, start: usize, end: usize) -> Json {
    json!({ "start": Position::at(text, start), "end": Position::at(text, end) })
}

/// A document that is not a file gets a name in the working folder.
pub fn path_of(uri: &str) -> PathBuf {
    let Some(path) = uri.strip_prefix("file://") else { return "untitled.tq".into() };
    let path = percent_decode_str(path.strip_prefix("localhost").unwrap_or(path)).decode_utf8_lossy();
    path.strip_prefix('/').filter(|_| cfg!(windows)).unwrap_or(&path).into()
}

pub fn uri_of(path: &Path) -> String {
    let mut whole = PathBuf::new();
    for part in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        if part != std::path::Component::ParentDir || !whole.pop() {
            whole.push(part);
        }
    }
    let text = whole.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
    format!("file:///{}", utf8_percent_encode(text.trim_start_matches('/'), NOT_IN_PATHS))
}
