//! Parquet files. The `parquet` crate reads footers and pages; the common encodings are decoded here.

mod arrow_schema;
mod chunk;
mod delta;
mod dictionary;
mod file;
mod general;
mod hybrid;
mod io;
mod nulls;
mod page;
mod plain;
mod scan;
mod short_float;
mod snappy;
mod statistics;
mod stored_type;
mod thrift;
mod unpack;

use std::path::PathBuf;

use self::file::ParquetFile;
use self::stored_type::StoredType;
use super::convert::{common_type, type_as_asked};
use super::files::in_parallel;
use super::{Request, Scan, Source, SourceError, Statistics, Zone};
use crate::base::value::Type;
use crate::base::value::zone::is_utc;
use crate::source::alignment::Alignment;
use crate::source::{SourceWarning, UsedColumn};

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

/// A file, a column's index in it, and how that is stored.
type Place<'a> = (&'a ParquetFile, usize, StoredType);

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

    /// The column's place in each file. Where it is missing or has the Null type, it is null.
    fn places(&self, column: usize) -> Result<Vec<Option<Place<'_>>>, SourceError> {
        let mut places = Vec::new();
        for (file, own) in self.files.iter().zip(self.alignment.places(column, |file| &self.files[file].name)?) {
            let own = own.filter(|own| !file.has_null_type(*own));
            let place = own.map(|own| file.stored_type(own).map(|stored| (file, own, stored)));
            places.push(place.transpose().map_err(|error| error.in_column(column))?);
        }
        Ok(places)
    }

    fn present(&self, column: usize) -> Result<Vec<Place<'_>>, SourceError> {
        Ok(self.places(column)?.into_iter().flatten().collect())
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
        let mut places = self.present(column)?;
        // A writer that saw no value chose its type at random.
        if places.iter().any(|(file, own, _)| file.may_hold_values(*own)) {
            places.retain(|(file, own, _)| file.may_hold_values(*own));
        }
        let own = places.iter().map(|place| place.2.ty).reduce(common_type).unwrap_or(Type::Text);
        type_as_asked(self, column, own, asked)
    }

    fn is_untyped(&self, column: usize) -> bool {
        self.present(column).is_ok_and(|places| places.is_empty())
    }

    fn is_in_every_file(&self, column: usize) -> bool {
        self.alignment.is_in_every_file(column)
    }

    fn warnings(&self, used: &[UsedColumn]) -> Vec<SourceWarning> {
        self.alignment.renamings(used, |file| &self.files[file].name)
    }

    fn zone(&self, column: usize) -> Option<Zone> {
        self.present(column).ok()?.into_iter().find_map(|(file, own, _)| {
            let footer = file.footer.file_metadata();
            let leaf = footer.schema_descr().column(file.leaves[own]);
            arrow_schema::zone_of(footer, leaf.path().parts()).filter(|name| !is_utc(name)).map(Zone::Named)
        })
    }

    fn row_count(&self) -> u64 {
        self.files.iter().map(rows_of).sum()
    }

    fn statistics(&self, column: usize, ty: Type) -> Statistics {
        self.present(column).map(|places| statistics::estimate(&places, ty)).unwrap_or_default()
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
        if (0..self.alignment.names.len()).all(|column| self.is_in_every_file(column)) {
            super::Layout::Parquet
        } else {
            super::Layout::Other
        }
    }

    fn describe(&self) -> String {
        match self.files.len() {
            1 => "Parquet".to_string(),
            files => format!("Parquet, {files} files"),
        }
    }
}
