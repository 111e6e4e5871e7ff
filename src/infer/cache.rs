//! Keeps what was inferred, for as long as the data's files stay as they are.

use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};

use super::Inferred;
use crate::source::cache::{self, stamp};
use crate::source::{Found, Sources, matching, text_of};

/// The place of one data set in the cache.
pub struct Slot(cache::Slot);

impl Slot {
    /// `None` if there is no cache folder, or if a change to the tables could go unseen, as on a server.
    pub fn new(target: &str, tables: &[Found], sources: &Sources) -> Option<Slot> {
        let mut state = String::new();
        for table in tables {
            write!(state, "\n{:?} {:?}", table.name, table.origin).ok()?;
            for file in files_of(table, sources)? {
                write!(state, "\n{file:?} {}", stamp(&file.metadata().ok()?)).ok()?;
                // SQLite keeps its latest changes in a log beside the database. Readers touch an empty one.
                let mut log = file.into_os_string();
                log.push("-wal");
                if let Some(log) = fs::metadata(log).ok().filter(|log| log.len() > 0) {
                    write!(state, " {} {:?}", log.len(), log.modified().ok()).ok()?;
                }
            }
        }
        cache::Slot::new("inferred", target, &state).map(Slot)
    }

    pub fn read(&self) -> Option<Inferred> {
        serde_json::from_slice(&self.0.read()?).ok()
    }

    pub fn write(self, inferred: Inferred) -> Option<()> {
        self.0.write(&serde_json::to_vec(&inferred).ok()?)
    }
}

fn files_of(table: &Found, sources: &Sources) -> Option<Vec<PathBuf>> {
    // Opening a workbook reads all of it, so the source is asked only if its path does not tell.
    let named = matching(Path::new(""), &text_of(table.origin.arguments.first()?).ok()?).ok();
    named.or_else(|| Some(sources.open(&table.origin).ok()?.files())).filter(|files| !files.is_empty())
}
