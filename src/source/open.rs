//! Turns a declaration's origin into a source.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use super::calendar::Calendar;
use super::dataset::{Dataset, Listing};
use super::files::{refuse_address, shown};
use super::options::{Reader, ReaderOptions, text_of};
use super::parquet::ParquetSource;
use super::postgres::{Databases, PostgresSource, is_url};
use super::sqlite::{SqliteFiles, SqliteSource};
use super::text::TextSource;
use super::{NanWatch, Source, SourceError, archive, standard_input};
use crate::term::Origin;

type Opener = dyn Fn(&Origin) -> Result<Arc<dyn Source>, SourceError> + Send + Sync;

type ExactColumns = dyn Fn(&Origin) -> Vec<String> + Send + Sync;

/// Opens each origin once, so that what one stage learns of a source serves the next.
#[derive(Default)]
pub struct Sources {
    data_folder: Option<PathBuf>,
    opened: Mutex<HashMap<Origin, Arc<dyn Source>>>,
    opener: Option<Box<Opener>>,
    pub(super) databases: Databases,
    sqlite_files: SqliteFiles,
    pub nans: NanWatch,
    /// For an origin, the columns that stay decimals though they look like floats.
    exact_columns: OnceLock<Box<ExactColumns>>,
}

impl Sources {
    pub fn new(data_folder: Option<PathBuf>) -> Sources {
        Sources { data_folder, ..Sources::default() }
    }

    /// Has `opener` answer in place of the readers. The origins that it gets have their final folder.
    pub fn opened_by(self, opener: Box<Opener>) -> Sources {
        Sources { opener: Some(opener), ..self }
    }

    /// Until the guard is dropped, all that is read of one SQLite database is of one moment.
    pub fn hold_snapshots(&self) -> impl Drop {
        self.sqlite_files.hold()
    }

    /// Keeps the types that a store has given some columns. It applies to the sources that are not open yet.
    pub fn keep_exact(&self, columns: Box<ExactColumns>) {
        self.exact_columns.get_or_init(|| columns);
    }

    pub fn open(&self, origin: &Origin) -> Result<Arc<dyn Source>, SourceError> {
        let folder = self.data_folder.as_ref().unwrap_or(&origin.folder).clone();
        let origin = Origin { folder, ..origin.clone() };
        let opened = || self.opened.lock().expect("no holder panics");
        if let Some(source) = opened().get(&origin) {
            return Ok(source.clone());
        }
        let source = self.opener.as_ref().map_or_else(|| open(&origin, self), |opener| opener(&origin))?;
        Ok(opened().entry(origin).or_insert(source).clone())
    }

    /// Settles the types of every source opened so far, and says whether any changed. A source that cannot be
    /// settled is left as it is: its fault is reported when it is read.
    pub fn settle_types(&self) -> bool {
        self.all().iter().filter(|source| source.settle_types() == Ok(true)).count() > 0
    }

    /// [`Source::near_misses`] of every source opened so far, as notes for an error about a text.
    pub fn near_misses(&self, is_wanted: &dyn Fn(&str) -> bool) -> Vec<String> {
        let mut notes: Vec<String> = self.all().iter().flat_map(|source| source.near_misses(is_wanted)).collect();
        notes.sort();
        notes.dedup();
        notes
    }

    fn all(&self) -> Vec<Arc<dyn Source>> {
        self.opened.lock().expect("no holder panics").values().cloned().collect()
    }
}

fn open(origin: &Origin, sources: &Sources) -> Result<Arc<dyn Source>, SourceError> {
    let named = origin.reader.as_deref().map(Reader::named).transpose()?;
    named.unwrap_or(Reader::Csv).check_arguments(origin.arguments.len())?;
    let mut options = ReaderOptions::new(named.unwrap_or(Reader::Csv), &origin.options)?;
    options.exact_columns = sources.exact_columns.get().map(|columns| columns(origin)).unwrap_or_default();
    let pattern = text_of(&origin.arguments[0])?;
    if named == Some(Reader::Postgres) {
        return Ok(Arc::new(PostgresSource::open(
            sources.databases.open(&pattern)?,
            &text_of(&origin.arguments[1])?,
            options.folds_case,
        )?));
    }
    if named == Some(Reader::Calendar) {
        return Ok(Arc::new(Calendar::open(&pattern, &text_of(&origin.arguments[1])?)?));
    }
    if is_url(&pattern) {
        let error = SourceError::new("this source is a database, which holds tables");
        return Err(error.with_help("name one, as in `postgres(env(\"DATABASE_URL\"), \"orders\")`"));
    }
    refuse_address(&pattern)?;
    Dataset::open(&origin.folder, Listing::of(&origin.folder, &pattern)?, |paths| {
        let reader = named.map_or_else(|| reader_by_extension(paths, &pattern), Ok)?;
        open_files(origin, &pattern, paths, reader, options, sources)
    })
}

fn open_files(
    origin: &Origin,
    pattern: &str,
    paths: &[PathBuf],
    reader: Reader,
    options: ReaderOptions,
    sources: &Sources,
) -> Result<Arc<dyn Source>, SourceError> {
    let is_piped = standard_input::is_named_by(&paths[0]);
    let name = if is_piped { shown(&paths[0]) } else { shown(&origin.folder.join(pattern)) };
    Ok(match (reader, paths, origin.arguments.get(1)) {
        (Reader::Parquet, ..) => Arc::new(ParquetSource::open(name, paths)?),
        (Reader::Sqlite, ..) if is_piped || archive::split(&paths[0]).is_some() => {
            let error = SourceError::new(format!("a database cannot be read from {name}"));
            return Err(error.with_help("save it as a file of its own"));
        }
        (Reader::Sqlite, [path], Some(table)) => {
            Arc::new(SqliteSource::open(sources.sqlite_files.open(path)?, &text_of(table)?, options.folds_case)?)
        }
        (Reader::Sqlite, [_], None) => {
            let help = format!("name one, as in `sqlite(\"{pattern}\", \"orders\")`");
            return Err(SourceError::new(format!("{name} is a database, which holds tables")).with_help(help));
        }
        (Reader::Sqlite, ..) => return Err(SourceError::new(format!("{name} matches several databases; name one"))),
        _ => Arc::new(TextSource::open(name, reader, paths, options)?),
    })
}

fn reader_by_extension(paths: &[PathBuf], pattern: &str) -> Result<Reader, SourceError> {
    if standard_input::is_named_by(&paths[0]) {
        return standard_input::reader();
    }
    let of = |path: &Path| {
        Reader::for_extension(path).ok_or_else(|| {
            let help = match path.extension().and_then(|extension| extension.to_str()) {
                Some("numbers") => "save it as .xlsx or .csv".to_string(),
                _ => format!("name its reader, as in `csv(\"{pattern}\")`; .csv, .tsv, .txt, .json, .jsonl, .xlsx and .parquet need none"),
            };
            SourceError::new(format!("the extension of {} names no known format", shown(path))).with_help(help)
        })
    };
    let first = of(&paths[0])?;
    for path in paths {
        if of(path)? != first {
            let message = format!("{} and {} are in different formats", shown(&paths[0]), shown(path));
            return Err(SourceError::new(message).with_help("end the glob with one extension"));
        }
    }
    Ok(first)
}
