//! The files of a store, as a reader sees them.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_buffer::{Buffer as Bytes, MutableBuffer};

use super::manifest::{FileId, MAGIC, Manifest, Prefix, Section, Unreadable, VERSION};
use crate::base::diagnostic::{Code, Diagnostic};

pub const MANIFEST: &str = "manifest";
/// Writers lock it. It is also the first file made, which marks the folder as a store's.
pub const LOCK: &str = "treeq.lock";
pub const DATA_EXTENSION: &str = "data";
/// A copy of one generation's manifest. While a reader has it locked, the files that it names stay.
pub const PIN_EXTENSION: &str = "pin";
/// The size of a huge page. Files written in aligned pieces of this size are mapped with one fault for each.
pub const HUGE_PAGE: usize = 2 << 20;
/// Copying this many bytes is quicker than mapping and unmapping them.
const SMALL: u64 = 128 << 10;

/// Sections are padded to a multiple of this, which is enough for any array that is read in place.
pub const SECTION_ALIGNMENT: usize = 16;

pub struct Folder {
    pub path: PathBuf,
}

impl Folder {
    pub fn new(path: &Path) -> Arc<Folder> {
        Arc::new(Folder { path: path.to_path_buf() })
    }

    pub fn data_path(&self, file: FileId) -> PathBuf {
        self.path.join(format!("{}.{DATA_EXTENSION}", file.0))
    }

    pub fn pin_path(&self, generation: u64) -> PathBuf {
        self.path.join(format!("{generation}.{PIN_EXTENSION}"))
    }

    pub fn is_store(&self) -> bool {
        self.path.join(LOCK).is_file()
            || std::fs::read(self.path.join(MANIFEST)).is_ok_and(|bytes| bytes.starts_with(MAGIC))
    }

    pub fn manifest(&self) -> Result<Manifest, Diagnostic> {
        let name = self.path.display();
        let refused = |message: String| {
            Diagnostic::error(Code::InvalidStore, message).help(format!("make one with {}", self.build()))
        };
        match std::fs::read(self.path.join(MANIFEST)).map(|bytes| Manifest::decode(&bytes)) {
            Ok(Ok(manifest)) => Ok(manifest),
            Ok(Err(Unreadable::Version(version))) => Err(Diagnostic::error(
                Code::InvalidStore,
                format!("the store {name} has format version {version}, and this treeq reads version {VERSION}"),
            )
            .help(format!("build it again with {}", self.build()))),
            Err(error) if !matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                Err(self.unreadable(MANIFEST, &error))
            }
            _ if !self.path.exists() => Err(refused(format!("there is no store {name}"))),
            _ if !self.is_store() => Err(Diagnostic::error(Code::InvalidStore, format!("{name} is not a store"))
                .help("give the folder that `treeq build FILE -o STORE` made")),
            Ok(Err(Unreadable::Damaged)) => Err(self.damaged("its manifest is not as it was written")),
            Err(_) => Err(refused(format!("the store {name} has no manifest: no build of it has finished"))),
        }
    }

    pub fn pin(&self, generation: u64) -> Option<File> {
        let path = self.pin_path(generation);
        // A writer removes a pin while it has it locked, so one that is still there afterwards holds.
        File::open(&path).ok().filter(|pin| pin.lock_shared().is_ok() && path.exists())
    }

    /// Nothing here has been checked but the length.
    pub fn map(&self, prefix: Prefix) -> Result<Bytes, Diagnostic> {
        self.range(prefix.file, 0, prefix.len)
    }

    pub fn section(&self, section: Section) -> Result<Bytes, Diagnostic> {
        let padded = section.len.next_multiple_of(SECTION_ALIGNMENT as u64);
        let bytes = self.range(section.file, section.offset, padded)?;
        if crc32fast::hash(&bytes) != section.checksum {
            return Err(self.damaged(format!("{} does not match its checksum", self.name(section.file))));
        }
        Ok(bytes.slice_with_length(0, section.len as usize))
    }

    fn range(&self, id: FileId, offset: u64, len: u64) -> Result<Bytes, Diagnostic> {
        if len == 0 {
            return Ok(MutableBuffer::new(0).into());
        }
        let failed = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => self.damaged(format!("{} is missing", self.name(id))),
            _ => self.unreadable(&self.name(id), &error),
        };
        let mut file = File::open(self.data_path(id)).map_err(failed)?;
        if file.metadata().map_err(failed)?.len() < offset + len {
            return Err(self.damaged(format!("{} is cut short", self.name(id))));
        }
        if len <= SMALL {
            let mut bytes = MutableBuffer::from_len_zeroed(len as usize);
            file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)).map_err(failed)?;
            return Ok(bytes.into());
        }
        // SAFETY: the file has these bytes, and no writer of a store changes or cuts bytes that a manifest names.
        let map = unsafe { memmap2::MmapOptions::new().offset(offset).len(len as usize).map(&file) }.map_err(failed)?;
        #[cfg(target_os = "linux")]
        if map.len() >= HUGE_PAGE {
            // Only a wish, that what must come from the disk arrives in huge pages too.
            _ = map.advise(memmap2::Advice::HugePage);
        }
        Ok(bytes::Bytes::from_owner(map).into())
    }

    pub fn name(&self, file: FileId) -> String {
        format!("{}.{DATA_EXTENSION}", file.0)
    }

    /// The command that makes this store anew.
    pub fn build(&self) -> String {
        format!("`treeq build FILE -o {}`", self.path.display())
    }

    pub fn damaged(&self, how: impl Display) -> Diagnostic {
        Diagnostic::error(Code::InvalidStore, format!("the store {} is damaged: {how}", self.path.display()))
            .help(format!("build it again with {}", self.build()))
    }

    pub fn unwritable(&self, error: io::Error) -> Diagnostic {
        Diagnostic::error(Code::Io, format!("cannot write the store {}: {error}", self.path.display()))
    }

    fn unreadable(&self, file: &str, error: &io::Error) -> Diagnostic {
        Diagnostic::error(Code::Io, format!("cannot read {}: {error}", self.path.join(file).display()))
    }
}
