//! Tells the delimiters and line ends that count from those inside quotes, a block of bytes at a time.

use std::cell::Cell;

use super::masks::{BLOCK, Masks, classify};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Syntax {
    pub delimiter: u8,
    pub quote: Option<u8>,
}

/// Whole lines, with zeros after them so that a word or a block can be loaded at any of their bytes.
#[derive(Default)]
pub struct Lines {
    pub padded: Vec<u8>,
    pub len: usize,
}

thread_local!(static SPARE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });

impl Lines {
    pub fn new(mut bytes: Vec<u8>) -> Lines {
        if bytes.last().is_some_and(|last| !b"\n\r".contains(last)) {
            bytes.push(b'\n');
        }
        let len = bytes.len();
        bytes.resize(len + BLOCK, 0);
        Lines { padded: bytes, len }
    }

    /// The buffer that this thread used last. Reading over it spares zeroing a new one, and it is in the cache.
    pub fn spare_buffer() -> Vec<u8> {
        SPARE.take()
    }

    pub fn recycle(self) {
        SPARE.set(self.padded);
    }
}

/// Bit `i` stands for the byte at `offset + i`.
#[derive(Clone, Copy)]
pub struct Block {
    pub offset: usize,
    /// Delimiters and row ends. The `\r` of `\r\n` is left in its field, as a blank.
    pub field_ends: u64,
    pub row_ends: u64,
    /// The ends of the rows that hold more than delimiters and blanks.
    pub filled_row_ends: u64,
}

const AHEAD: usize = 64;

pub struct Blocks {
    syntax: Syntax,
    masks: [Masks; AHEAD],
    /// A loop works on a copy, which stays in registers, and puts it back.
    pub state: Carry,
    /// The offset of the first byte that follows a closing quote and should not.
    pub stray: Option<usize>,
}

/// What one block leaves for the next.
#[derive(Clone, Copy)]
pub struct Carry {
    offset: usize,
    /// All ones inside quotes.
    inside: u64,
    /// Of the byte before the block: whether a quote may open after it, and whether it closed one.
    may_open: u64,
    closed: u64,
    row_is_filled: bool,
}

impl Blocks {
    pub fn new(syntax: Syntax) -> Blocks {
        let state = Carry { offset: 0, inside: 0, may_open: 1, closed: 0, row_is_filled: false };
        Blocks { syntax, masks: [Masks::default(); AHEAD], state, stray: None }
    }

    #[inline(always)]
    pub fn next(&mut self, state: &mut Carry, lines: &Lines) -> Option<Block> {
        let offset = state.offset;
        if offset >= lines.len {
            return None;
        }
        if offset.is_multiple_of(BLOCK * AHEAD) {
            classify(lines.padded[offset..].as_chunks().0, self.syntax, &mut self.masks);
        }
        state.offset += BLOCK;
        let masks = self.masks[offset / BLOCK % AHEAD];
        let before_line_feed = masks.line_feed >> 1 | u64::from(lines.padded[offset + BLOCK] == b'\n') << 63;
        let line_ends = masks.line_feed | masks.carriage_return & !before_line_feed;
        let separators = masks.delimiter | line_ends;

        // If every quote opens at the start of a field and closes at its end, or is doubled, each one toggles.
        let mut quotes = masks.quote;
        let mut inside = toggled(masks.quote) ^ state.inside;
        let opens_late = quotes & inside & !((separators | quotes) << 1 | state.may_open);
        let closes_early = ((quotes & !inside) << 1 | state.closed) & !(separators | masks.carriage_return | quotes);
        if opens_late | closes_early != 0 {
            quotes = self.real_quotes(lines, offset, quotes, state.inside != 0, state.closed != 0);
            inside = toggled(quotes) ^ state.inside;
        }
        state.inside = (inside as i64 >> 63) as u64;
        state.closed = (quotes & !inside) >> 63;
        state.may_open = (separators | quotes) >> 63;

        // Adding a row's content to the run of ones under it carries into the bit of its end.
        let row_ends = line_ends & !inside;
        let (sum, carry) = (!row_ends).carrying_add(!(masks.delimiter | masks.blank), state.row_is_filled);
        state.row_is_filled = carry;
        Some(Block { offset, field_ends: separators & !inside, row_ends, filled_row_ends: sum & row_ends })
    }

    /// Leaves out the quotes that are only characters, as in `5" pipe`, and allows blanks around a quoted field.
    #[cold]
    fn real_quotes(&mut self, lines: &Lines, offset: usize, mut quotes: u64, mut inside: bool, closed: bool) -> u64 {
        let bytes = &lines.padded[..lines.len];
        let Syntax { delimiter, quote } = self.syntax;
        let solid = |byte: &&u8| !b" \t".contains(byte) || **byte == delimiter;
        let separates = |byte: Option<&u8>| byte.is_none_or(|byte| [delimiter, b'\n', b'\r'].contains(byte));
        let mut check_after = |next: usize| {
            if bytes.get(next).copied() != quote && !separates(bytes[next..].iter().find(solid)) {
                self.stray.get_or_insert(next);
            }
        };
        let mut real = 0;
        let mut after_close = closed.then_some(offset);
        if closed {
            check_after(offset);
        }
        while quotes != 0 {
            let at = offset + quotes.trailing_zeros() as usize;
            if inside {
                after_close = Some(at + 1);
                check_after(at + 1);
            }
            if inside || after_close == Some(at) || separates(bytes[..at].iter().rfind(solid)) {
                real |= 1 << (at - offset);
                inside = !inside;
            }
            quotes &= quotes - 1;
        }
        real
    }
}

/// Bit `i` is set if an odd number of the bits up to `i` are.
#[inline(always)]
fn toggled(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].iter().fold(bits, |bits, shift| bits ^ bits << shift)
}
