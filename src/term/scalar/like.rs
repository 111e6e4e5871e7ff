//! SQL's `like`: `%` is any text and `_` one character. There is no escape character.

use memchr::memmem::Finder;

/// A pattern cut at each `%`. Taking the leftmost match of each piece is always right, so nothing backtracks.
#[derive(Clone, Debug)]
pub struct Like {
    first: Piece,
    middle: Vec<(Piece, Finder<'static>)>,
    /// `None` when the pattern has no `%`.
    last: Option<Piece>,
    longest: Box<[u8]>,
}

/// Literals, perhaps empty, with exactly one character between each two.
#[derive(Clone, Debug)]
struct Piece {
    head: Box<[u8]>,
    rest: Vec<Box<[u8]>>,
}

impl Like {
    pub fn new(pattern: &str) -> Like {
        let mut pieces = pattern.split('%');
        let first = Piece::new(pieces.next().unwrap_or_default());
        let last = pieces.next_back().map(Piece::new);
        let middle = pieces.filter(|piece| !piece.is_empty()).map(Piece::new).map(|piece| {
            let finder = Finder::new(&piece.head).into_owned();
            (piece, finder)
        });
        let longest = pattern.split(['%', '_']).max_by_key(|literal| literal.len()).unwrap_or_default();
        Like { first, middle: middle.collect(), last, longest: longest.as_bytes().into() }
    }

    /// `text` is UTF-8.
    #[inline]
    pub fn matches(&self, text: &[u8]) -> bool {
        let Some(text) = self.first.strip_from_start(text) else { return false };
        let Some(last) = &self.last else { return text.is_empty() };
        let between = last.strip_from_end(text);
        between.is_some_and(|text| {
            self.middle.iter().try_fold(text, |text, (piece, finder)| piece.skip_past(finder, text)).is_some()
        })
    }

    /// Bytes that every matching text holds.
    pub fn longest_literal(&self) -> &[u8] {
        &self.longest
    }
}

impl Piece {
    fn new(piece: &str) -> Piece {
        let mut literals = piece.split('_').map(|literal| Box::from(literal.as_bytes()));
        Piece { head: literals.next().unwrap_or_default(), rest: literals.collect() }
    }

    #[inline]
    fn strip_from_start<'a>(&self, text: &'a [u8]) -> Option<&'a [u8]> {
        self.strip_rest(if self.head.is_empty() { text } else { text.strip_prefix(&*self.head)? })
    }

    #[inline]
    fn strip_rest<'a>(&self, text: &'a [u8]) -> Option<&'a [u8]> {
        self.rest.iter().try_fold(text, |text, literal| after_character(text)?.strip_prefix(&**literal))
    }

    #[inline]
    fn strip_from_end<'a>(&self, mut text: &'a [u8]) -> Option<&'a [u8]> {
        for literal in self.rest.iter().rev() {
            text = text.strip_suffix(&**literal)?;
            text = &text[..text.iter().rposition(starts_character)?];
        }
        if self.head.is_empty() { Some(text) } else { text.strip_suffix(&*self.head) }
    }

    /// What follows the leftmost match.
    #[inline]
    fn skip_past<'a>(&self, head: &Finder, mut text: &'a [u8]) -> Option<&'a [u8]> {
        loop {
            text = &text[head.find(text)?..];
            match self.strip_rest(&text[self.head.len()..]) {
                Some(after) => return Some(after),
                None => text = after_character(text)?,
            }
        }
    }
}

fn starts_character(byte: &u8) -> bool {
    byte & 0xc0 != 0x80
}

fn after_character(text: &[u8]) -> Option<&[u8]> {
    let rest = text.get(1..)?;
    Some(&rest[rest.iter().position(starts_character).unwrap_or(rest.len())..])
}
