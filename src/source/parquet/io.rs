//! The file reader that the `parquet` crate is given, and the catching of its panics.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use bytes::{Buf, Bytes};
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::source::files::read_at;

/// Why a column cannot be read.
#[derive(Debug)]
pub enum DecodeError {
    Damaged(String),
    NotUtf8,
    /// A timestamp with digits beyond the microsecond, as text.
    Nanoseconds(String),
    OutOfRange,
    /// A decimal that no exact type holds.
    TooManyDigits,
}

impl From<ParquetError> for DecodeError {
    fn from(error: ParquetError) -> DecodeError {
        DecodeError::Damaged(match error {
            ParquetError::General(message) | ParquetError::EOF(message) | ParquetError::NYI(message) => message,
            error => error.to_string(),
        })
    }
}

pub fn damaged(what: &str) -> DecodeError {
    DecodeError::Damaged(what.to_string())
}

thread_local!(static CATCHING: Cell<bool> = const { Cell::new(false) });

/// Calls into the `parquet` crate, which panics on some damaged files. Such a panic becomes a quiet error.
pub fn catch_panics<T>(call: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, DecodeError> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !CATCHING.get() {
                report(info);
            }
        }));
    });
    CATCHING.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(call));
    CATCHING.set(false);
    Ok(result.map_err(|_| damaged("its contents contradict each other"))??)
}

/// A column chunk up to this size is fetched at once. A larger one is fetched a page at a time.
const AT_ONCE: u64 = 1 << 20;

/// An open file that is read by position, so that readers do not disturb each other.
#[derive(Clone)]
pub struct PositionedFile {
    file: Arc<File>,
    len: u64,
    /// Where `fetched` starts.
    start: u64,
    fetched: Bytes,
}

impl PositionedFile {
    pub fn new(file: File, len: u64) -> PositionedFile {
        PositionedFile { file: Arc::new(file), len, start: 0, fetched: Bytes::new() }
    }

    pub fn for_chunk(&self, (start, len): (u64, u64)) -> Result<PositionedFile, ParquetError> {
        let len = if len <= AT_ONCE { len.min(self.len.saturating_sub(start)) } else { 0 };
        Ok(PositionedFile { start, fetched: self.get_bytes(start, len as usize)?, ..self.clone() })
    }

    /// What has been fetched of the bytes from `offset` on.
    fn held(&self, offset: u64) -> Bytes {
        let skipped = offset.checked_sub(self.start).filter(|skipped| *skipped < self.fetched.len() as u64);
        skipped.map_or(Bytes::new(), |skipped| self.fetched.slice(skipped as usize..))
    }
}

impl Length for PositionedFile {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for PositionedFile {
    type T = HeaderReader;

    fn get_read(&self, offset: u64) -> Result<HeaderReader, ParquetError> {
        let ready = self.held(offset);
        Ok(HeaderReader { source: self.clone(), next: offset + ready.len() as u64, ready })
    }

    fn get_bytes(&self, offset: u64, len: usize) -> Result<Bytes, ParquetError> {
        if offset.saturating_add(len as u64) > self.len {
            return Err(ParquetError::EOF("a page lies beyond the end of the file".to_string()));
        }
        let held = self.held(offset);
        if held.len() >= len {
            return Ok(held.slice(..len));
        }
        Ok(read_new(&self.file, offset, len)?.into())
    }
}

/// Zeroing a buffer first would cost a third as much as the reading.
fn read_new(file: &File, offset: u64, len: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(len.max(1));
    // Whatever this fails to read is asked for again, and any error reported then.
    #[cfg(unix)]
    let _ = rustix::io::pread(file, rustix::buffer::spare_capacity(&mut bytes), offset);
    let done = bytes.len().min(len);
    bytes.resize(len, 0);
    read_at(file, offset + done as u64, &mut bytes[done..])?;
    Ok(bytes)
}

/// The rest of a file, for reading a page's header.
pub struct HeaderReader {
    source: PositionedFile,
    ready: Bytes,
    next: u64,
}

impl Read for HeaderReader {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        const USUAL_HEADER: u64 = 256;
        if self.ready.is_empty() {
            let len = USUAL_HEADER.min(self.source.len.saturating_sub(self.next));
            self.ready = self.source.get_bytes(self.next, len as usize)?;
            self.next += len;
        }
        let len = into.len().min(self.ready.len());
        self.ready.copy_to_slice(&mut into[..len]);
        Ok(len)
    }
}
