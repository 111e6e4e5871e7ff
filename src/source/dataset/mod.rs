//! Many files as one table: which files they are, and what their folders add to them.

mod delta_log;
mod listing;
mod partitions;
mod scan;
mod table_formats;
mod wildcard;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use self::listing::{Listing, is_prose, is_table_folder, matching, on_disk};
use self::partitions::{PartitionColumn, partition_columns};
use self::scan::{PartitionedScan, Supply};
pub use self::wildcard::is_hidden;
use super::{
    Constraints, Layout, Request, Scan, Source, SourceError, SourceWarning, Statistics, UsedColumn, Zone, find_column,
    postgres,
};
use crate::base::value::Type;

/// A reader's source, with what only the listing of its files knows.
pub struct Dataset {
    rows: Arc<dyn Source>,
    /// Those that `rows` reads.
    filled_files: Vec<PathBuf>,
    files_on_disk: Vec<PathBuf>,
    names: Vec<String>,
    /// For each of the names, its values if they come from folders.
    partitions: Vec<Option<PartitionColumn>>,
    warnings: Vec<SourceWarning>,
}

impl Dataset {
    /// `open` reads the files that it is given as one source. `start` is the folder that the listing began at.
    pub fn open(
        start: &Path,
        listing: Listing,
        open: impl FnOnce(&[PathBuf]) -> Result<Arc<dyn Source>, SourceError>,
    ) -> Result<Arc<dyn Source>, SourceError> {
        let filled_files = listing.filled_files();
        let rows = open(&filled_files)?;
        let from_folders = partition_columns(start, &filled_files);
        let files_on_disk = on_disk(&listing.files);
        if from_folders.is_empty() && listing.warnings.is_empty() && files_on_disk == filled_files {
            return Ok(rows);
        }
        let mut names = rows.columns();
        let mut partitions: Vec<_> = names.iter().map(|_| None).collect();
        for partition in from_folders {
            match find_column(&names, &partition.name) {
                Some(column) if rows.is_in_every_file(column) => {}
                Some(column) => partitions[column] = Some(partition),
                None => {
                    names.push(partition.name.clone());
                    partitions.push(Some(partition));
                }
            }
        }
        Ok(Arc::new(Dataset { rows, filled_files, files_on_disk, names, partitions, warnings: listing.warnings }))
    }
}

#[warn(clippy::missing_trait_methods, reason = "a default would hide what the reader has to say")]
impl Source for Dataset {
    fn name(&self) -> String {
        self.rows.name()
    }

    fn columns(&self) -> Vec<String> {
        self.names.clone()
    }

    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, SourceError> {
        match &self.partitions[column] {
            Some(partition) => Ok(partition.column_type(asked)),
            None => self.rows.column_type(column, asked),
        }
    }

    fn is_untyped(&self, column: usize) -> bool {
        self.partitions[column].as_ref().map_or_else(|| self.rows.is_untyped(column), PartitionColumn::is_untyped)
    }

    fn is_in_every_file(&self, column: usize) -> bool {
        self.partitions[column].is_none() && self.rows.is_in_every_file(column)
    }

    fn zone(&self, column: usize) -> Option<Zone> {
        if self.partitions[column].is_some() { None } else { self.rows.zone(column) }
    }

    fn near_misses(&self, is_wanted: &dyn Fn(&str) -> bool) -> Vec<String> {
        self.rows.near_misses(is_wanted)
    }

    fn warnings(&self, used: &[UsedColumn]) -> Vec<SourceWarning> {
        let in_files: Vec<UsedColumn> =
            used.iter().copied().filter(|used| self.partitions[used.column].is_none()).collect();
        [self.warnings.clone(), self.rows.warnings(&in_files)].concat()
    }

    fn case_warning(&self, column: usize, linked: Option<(&str, &str)>) -> Option<SourceWarning> {
        self.partitions[column].is_none().then(|| self.rows.case_warning(column, linked)).flatten()
    }

    /// Files have one order.
    fn keep_order(&self, _columns: &[usize]) {}

    fn settle_types(&self) -> Result<bool, SourceError> {
        self.rows.settle_types()
    }

    fn row_count(&self) -> u64 {
        self.rows.row_count()
    }

    fn statistics(&self, column: usize, ty: Type) -> Statistics {
        match &self.partitions[column] {
            Some(partition) => partition.statistics(ty, &self.filled_files),
            None => self.rows.statistics(column, ty),
        }
    }

    fn scan(&self, requests: &[Request]) -> Result<Box<dyn Scan + '_>, SourceError> {
        let mut of_files = Vec::new();
        let mut supplies = Vec::new();
        for request in requests {
            if let Request::Column(column, ty) = *request
                && let Some(partition) = &self.partitions[column]
            {
                let values = partition.values(ty, &self.filled_files).map_err(|error| error.in_column(column))?;
                supplies.push(Supply::Folders(ty, values));
            } else {
                supplies.push(Supply::Files(of_files.len()));
                of_files.push(*request);
            }
        }
        Ok(Box::new(PartitionedScan { files: self.rows.scan(&of_files)?, supplies }))
    }

    fn locate(&self, row: u64) -> String {
        self.rows.locate(row)
    }

    fn files(&self) -> Vec<PathBuf> {
        self.files_on_disk.clone()
    }

    fn describe(&self) -> String {
        let names: Vec<String> = self.partitions.iter().flatten().map(|column| format!("`{}`", column.name)).collect();
        match &names[..] {
            [] => self.rows.describe(),
            _ => format!("{}; {} from the names of folders", self.rows.describe(), names.join(" and ")),
        }
    }

    fn path_of_rows(&self) -> Option<String> {
        self.rows.path_of_rows()
    }

    fn constraints(&self) -> Constraints {
        self.rows.constraints()
    }

    fn layout(&self) -> Layout {
        // Another engine would be given the archive, or a file that is too empty to be Parquet.
        match self.rows.layout() {
            layout if self.files_on_disk == self.filled_files => layout,
            _ => Layout::Other,
        }
    }

    fn as_postgres(&self) -> Option<&postgres::PostgresSource> {
        None
    }
}
