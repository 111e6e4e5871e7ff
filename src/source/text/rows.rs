//! Cuts lines into rows and fields.

use std::borrow::Cow;
use std::ops::Range;

use multiversion::multiversion;
use multiversion::target::match_target;

use super::blocks::{Blocks, Lines, Syntax};
use super::masks::{BLOCK, positions};
use crate::base::column::BATCH;

/// A batch of wide rows ends early, so that it stays in the cache.
const MOST_FIELDS: usize = 32 * BATCH;

#[derive(Clone, Copy)]
pub struct Row {
    first: u32,
    pub width: u32,
}

/// A cursor over batches of rows.
pub struct Rows {
    pub lines: Lines,
    pub batch: Vec<Row>,
    blocks: Blocks,
    pub quote: Option<u8>,
    keep_empty: bool,
    /// Where each field starts. The next entry lies one past its end.
    starts: Vec<u32>,
    /// The entries of `starts` that belong to the unfinished row. Those beyond are scratch.
    open_row: Range<usize>,
}

/// A field without its quotes and the blanks around it.
pub struct Field<'a> {
    pub text: Cow<'a, [u8]>,
    pub quoted: bool,
}

impl Rows {
    pub fn new(lines: Lines, syntax: Syntax, keep_empty: bool) -> Rows {
        Rows {
            lines,
            batch: Vec::new(),
            blocks: Blocks::new(syntax),
            quote: syntax.quote,
            keep_empty,
            starts: vec![0],
            open_row: 0..1,
        }
    }

    /// Says whether there was another batch.
    pub fn advance(&mut self) -> bool {
        self.starts.copy_within(self.open_row.clone(), 0);
        self.open_row = 0..self.open_row.len();
        self.batch.clear();
        fill(self);
        !self.batch.is_empty()
    }

    /// The offset of the first byte that follows a closing quote and should not.
    pub fn stray(&self) -> Option<usize> {
        self.blocks.stray
    }

    #[inline(always)]
    pub fn span(&self, row: Row, column: usize) -> Range<usize> {
        let index = row.first as usize + column;
        let end = self.starts[index + 1] as usize - 1;
        self.starts[index] as usize..end
    }

    /// The column's span in each row of the batch.
    #[inline(always)]
    pub fn spans(&self, column: usize) -> impl Iterator<Item = Range<usize>> {
        let starts = self.starts.get(column..).unwrap_or_default();
        self.batch.iter().map(move |row| {
            let next = starts[row.first as usize + 1] as usize;
            starts[row.first as usize] as usize..next - 1
        })
    }

    /// The offset after the row's line end.
    pub fn end(&self, row: Row) -> usize {
        self.starts[(row.first + row.width) as usize] as usize
    }

    /// The span without blanks and quotes around it, and whether it was quoted. Doubled quotes are still there.
    #[inline(always)]
    pub fn inner(&self, span: Range<usize>) -> (Range<usize>, bool) {
        let bytes = &self.lines.padded[..];
        let Range { mut start, mut end } = span;
        while start < end && is_blank(bytes[end - 1]) {
            end -= 1;
        }
        while start < end && is_blank(bytes[start]) {
            start += 1;
        }
        let quoted = end - start >= 2 && Some(bytes[start]) == self.quote;
        if quoted { (start + 1..end - 1, true) } else { (start..end, false) }
    }

    #[inline]
    pub fn field(&self, row: Row, column: usize) -> Field<'_> {
        let (span, quoted) = self.inner(self.span(row, column));
        let text = &self.lines.padded[span];
        match self.quote {
            Some(quote) if quoted && memchr::memchr(quote, text).is_some() => {
                Field { text: undoubled(text, quote).into(), quoted }
            }
            _ => Field { text: text.into(), quoted },
        }
    }

    pub fn fields(&self, row: Row) -> impl Iterator<Item = Field<'_>> {
        (0..row.width as usize).map(move |column| self.field(row, column))
    }

    /// The texts of the row's first fields.
    pub fn cells(&self, row: Row, most: usize) -> Vec<String> {
        self.fields(row).take(most).map(|field| String::from_utf8_lossy(&field.text).into_owned()).collect()
    }
}

#[inline(always)]
fn is_blank(byte: u8) -> bool {
    byte <= b' ' && matches!(byte, b' ' | b'\t' | b'\r')
}

fn undoubled(text: &[u8], quote: u8) -> Vec<u8> {
    let mut is_second = true;
    let keep = |byte: &u8| {
        is_second ^= *byte == quote;
        *byte != quote || is_second
    };
    text.iter().copied().filter(keep).collect()
}

#[multiversion(targets("x86_64+avx512vbmi2+bmi1+bmi2+popcnt", "x86_64+avx2+bmi1+bmi2+popcnt"))]
fn fill(rows: &mut Rows) {
    let Rows { lines, batch, blocks, starts, keep_empty, open_row, .. } = rows;
    let Range { start: mut first, end: mut len } = open_row.clone();
    let mut state = blocks.state;
    let all = if *keep_empty { u64::MAX } else { 0 };
    while batch.len() + BLOCK <= BATCH && (len < MOST_FIELDS || batch.is_empty()) {
        let Some(block) = blocks.next(&mut state, lines) else { break };
        if starts.len() < len + BLOCK {
            starts.resize(2 * len + BLOCK, 0);
        }
        let entries = starts[len..len + BLOCK].as_chunks_mut().0;
        let after = block.offset as u32 + 1;
        match_target! {
            "x86_64+avx512vbmi2" => super::masks::positions_avx512(block.field_ends, after, entries),
            _ => positions(block.field_ends, after, entries),
        }
        let mut row_ends = block.row_ends;
        while row_ends != 0 {
            let end = row_ends & row_ends.wrapping_neg();
            let next = len + (block.field_ends & (end - 1)).count_ones() as usize;
            if (block.filled_row_ends | all) & end != 0 {
                batch.push(Row { first: first as u32, width: (next - first) as u32 });
            }
            first = next;
            row_ends ^= end;
        }
        len += block.field_ends.count_ones() as usize;
    }
    *open_row = first..len;
    blocks.state = state;
}
