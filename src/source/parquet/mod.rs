//! Parquet files. The `parquet` crate reads footers and pages; the common encodings are decoded here.

mod arrow_schema;
mod chunk;
mod delta;
mod dictionary;
mod file;
mod general;
mod hybrid;
mod io;
mod page;
mod plain;
mod scan;
mod snappy;
mod statistics;
mod stored_type;
mod thrift;
mod unpack;

use std::path::PathBuf;

use self::file::ParquetFile;
use self::stored_type::StoredType;
use super::convert::{common_type, type_as_asked};
use super::files::{Alignment, in_parallel};
use super::{Request, Scan, Source, SourceError, Statistics, Zone};
use crate::base::value::Type;
use crate::base::value::zone::is_utc;

/// Which of a page's values to decode.
#[derive(Clone, Copy)]
enum Pick<'a> {
    /// A start and a length.
    Range(usize, usize),
    At(&'a [u32]),
}

impl Pick<'_> {
    fn len(self) -> usize {
        match self {
            Pick::Range(_, len) => len,
            Pick::At(indexes) => indexes.len(),
        }
    }

    #[inline]
    fn for_each(self, visit: impl FnMut(usize)) {
        match self {
            Pick::Range(start, len) => (start..start + len).for_each(visit),
            Pick::At(indexes) => indexes.iter().map(|index| *index as usize).for_each(visit),
        }
    }

    fn of<T: Copy>(self, values: &[T]) -> Vec<T> {
        match self {
            Pick::Range(start, len) => values[start..start + len].to_vec(),
            Pick::At(indexes) => crate::base::column::take(values, indexes),
        }
    }
}

pub struct ParquetSource {
    name: String,
    files: Vec<ParquetFile>,
    alignment: Alignment,
}

impl ParquetSource {
    pub fn open(name: String, paths: &[PathBuf]) -> Result<ParquetSource, SourceError> {
        let files = in_parallel(paths.len(), |index| ParquetFile::open(&paths[index]))?;
        let alignment = Alignment::new(files.iter().map(|file| &file.columns[..]));
        Ok(ParquetSource { name, files, alignment })
    }

    /// Each file, with the column's index and stored type there.
    fn places(&self, column: usize) -> Result<Vec<(&ParquetFile, usize, StoredType)>, SourceError> {
        let place = |index: usize| {
            let file = &self.files[index];
            let own = self.alignment.require(index, column, &file.name)?;
            Ok((file, own, file.stored_type(own).map_err(|error| error.in_column(column))?))
        };
        (0..self.files.len()).map(place).collect()
    }
}

fn rows_of(file: &ParquetFile) -> u64 {
    file.footer.row_groups().iter().map(|group| group.num_rows() as u64).sum()
}

impl Source for ParquetSource {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn columns(&self) -> Vec<String> {
        self.alignment.names.clone()
    }

    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, SourceError> {
        let own = self.places(column)?.iter().map(|place| place.2.ty).reduce(common_type).unwrap_or(Type::Text);
        type_as_asked(self, column, own, asked)
    }

    fn zone(&self, column: usize) -> Option<Zone> {
        self.places(column).ok()?.into_iter().find_map(|(file, own, _)| {
            let footer = file.footer.file_metadata();
            let leaf = footer.schema_descr().column(file.leaves[own]);
            arrow_schema::zone_of(footer, leaf.path().parts()).filter(|name| !is_utc(name)).map(Zone::Named)
        })
    }

    fn row_count(&self) -> u64 {
        self.files.iter().map(rows_of).sum()
    }

    fn statistics(&self, column: usize, ty: Type) -> Statistics {
        self.places(column).map(|places| statistics::estimate(&places, ty)).unwrap_or_default()
    }

    fn scan(&self, requests: &[Request]) -> Result<Box<dyn Scan + '_>, SourceError> {
        Ok(Box::new(scan::ParquetScan::new(self, requests)?))
    }

    fn locate(&self, mut row: u64) -> String {
        for file in &self.files {
            if row <= rows_of(file) {
                return format!("{}, row {row}", file.name);
            }
            row -= rows_of(file);
        }
        self.name()
    }

    fn files(&self) -> Vec<PathBuf> {
        self.files.iter().map(|file| file.known.path.clone()).collect()
    }

    fn layout(&self) -> super::Layout {
        super::Layout::Parquet
    }

    fn describe(&self) -> String {
        match self.files.len() {
            1 => "Parquet".to_string(),
            files => format!("Parquet, {files} files"),
        }
    }
}
