//! Quotes that a backslash escapes, as Spark and MySQL write them. Such a file is read from a copy that doubles them.

use super::blocks::{Lines, Syntax};
use super::content::{Spool, TextBytes};
use super::detect;
use super::rows::Rows;
use crate::source::SourceError;
use crate::source::options::ReaderOptions;

/// The file's syntax, if an option says that it escapes, or its first lines make sense only so.
pub fn syntax_that_escapes(head: &[u8], options: &ReaderOptions, usual_delimiter: u8) -> Option<Syntax> {
    let quote = options.quote.unwrap_or(Some(b'"'))?;
    if !options.escapes.unwrap_or_else(|| memchr::memmem::find(head, &[b'\\', quote]).is_some()) {
        return None;
    }
    let header = detect::header(head, options, usual_delimiter);
    let syntax =
        header.as_ref().map_or(Syntax { delimiter: usual_delimiter, quote: Some(quote) }, |header| header.syntax);
    let flaws = |text: Vec<u8>| {
        let len = text.trim_ascii_end().len();
        let mut rows = Rows::new(Lines::new(text), syntax, false);
        let (mut ragged, mut end) = (0, 0);
        while let (true, Some(header)) = (rows.advance(), &header) {
            ragged += rows.batch.iter().filter(|row| !header.widths.contains(&(row.width as usize))).count();
            end = rows.batch.last().map_or(end, |row| rows.end(*row));
        }
        ragged + usize::from(rows.stray().is_some()) + usize::from(end < len)
    };
    let mut rewritten = Vec::new();
    Rewriter::new(syntax).rewrite(head, &mut rewritten);
    (options.escapes.is_some() || flaws(rewritten) < flaws(head.to_vec())).then_some(syntax)
}

pub fn doubled(content: &TextBytes, start: u64, syntax: Syntax) -> Result<TextBytes, SourceError> {
    const PIECE: usize = 1 << 20;
    let (mut rewriter, mut spool, mut piece) = (Rewriter::new(syntax), Spool::default(), Vec::new());
    for start in (start..content.len()).step_by(PIECE) {
        piece.clear();
        rewriter.rewrite(&content.peek(start, PIECE)?, &mut piece);
        spool.write(&piece)?;
    }
    spool.finish()
}

struct Rewriter {
    syntax: Syntax,
    place: Place,
}

#[derive(Clone, Copy)]
enum Place {
    FieldStart,
    Unquoted,
    Quoted,
    AfterBackslash,
}

impl Rewriter {
    fn new(syntax: Syntax) -> Rewriter {
        Rewriter { syntax, place: Place::FieldStart }
    }

    fn rewrite(&mut self, text: &[u8], into: &mut Vec<u8>) {
        for &byte in text {
            let is_quote = Some(byte) == self.syntax.quote;
            self.place = match self.place {
                Place::Quoted if byte == b'\\' => {
                    self.place = Place::AfterBackslash;
                    continue;
                }
                Place::AfterBackslash => {
                    // Before anything but a quote or itself, a backslash is a character.
                    into.extend(if is_quote { Some(byte) } else { (byte != b'\\').then_some(b'\\') });
                    Place::Quoted
                }
                Place::Quoted if is_quote => Place::FieldStart,
                Place::Quoted => Place::Quoted,
                Place::FieldStart if is_quote => Place::Quoted,
                _ if [self.syntax.delimiter, b'\n', b'\r'].contains(&byte) => Place::FieldStart,
                Place::FieldStart if byte == b' ' => Place::FieldStart,
                _ => Place::Unquoted,
            };
            into.push(byte);
        }
    }
}
