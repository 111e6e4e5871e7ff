//! One Parquet file, as its footer describes it.

use std::path::Path;

use parquet::basic::LogicalType;
use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::statistics::Statistics;
use parquet::schema::types::SchemaDescriptor;

use super::io::{DecodeError, PositionedFile, catch_panics};
use super::stored_type::StoredType;
use super::thrift::without_extensions;
use crate::source::SourceError;
use crate::source::files::{KnownFile, MAX_COLUMNS, shown};

pub struct ParquetFile {
    pub known: KnownFile,
    pub name: String,
    pub footer: ParquetMetaData,
    pub columns: Vec<String>,
    /// For each column, its place among the schema's leaves.
    pub leaves: Vec<usize>,
}

impl ParquetFile {
    pub fn open(path: &Path) -> Result<ParquetFile, SourceError> {
        let known = KnownFile::new(path)?;
        let name = shown(path);
        let file = PositionedFile::new(known.open()?, known.len);
        let options = ParquetMetaDataOptions::new().with_size_stats_policy(ParquetStatisticsPolicy::SkipAll);
        let refuse = |why: &str| {
            SourceError::new(format!("{name} is not a Parquet file, or is damaged: {why}"))
                .with_help("check that it was written or copied to its end")
        };
        let footer =
            catch_panics(|| ParquetMetaDataReader::new().with_metadata_options(Some(options)).parse_and_finish(&file))
                .or_else(|fault| mended_footer(&file).ok_or(fault))
                .map_err(|fault| refuse(if let DecodeError::Damaged(why) = &fault { why } else { "" }))?;
        let schema = footer.file_metadata().schema_descr();
        let plausible = |group: &parquet::file::metadata::RowGroupMetaData| {
            let mut flat = group.columns().iter().filter(|chunk| chunk.column_descr().max_rep_level() == 0);
            (0..1 << 40).contains(&group.num_rows())
                && group.num_columns() == schema.num_columns()
                && flat.all(|chunk| chunk.num_values() == group.num_rows())
        };
        if !footer.row_groups().iter().all(plausible) {
            return Err(refuse("its row counts contradict each other"));
        }
        let (columns, leaves): (Vec<String>, Vec<usize>) = columns(schema).into_iter().unzip();
        if columns.len() > MAX_COLUMNS {
            return Err(SourceError::new(format!("{name} has more than {MAX_COLUMNS} columns, which is the limit")));
        }
        Ok(ParquetFile { known, name, footer, columns, leaves })
    }

    pub fn reader(&self) -> Result<PositionedFile, SourceError> {
        Ok(PositionedFile::new(self.known.open()?, self.known.len))
    }

    pub fn stored_type(&self, column: usize) -> Result<StoredType, SourceError> {
        let name = &self.columns[column];
        let leaf = self.footer.file_metadata().schema_descr().column(self.leaves[column]);
        if self.columns.iter().filter(|other| *other == name).count() > 1 {
            return Err(SourceError::new(format!("{} has two columns named `{name}`", self.name)));
        }
        StoredType::of(&leaf).map_err(|holds| {
            SourceError::new(format!("column `{name}` of {} holds {holds}, which cannot be read", self.name))
                .with_help("leave it out of the tree; the other columns can be read")
        })
    }

    /// Whether a column has Parquet's Null type, which writers choose when they see no value.
    pub fn has_null_type(&self, column: usize) -> bool {
        let leaf = self.footer.file_metadata().schema_descr().column(self.leaves[column]);
        leaf.max_rep_level() == 0 && matches!(leaf.logical_type_ref(), Some(LogicalType::Unknown))
    }

    /// False if the footer shows that every row is null, or that there is none.
    pub fn may_hold_values(&self, column: usize) -> bool {
        self.footer.row_groups().iter().any(|group| {
            let nulls = group.column(self.leaves[column]).statistics().and_then(Statistics::null_count_opt);
            nulls.unwrap_or(0) < group.num_rows() as u64
        })
    }

    pub fn fault(&self, column: usize, fault: DecodeError) -> SourceError {
        let place = format!("column `{}` of {}", self.columns[column], self.name);
        match fault {
            DecodeError::Damaged(why) => SourceError::new(format!("{place} is damaged: {why}")),
            DecodeError::NotUtf8 => SourceError::new(format!("{place} holds bytes that are not UTF-8 text")),
            DecodeError::OutOfRange => SourceError::new(format!("{place} holds a value too large for its type")),
            DecodeError::TooManyDigits => {
                SourceError::new(format!("{place} holds decimals of more than 38 digits, too large for an exact type"))
                    .with_help("declare the node `: float` to count with them, or `: text` to keep every digit")
            }
            DecodeError::Nanoseconds(value) => {
                SourceError::new(format!("{place} holds {value}, but a timestamp stops at microseconds"))
                    .with_help("declare the node `: text` to keep every digit")
            }
        }
    }
}

fn mended_footer(file: &PositionedFile) -> Option<ParquetMetaData> {
    let end = file.len().checked_sub(8)?;
    let len = u32::from_le_bytes(file.get_bytes(end, 8).ok()?.strip_suffix(b"PAR1")?.try_into().ok()?);
    let footer = without_extensions(&file.get_bytes(end.checked_sub(len.into())?, len as usize).ok()?)?;
    catch_panics(|| ParquetMetaDataReader::decode_metadata(&footer)).ok()
}

/// A struct's fields are columns named `a.b`. A list or a map is one column, however many leaves it has.
fn columns(schema: &SchemaDescriptor) -> Vec<(String, usize)> {
    let name = |leaf: usize| match schema.column(leaf) {
        column if column.max_rep_level() == 0 => column.path().string(),
        _ => schema.get_column_root(leaf).name().to_string(),
    };
    let mut columns: Vec<(String, usize)> = (0..schema.num_columns()).map(|leaf| (name(leaf), leaf)).collect();
    columns.dedup_by(|later, earlier| later.0 == earlier.0 && schema.column(later.1).max_rep_level() > 0);
    columns
}
