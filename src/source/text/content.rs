//! Delimited text that can be read at any offset: a file as it stands, or a decoded copy.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;

use super::{MAX_ROW_BYTES, too_long};
use crate::source::SourceError;
use crate::source::files::{KnownFile, read_at, shown, unreadable};

pub enum TextBytes {
    File(KnownFile),
    Copy(Spool),
}

impl TextBytes {
    pub fn len(&self) -> u64 {
        match self {
            TextBytes::File(file) => file.len,
            TextBytes::Copy(spool) => spool.written + spool.pending.len() as u64,
        }
    }

    /// Replaces the contents of `into`, whose old bytes spare most of the zeroing.
    pub fn read(&self, range: Range<u64>, into: &mut Vec<u8>) -> Result<(), SourceError> {
        into.resize((range.end - range.start) as usize, 0);
        match self {
            TextBytes::File(file) => {
                read_at(&file.open()?, range.start, into).map_err(|error| unreadable(&file.path, &error))
            }
            TextBytes::Copy(Spool { file: Some(file), .. }) => read_at(file, range.start, into).map_err(no_room),
            TextBytes::Copy(spool) => {
                into.copy_from_slice(&spool.pending[range.start as usize..range.end as usize]);
                Ok(())
            }
        }
    }

    /// Up to `len` bytes.
    pub fn peek(&self, start: u64, len: usize) -> Result<Vec<u8>, SourceError> {
        let mut bytes = Vec::new();
        self.read(start..self.len().min(start + len as u64), &mut bytes)?;
        Ok(bytes)
    }

    /// The number of the line that holds this offset.
    pub fn line_at(&self, offset: u64) -> Result<u64, SourceError> {
        const STEP: u64 = 1 << 20;
        let mut line = 1;
        for start in (0..offset).step_by(STEP as usize) {
            let len = STEP.min(offset - start) as usize;
            line += line_ends(&self.peek(start, len + 1)?, len);
        }
        Ok(line)
    }

    pub fn copy_of(mut text: impl Read, file: &KnownFile) -> Result<TextBytes, SourceError> {
        let mut spool = Spool::default();
        let mut piece = vec![0; 1 << 16];
        let mut line_len = 0;
        let mut line = 1;
        loop {
            let len = text.read(&mut piece).map_err(|error| unreadable(&file.path, &error))?;
            if len == 0 {
                return spool.finish();
            }
            // A small compressed file may unpack without end, so it is refused as soon as a line is too long.
            line_len = memchr::memrchr2(b'\n', b'\r', &piece[..len]).map_or(line_len + len, |end| len - end);
            line += memchr::memchr_iter(b'\n', &piece[..len]).count();
            if line_len > MAX_ROW_BYTES {
                return Err(too_long(&format!("{}, line {line}", shown(&file.path))));
            }
            spool.write(&piece[..len])?;
        }
    }
}

/// The line ends among the first `len` bytes. The byte after them tells whether a last `\r` ends a line itself.
pub fn line_ends(bytes: &[u8], len: usize) -> u64 {
    let ends = memchr::memchr2_iter(b'\n', b'\r', &bytes[..len]);
    ends.filter(|at| bytes[*at] == b'\n' || bytes.get(at + 1) != Some(&b'\n')).count() as u64
}

/// Bytes in memory while they are few, and then in a temporary file that has no name.
#[derive(Default)]
pub struct Spool {
    pending: Vec<u8>,
    file: Option<File>,
    written: u64,
}

impl Spool {
    const IN_MEMORY: usize = 4 << 20;

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), SourceError> {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() > Spool::IN_MEMORY { self.flush().map_err(no_room) } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        self.file.insert(file).write_all(&self.pending)?;
        self.written += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<TextBytes, SourceError> {
        if self.file.is_some() {
            self.flush().map_err(no_room)?;
        }
        self.pending.shrink_to_fit();
        Ok(TextBytes::Copy(self))
    }
}

fn no_room(error: io::Error) -> SourceError {
    SourceError::new(format!("cannot keep a decoded copy of a source in a temporary file: {error}"))
        .with_help("free some space, or point TMPDIR at another folder")
}
