//! Lists the tables that a file, a glob, a folder, an archive or a database holds.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::archive::{self, Archive};
use super::dataset::{is_hidden, is_prose, is_table_folder, matching};
use super::files::{refuse_address, shown, unreadable};
use super::options::{Reader, ReaderOptions, choices, without_compression};
use super::{SourceError, Sources, postgres, sqlite, standard_input, text};
use crate::term::{Argument, Origin};

/// Files with such a name, but for its digits, are named after their folder.
const NAMELESS: [&str; 7] = ["", "part", "data", "chunk", "shard", "batch", "file"];

pub struct Found {
    /// The name of the table, the sheet, or the file without its extension.
    pub name: String,
    pub origin: Origin,
    /// The name of its reader, which the origin may leave to the extension.
    pub reader: &'static str,
    /// Whether it lay in a folder, rather than being asked for by name.
    pub incidental: bool,
}

/// `targets` are paths as the command line gives them. Each of the `options` goes to the readers that know it.
pub fn discover(
    targets: &[String],
    options: &[(String, String)],
    sources: &Sources,
) -> Result<Vec<Found>, SourceError> {
    let search = Search { options, sources };
    let mut found = Vec::new();
    for target in targets {
        found.extend(search.target(target)?);
    }
    let readers: Vec<Reader> = found.iter().map(|found| Reader::named(found.reader)).collect::<Result<_, _>>()?;
    let mut known: Vec<&str> = readers.iter().flat_map(|reader| reader.option_names()).copied().collect();
    known.sort_unstable();
    known.dedup();
    if let Some((name, _)) = options.iter().find(|(name, _)| !known.contains(&name.as_str())) {
        let help = if known.is_empty() { "they take none".into() } else { choices(name, "their options are", &known) };
        return Err(SourceError::new(format!("none of these sources has an option `{name}`")).with_help(help));
    }
    for (found, reader) in found.iter().zip(readers) {
        ReaderOptions::new(reader, &found.origin.options)?;
    }
    Ok(found)
}

struct Search<'a> {
    options: &'a [(String, String)],
    sources: &'a Sources,
}

impl Search<'_> {
    fn target(&self, target: &str) -> Result<Vec<Found>, SourceError> {
        if postgres::is_url(target) {
            let tables = postgres::discover(&*self.sources.databases.open(target)?);
            return Ok(tables.into_iter().map(|found| self.with_options(found)).collect());
        }
        refuse_address(target)?;
        let path = Path::new(target);
        if standard_input::is_named_by(path) {
            return Ok(vec![self.read_by(standard_input::reader()?, "stdin".into(), path)]);
        }
        if is_table_folder(path) {
            return Ok(vec![self.table_folder(path)?]);
        }
        if path.is_dir() || archive::is_archive(path) {
            return self.folder(path);
        }
        match &matching(Path::new(""), target)?[..] {
            [only] if only == path => self.file(only),
            paths if self.share_columns(paths) => Ok(vec![self.whole(path)]),
            paths => Ok(paths
                .iter()
                .map(|path| self.file(path))
                .collect::<Result<Vec<_>, _>>()?
                .into_iter()
                .flatten()
                .collect()),
        }
    }

    fn with_options(&self, mut found: Found) -> Found {
        let known = Reader::named(found.reader).map_or(&[][..], Reader::option_names);
        for (name, value) in self.options.iter().filter(|(name, _)| known.contains(&name.as_str())) {
            found.origin.reader.get_or_insert_with(|| found.reader.to_string());
            found.origin.options.insert(name.clone(), Argument::Text(value.clone()));
        }
        found
    }

    fn read_by(&self, reader: Reader, name: String, path: &Path) -> Found {
        let is_piped = standard_input::is_named_by(path);
        let origin = Origin {
            reader: (Reader::for_extension(path) != Some(reader)).then(|| reader.name().to_string()),
            arguments: vec![Argument::Text(if is_piped { standard_input::PATH.into() } else { shown(path) })],
            options: BTreeMap::new(),
            folder: PathBuf::new(),
        };
        self.with_options(Found { name, origin, reader: reader.name(), incidental: false })
    }

    /// A file or a glob as one table.
    fn whole(&self, path: &Path) -> Found {
        let file = file_name(path);
        let stem = Path::new(without_compression(&file)).file_stem().unwrap_or_default().to_string_lossy();
        let name = match stem.split_once(['*', '[']).map(|(start, _)| start.trim_end_matches(['-', '_', ' ', '.'])) {
            Some(start) if NAMELESS.contains(&&*start.to_lowercase()) => {
                let mut folders = path.ancestors().skip(1);
                let folder = folders.find(|folder| !file_name(folder).contains(['*', '='])).unwrap_or(path);
                let rest =
                    stem.rsplit('*').next().filter(|rest| start.is_empty() && rest.contains(char::is_alphabetic));
                rest.map_or_else(|| folder_name(folder), str::to_string)
            }
            _ => stem.into_owned(),
        };
        self.read_by(Reader::for_extension(path).unwrap_or(Reader::Csv), name, path)
    }

    fn table_folder(&self, folder: &Path) -> Result<Found, SourceError> {
        let files = matching(Path::new(""), &folder.to_string_lossy())?;
        let reader = files.first().and_then(|file| Reader::for_extension(file)).unwrap_or(Reader::Csv);
        Ok(self.read_by(reader, folder_name(folder), folder))
    }

    fn file(&self, path: &Path) -> Result<Vec<Found>, SourceError> {
        let part = |reader: Reader, name: &str| {
            let mut found = self.read_by(reader, name.to_string(), path);
            found.origin.reader = Some(reader.name().to_string());
            Found { incidental: true, ..found }
        };
        if is_database(path) {
            let table = |name: String| {
                let mut found = part(Reader::Sqlite, &name);
                found.origin.arguments.push(Argument::Text(name));
                found
            };
            return Ok(sqlite::tables(path)?.into_iter().map(table).collect());
        }
        if Reader::for_extension(path) == Some(Reader::Xlsx)
            && self.options.iter().all(|(name, _)| name != "sheet")
            && let Ok(sheets) = text::sheets(path)
            && sheets.len() > 1
        {
            let sheet = |name: String| {
                let mut found = part(Reader::Xlsx, &name);
                found.origin.options.insert("sheet".to_string(), Argument::Text(name));
                found
            };
            return Ok(sheets.into_iter().map(sheet).collect());
        }
        Ok(vec![self.whole(path)])
    }

    fn folder(&self, folder: &Path) -> Result<Vec<Found>, SourceError> {
        let entries = entries(folder)?;
        let mut found = self.series(&entries)?;
        for entry in &entries {
            if is_table_folder(entry) {
                found.extend(self.table_folder(entry).ok());
            } else if archive::is_archive(entry) {
                found.extend(self.folder(entry).unwrap_or_default());
            } else if entry.is_dir() {
                found.extend(self.subfolder(entry));
            }
        }
        if found.is_empty() {
            let error = SourceError::new(format!("the folder {} holds no data files", folder.display()));
            return Err(error.with_help(
                "text, JSON, Parquet and SQLite files and workbooks are read, and each subfolder whose files make one table",
            ));
        }
        Ok(found.into_iter().map(|found| Found { incidental: true, ..found }).collect())
    }

    /// A folder inside the data set is a table if its files all have the same columns, also those in its own folders.
    fn subfolder(&self, folder: &Path) -> Option<Found> {
        let mut files = matching(folder, "**/*").ok()?;
        files.retain(|path| is_data_file(path));
        let reader = Reader::for_extension(files.first()?)?;
        let ending = |path: &PathBuf| {
            let name = file_name(path);
            format!("*{}", &name[without_compression(&name).rfind('.').unwrap_or(0)..])
        };
        let is_flat = files.iter().all(|path| path.parent() == Some(folder));
        let glob = folder.join(if is_flat { "" } else { "**" }).join(common_glob(files.iter().map(ending))?);
        self.is_one_table(&glob, &files).then(|| self.read_by(reader, folder_name(folder), &glob))
    }

    /// Files whose names differ only in their digits, and whose columns are the same, make one table.
    fn series(&self, entries: &[PathBuf]) -> Result<Vec<Found>, SourceError> {
        let pattern = |path: &PathBuf| without_digits(&file_name(path));
        let mut series: BTreeMap<PathBuf, Vec<PathBuf>> = BTreeMap::new();
        for path in entries.iter().filter(|path| is_data_file(path)) {
            let plain = without_compression(&pattern(path).to_lowercase()).to_string();
            series.entry(path.with_file_name(plain)).or_default().push(path.clone());
        }
        let mut found = Vec::new();
        for paths in series.into_values() {
            // `sales_*.csv` may also match `sales_targets.csv`.
            let common = common_glob(paths.iter().map(pattern)).filter(|_| paths.len() > 1);
            let globs = common.into_iter().flat_map(|glob| [glob.clone(), glob.replacen('*', "[0-9]*", 1)]);
            match globs.map(|glob| paths[0].with_file_name(glob)).find(|glob| self.is_one_table(glob, &paths)) {
                Some(glob) => {
                    let name = self.whole(&paths[0].with_file_name(pattern(&paths[0]))).name;
                    found.push(self.read_by(Reader::for_extension(&paths[0]).unwrap_or(Reader::Csv), name, &glob));
                }
                None => {
                    for path in &paths {
                        found.extend(self.file(path)?);
                    }
                }
            }
        }
        Ok(found)
    }

    fn is_one_table(&self, glob: &Path, paths: &[PathBuf]) -> bool {
        let names = |paths: &[PathBuf]| paths.iter().map(|path| shown(path)).collect::<BTreeSet<_>>();
        matching(Path::new(""), &glob.to_string_lossy()).is_ok_and(|all| names(&all) == names(paths))
            && self.share_columns(paths)
    }

    /// Whether files are of one table, which may have gained some columns over time. An empty file fits any.
    fn share_columns(&self, paths: &[PathBuf]) -> bool {
        let columns = |path: &PathBuf| {
            let [only] = &self.file(path).ok()?[..] else { return None };
            let names = self.sources.open(&only.origin).ok()?.columns();
            Some(names.iter().map(|name| name.trim().to_lowercase()).collect::<BTreeSet<_>>())
        };
        let filled = paths.iter().filter(|path| !path.metadata().is_ok_and(|file| file.len() == 0));
        let Some(all) = filled.map(columns).collect::<Option<Vec<_>>>() else { return false };
        let Some(widest) = all.iter().max_by_key(|names| names.len()) else { return false };
        all.iter().all(|names| names.is_subset(widest) && 2 * names.len() > widest.len())
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Also of `.`, and without an extension such as Spark's folders have.
fn folder_name(folder: &Path) -> String {
    let whole = Path::new(".").join(folder).canonicalize().unwrap_or_else(|_| folder.to_path_buf());
    let has_extension = Reader::for_extension(&whole).is_some() || archive::is_archive(&whole);
    let name = if has_extension { whole.file_stem() } else { whole.file_name() };
    name.unwrap_or_default().to_string_lossy().into_owned()
}

/// What a folder or an archive holds, in name order.
fn entries(folder: &Path) -> Result<Vec<PathBuf>, SourceError> {
    let mut inner: Vec<PathBuf> = if archive::is_archive(folder) {
        Archive::open(folder)?.members()?.into_iter().map(|member| member.path).collect()
    } else {
        let entries = folder.read_dir().map_err(|error| unreadable(folder, &error))?;
        entries.flatten().map(|entry| entry.file_name().into()).collect()
    };
    inner.retain(|path| !path.iter().any(|name| is_hidden(&name.to_string_lossy())));
    inner.sort();
    Ok(inner.iter().map(|path| folder.join(path)).collect())
}

fn is_data_file(path: &Path) -> bool {
    Reader::for_extension(path).is_some() && !is_prose(path) && !path.is_dir()
}

fn is_database(path: &Path) -> bool {
    let mut start = [0; 16];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"SQLite format 3\0"
}

/// One glob for all of `patterns`, if they differ only in letter case and compression.
fn common_glob(patterns: impl Iterator<Item = String>) -> Option<String> {
    let patterns: BTreeSet<String> = patterns.collect();
    let first = patterns.first()?;
    if patterns.len() == 1 {
        return Some(first.clone());
    }
    let plain: Vec<&str> = patterns.iter().map(|pattern| without_compression(pattern)).collect();
    plain.iter().all(|other| other.eq_ignore_ascii_case(plain[0])).then_some(())?;
    let either = |(at, letter): (usize, char)| match plain.iter().all(|other| other[at..].starts_with(letter)) {
        true => letter.to_string(),
        false => format!("[{}{}]", letter.to_ascii_lowercase(), letter.to_ascii_uppercase()),
    };
    let is_compressed = patterns.iter().any(|pattern| pattern.len() > plain[0].len());
    Some(plain[0].char_indices().map(either).collect::<String>() + if is_compressed { "*" } else { "" })
}

/// `sales-2024-01.csv` gives `sales-*.csv`. Spark's parts differ in letters too.
fn without_digits(name: &str) -> String {
    let (stem, ending) = name.split_at(name.find('.').unwrap_or(name.len()));
    let is_digit = |character: char| character.is_ascii_digit();
    match (stem.find(is_digit), stem.rfind(is_digit)) {
        (Some(first), _) if stem[..first] == *"part-" => format!("part-*{ending}"),
        (Some(first), Some(last)) => format!("{}*{}", &name[..first], &name[last + 1..]),
        _ => name.to_string(),
    }
}
