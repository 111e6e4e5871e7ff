//! Zip archives. A file inside one has a path as if the archive were a folder: `feed.zip/stops.txt`.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::{Component, Path, PathBuf};

use zip::ZipArchive;
use zip::result::ZipError;

use super::SourceError;
use super::files::{shown, unreadable};

pub struct Member {
    /// Within the archive.
    pub path: PathBuf,
    pub len: u64,
    index: usize,
}

pub fn is_archive(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("zip")) && path.is_file()
}

/// The archive that a path leads into, and the rest of the path.
pub fn split(path: &Path) -> Option<(&Path, &Path)> {
    let archive = path.ancestors().skip(1).find(|ancestor| is_archive(ancestor))?;
    Some((archive, path.strip_prefix(archive).ok()?))
}

pub struct Archive<'a> {
    path: &'a Path,
    zip: ZipArchive<BufReader<File>>,
}

impl<'a> Archive<'a> {
    pub fn open(path: &'a Path) -> Result<Archive<'a>, SourceError> {
        let file = File::open(path).map_err(|error| unreadable(path, &error))?;
        Ok(Archive { path, zip: ZipArchive::new(BufReader::new(file)).map_err(|error| failure(path, &error))? })
    }

    /// The files, without those whose names would lead out of the archive.
    pub fn members(&mut self) -> Result<Vec<Member>, SourceError> {
        let mut members = Vec::new();
        for index in 0..self.zip.len() {
            let entry = self.zip.by_index_raw(index).map_err(|error| failure(self.path, &error))?;
            let name = entry.enclosed_name().filter(|_| entry.is_file()).unwrap_or_default();
            let path: PathBuf = name.components().filter(|part| *part != Component::CurDir).collect();
            if path.file_name().is_some() && path.components().all(|part| matches!(part, Component::Normal(_))) {
                members.push(Member { path, len: entry.size(), index });
            }
        }
        Ok(members)
    }

    pub fn member(&mut self, inner: &Path) -> Result<Member, SourceError> {
        let mut found = self.members()?.into_iter().filter(|member| member.path == inner);
        found.next().ok_or_else(|| SourceError::new(format!("{} holds no file {}", shown(self.path), shown(inner))))
    }

    /// A copy of a member in a temporary file that has no name. Its checksum is verified.
    pub fn extract(&mut self, inner: &Path) -> Result<File, SourceError> {
        let index = self.member(inner)?.index;
        let mut entry = self.zip.by_index(index).map_err(|error| failure(self.path, &error))?;
        let mut unpack = || {
            let mut copy = io::BufWriter::with_capacity(1 << 18, tempfile::tempfile()?);
            io::copy(&mut entry, &mut copy)?;
            copy.into_inner().map_err(io::IntoInnerError::into_error)
        };
        unpack().map_err(|error| {
            SourceError::new(format!("cannot unpack {}: {error}", shown(&self.path.join(inner))))
                .with_help("check that the archive is whole, and that TMPDIR has room for the file")
        })
    }
}

fn failure(path: &Path, error: &ZipError) -> SourceError {
    SourceError::new(format!("cannot read the zip archive {}: {error}", shown(path)))
        .with_help("check that it is whole; if it has a password or is not compressed with deflate, unpack it first")
}
