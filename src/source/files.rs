//! Opens files, reads from them, and names them in messages.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use super::archive::{self, Archive};

use super::{SourceError, standard_input};

pub const MAX_COLUMNS: usize = 16_384;

/// A path as messages show it.
pub fn shown(path: &Path) -> String {
    if standard_input::is_named_by(path) {
        return "standard input".to_string();
    }
    let tidy: PathBuf = path.components().filter(|part| *part != Component::CurDir).collect();
    tidy.display().to_string()
}

pub fn unreadable(path: &Path, error: &io::Error) -> SourceError {
    SourceError::new(format!("cannot read {}: {error}", shown(path)))
}

/// The address may hold a password, so the error does not repeat it.
pub fn refuse_address(path: &str) -> Result<(), SourceError> {
    if path.to_lowercase().contains("password=") && !path.contains("://") {
        let error = SourceError::new("this source is a list of a connection's settings, not a path");
        return Err(
            error.with_help("write a URL, as in `postgres://user@host/database`, with the password in PGPASSWORD")
        );
    }
    if path.contains("://") {
        return Err(
            SourceError::new("this source is an address, not a path").with_help("save the data to a file first")
        );
    }
    Ok(())
}

/// A file as it was when first seen. It is opened anew for each piece of work, since a glob may name more files
/// than can be open at once.
#[derive(Debug)]
pub struct KnownFile {
    pub path: PathBuf,
    pub len: u64,
    modified: Option<SystemTime>,
    /// The temporary file that holds standard input, or a member of an archive.
    copy: Option<Arc<File>>,
}

impl KnownFile {
    pub fn new(path: &Path) -> Result<KnownFile, SourceError> {
        let copy = match archive::split(path) {
            Some((archive, inner)) => Some(Arc::new(Archive::open(archive)?.extract(inner)?)),
            None => standard_input::is_named_by(path).then(standard_input::copy).transpose()?,
        };
        let facts = copy.as_ref().map_or_else(|| path.metadata(), |copy| copy.metadata());
        let facts = facts.map_err(|error| unreadable(path, &error))?;
        if !facts.is_file() {
            let error = SourceError::new(format!("{} is not a regular file", shown(path)));
            return Err(error.with_help("save the data to a file, or pipe it to standard input, whose path is \"-\""));
        }
        Ok(KnownFile { path: path.to_path_buf(), len: facts.len(), modified: facts.modified().ok(), copy })
    }

    /// Whether keeping it keeps a file open.
    pub fn is_copy(&self) -> bool {
        self.copy.is_some()
    }

    pub fn open(&self) -> Result<File, SourceError> {
        if let Some(copy) = &self.copy {
            let rewound = copy.try_clone().and_then(|mut file| file.rewind().map(|()| file));
            return rewound.map_err(|error| unreadable(&self.path, &error));
        }
        let file = File::open(&self.path).map_err(|error| unreadable(&self.path, &error))?;
        let facts = file.metadata().map_err(|error| unreadable(&self.path, &error))?;
        if (facts.len(), facts.modified().ok()) != (self.len, self.modified) {
            let error = SourceError::new(format!("{} changed while it was being read", shown(&self.path)));
            return Err(error.with_help("run again once it has been written"));
        }
        Ok(file)
    }

    /// Its bytes from the first to the last.
    pub fn in_order(&self) -> Result<BufReader<InOrder>, SourceError> {
        Ok(BufReader::new(InOrder { file: self.open()?, rest: 0..self.len }))
    }
}

/// Keeps its own position, since the handles to one copy share theirs.
pub struct InOrder {
    file: File,
    rest: Range<u64>,
}

impl InOrder {
    pub fn of(file: &File) -> io::Result<InOrder> {
        Ok(InOrder { file: file.try_clone()?, rest: 0..file.metadata()?.len() })
    }
}

impl Read for InOrder {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let len = (self.rest.end - self.rest.start).min(into.len() as u64) as usize;
        read_at(&self.file, self.rest.start, &mut into[..len])?;
        self.rest.start += len as u64;
        Ok(len)
    }
}

#[cfg(unix)]
pub fn read_at(file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, into, offset)
}

#[cfg(windows)]
pub fn read_at(file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    let mut done = 0;
    while done < into.len() {
        match std::os::windows::fs::FileExt::seek_read(file, &mut into[done..], offset + done as u64)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            read => done += read,
        }
    }
    Ok(())
}

/// Does `work` for each number below `count`, in parallel, and gives the results in order or the first error.
///
/// It uses threads of its own. Callers hold locks that the pool's other tasks wait for, and a pool thread that
/// took up such a task while it waited here would never return.
pub fn in_parallel<T: Send>(
    count: usize,
    work: impl Fn(usize) -> Result<T, SourceError> + Sync,
) -> Result<Vec<T>, SourceError> {
    if count <= 1 {
        return (0..count).map(work).collect();
    }
    let next = AtomicUsize::new(0);
    let done = Mutex::new(Vec::new());
    let worker = || {
        for index in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|index| *index < count)
        {
            let result = work(index);
            if result.is_err() {
                next.store(count, Ordering::Relaxed);
            }
            done.lock().expect("no holder panics").push((index, result));
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..rayon::current_num_threads().min(count) {
            // If no more threads can be had, this one does the work.
            let _ = std::thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
    let mut done = done.into_inner().expect("no holder panics");
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, result)| result).collect()
}
