//! Keeps what was inferred under the user's cache folder, for as long as the data's files stay as they are.
//!
//! The cache only saves time, so whatever goes wrong with it is a miss and never an error.

use std::env;
use std::fmt::Write as _;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::Inferred;
use crate::source::{Found, Sources, matching, text_of};

/// Beyond this many data sets, those that were inferred longest ago are forgotten.
const MOST_ENTRIES: usize = 200;

/// The place of one data set in the cache.
pub struct Slot {
    path: PathBuf,
    fingerprint: String,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    fingerprint: String,
    inferred: Inferred,
}

impl Slot {
    /// `None` if there is no cache folder, or if a change to the tables could go unseen, as on a server.
    pub fn new(target: &str, tables: &[Found], sources: &Sources) -> Option<Slot> {
        // Another build of the program may infer something else.
        let mut state = stamp(&env::current_exe().ok()?.metadata().ok()?);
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
        let name = digest(&format!("{:?} {target}", env::current_dir().ok()?));
        Some(Slot { path: folder()?.join(name), fingerprint: digest(&state) })
    }

    pub fn read(&self) -> Option<Inferred> {
        let entry: Entry = serde_json::from_slice(&fs::read(&self.path).ok()?).ok()?;
        (entry.fingerprint == self.fingerprint).then_some(entry.inferred)
    }

    /// The entry appears whole, and only its owner can read it.
    pub fn write(self, inferred: Inferred) -> Option<()> {
        let folder = self.path.parent()?;
        fs::create_dir_all(folder).ok()?;
        let file = tempfile::NamedTempFile::new_in(folder).ok()?;
        fs::write(&file, serde_json::to_vec(&Entry { fingerprint: self.fingerprint, inferred }).ok()?).ok()?;
        file.persist(&self.path).ok()?;
        forget_oldest(folder)
    }
}

fn folder() -> Option<PathBuf> {
    let named = |variable: &str| env::var_os(variable).map(PathBuf::from).filter(|folder| folder.is_absolute());
    let usual = || match env::consts::OS {
        "windows" => named("LOCALAPPDATA"),
        "macos" => Some(env::home_dir()?.join("Library/Caches")),
        _ => Some(env::home_dir()?.join(".cache")),
    };
    Some(named("XDG_CACHE_HOME").or_else(usual)?.join("treeq/inferred"))
}

fn files_of(table: &Found, sources: &Sources) -> Option<Vec<PathBuf>> {
    // Opening a workbook reads all of it, so the source is asked only if its path does not tell.
    let named = matching(Path::new(""), &text_of(table.origin.arguments.first()?).ok()?).ok();
    named.or_else(|| Some(sources.open(&table.origin).ok()?.files())).filter(|files| !files.is_empty())
}

/// What changes when a file does. Copying and unpacking can set the time of modification back, but not that of change.
fn stamp(file: &Metadata) -> String {
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        (file.ino(), file.ctime(), file.ctime_nsec())
    };
    #[cfg(not(unix))]
    let changed = file.created().ok();
    format!("{} {:?} {changed:?}", file.len(), file.modified().ok())
}

fn digest(text: &str) -> String {
    format!("{:032x}", xxh3_128(text.as_bytes()))
}

fn forget_oldest(folder: &Path) -> Option<()> {
    let dated = |entry: fs::DirEntry| Some((entry.metadata().ok()?.modified().ok()?, entry.path()));
    let mut entries: Vec<_> = fs::read_dir(folder).ok()?.flatten().filter_map(dated).collect();
    entries.sort();
    entries.iter().rev().skip(MOST_ENTRIES).try_for_each(|(_, path)| fs::remove_file(path).ok())
}
