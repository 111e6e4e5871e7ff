//! Finds the files that a path or glob names, reads from them, and lines up their columns.

use std::fs::File;
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;

use super::{SourceError, find_column};
use crate::base::diagnostic::closest;

pub const MAX_COLUMNS: usize = 16_384;

/// A path as messages show it.
pub fn shown(path: &Path) -> String {
    let tidy: PathBuf = path.components().filter(|part| *part != Component::CurDir).collect();
    tidy.display().to_string()
}

pub fn unreadable(path: &Path, error: &io::Error) -> SourceError {
    SourceError::new(format!("cannot read {}: {error}", shown(path)))
}

/// The address may hold a password, so the error does not repeat it.
pub fn refuse_address(path: &str) -> Result<(), SourceError> {
    if path.contains("://") {
        return Err(
            SourceError::new("this source is an address, not a path").with_help("save the data to a file first")
        );
    }
    Ok(())
}

/// The files in name order. A file whose own name looks like a glob is that file.
pub fn matching(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, SourceError> {
    let path = folder.join(pattern);
    if path.is_dir() {
        let help =
            format!("to read its files as one table, write a glob such as \"{}/*.csv\"", pattern.trim_end_matches('/'));
        return Err(SourceError::new(format!("{} is a folder, not a file", shown(&path))).with_help(help));
    }
    if path.exists() {
        return Ok(vec![path]);
    }
    if !pattern.contains(['*', '?', '[']) {
        return Err(missing(&path));
    }
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let entries = glob::glob_with(&whole.to_string_lossy(), options)
        .map_err(|error| SourceError::new(format!("\"{pattern}\" is not a valid glob: {}", error.msg)))?;
    let mut paths = Vec::new();
    for entry in entries {
        paths.push(entry.map_err(|error| unreadable(error.path(), error.error()))?);
    }
    // Excel keeps a lock file named `~$…` beside an open workbook.
    paths.retain(|path| {
        !path.is_dir() && !path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"~$"))
    });
    if paths.is_empty() {
        return Err(SourceError::new(format!("no file matches {}", shown(&path))).with_help(WHERE_PATHS_START));
    }
    Ok(paths)
}

const WHERE_PATHS_START: &str = "a path starts at the folder of the file that declares it, or at `--data DIR`";

fn missing(path: &Path) -> SourceError {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let help = match closest(&wanted, names.iter().map(String::as_str)) {
        Some(name) => format!("did you mean \"{name}\"?"),
        None => WHERE_PATHS_START.to_string(),
    };
    SourceError::new(format!("there is no file {}", shown(path))).with_help(help)
}

/// A file as it was when first seen. It is opened anew for each piece of work, since a glob may name more files
/// than can be open at once.
#[derive(Debug)]
pub struct KnownFile {
    pub path: PathBuf,
    pub len: u64,
    modified: Option<SystemTime>,
}

impl KnownFile {
    pub fn new(path: &Path) -> Result<KnownFile, SourceError> {
        let facts = path.metadata().map_err(|error| unreadable(path, &error))?;
        if !facts.is_file() {
            let error = SourceError::new(format!("{} is not a regular file", shown(path)));
            return Err(error.with_help("a source is read more than once, so save the data to a file first"));
        }
        Ok(KnownFile { path: path.to_path_buf(), len: facts.len(), modified: facts.modified().ok() })
    }

    pub fn open(&self) -> Result<File, SourceError> {
        let file = File::open(&self.path).map_err(|error| unreadable(&self.path, &error))?;
        let facts = file.metadata().map_err(|error| unreadable(&self.path, &error))?;
        if (facts.len(), facts.modified().ok()) != (self.len, self.modified) {
            let error = SourceError::new(format!("{} changed while it was being read", shown(&self.path)));
            return Err(error.with_help("run again once it has been written"));
        }
        Ok(file)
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

/// The columns of several files, matched by name.
pub struct Alignment {
    pub names: Vec<String>,
    /// For each file, where it keeps each of the names.
    places: Vec<Vec<Option<usize>>>,
}

impl Alignment {
    pub fn new<'a>(files: impl Iterator<Item = &'a [String]>) -> Alignment {
        let mut names: Vec<String> = Vec::new();
        let mut places = Vec::new();
        for own in files {
            if names.is_empty() || names == own {
                names = own.to_vec();
                places.push((0..own.len()).map(Some).collect());
                continue;
            }
            let mut place = vec![None; names.len()];
            for (index, name) in own.iter().enumerate() {
                let exact_elsewhere = |known: usize| names[known] != *name && own.contains(&names[known]);
                match find_column(&names, name).filter(|known| place[*known].is_none() && !exact_elsewhere(*known)) {
                    Some(known) => place[known] = Some(index),
                    None => {
                        names.push(name.clone());
                        place.push(Some(index));
                    }
                }
            }
            places.push(place);
        }
        Alignment { names, places }
    }

    pub fn find(&self, file: usize, column: usize) -> Option<usize> {
        self.places[file].get(column).copied().flatten()
    }

    pub fn require(&self, file: usize, column: usize, file_name: &str) -> Result<usize, SourceError> {
        self.find(file, column).ok_or_else(|| {
            SourceError::new(format!(
                "{file_name} has no column `{}`, which other files of the glob have",
                self.names[column]
            ))
            .with_help("add the column to that file, or narrow the glob")
            .in_column(column)
        })
    }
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
