//! Writes a set of files atomically: all of them appear complete, or none does.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempDir;

/// Files written beside their final place. Dropping it before [`Staging::commit`] leaves the folder as it was.
pub struct Staging {
    folder: PathBuf,
    scratch: TempDir,
    names: Vec<OsString>,
}

/// The scratch folders that exist. The lock is held during a commit, so that the process never ends halfway through one.
static SCRATCH_FOLDERS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn scratch_folders() -> MutexGuard<'static, Vec<PathBuf>> {
    SCRATCH_FOLDERS.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Staging {
    /// For a process that must end at once: removes what is staged, and keeps any commit from starting.
    pub fn abandon_all() {
        let folders = scratch_folders();
        folders.iter().for_each(|folder| _ = fs::remove_dir_all(folder));
        std::mem::forget(folders);
    }

    pub fn new(folder: &Path) -> io::Result<Staging> {
        let scratch = fs::create_dir_all(folder)
            .and_then(|()| tempfile::Builder::new().prefix(".treeq-").tempdir_in(folder))
            .map_err(|error| with_path(folder, error))?;
        let mut folders = scratch_folders();
        folders.retain(|folder| folder.exists());
        folders.push(scratch.path().into());
        Ok(Staging { folder: folder.into(), scratch, names: Vec::new() })
    }

    /// `name` is a file's name with no folder, as [`file_name`] makes.
    pub fn add(
        &mut self,
        name: impl AsRef<OsStr>,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>,
    ) -> io::Result<()> {
        let name = name.as_ref();
        let target = self.folder.join(name);
        let stage = || {
            let old = fs::metadata(&target).ok();
            if old.as_ref().is_some_and(|old| !old.is_file()) {
                return Err(io::Error::other("something that is not a file has that name"));
            }
            let file = File::create_new(self.scratch.path().join(name)).map_err(|error| match error.kind() {
                ErrorKind::AlreadyExists => io::Error::other("two queries would share this file: rename one"),
                _ => error,
            })?;
            if let Some(old) = old {
                file.set_permissions(old.permissions())?;
            }
            fill_file(file, fill)
        };
        stage().map_err(|error| with_path(&target, error))?;
        self.names.push(name.into());
        Ok(())
    }

    /// Moves every file into place. If one cannot move, those before it are put back as they were.
    pub fn commit(self) -> io::Result<()> {
        let _uninterrupted = scratch_folders();
        for (index, name) in self.names.iter().enumerate() {
            if let Err(error) = self.move_into_place(index) {
                self.roll_back(index);
                return Err(with_path(&self.folder.join(name), error));
            }
        }
        Ok(())
    }

    /// Where the file that the one at `index` replaces is kept until the commit ends.
    fn backup(&self, index: usize) -> PathBuf {
        self.scratch.path().join(format!(".kept-{index}"))
    }

    fn move_into_place(&self, index: usize) -> io::Result<()> {
        let name = &self.names[index];
        let target = self.folder.join(name);
        // Some file systems have no hard links.
        if let Err(error) = fs::hard_link(&target, self.backup(index))
            && error.kind() != ErrorKind::NotFound
        {
            fs::copy(&target, self.backup(index))?;
        }
        fs::rename(self.scratch.path().join(name), &target)
    }

    /// Undoes the first `count` moves, as far as it can.
    fn roll_back(&self, count: usize) {
        for (index, name) in self.names[..count].iter().enumerate() {
            let target = self.folder.join(name);
            let backup = self.backup(index);
            let _ = if backup.exists() { fs::rename(backup, target) } else { fs::remove_file(target) };
        }
    }
}

/// Replaces one file in one step. A device or a pipe is written directly.
pub fn write_file(path: &Path, fill: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>) -> io::Result<()> {
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return File::create(path).and_then(|file| fill_file(file, fill)).map_err(|error| with_path(path, error));
    }
    let path =
        if path.is_symlink() { fs::canonicalize(path).map_err(|error| with_path(path, error))? } else { path.into() };
    let name = path.file_name().ok_or_else(|| with_path(&path, io::Error::other("it does not name a file")))?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut staging = Staging::new(folder.unwrap_or(Path::new(".")))?;
    staging.add(name, fill)?;
    staging.commit()
}

/// A different file name for each query name, with `%XX` for any character that could leave the folder or hide the file.
pub fn file_name(query: &str, extension: &str) -> String {
    let mut name = String::new();
    for c in query.chars() {
        let hides = name.is_empty() && (c == '.' || (cfg!(windows) && is_device_name(query)));
        if c.is_control() || r#"/\:*?"<>|%"#.contains(c) || hides {
            for byte in c.to_string().bytes() {
                name += &format!("%{byte:02X}");
            }
        } else {
            name.push(c);
        }
    }
    format!("{}.{extension}", if name.is_empty() { "%" } else { &name })
}

/// Windows takes `NUL.csv` for a device, and what is written to it is lost.
fn is_device_name(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name).trim_end().to_ascii_uppercase();
    let port = stem.strip_prefix("COM").or_else(|| stem.strip_prefix("LPT"));
    ["CON", "PRN", "AUX", "NUL"].contains(&stem.as_str())
        || port.is_some_and(|port| port.chars().count() == 1 && port.chars().all(char::is_numeric))
}

fn fill_file(file: File, fill: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    fill(&mut out)?;
    out.flush()
}

fn with_path(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}
