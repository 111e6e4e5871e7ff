//! Turns a declaration's origin into a source.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::calendar::Calendar;
use super::files::{matching, refuse_address, shown};
use super::options::{Reader, ReaderOptions, text_of};
use super::parquet::ParquetSource;
use super::postgres::{Databases, PostgresSource, is_url};
use super::sqlite::SqliteSource;
use super::text::TextSource;
use super::{Source, SourceError};
use crate::term::Origin;

type Opener = dyn Fn(&Origin) -> Result<Arc<dyn Source>, SourceError> + Send + Sync;

/// Opens each origin once, so that what one stage learns of a source serves the next.
#[derive(Default)]
pub struct Sources {
    data_folder: Option<PathBuf>,
    opened: Mutex<HashMap<Origin, Arc<dyn Source>>>,
    opener: Option<Box<Opener>>,
    pub(super) databases: Databases,
}

impl Sources {
    pub fn new(data_folder: Option<PathBuf>) -> Sources {
        Sources { data_folder, ..Sources::default() }
    }

    /// Has `opener` answer in place of the readers. The origins that it gets have their final folder.
    pub fn opened_by(self, opener: Box<Opener>) -> Sources {
        Sources { opener: Some(opener), ..self }
    }

    pub fn open(&self, origin: &Origin) -> Result<Arc<dyn Source>, SourceError> {
        let folder = self.data_folder.as_ref().unwrap_or(&origin.folder).clone();
        let origin = Origin { folder, ..origin.clone() };
        let opened = || self.opened.lock().expect("no holder panics");
        if let Some(source) = opened().get(&origin) {
            return Ok(source.clone());
        }
        let source = self.opener.as_ref().map_or_else(|| open(&origin, &self.databases), |opener| opener(&origin))?;
        Ok(opened().entry(origin).or_insert(source).clone())
    }

    /// Settles the types of every source opened so far, and says whether any changed. A source that cannot be
    /// settled is left as it is: its fault is reported when it is read.
    pub fn settle_types(&self) -> bool {
        self.all().iter().filter(|source| source.settle_types() == Ok(true)).count() > 0
    }

    /// [`Source::near_misses`] of every source opened so far, as notes for an error about a text.
    pub fn near_misses(&self) -> Vec<String> {
        let mut notes: Vec<String> = self.all().iter().flat_map(|source| source.near_misses()).collect();
        notes.sort();
        notes.dedup();
        notes
    }

    fn all(&self) -> Vec<Arc<dyn Source>> {
        self.opened.lock().expect("no holder panics").values().cloned().collect()
    }
}

fn open(origin: &Origin, databases: &Databases) -> Result<Arc<dyn Source>, SourceError> {
    let named = origin.reader.as_deref().map(Reader::named).transpose()?;
    named.unwrap_or(Reader::Csv).check_arguments(origin.arguments.len())?;
    let options = ReaderOptions::new(named.unwrap_or(Reader::Csv), &origin.options)?;
    let pattern = text_of(&origin.arguments[0])?;
    if named == Some(Reader::Postgres) {
        return Ok(Arc::new(PostgresSource::open(databases.open(&pattern)?, &text_of(&origin.arguments[1])?)?));
    }
    if named == Some(Reader::Calendar) {
        return Ok(Arc::new(Calendar::open(&pattern, &text_of(&origin.arguments[1])?)?));
    }
    if is_url(&pattern) {
        let error = SourceError::new("this source is a database, which holds tables");
        return Err(error.with_help("name one, as in `postgres(env(\"DATABASE_URL\"), \"orders\")`"));
    }
    refuse_address(&pattern)?;
    let paths = matching(&origin.folder, &pattern)?;
    let reader = named.map_or_else(|| reader_by_extension(&paths, &pattern), Ok)?;
    let name = shown(&origin.folder.join(&pattern));
    Ok(match (reader, &paths[..], origin.arguments.get(1)) {
        (Reader::Parquet, ..) => Arc::new(ParquetSource::open(name, &paths)?),
        (Reader::Sqlite, [path], Some(table)) => Arc::new(SqliteSource::open(path, &text_of(table)?)?),
        (Reader::Sqlite, [_], None) => {
            let help = format!("name one, as in `sqlite(\"{pattern}\", \"orders\")`");
            return Err(SourceError::new(format!("{name} is a database, which holds tables")).with_help(help));
        }
        (Reader::Sqlite, ..) => return Err(SourceError::new(format!("{name} matches several databases; name one"))),
        _ => Arc::new(TextSource::open(name, reader, &paths, options)?),
    })
}

fn reader_by_extension(paths: &[PathBuf], pattern: &str) -> Result<Reader, SourceError> {
    let of = |path: &Path| {
        Reader::for_extension(path).ok_or_else(|| {
            let help = match path.extension().and_then(|extension| extension.to_str()) {
                Some("xls" | "ods" | "numbers") => "save it as .xlsx or .csv".to_string(),
                _ => format!("name its reader, as in `csv(\"{pattern}\")`; .csv, .tsv, .json, .jsonl, .xlsx and .parquet need none"),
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
