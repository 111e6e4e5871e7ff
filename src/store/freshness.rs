//! Tells whether a source is still what a store was built from.
//!
//! A file whose stamp is the same is not read. One whose stamp differs is judged by a digest of its contents, so a
//! copy or a `touch` is no change.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rayon::prelude::*;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::manifest::{FileRecord, SourceRecord, Stamp};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::source::{matching, on_disk, text_of};
use crate::term::{Argument, Origin};

/// A digest of a source as it is written. A server's address is left out, since it may hold a password.
pub fn declaration(origin: &Origin) -> u128 {
    let arguments = origin.arguments.get(usize::from(is_server(origin))..);
    digest(&(origin.reader.as_deref().map(str::to_lowercase), arguments, &origin.options))
}

/// A digest of all but the path, as the environment now has it. There is none if a variable is not set.
pub fn settings(origin: &Origin) -> Option<u128> {
    let values = origin.arguments.iter().skip(1).chain(origin.options.values());
    Some(digest(&values.map(|value| text_of(value).ok()).collect::<Option<Vec<_>>>()?))
}

fn digest(value: &impl serde::Serialize) -> u128 {
    xxh3_128(&postcard::to_allocvec(value).expect("every length is known"))
}

fn is_server(origin: &Origin) -> bool {
    origin.reader.as_deref().is_some_and(|reader| reader.eq_ignore_ascii_case("postgres"))
        || matches!(origin.arguments.first(), Some(Argument::Text(text)) if text.contains("://"))
}

/// The absolute folder, and the path or glob that starts there.
pub fn place(origin: &Origin, data: Option<&Path>) -> Option<(String, String)> {
    let has_files = !is_server(origin) && origin.reader.as_deref() != Some("calendar");
    let pattern = text_of(origin.arguments.first().filter(|_| has_files)?).ok()?;
    let folder = std::path::absolute(Path::new(".").join(data.unwrap_or(&origin.folder))).ok()?;
    Some((folder.to_string_lossy().into_owned(), pattern))
}

/// The files that are there now, with SQLite's log of recent changes if there is one.
pub fn files_at(place: Option<&(String, String)>) -> Vec<PathBuf> {
    let listed = place.and_then(|(folder, pattern)| matching(Path::new(folder), pattern).ok());
    let mut files = on_disk(&listed.unwrap_or_default());
    if let [database] = &files[..] {
        let mut log = database.clone().into_os_string();
        log.push("-wal");
        files.extend(Some(PathBuf::from(log)).filter(|log| log.metadata().is_ok_and(|facts| facts.len() > 0)));
    }
    files
}

/// How a source differs from its record, if it does. Files that are neither where this run would look for them nor
/// where the build found them are absent, which is no difference.
pub fn difference(record: &SourceRecord, origin: &Origin, data: Option<&Path>) -> Option<String> {
    let places = [place(origin, data), record.place.clone()];
    let files = places.iter().map(|place| files_at(place.as_ref())).find(|files| !files.is_empty())?;
    let is_same = |path: &Path, known: &FileRecord| {
        stamp(path).is_ok_and(|now| {
            now == known.stamp
                || now.len == known.stamp.len && read(path, now, 0).is_ok_and(|(now, _)| now.digest == known.digest)
        })
    };
    // A record that names no partition was made by a version that read none, or of files that lie in none.
    let has_partitions = record.files.iter().any(|file| file.name.contains('/'));
    let file_name = if has_partitions { recorded_name } else { file_name };
    let mut known = record.files.iter();
    for (index, path) in files.iter().enumerate() {
        let name = file_name(path);
        match known.next() {
            Some(known) if known.name == name && is_same(path, known) => {}
            Some(known) if known.name == name => return Some(format!("{} has changed", path.display())),
            Some(known) if files[index..].iter().all(|path| file_name(path) != known.name) => {
                return Some(format!("{} is gone", known.name));
            }
            _ => return Some(format!("{} is new", path.display())),
        }
    }
    known.next().map(|known| format!("{} is gone", known.name))
}

/// How the files of a source compare with earlier ones.
#[derive(Clone, Copy, PartialEq)]
pub enum Drift {
    None,
    /// The earlier rows are still the first.
    Grown,
    Changed,
}

/// Records files that are about to be read. A server has none, and always counts as changed.
pub fn survey(paths: &[PathBuf], earlier: &[FileRecord]) -> Result<(Vec<FileRecord>, Drift), Diagnostic> {
    let survey = |(index, path): (usize, &PathBuf)| {
        let earlier = earlier.get(index).filter(|earlier| earlier.name == recorded_name(path));
        survey_file(path, earlier)
            .map_err(|error| Diagnostic::error(Code::Io, format!("cannot read {}: {error}", path.display())))
    };
    let surveyed: Vec<_> = paths.par_iter().enumerate().map(survey).collect::<Result<_, _>>()?;
    let (files, drifts): (Vec<_>, Vec<_>) = surveyed.into_iter().unzip();
    let drift = match drifts.get(..earlier.len()).and_then(<[Drift]>::split_last) {
        Some((last, others)) if others.iter().all(|drift| *drift == Drift::None) => match *last {
            Drift::None if files[earlier.len()..].iter().any(|file| is_log(&file.name)) => Drift::Changed,
            Drift::None if files.len() > earlier.len() => Drift::Grown,
            last => last,
        },
        _ => Drift::Changed,
    };
    Ok((files, drift))
}

fn survey_file(path: &Path, earlier: Option<&FileRecord>) -> io::Result<(FileRecord, Drift)> {
    let now = stamp(path)?;
    if let Some(earlier) = earlier.filter(|earlier| earlier.stamp == now) {
        return Ok((earlier.clone(), Drift::None));
    }
    outlast_tick(now);
    let (record, start) = read(path, now, earlier.map_or(0, |earlier| earlier.stamp.len))?;
    let drift = match earlier.filter(|earlier| earlier.digest == start) {
        Some(earlier) if earlier.stamp.len == now.len => Drift::None,
        Some(earlier) if earlier.can_grow => Drift::Grown,
        _ => Drift::Changed,
    };
    Ok((record, drift))
}

/// Whether surveyed files have stayed as they were.
pub fn still_hold(record: &SourceRecord) -> bool {
    let paths = files_at(record.place.as_ref());
    paths.len() == record.files.len()
        && paths.iter().zip(&record.files).all(|(path, file)| stamp(path).is_ok_and(|now| now == file.stamp))
}

/// A file system's clock moves in ticks, and a second write in the same tick would leave the stamp as it is.
fn outlast_tick(stamp: Stamp) {
    let whole_seconds = stamp.changed.is_multiple_of(1_000_000_000);
    let tick = Duration::from_millis(if whole_seconds { 2000 } else { 20 });
    let age = nanoseconds(SystemTime::now()).abs_diff(stamp.changed);
    std::thread::sleep(tick.saturating_sub(Duration::from_nanos(age.try_into().unwrap_or(u64::MAX))));
}

/// A file's record, and the digest of its first `start` bytes.
fn read(path: &Path, stamp: Stamp, start: u64) -> io::Result<(FileRecord, u128)> {
    const PACKED_FORMATS: [&[u8]; 5] = [b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"PK\x03\x04", b"PAR1", b"SQLite format 3\0"];
    let file = File::open(path)?;
    let mut hasher = Xxh3::new();
    let mut buffer = vec![0; 256 << 10];
    let mut is_text = None;
    let mut last = 0;
    let mut digest_more = |len: u64| -> io::Result<u128> {
        let mut rest = (&file).take(len);
        while let read @ 1.. = rest.read(&mut buffer)? {
            hasher.update(&buffer[..read]);
            is_text.get_or_insert_with(|| !PACKED_FORMATS.iter().any(|magic| buffer[..read].starts_with(magic)));
            last = buffer[read - 1];
        }
        Ok(hasher.digest128())
    };
    let start = digest_more(start)?;
    let digest = digest_more(u64::MAX)?;
    let name = recorded_name(path);
    let can_grow = is_text == Some(true) && last == b'\n' && !is_log(&name);
    Ok((FileRecord { name, stamp, digest, can_grow }, start))
}

fn stamp(path: &Path) -> io::Result<Stamp> {
    let facts = path.metadata()?;
    let modified = facts.modified().map_or(0, nanoseconds);
    #[cfg(unix)]
    let (changed, inode) = {
        use std::os::unix::fs::MetadataExt;
        (facts.ctime().max(0) as u128 * 1_000_000_000 + facts.ctime_nsec() as u128, facts.ino())
    };
    #[cfg(not(unix))]
    let changed = modified;
    #[cfg(not(unix))]
    let inode = 0;
    // SQLite sets the owner of its log whenever root opens the database, even to read it.
    let changed = if is_log(&file_name(path)) { modified } else { changed };
    Ok(Stamp { len: facts.len(), modified, changed, inode })
}

fn is_log(name: &str) -> bool {
    name.ends_with("-wal")
}

fn nanoseconds(time: SystemTime) -> u128 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos()
}

/// The file's name, after those of its folders that give a column a value, since renaming one changes the rows.
fn recorded_name(path: &Path) -> String {
    let folders = path.parent().into_iter().flatten().map(|folder| folder.to_string_lossy().into_owned());
    folders.filter(|folder| folder.contains('=')).chain([file_name(path)]).collect::<Vec<_>>().join("/")
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
