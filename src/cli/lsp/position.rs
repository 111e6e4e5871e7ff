//! Converts between byte offsets and the protocol's positions, which count UTF-16 code units.

use lsp_types::{Position, Range};

/// A line ends with `\n`, `\r\n` or `\r`.
fn line_starts(text: &str) -> impl Iterator<Item = usize> {
    let ends = memchr::memchr2_iter(b'\n', b'\r', text.as_bytes()).filter(|end| !text[*end..].starts_with("\r\n"));
    std::iter::once(0).chain(ends.map(|end| end + 1))
}

fn position(text: &str, offset: usize) -> Position {
    let offset = text.floor_char_boundary(offset);
    let (line, start) = line_starts(text).take_while(|start| *start <= offset).enumerate().last().unwrap_or((0, 0));
    Position::new(line as u32, text[start..offset].encode_utf16().count() as u32)
}

pub fn range(text: &str, start: usize, end: usize) -> Range {
    Range::new(position(text, start), position(text, end))
}

/// A position past the end of its line means that end.
pub fn offset(text: &str, position: Position) -> usize {
    let start = line_starts(text).nth(position.line as usize).unwrap_or(text.len());
    let mut units = 0;
    for (column, character) in text[start..].char_indices() {
        units += character.len_utf16();
        if units > position.character as usize || matches!(character, '\n' | '\r') {
            return start + column;
        }
    }
    text.len()
}
