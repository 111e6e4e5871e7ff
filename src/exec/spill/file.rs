//! The temporary file. It has no name, so only this process can read it, and it goes however the process ends.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use bytemuck::Pod;

use crate::base::diagnostic::{Code, Diagnostic};
use crate::source::read_at;

/// Gives a run its file. That is closed once no rows need it, which frees the disk, and another opened when needed.
#[derive(Default)]
pub struct SpillFiles(Mutex<Weak<SpillFile>>);

#[derive(Debug)]
pub struct SpillFile {
    file: File,
    len: AtomicU64,
}

impl SpillFiles {
    pub fn current(&self) -> Result<Arc<SpillFile>, Diagnostic> {
        let mut current = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(file) = current.upgrade() {
            return Ok(file);
        }
        let file = tempfile::tempfile().map_err(|error| failed("make", &error))?;
        let file = Arc::new(SpillFile { file, len: AtomicU64::new(0) });
        *current = Arc::downgrade(&file);
        Ok(file)
    }
}

impl SpillFile {
    /// Says where the values start.
    pub fn append<T: Pod>(&self, values: &[T]) -> Result<u64, Diagnostic> {
        let bytes: &[u8] = bytemuck::cast_slice(values);
        let at = self.len.fetch_add(bytes.len() as u64, Relaxed);
        write_at(&self.file, at, bytes).map_err(|error| failed("write", &error))?;
        Ok(at)
    }

    /// `len` of the values that start at `at`, after the first `skipped`.
    pub fn read<T: Pod>(&self, at: u64, skipped: usize, len: usize) -> Result<Vec<T>, Diagnostic> {
        let mut values = vec![T::zeroed(); len];
        read_at(&self.file, at + (skipped * size_of::<T>()) as u64, bytemuck::cast_slice_mut(&mut values))
            .map_err(|error| failed("read", &error))?;
        Ok(values)
    }
}

#[cfg(unix)]
fn write_at(file: &File, at: u64, bytes: &[u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, at)
}

#[cfg(windows)]
fn write_at(file: &File, at: u64, bytes: &[u8]) -> io::Result<()> {
    let mut done = 0;
    while done < bytes.len() {
        match std::os::windows::fs::FileExt::seek_write(file, &bytes[done..], at + done as u64)? {
            0 => return Err(ErrorKind::WriteZero.into()),
            written => done += written,
        }
    }
    Ok(())
}

fn failed(verb: &str, error: &io::Error) -> Diagnostic {
    let cause = match error.kind() {
        ErrorKind::StorageFull => "the disk is full".to_string(),
        ErrorKind::FileTooLarge => "no space is left under the limit on a file's size".to_string(),
        kind @ (ErrorKind::NotFound | ErrorKind::PermissionDenied) => kind.to_string(),
        _ => error.to_string(),
    };
    let folder = std::env::temp_dir();
    Diagnostic::error(Code::Io, format!("cannot {verb} a temporary file in {}: {cause}", folder.display()))
        .note("rows that do not fit in memory wait there")
        .help("set TMPDIR to a folder with more room, or raise --memory-limit")
}
