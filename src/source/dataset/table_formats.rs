//! Delta, Iceberg and Hudi tables keep the files of earlier versions, so a glob over them counts rows that are gone.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::delta_log::Snapshot;
use super::listing::Listing;
use crate::base::diagnostic::Code;
use crate::source::files::shown;
use crate::source::options::Reader;
use crate::source::{SourceError, SourceWarning};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TableFormat {
    Delta,
    Iceberg,
    Hudi,
}

pub fn is_delta_table(folder: &Path) -> bool {
    folder.join("_delta_log").is_dir()
}

fn is_iceberg_table(folder: &Path) -> bool {
    let mut entries = folder.join("metadata").read_dir().into_iter().flatten().flatten();
    entries.any(|entry| entry.file_name().to_string_lossy().contains(".metadata.json"))
}

/// Keeps the files that a Delta table's log lists, and warns of the tables whose rows cannot be told.
pub fn follow_logs(listing: &mut Listing) -> Result<(), SourceError> {
    let mut folders: BTreeMap<&Path, Vec<&PathBuf>> = BTreeMap::new();
    for path in listing.files.iter().filter(|path| Reader::for_extension(path) == Some(Reader::Parquet)) {
        folders.entry(path.parent().unwrap_or(path)).or_default().push(path);
    }
    let mut tables: BTreeMap<(PathBuf, TableFormat), Vec<&PathBuf>> = BTreeMap::new();
    for (folder, files) in folders {
        if let Some(table) = table_of(folder) {
            tables.entry(table).or_default().extend(files);
        }
    }
    let mut gone = HashSet::new();
    for ((root, format), files) in tables {
        let history = "whose folder also keeps the rows that were since changed or deleted";
        let (kind, doubt) = match format {
            TableFormat::Iceberg => ("an Iceberg", Some(history.to_string())),
            TableFormat::Hudi => ("a Hudi", Some(history.to_string())),
            TableFormat::Delta => match Snapshot::read(&root) {
                Ok(snapshot) => {
                    gone.extend(files.into_iter().filter(|file| !snapshot.holds(&absolute(file))).cloned());
                    ("a Delta", snapshot.doubt())
                }
                Err(why) => ("a Delta", Some(format!("{history}, and its log cannot be read: {why}"))),
            },
        };
        listing.warnings.extend(doubt.map(|doubt| {
            SourceWarning::new(
                Code::NotTheTable,
                format!("{} is {kind} table, {doubt}", shown(&root)),
                "write its present rows to plain Parquet files with the program that made it, and read those",
            )
        }));
    }
    listing.files.retain(|file| !gone.contains(file));
    match gone.iter().min() {
        Some(file) if listing.files.is_empty() => Err(SourceError::new(format!(
            "the log of its Delta table lists neither {} nor any other match",
            shown(file)
        ))
        .with_help("if the table has rows, name its folder in place of the glob")),
        _ => Ok(()),
    }
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.to_path_buf())
}

/// The table whose data lies in a folder.
fn table_of(folder: &Path) -> Option<(PathBuf, TableFormat)> {
    // Any other folder inside a Delta table is not the table's. With column mapping, it names folders at random.
    let is_partition = |name: &str| name.contains('=') || name.len() == 2;
    let mut only_partitions = true;
    let mut came_from = String::new();
    for root in absolute(folder).ancestors() {
        if only_partitions && is_delta_table(root) {
            return Some((root.to_path_buf(), TableFormat::Delta));
        }
        if (only_partitions || came_from == "data") && is_iceberg_table(root) {
            return Some((root.to_path_buf(), TableFormat::Iceberg));
        }
        if root.join(".hoodie").is_dir() {
            return Some((root.to_path_buf(), TableFormat::Hudi));
        }
        came_from = root.file_name()?.to_string_lossy().into_owned();
        only_partitions &= is_partition(&came_from);
    }
    None
}
