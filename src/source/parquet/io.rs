//! What the `parquet` crate reads from, and the fence around its panics.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::source::files::read_at;

/// Why a column cannot be read.
#[derive(Debug)]
pub enum Fault {
    Damaged(String),
    NotUtf8,
    /// A timestamp with digits beyond the microsecond, as text.
    Nanoseconds(String),
    OutOfRange,
}

impl From<ParquetError> for Fault {
    fn from(error: ParquetError) -> Fault {
        Fault::Damaged(match error {
            ParquetError::General(message) | ParquetError::EOF(message) | ParquetError::NYI(message) => message,
            error => error.to_string(),
        })
    }
}

pub fn damaged(what: &str) -> Fault {
    Fault::Damaged(what.to_string())
}

thread_local!(static FENCED: Cell<bool> = const { Cell::new(false) });

/// Calls into the `parquet` crate, which panics on some damaged files. Such a panic becomes a quiet error.
pub fn fenced<T>(call: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, Fault> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !FENCED.get() {
                report(info);
            }
        }));
    });
    FENCED.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(call));
    FENCED.set(false);
    Ok(result.map_err(|_| damaged("its contents contradict each other"))??)
}

/// An open file that is read by position, so that readers do not disturb each other.
#[derive(Clone)]
pub struct Positioned {
    file: Arc<File>,
    offset: u64,
    len: u64,
}

impl Positioned {
    pub fn new(file: File, len: u64) -> Positioned {
        Positioned { file: Arc::new(file), offset: 0, len }
    }
}

impl Read for Positioned {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let len = self.len.saturating_sub(self.offset).min(into.len() as u64) as usize;
        read_at(&self.file, self.offset, &mut into[..len])?;
        self.offset += len as u64;
        Ok(len)
    }
}

impl Length for Positioned {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for Positioned {
    type T = BufReader<Positioned>;

    fn get_read(&self, offset: u64) -> Result<Self::T, ParquetError> {
        const USUAL_HEADER: usize = 256;
        Ok(BufReader::with_capacity(USUAL_HEADER, Positioned { offset, ..self.clone() }))
    }

    fn get_bytes(&self, offset: u64, len: usize) -> Result<Bytes, ParquetError> {
        if offset.saturating_add(len as u64) > self.len {
            return Err(ParquetError::EOF("a page lies beyond the end of the file".to_string()));
        }
        let mut bytes = vec![0; len];
        read_at(&self.file, offset, &mut bytes)?;
        Ok(bytes.into())
    }
}
