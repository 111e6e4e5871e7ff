//! One connection for each database, so that all the scans of a run see it as it was at one moment.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use rusqlite::{Connection, OpenFlags};

use crate::source::SourceError;
use crate::source::files::shown;

#[derive(Default)]
pub struct SqliteFiles {
    opened: Mutex<HashMap<PathBuf, Arc<SqliteFile>>>,
    /// How many runs are under way. Between runs no lock is kept, since it would block the database's writers.
    runs: Arc<AtomicUsize>,
}

pub struct SqliteFile {
    pub path: PathBuf,
    connection: Mutex<Connection>,
    runs: Arc<AtomicUsize>,
}

struct Run<'a>(&'a SqliteFiles);

impl SqliteFiles {
    pub fn open(&self, path: &Path) -> Result<Arc<SqliteFile>, SourceError> {
        let mut opened = self.opened.lock().expect("no holder panics");
        let real = path.canonicalize().unwrap_or_else(|_| path.to_path_buf());
        if let Some(file) = opened.get(&real) {
            return Ok(file.clone());
        }
        // A relative path that begins with `file:` would be taken for an address with options.
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection =
            Connection::open_with_flags(Path::new(".").join(path), flags).map_err(|error| failure(path, &error))?;
        let file = SqliteFile { path: path.to_path_buf(), connection: Mutex::new(connection), runs: self.runs.clone() };
        Ok(opened.entry(real).or_insert(Arc::new(file)).clone())
    }

    pub fn hold(&self) -> impl Drop {
        self.runs.fetch_add(1, Ordering::SeqCst);
        Run(self)
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        if self.0.runs.fetch_sub(1, Ordering::SeqCst) == 1 {
            for file in self.0.opened.lock().expect("no holder panics").values() {
                // It fails only where the run began no transaction.
                _ = file.connection.lock().expect("no holder panics").execute_batch("ROLLBACK");
            }
        }
    }
}

impl SqliteFile {
    /// Other users of the connection wait meanwhile.
    pub fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, SourceError> {
        let connection = self.connection.lock().expect("no holder panics");
        let begins = self.runs.load(Ordering::SeqCst) > 0 && connection.is_autocommit();
        let begun = if begins { connection.execute_batch("BEGIN") } else { Ok(()) };
        begun.and_then(|()| work(&connection)).map_err(|error| failure(&self.path, &error))
    }

    pub fn ask<T>(
        &self,
        query: &str,
        read: impl FnMut(&rusqlite::Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>, SourceError> {
        self.with(|connection| connection.prepare(query)?.query_map([], read)?.collect())
    }
}

fn failure(path: &Path, error: &rusqlite::Error) -> SourceError {
    SourceError::new(format!("cannot read the SQLite database {}: {error}", shown(path)))
}
