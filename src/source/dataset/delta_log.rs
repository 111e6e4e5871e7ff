//! Replays a Delta table's log, from its last checkpoint, to find the files of its present version.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::base::diagnostic::Diagnostic;
use crate::base::value::{Type, Value};
use crate::source::files::shown;
use crate::source::parquet::ParquetSource;
use crate::source::{Request, Source, SourceError};

/// A line of a commit. The actions that change no rows are not read.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Action {
    add: Option<FileAction>,
    remove: Option<FileAction>,
    meta_data: Option<Metadata>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct FileAction {
    /// A URI, as a rule relative to the table.
    path: String,
    deletion_vector: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    #[serde(default)]
    schema_string: String,
}

pub struct Snapshot {
    root: PathBuf,
    /// Each file, with whether some of its rows are marked as deleted.
    files: BTreeMap<PathBuf, bool>,
    schema: String,
}

impl Snapshot {
    /// The error says what is wrong with the log.
    pub fn read(root: &Path) -> Result<Snapshot, String> {
        let log = LogFiles::in_folder(&root.join("_delta_log")).map_err(|error| error.to_string())?;
        let mut snapshot = Snapshot { root: root.to_path_buf(), files: BTreeMap::new(), schema: String::new() };
        let mut first = 0;
        if let Some((version, parts)) = log.last_checkpoint() {
            for part in parts {
                snapshot.add_checkpoint(part).map_err(|error| Diagnostic::from(error).message)?;
            }
            first = version.saturating_add(1);
        } else if log.commits.is_empty() {
            return Err("it has no versions".to_string());
        }
        for ((version, commit), expected) in log.commits.range(first..).zip(first..) {
            if *version != expected {
                return Err(format!("version {expected} is missing"));
            }
            snapshot.add_commit(commit).map_err(|error| format!("version {version}: {error}"))?;
        }
        Ok(snapshot)
    }

    pub fn holds(&self, file: &Path) -> bool {
        self.files.contains_key(file)
    }

    /// Why even the right files do not give the table's rows, as a clause about the table.
    pub fn doubt(&self) -> Option<String> {
        if self.files.values().any(|has_deletions| *has_deletions) {
            return Some("whose deletion vectors are not read, so rows that were deleted or changed count".into());
        }
        if self.maps_columns() {
            return Some("whose column mapping is not read, so its files may name the columns otherwise".into());
        }
        let missing = self.files.keys().find(|file| !file.exists())?;
        let name = shown(missing.strip_prefix(&self.root).unwrap_or(missing));
        Some(format!("and its log lists {name}, which is not in its folder"))
    }

    fn maps_columns(&self) -> bool {
        let schema: serde_json::Value = serde_json::from_str(&self.schema).unwrap_or_default();
        schema["fields"].as_array().into_iter().flatten().any(|field| {
            let stored_name = &field["metadata"]["delta.columnMapping.physicalName"];
            stored_name.is_string() && *stored_name != field["name"]
        })
    }

    fn place(&self, uri: &str) -> PathBuf {
        let path = match uri.split_once("://") {
            Some(("file", path)) => path,
            // The address of a server may hold a key, so only the file's name is kept.
            Some(_) => uri.split('?').next().and_then(|path| path.rsplit('/').next()).unwrap_or_default(),
            None => uri.strip_prefix("file:").unwrap_or(uri),
        };
        self.root.join(&*percent_decode_str(path).decode_utf8_lossy())
    }

    fn add_commit(&mut self, commit: &Path) -> std::io::Result<()> {
        let text = std::fs::read(commit)?;
        let actions: Vec<Action> = serde_json::Deserializer::from_slice(&text).into_iter().collect::<Result<_, _>>()?;
        // A file that gains a deletion vector is removed and added by one commit, in either order.
        for removed in actions.iter().filter_map(|action| action.remove.as_ref()) {
            self.files.remove(&self.place(&removed.path));
        }
        for action in actions {
            if let Some(added) = action.add {
                self.files.insert(self.place(&added.path), added.deletion_vector.is_some());
            }
            if let Some(metadata) = action.meta_data {
                self.schema = metadata.schema_string;
            }
        }
        Ok(())
    }

    fn add_checkpoint(&mut self, path: &Path) -> Result<(), SourceError> {
        let checkpoint = ParquetSource::open(shown(path), &[path.to_path_buf()])?;
        if texts(&checkpoint, "sidecar.path")?.iter().any(Option::is_some) {
            return Err(SourceError::new("its checkpoint is kept in sidecar files"));
        }
        let deletions = texts(&checkpoint, "add.deletionVector.storageType")?;
        for (row, added) in texts(&checkpoint, "add.path")?.into_iter().enumerate() {
            if let Some(added) = added {
                self.files.insert(self.place(&added), deletions.get(row).is_some_and(Option::is_some));
            }
        }
        if let Some(schema) = texts(&checkpoint, "metaData.schemaString")?.into_iter().flatten().next() {
            self.schema = schema;
        }
        Ok(())
    }
}

/// A column's values, or none if there is no such column.
fn texts(source: &dyn Source, name: &str) -> Result<Vec<Option<String>>, SourceError> {
    let Some(column) = source.columns().iter().position(|known| known == name) else { return Ok(Vec::new()) };
    let scan = source.scan(&[Request::Column(column, Type::Text)])?;
    let mut texts = Vec::new();
    for part in 0..scan.parts() {
        let mut part = scan.open(part)?;
        while let Some(len) = part.advance()? {
            let values = part.read(0, None)?;
            let text = |value: Value| (!value.is_null()).then(|| value.to_string());
            texts.extend((0..len).map(|row| text(values.value(row))));
        }
    }
    Ok(texts)
}

#[derive(Default)]
struct LogFiles {
    commits: BTreeMap<u64, PathBuf>,
    /// The parts that are there, by their checkpoint's version and the number of parts that it should have.
    checkpoints: BTreeMap<(u64, usize), Vec<PathBuf>>,
}

impl LogFiles {
    fn in_folder(folder: &Path) -> std::io::Result<LogFiles> {
        let mut log = LogFiles::default();
        for entry in folder.read_dir()? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let words: Vec<&str> = name.split('.').collect();
            let Ok(version) = words[0].parse() else { continue };
            let parts = match words[1..] {
                ["json"] => {
                    log.commits.insert(version, entry.path());
                    continue;
                }
                ["checkpoint", "parquet"] => 1,
                ["checkpoint", _, parts, "parquet"] => parts.parse().unwrap_or(0),
                _ => continue,
            };
            log.checkpoints.entry((version, parts)).or_default().push(entry.path());
        }
        Ok(log)
    }

    /// A writer that was stopped may have left only some of a checkpoint's parts.
    fn last_checkpoint(&self) -> Option<(u64, &[PathBuf])> {
        let whole = self.checkpoints.iter().rfind(|((_, expected), parts)| parts.len() == *expected);
        whole.map(|((version, _), parts)| (*version, &parts[..]))
    }
}
