//! A quick pass that cuts a file into parts at true row ends, counts their rows, and checks quotes and encoding.

use std::ops::Range;

use multiversion::multiversion;

use super::blocks::{Blocks, Lines, Syntax};
use super::decode::{ENCODING_HELP, EncodingClues};
use super::table::TextFile;
use super::{MAX_ROW_BYTES, too_long};
use crate::source::SourceError;
use crate::source::files::in_parallel;

const PART_BYTES: u64 = 2 << 20;

#[derive(Default)]
pub struct Survey {
    pub parts: Vec<Extent>,
    pub rows: u64,
    pub empty_rows: u64,
    /// Whether the text turned out to be Windows-1252.
    pub legacy: bool,
}

pub struct Extent {
    pub bytes: Range<u64>,
    /// The rows of the file before it.
    pub before: u64,
}

#[derive(Default)]
struct RowTally {
    rows: u64,
    filled_rows: u64,
    /// The length of the complete rows. A quote is open in the rest.
    complete: u64,
    stray: Option<u64>,
    clues: EncodingClues,
}

impl Survey {
    /// Each stretch is tallied as if it began outside quotes. Where that proves false, it is tallied again from the
    /// start of the row that runs into it.
    pub fn of(table: &TextFile) -> Result<Survey, SourceError> {
        let stretches = stretches(table)?;
        let tallies = in_parallel(stretches.len(), |index| tally(table, stretches[index].clone()))?;
        let mut survey = Survey::default();
        let mut clues = EncodingClues::default();
        let mut start = table.body.start;
        for (stretch, mut tallied) in stretches.into_iter().zip(tallies) {
            if start < stretch.start {
                tallied = tally(table, start..stretch.end)?;
            }
            if let Some(stray) = tallied.stray {
                return Err(stray_quote(table, start, start + stray));
            }
            let end = stretch.end.min(start + tallied.complete);
            let rows = if table.keeps_empty_rows() { tallied.rows } else { tallied.filled_rows };
            if rows > 0 {
                survey.parts.push(Extent { bytes: start..end, before: survey.rows });
            }
            survey.rows += rows;
            survey.empty_rows += tallied.rows - rows;
            clues = clues.then(tallied.clues);
            start = end;
            if stretch.end - start > MAX_ROW_BYTES as u64 {
                break;
            }
        }
        if start < table.body.end {
            let ending = if table.body.end - start > MAX_ROW_BYTES as u64 {
                "is not closed within the limit of 16 MiB for a row"
            } else {
                "is never closed"
            };
            return Err(SourceError::new(format!("{}: a quote is opened and {ending}", table.line(start)))
                .with_help(QUOTE_HELP));
        }
        if table.is_transcribed() {
            return Ok(survey);
        }
        survey.legacy = table
            .head_clues
            .then(clues)
            .is_legacy(table.encoding.is_some())
            .map_err(|bad| bad_byte(&table.line(bad.0), bad.1))?;
        Ok(survey)
    }
}

pub const QUOTE_HELP: &str = "close it, and double each quote inside a quoted field; if a backslash escapes it, give `escape = \"\\\"`; if the file quotes nothing, give `quote = \"\"`";

pub fn bad_byte(place: &str, byte: u8) -> SourceError {
    let what = if byte == 0 { "does not belong in text" } else { "is not UTF-8" };
    SourceError::new(format!("{place}: the byte 0x{byte:02X} {what}")).with_help(ENCODING_HELP)
}

/// The quote at fault is most often the one that opened the field, perhaps lines earlier.
fn stray_quote(table: &TextFile, start: u64, stray: u64) -> SourceError {
    let row = tally(table, start..stray - 1).map_or(stray, |before| start + before.complete);
    let opened = table.line(row.min(stray));
    let closed = table.line(stray);
    let message = match closed.rsplit_once(", ") {
        Some((_, line)) if opened != closed => {
            format!("{opened}: a quote is opened and not closed before the next one, on {line}")
        }
        _ => format!("{closed}: text follows a closing quote"),
    };
    SourceError::new(message).with_help(QUOTE_HELP)
}

/// The body, cut after line ends.
fn stretches(table: &TextFile) -> Result<Vec<Range<u64>>, SourceError> {
    let mut stretches = Vec::new();
    let mut start = table.body.start;
    while start < table.body.end {
        let end = next_line(table, start + PART_BYTES)?;
        stretches.push(start..end);
        start = end;
    }
    Ok(stretches)
}

fn next_line(table: &TextFile, from: u64) -> Result<u64, SourceError> {
    let mut len = 1 << 10;
    while from + (len as u64) < table.body.end {
        let bytes = table.content.peek(from, len + 1)?;
        if let Some(at) = memchr::memchr2(b'\n', b'\r', &bytes[..len]) {
            return Ok(from + at as u64 + if bytes[at..].starts_with(b"\r\n") { 2 } else { 1 });
        }
        if len >= MAX_ROW_BYTES {
            return Err(too_long(&table.line(from)));
        }
        len *= 4;
    }
    Ok(table.body.end)
}

fn tally(table: &TextFile, bytes: Range<u64>) -> Result<RowTally, SourceError> {
    let start = bytes.start;
    let lines = table.lines(bytes, false)?;
    let tally =
        RowTally { clues: EncodingClues::of(&lines.padded[..lines.len], start), ..count_rows(&lines, table.syntax) };
    lines.recycle();
    Ok(tally)
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt+lzcnt"))]
fn count_rows(lines: &Lines, syntax: Syntax) -> RowTally {
    let mut blocks = Blocks::new(syntax);
    let mut tally = RowTally::default();
    let mut state = blocks.state;
    while let Some(block) = blocks.next(&mut state, lines) {
        tally.rows += u64::from(block.row_ends.count_ones());
        tally.filled_rows += u64::from(block.filled_row_ends.count_ones());
        let after_last = block.offset as u64 + 64 - u64::from(block.row_ends.leading_zeros());
        tally.complete = if block.row_ends == 0 { tally.complete } else { after_last };
    }
    RowTally { stray: blocks.stray.map(|at| at as u64), ..tally }
}
