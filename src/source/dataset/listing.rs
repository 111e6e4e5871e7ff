//! Turns a path or a glob into the files that hold a table's rows.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::table_formats;
use super::wildcard::{self, Matches, is_hidden};
use crate::base::diagnostic::{Code, closest};
use crate::source::archive::{self, Archive};
use crate::source::compression::decompressed;
use crate::source::files::{KnownFile, shown};
use crate::source::options::Reader;
use crate::source::{SourceError, SourceWarning, standard_input};

const WHERE_PATHS_START: &str = "a path starts at the folder of the file that declares it, or at `--data DIR`";
const TO_READ_HIDDEN_NAMES: &str = "`*` passes over names that start with `_` or `.`";

#[derive(Default)]
pub struct Listing {
    /// In name order. Some may lie inside archives.
    pub files: Vec<PathBuf>,
    /// Why they may not be the files that were meant.
    pub warnings: Vec<SourceWarning>,
}

/// The files in name order. A file whose own name looks like a glob is that file.
pub fn matching(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, SourceError> {
    Ok(Listing::of(folder, pattern)?.files)
}

/// What holds these files on disk: themselves, or their archives. Standard input has nothing.
pub fn on_disk(files: &[PathBuf]) -> Vec<PathBuf> {
    let files = files.iter().filter(|path| !standard_input::is_named_by(path));
    let mut holders: Vec<PathBuf> =
        files.map(|path| archive::split(path).map_or(&**path, |(archive, _)| archive).to_path_buf()).collect();
    holders.dedup();
    holders
}

/// Whether a folder is plainly one table: Spark's output, a Delta table, or nothing but partitions.
pub fn is_table_folder(folder: &Path) -> bool {
    let only_partitions = || {
        let entries = folder.read_dir().into_iter().flatten().flatten();
        let names = entries.map(|entry| entry.file_name().to_string_lossy().into_owned());
        let names: Vec<String> = names.filter(|name| !is_hidden(name)).collect();
        !names.is_empty() && names.iter().all(|name| name.contains('=') && folder.join(name).is_dir())
    };
    folder.join("_SUCCESS").exists()
        || table_formats::is_delta_table(folder)
        || folder.is_dir() && Reader::for_extension(folder).is_some()
        || only_partitions()
}

impl Listing {
    pub fn of(folder: &Path, pattern: &str) -> Result<Listing, SourceError> {
        if standard_input::is_named_by(Path::new(pattern)) {
            return Ok(Listing { files: vec![standard_input::PATH.into()], ..Listing::default() });
        }
        let path = folder.join(pattern);
        let listing = if path.is_dir() {
            if !is_table_folder(&path) {
                let glob = format!("{}/*.csv", pattern.trim_end_matches('/'));
                return Err(SourceError::new(format!("{} is a folder, not a file", shown(&path)))
                    .with_help(format!("to read its files as one table, write a glob such as \"{glob}\"")));
            }
            Listing::of_glob(&path, if table_formats::is_delta_table(&path) { "**/*.parquet" } else { "**/*" })?
        } else if pattern.contains(['*', '?', '[']) && !path.exists() {
            Listing::of_glob(folder, pattern)?
        } else {
            Listing { files: vec![existing(path)?], ..Listing::default() }
        };
        let files = listing.files.into_iter().map(unwrapped).collect::<Result<_, _>>()?;
        Ok(Listing { files, ..listing })
    }

    fn of_glob(folder: &Path, pattern: &str) -> Result<Listing, SourceError> {
        let Matches { files, mut passed_over } = wildcard::matches(folder, pattern)?;
        let glob = shown(&folder.join(pattern));
        if files.is_empty() {
            let help = match passed_over.first() {
                Some(path) => format!("{TO_READ_HIDDEN_NAMES}, such as {}; spell that character out", shown(path)),
                None => WHERE_PATHS_START.to_string(),
            };
            return Err(SourceError::new(format!("no file matches {glob}")).with_help(help));
        }
        passed_over.retain(|path| files.iter().any(|file| file.extension() == path.extension()) && !is_blank(path));
        let mut listing = Listing { files, warnings: Vec::new() };
        if let [first, others @ ..] = &passed_over[..] {
            let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
            listing.warnings.push(SourceWarning::new(
                Code::FilesLeftOut,
                format!("{glob} does not match {}{more}, since {TO_READ_HIDDEN_NAMES}", shown(first)),
                "write `[!.]*` for `*` to read the names that start with `_`, or `[!_]*` to leave both kinds out",
            ));
        }
        table_formats::follow_logs(&mut listing)?;
        Ok(listing)
    }

    /// The files that hold something. If none does, they are all kept, so that their reader can say so.
    pub fn filled_files(&self) -> Vec<PathBuf> {
        if self.files.len() == 1 {
            return self.files.clone();
        }
        let filled: Vec<PathBuf> = self.files.iter().filter(|path| !is_blank(path)).cloned().collect();
        if filled.is_empty() { self.files.clone() } else { filled }
    }
}

/// Whether a file holds no more than programs write for a table of no rows and no columns.
fn is_blank(path: &Path) -> bool {
    const LONGEST: u64 = 128;
    let start = || {
        let len = match archive::split(path) {
            Some((archive, inner)) => Archive::open(archive).ok()?.member(inner).ok()?.len,
            None => path.metadata().ok()?.len(),
        };
        let file = KnownFile::new(Some(path).filter(|_| len <= LONGEST)?).ok()?;
        let mut start = Vec::new();
        decompressed(file.in_order().ok()?).ok()?.bytes.take(LONGEST + 1).read_to_end(&mut start).ok()?;
        Some(start).filter(|start| start.len() as u64 <= LONGEST)
    };
    start().is_some_and(|bytes| {
        let marks: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];
        let text = marks.iter().find_map(|mark| bytes.strip_prefix(*mark)).unwrap_or(&bytes);
        // pandas writes two quotes.
        matches!(text.trim_ascii(), b"" | b"\"\"")
    })
}

fn existing(path: PathBuf) -> Result<PathBuf, SourceError> {
    if path.exists() {
        return Ok(path);
    }
    let (wanted, names): (_, Vec<String>) = match archive::split(&path) {
        Some((archive, inner)) => {
            let members = Archive::open(archive)?.members()?;
            if members.iter().any(|member| member.path == inner) {
                return Ok(path);
            }
            (shown(inner), members.iter().map(|member| shown(&member.path)).collect())
        }
        None => {
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
            let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
            (path.file_name().unwrap_or_default().to_string_lossy().into_owned(), names.collect())
        }
    };
    let help = match closest(&wanted, names.iter().map(String::as_str)) {
        Some(name) => format!("did you mean \"{name}\"?"),
        None => WHERE_PATHS_START.to_string(),
    };
    Err(SourceError::new(format!("there is no file {}", shown(&path))).with_help(help))
}

/// Whether a `.txt` file is for people to read.
pub fn is_prose(path: &Path) -> bool {
    const PROSE: [&str; 5] = ["readme", "licen", "copying", "notice", "notes"];
    let file = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    file.ends_with(".txt") && PROSE.iter().any(|word| file.starts_with(word))
}

/// An archive stands for the one data file in it.
fn unwrapped(path: PathBuf) -> Result<PathBuf, SourceError> {
    const SHOWN: usize = 5;

    if !archive::is_archive(&path) {
        return Ok(path);
    }
    let mut names: Vec<PathBuf> = Archive::open(&path)?.members()?.into_iter().map(|member| member.path).collect();
    if names.iter().any(|name| name == Path::new("[Content_Types].xml")) {
        // It is a workbook by another name.
        return Ok(path);
    }
    names.retain(|name| !name.iter().any(|part| is_hidden(&part.to_string_lossy()) && part != name.as_os_str()));
    names.retain(|name| !name.as_os_str().as_encoded_bytes().starts_with(b"."));
    let is_data = |name: &PathBuf| Reader::for_extension(name).is_some() && !is_prose(name);
    if names.iter().any(is_data) {
        names.retain(is_data);
    }
    match &names[..] {
        [] => Err(SourceError::new(format!("the archive {} holds no file", shown(&path)))),
        [only] => Ok(path.join(only)),
        [first, ..] => {
            let listed: Vec<String> = names.iter().take(SHOWN).map(|name| shown(name)).collect();
            let more = if names.len() > SHOWN { " and more" } else { "" };
            let one = Path::new(path.file_name().unwrap_or_default()).join(first);
            let all = one.with_file_name("*").with_extension(first.extension().unwrap_or_default());
            Err(SourceError::new(format!("{} holds several files: {}{more}", shown(&path), listed.join(", ")))
                .with_help(format!("name one, as in \"{}\", or many, as in \"{}\"", shown(&one), shown(&all))))
        }
    }
}
