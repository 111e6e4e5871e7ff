//! Lists the tables that a file, a glob, a folder or a database holds.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::dataset::matching;
use super::files::{refuse_address, shown, unreadable};
use super::options::Reader;
use super::{SourceError, Sources, postgres, sqlite, text};
use crate::term::{Argument, Origin};

pub struct Found {
    /// The name of the table, the sheet, or the file without its extension.
    pub name: String,
    pub origin: Origin,
    /// The name of its reader, which the origin may leave to the extension.
    pub reader: &'static str,
    /// Whether it lay in a folder, rather than being asked for by name.
    pub incidental: bool,
}

/// `target` is a path as the command line gives it.
pub fn discover(target: &str, sources: &Sources) -> Result<Vec<Found>, SourceError> {
    if postgres::is_url(target) {
        return Ok(postgres::discover(&*sources.databases.open(target)?));
    }
    refuse_address(target)?;
    if Path::new(target).is_dir() {
        return in_folder(Path::new(target), sources);
    }
    match &matching(Path::new(""), target)?[..] {
        [path] if path == Path::new(target) => in_file(path),
        paths if share_columns(paths, sources) => Ok(vec![whole_file(Path::new(target))]),
        paths => {
            Ok(paths.iter().map(|path| in_file(path)).collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
        }
    }
}

fn origin(reader: Option<&str>, path: &Path) -> Origin {
    let arguments = vec![Argument::Text(shown(path))];
    Origin { reader: reader.map(str::to_string), arguments, options: BTreeMap::new(), folder: PathBuf::new() }
}

fn whole_file(path: &Path) -> Found {
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = Path::new(file.strip_suffix(".gz").unwrap_or(&file)).file_stem().unwrap_or_default().to_string_lossy();
    let folder = || path.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
    let name = if stem.contains(char::is_alphanumeric) { stem } else { folder() };
    let known = Reader::for_extension(path);
    Found {
        name: name.into_owned(),
        origin: origin(known.is_none().then_some("csv"), path),
        reader: known.map_or("csv", Reader::name),
        incidental: false,
    }
}

fn is_database(path: &Path) -> bool {
    let mut start = [0; 16];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"SQLite format 3\0"
}

fn in_file(path: &Path) -> Result<Vec<Found>, SourceError> {
    let part = |reader: &'static str, name: String| Found {
        name,
        reader,
        origin: origin(Some(reader), path),
        incidental: true,
    };
    if is_database(path) {
        let table = |name: String| {
            let mut found = part("sqlite", name.clone());
            found.origin.arguments.push(Argument::Text(name));
            found
        };
        return Ok(sqlite::tables(path)?.into_iter().map(table).collect());
    }
    if Reader::for_extension(path) == Some(Reader::Xlsx)
        && let Ok(sheets) = text::sheets(path)
        && sheets.len() > 1
    {
        let sheet = |name: String| {
            let mut found = part("xlsx", name.clone());
            found.origin.options.insert("sheet".to_string(), Argument::Text(name));
            found
        };
        return Ok(sheets.into_iter().map(sheet).collect());
    }
    Ok(vec![whole_file(path)])
}

/// Files whose names differ only in their digits, and whose columns are the same, make one table.
fn in_folder(folder: &Path, sources: &Sources) -> Result<Vec<Found>, SourceError> {
    let mut series: BTreeMap<String, Vec<PathBuf>> = BTreeMap::new();
    for path in matching(folder, "*")
        .or_else(|_| folder.read_dir().map(|_| Vec::new()).map_err(|error| unreadable(folder, &error)))?
    {
        if Reader::for_extension(&path).is_some() {
            series
                .entry(without_digits(&path.file_name().unwrap_or_default().to_string_lossy()))
                .or_default()
                .push(path);
        }
    }
    let mut found = Vec::new();
    for (pattern, mut paths) in series {
        paths.sort();
        let glob = folder.join(pattern);
        if paths.len() > 1
            && matching(Path::new(""), &glob.to_string_lossy()).is_ok_and(|matches| matches.len() == paths.len())
            && share_columns(&paths, sources)
        {
            found.push(whole_file(&glob));
        } else {
            for path in paths {
                found.extend(in_file(&path)?);
            }
        }
    }
    if found.is_empty() {
        let error = SourceError::new(format!("the folder {} holds no data files", folder.display()));
        return Err(error.with_help("its own .csv, .tsv, .json, .jsonl, .xlsx, .parquet and SQLite files are read, but not those of its subfolders"));
    }
    Ok(found.into_iter().map(|found| Found { incidental: true, ..found }).collect())
}

/// `sales-2024-01.csv` gives `sales-*.csv`.
fn without_digits(name: &str) -> String {
    let stem = &name[..name.find('.').unwrap_or(name.len())];
    match (
        stem.find(|character: char| character.is_ascii_digit()),
        stem.rfind(|character: char| character.is_ascii_digit()),
    ) {
        (Some(first), Some(last)) => format!("{}*{}", &name[..first], &name[last + 1..]),
        _ => name.to_string(),
    }
}

fn share_columns(paths: &[PathBuf], sources: &Sources) -> bool {
    let columns = |path: &PathBuf| {
        let names = sources.open(&whole_file(path).origin).ok()?.columns();
        Some(names.iter().map(|name| name.trim().to_lowercase()).collect::<BTreeSet<_>>())
    };
    columns(&paths[0]).is_some_and(|first| paths[1..].iter().all(|path| columns(path).as_ref() == Some(&first)))
}
