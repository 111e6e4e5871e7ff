//! The files of a store, as its one writer sees them: locked, added to, made durable and cleared away.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

use crate::base::diagnostic::{Code, Diagnostic};
use crate::store::folder::{DATA_EXTENSION, Folder, HUGE_PAGE, LOCK, MANIFEST, PIN_EXTENSION, SECTION_ALIGNMENT};
use crate::store::manifest::{FileId, Manifest, Prefix, Section};

const NEXT_MANIFEST: &str = "manifest.new";
/// Files that are synced at the same time share the file system's commits.
const SYNCING_THREADS: usize = 16;

pub struct Disk {
    pub folder: Arc<Folder>,
    _lock: File,
    made_folder: bool,
    next_number: AtomicU64,
    /// The files written since the last commit, each with the length that it had, if it was there.
    touched: Mutex<BTreeMap<FileId, Option<u64>>>,
    /// The file that this writer's sections go to.
    sections: Mutex<Option<Prefix>>,
}

impl Disk {
    /// Takes a store, an empty folder, or a path where nothing is.
    pub fn lock(path: &Path) -> Result<Disk, Diagnostic> {
        let folder = Folder::new(path);
        let made_folder = path.symlink_metadata().is_err();
        let unwritable = |error| folder.unwritable(error);
        if made_folder {
            fs::create_dir_all(path).map_err(unwritable)?;
        } else if !fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none()) && !folder.is_store() {
            let message = format!("{} is not a store, so it will not be overwritten", path.display());
            return Err(Diagnostic::error(Code::Overwrite, message)
                .help("give a new path, an empty folder or an earlier store"));
        }
        // Windows locks no file that is open only for appending.
        let lock = File::options()
            .create(true)
            .truncate(false)
            .read(true)
            .write(true)
            .open(path.join(LOCK))
            .map_err(unwritable)?;
        match lock.try_lock() {
            Ok(()) if path.join(LOCK).exists() => {}
            Err(TryLockError::Error(error)) => return Err(unwritable(error)),
            _ => {
                let message = format!("another process is writing the store {}", path.display());
                return Err(Diagnostic::error(Code::Io, message).help("try again when it has finished"));
            }
        }
        // No number is used twice, so a reader of an earlier state never meets another file under a name it knows.
        let numbers = [DATA_EXTENSION, PIN_EXTENSION].into_iter().flat_map(|extension| numbered(path, extension));
        let last = numbers.map(|(number, _)| number).chain(folder.manifest().map(|manifest| manifest.generation)).max();
        let next_number = AtomicU64::new(last.map_or(0, |last| last.saturating_add(1)));
        let disk = Disk {
            folder,
            _lock: lock,
            made_folder,
            next_number,
            touched: Mutex::default(),
            sections: Mutex::default(),
        };
        disk.clear_away();
        Ok(disk)
    }

    fn touched(&self) -> MutexGuard<'_, BTreeMap<FileId, Option<u64>>> {
        self.touched.lock().expect("no holder panics")
    }

    /// It is made when something is first written to it.
    pub fn new_file(&self) -> Prefix {
        Prefix { file: FileId(self.next_number.fetch_add(1, Relaxed)), len: 0 }
    }

    pub fn append(&self, prefix: &mut Prefix, bytes: &[u8]) -> Result<(), Diagnostic> {
        if bytes.is_empty() {
            return Ok(());
        }
        let mut append = || {
            self.touched().entry(prefix.file).or_insert(Some(prefix.len).filter(|len| *len > 0));
            let mut file =
                File::options().create(true).truncate(false).write(true).open(self.folder.data_path(prefix.file))?;
            if file.metadata()?.len() > prefix.len {
                // A writer that was killed left these bytes. Windows cuts no file that a reader has mapped, and then they are
                // only written over.
                _ = file.set_len(prefix.len);
            }
            file.seek(SeekFrom::Start(prefix.len))?;
            prefix.len += bytes.len() as u64;
            file.write_all(bytes)
        };
        append().map_err(|error| self.folder.unwritable(error))
    }

    pub fn add_section(&self, bytes: &[u8]) -> Result<Section, Diagnostic> {
        let mut padded = bytes.to_vec();
        padded.resize(bytes.len().next_multiple_of(SECTION_ALIGNMENT), 0);
        let mut sections = self.sections.lock().expect("no holder panics");
        let prefix = sections.get_or_insert_with(|| self.new_file());
        let file = prefix.file;
        let offset = prefix.len;
        self.append(prefix, &padded)?;
        Ok(Section { file, offset, len: bytes.len() as u64, checksum: crc32fast::hash(&padded) })
    }

    /// Makes the manifest the store's, once all that it names would outlast a power cut.
    pub fn commit(&self, manifest: &mut Manifest) -> Result<(), Diagnostic> {
        manifest.generation = self.next_number.fetch_add(1, Relaxed);
        let path = &self.folder.path;
        let bytes = manifest.encode();
        let commit = || {
            fs::write(self.folder.pin_path(manifest.generation), &bytes)?;
            fs::write(path.join(NEXT_MANIFEST), &bytes)?;
            let written: BTreeSet<FileId> = manifest.files().filter(|file| self.touched().contains_key(file)).collect();
            let files = written.into_iter().map(|file| self.folder.data_path(file));
            sync_files(&files.chain([path.join(NEXT_MANIFEST)]).collect::<Vec<_>>())?;
            sync_folder(path)?;
            fs::rename(path.join(NEXT_MANIFEST), path.join(MANIFEST))?;
            self.touched().clear();
            sync_folder(path)?;
            if self.made_folder { sync_folder(&path.join("..")) } else { Ok(()) }
        };
        commit().map_err(|error| self.folder.unwritable(error))
    }

    /// Takes back what was written since the last commit. What cannot be taken back is in no manifest, and harmless.
    pub fn roll_back(&self) {
        *self.sections.lock().expect("no holder panics") = None;
        for (file, len) in std::mem::take(&mut *self.touched()) {
            let path = self.folder.data_path(file);
            _ = match len {
                Some(len) => File::options().write(true).open(path).and_then(|file| file.set_len(len)),
                None => fs::remove_file(path),
            };
        }
    }

    /// Removes the files that neither the current state nor any reader needs.
    fn clear_away(&self) {
        let path = &self.folder.path;
        let current = match self.folder.manifest() {
            Ok(manifest) => Some(manifest),
            // Nobody knows what a manifest that cannot be read needs, so all stays until it is replaced.
            Err(_) if path.join(MANIFEST).exists() => return,
            Err(_) => None,
        };
        let mut needed: BTreeSet<FileId> = current.iter().flat_map(Manifest::files).collect();
        for (generation, path) in numbered(path, PIN_EXTENSION) {
            if current.as_ref().is_some_and(|current| current.generation == generation) {
                continue;
            }
            match File::options().write(true).open(&path) {
                Ok(pin) if pin.try_lock().is_ok() => _ = fs::remove_file(&path),
                _ => match fs::read(&path).map(|bytes| Manifest::decode(&bytes)) {
                    Ok(Ok(held)) => needed.extend(held.files()),
                    _ => return,
                },
            }
        }
        let unneeded = numbered(path, DATA_EXTENSION).filter(|(number, _)| !needed.contains(&FileId(*number)));
        unneeded.map(|(_, path)| path).chain([path.join(NEXT_MANIFEST)]).for_each(|path| _ = fs::remove_file(path));
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        self.roll_back();
        self.clear_away();
        if self.made_folder && !self.folder.path.join(MANIFEST).exists() {
            _ = fs::remove_file(self.folder.path.join(LOCK));
            _ = fs::remove_dir(&self.folder.path);
        }
    }
}

/// The files with names such as `12.data`.
fn numbered(folder: &Path, extension: &str) -> impl Iterator<Item = (u64, PathBuf)> {
    fs::read_dir(folder).into_iter().flatten().flatten().filter_map(move |entry| {
        let number = entry.file_name().to_str()?.strip_suffix(extension)?.strip_suffix('.')?.parse().ok()?;
        Some((number, entry.path()))
    })
}

fn sync_files(paths: &[PathBuf]) -> io::Result<()> {
    let sync_each =
        |paths: &[PathBuf]| paths.iter().try_for_each(|path| sync(&File::options().write(true).open(path)?));
    std::thread::scope(|scope| {
        let start = |paths| std::thread::Builder::new().spawn_scoped(scope, move || sync_each(paths));
        let threads: Vec<_> = paths.chunks(paths.len().div_ceil(SYNCING_THREADS)).map(start).collect();
        threads.into_iter().try_for_each(|thread| thread?.join().expect("syncing does not panic"))
    })
}

/// Windows opens no folder as a file.
fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { sync(&File::open(path)?) } else { Ok(()) }
}

/// On macOS this asks the drive itself to flush, which a network's file system cannot do.
fn sync(file: &File) -> io::Result<()> {
    const NOT_SUPPORTED_ON_MACOS: i32 = 45;
    match file.sync_all() {
        Err(error) if cfg!(target_os = "macos") && error.raw_os_error() == Some(NOT_SUPPORTED_ON_MACOS) => Ok(()),
        outcome => outcome,
    }
}

/// Adds to a data file in pieces that end where huge pages do.
pub struct Sink {
    written: Prefix,
    pending: Vec<u8>,
}

impl Sink {
    pub fn after(written: Prefix) -> Sink {
        Sink { written, pending: Vec::new() }
    }

    pub fn len(&self) -> u64 {
        self.written.len + self.pending.len() as u64
    }

    pub fn write<T: bytemuck::Pod>(&mut self, disk: &Disk, values: &[T]) -> Result<(), Diagnostic> {
        let mut bytes: &[u8] = bytemuck::cast_slice(values);
        while let Some((piece, rest)) = bytes.split_at_checked(HUGE_PAGE - self.len() as usize % HUGE_PAGE) {
            self.pending.extend_from_slice(piece);
            self.flush(disk)?;
            bytes = rest;
        }
        self.pending.extend_from_slice(bytes);
        Ok(())
    }

    pub fn flush(&mut self, disk: &Disk) -> Result<Prefix, Diagnostic> {
        disk.append(&mut self.written, &self.pending)?;
        self.pending.clear();
        Ok(self.written)
    }
}
