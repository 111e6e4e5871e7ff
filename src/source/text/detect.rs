//! Finds the delimiter and the header from a file's first lines.

use std::cmp::Reverse;

use super::blocks::{Lines, Syntax};
use super::rows::Rows;
use crate::source::files::MAX_COLUMNS;
use crate::source::options::{NO_DELIMITER, ReaderOptions};
use crate::source::spelling::{DecimalMark, Moment, Number};

/// On a tie, the character that is rarer in ordinary text wins.
const DELIMITERS: [u8; 4] = *b"\t;|,";
pub const RECORDS: usize = 200;
const MOST_TITLES: usize = 30;

pub struct Header {
    pub syntax: Syntax,
    /// Those at the end with neither a name nor a value do not count.
    pub columns: usize,
    /// The numbers of fields that a row may have. Those beyond the names must be empty.
    pub widths: [usize; 3],
    /// In a file with no header, both are where its rows start.
    pub start: usize,
    pub end: usize,
}

/// A row that holds something.
pub struct Record {
    pub start: usize,
    pub end: usize,
    pub width: usize,
    /// Up to the last that is not empty.
    pub cells: Vec<String>,
    pub after_gap: bool,
}

impl Record {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

pub fn header(head: &[u8], options: &ReaderOptions, usual_delimiter: u8) -> Option<Header> {
    let (announced, skipped) = preamble(head, options.skip.unwrap_or(0));
    let read = |delimiter: u8| {
        let syntax = Syntax { delimiter, quote: options.quote.unwrap_or(Some(b'"')) };
        let mut records = records(head, skipped, syntax);
        records.drain(..titles(&records, options));
        (syntax, records)
    };
    let of_phrases = || is_column_of_phrases(head, skipped, options).then_some(NO_DELIMITER);
    let (syntax, records) = options.delimiter.or(announced).or_else(of_phrases).map(read).unwrap_or_else(|| {
        let readings = DELIMITERS
            .map(read)
            .into_iter()
            .filter(|(_, records)| records.first().is_some_and(|header| header.width > 1));
        readings.rev().max_by_key(|(_, records)| merit(records, options.headerless)).unwrap_or_else(|| {
            // One column has no delimiter, so a comma between digits belongs to a number.
            let whole_lines = read(b';');
            let is_value = |cell: &String| !cell.contains(',') || is_number(cell);
            if whole_lines.1.iter().all(|record| record.cells.iter().all(is_value))
                && whole_lines.1.iter().any(|record| record.cells[0].contains(','))
            {
                whole_lines
            } else {
                read(usual_delimiter)
            }
        })
    });
    let (header, rows) = records.split_first()?;
    if options.headerless {
        return Some(Header { syntax, columns: header.width, widths: [header.width; 3], start: skipped, end: skipped });
    }
    let named = records.iter().map(|record| record.cells.len().min(header.width)).max()?;
    // Every row may end in delimiters that the header lacks, but not just one row: there a value has slipped.
    let shared =
        rows.first().map(|row| row.width).filter(|width| *width > named && rows.iter().all(|row| row.width == *width));
    Some(Header {
        syntax,
        columns: named,
        widths: [named, header.width, shared.unwrap_or(named)],
        start: header.start,
        end: header.end,
    })
}

/// Whether the commas below a header of one name are those of phrases, such as `Cog, Inc`.
fn is_column_of_phrases(head: &[u8], from: usize, options: &ReaderOptions) -> bool {
    let first_line = head[from..].split(|byte| *byte == b'\n').next().unwrap_or_default();
    if options.headerless || first_line.iter().any(|byte| DELIMITERS.contains(byte)) {
        return false;
    }
    let records = records(head, from, Syntax { delimiter: b',', quote: options.quote.unwrap_or(Some(b'"')) });
    let lines = |record: &Record| &head[record.start..record.end];
    let is_phrase = |record: &Record| {
        let line = lines(record);
        !record.after_gap
            && !line.iter().any(|byte| b"\t;|".contains(byte))
            && (record.width == 1 || memchr::memchr_iter(b',', line).all(|at| line.get(at + 1) == Some(&b' ')))
    };
    let has_columns = |records: &[Record]| {
        let wide: Vec<&Record> = records.iter().skip_while(|record| record.width == 1).collect();
        wide.iter().all(|record| record.width == wide[0].width)
            && wide.iter().any(|record| record.cells.iter().any(|cell| is_value(cell)))
            && !wide[0].cells.iter().any(|cell| is_value(cell))
    };
    records.iter().any(|record| record.width > 1) && records.iter().all(is_phrase) && !has_columns(&records)
}

/// The delimiter that Excel's `sep=` line names, and the offset after that line and those to skip.
fn preamble(head: &[u8], skip: usize) -> (Option<u8>, usize) {
    let line_end = |start: usize| match memchr::memchr2(b'\n', b'\r', &head[start..]) {
        Some(len) => start + len + if head[start + len..].starts_with(b"\r\n") { 2 } else { 1 },
        None => head.len(),
    };
    let announced = match head.strip_prefix(b"\"").unwrap_or(head) {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, ..]
            if delimiter.is_ascii_punctuation() || *delimiter == b'\t' =>
        {
            Some(*delimiter)
        }
        _ => None,
    };
    let lines = skip.max(announced.is_some().into()).min(head.len());
    (announced.filter(|delimiter| *delimiter != b'"'), (0..lines).fold(0, |start, _| line_end(start)))
}

fn records(head: &[u8], from: usize, syntax: Syntax) -> Vec<Record> {
    let mut rows = Rows::new(Lines::new(head[from..].to_vec()), syntax, false);
    let mut records: Vec<Record> = Vec::new();
    while records.len() < RECORDS && rows.advance() {
        for row in rows.batch.iter().take(RECORDS - records.len()) {
            if rows.stray().is_some_and(|stray| stray < rows.end(*row)) && !records.is_empty() {
                return records;
            }
            let mut cells = rows.cells(*row, MAX_COLUMNS + 1);
            cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(1, |last| last + 1));
            let start = from + rows.span(*row, 0).start;
            let after_gap = records.last().is_some_and(|last| last.end < start);
            records.push(Record {
                start,
                end: head.len().min(from + rows.end(*row)),
                width: row.width as usize,
                cells,
                after_gap,
            });
        }
    }
    records
}

fn is_number(cell: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].iter().any(|mark| Number::parse(cell.as_bytes(), *mark).is_some())
        && !cell.ends_with([')', '-'])
}

pub fn is_value(cell: &str) -> bool {
    is_number(cell) || Moment::parse(cell.as_bytes(), None).is_some()
}

/// How many of the records stand above the header.
pub fn titles(records: &[Record], options: &ReaderOptions) -> usize {
    if options.skip.is_some() || options.headerless {
        return 0;
    }
    // A comment may hold any number of delimiters, so it cannot be told from the header by its width.
    let is_comment = |record: &&Record| record.cells[0].starts_with("# ") || record.cells[0].starts_with("##");
    let comments = records.iter().take_while(is_comment).count();
    if comments > 0
        && let [header, first, ..] = &records[comments..]
        && !header.cells.iter().any(|cell| is_value(cell))
        && (header.width == first.width && first.cells.iter().any(|cell| is_value(cell)))
    {
        return comments;
    }
    let share = |width: usize| records.iter().filter(|record| record.width == width).count();
    let widths = records.iter().map(|record| record.width).filter(|width| *width > 1);
    let Some(width) = widths.max_by_key(|width| share(*width)) else {
        // In a file of one column, only a gap sets a title apart.
        return usize::from(
            records.len() > 2
                && records[1].after_gap
                && !is_value(&records[1].cells[0])
                && records[2..].iter().all(|record| is_value(&record.cells[0])),
        );
    };
    let used =
        records.iter().filter(|record| record.width == width).map(|record| record.cells.len()).max().unwrap_or(0);
    // `,total` is a header whose first column is an unnamed index.
    let is_lone = |record: &Record| record.filled() <= 1 && used > 1 && record.cells.len() < used;
    let is_slight = |record: &Record| is_lone(record) || record.width != width || record.cells.len() < used;
    let Some(index) = records.iter().take(MOST_TITLES).position(|record| !is_slight(record)) else { return 0 };
    let above = &records[..index];
    let header = &records[index];
    let below = &records[index + 1..];
    let all_names = !header.cells.iter().any(|cell| is_value(cell));
    let is_header = if above.iter().all(is_lone) {
        let above_is_header =
            above.last().is_some_and(|record| record.width == 1) && 2 * share(width) < share(1) && !header.after_gap;
        !above_is_header && (all_names || !is_value(&header.cells[0]) && (header.after_gap || used > 2))
    } else {
        all_names
            && (header.after_gap
                || !below.is_empty() && below.iter().all(|record| record.cells.iter().any(|cell| is_value(cell))))
    };
    if is_header {
        index
    } else {
        above.iter().take_while(|record| is_lone(record) && above.iter().any(|record| !is_lone(record))).count()
    }
}

/// Higher is likelier to be the true reading.
fn merit(records: &[Record], headerless: bool) -> impl Ord + use<> {
    let header = &records[0];
    let rows = &records[1..];
    let agrees = |row: &Record| {
        row.width == header.width || row.width > 1 && row.cells.len() <= header.width && row.width >= header.cells.len()
    };
    let agreeing = rows.iter().filter(|row| agrees(row)).count();
    // Names hold no decimal commas, but `1,5;2,5` has more fields when it is misread.
    let names = if headerless { 0 } else { header.width };
    (rows.first().is_some_and(agrees), 2 * agreeing >= rows.len(), Reverse(header.start), agreeing, names)
}
