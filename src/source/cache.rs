//! Keeps the results of slow work under the user's cache folder.
//!
//! The cache only saves time, so whatever goes wrong with it is a miss and never an error.

use std::env;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_128;

/// Beyond this many entries of one kind, those that were written longest ago are forgotten.
const MOST_ENTRIES: usize = 200;

/// The place of one result.
pub struct Slot {
    path: PathBuf,
    fingerprint: String,
}

impl Slot {
    /// The result for a `subject` is good for as long as its `state` stays the same. There is no slot without a
    /// cache folder.
    pub fn new(kind: &str, subject: &str, state: &str) -> Option<Slot> {
        // Another build of the program may come to another result.
        let program = stamp(&env::current_exe().ok()?.metadata().ok()?);
        let name = digest(&format!("{:?} {subject}", env::current_dir().ok()?));
        Some(Slot { path: folder()?.join(kind).join(name), fingerprint: digest(&format!("{program}\n{state}")) })
    }

    pub fn read(&self) -> Option<Vec<u8>> {
        fs::read(&self.path).ok()?.strip_prefix(self.fingerprint.as_bytes()).map(<[u8]>::to_vec)
    }

    /// The entry appears whole, and only its owner can read it.
    pub fn write(self, result: &[u8]) -> Option<()> {
        let folder = self.path.parent()?;
        fs::create_dir_all(folder).ok()?;
        let file = tempfile::NamedTempFile::new_in(folder).ok()?;
        fs::write(&file, [self.fingerprint.as_bytes(), result].concat()).ok()?;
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
    Some(named("XDG_CACHE_HOME").or_else(usual)?.join("treeq"))
}

/// What changes when a file does. Copying and unpacking can set the time of modification back, but not that of change.
pub fn stamp(file: &Metadata) -> String {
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
