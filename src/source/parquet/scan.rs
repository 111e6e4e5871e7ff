//! Reads row groups as parts.

use parquet::file::metadata::RowGroupMetaData;

use super::chunk::ColumnChunk;
use super::io::PositionedFile;
use super::{ParquetSource, Place, statistics};
use crate::base::column::{BATCH, Column, LONG_BATCH};
use crate::base::value::{Type, Value};
use crate::source::convert::{convert, misfit};
use crate::source::{Part, Request, Scan, Source, SourceError, row_numbers};

/// A larger row group is cut into parts, so that a file with only one still uses every core.
const PART_ROWS: usize = 128 * BATCH;
/// Rows of more bytes than this would make a long batch hold too much memory.
const WIDE_ROW: i64 = 256;

pub struct ParquetScan<'a> {
    source: &'a ParquetSource,
    /// `None` asks for the row number.
    wanted: Vec<Option<RequestedColumn<'a>>>,
    stretches: Vec<Stretch<'a>>,
}

struct RequestedColumn<'a> {
    column: usize,
    ty: Type,
    places: Vec<Option<Place<'a>>>,
}

/// Some rows of one row group.
struct Stretch<'a> {
    file: usize,
    group: &'a RowGroupMetaData,
    /// The rows of the source before the group.
    before: u64,
    start: usize,
    end: usize,
}

impl<'a> ParquetScan<'a> {
    pub fn new(source: &'a ParquetSource, requests: &[Request]) -> Result<ParquetScan<'a>, SourceError> {
        let wanted = |request: &Request| match *request {
            Request::Column(column, ty) => Ok(Some(RequestedColumn { column, ty, places: source.places(column)? })),
            Request::RowNumber => Ok(None),
        };
        let mut stretches = Vec::new();
        let mut before = 0;
        for (index, file) in source.files.iter().enumerate() {
            for group in file.footer.row_groups() {
                let rows = group.num_rows() as usize;
                let starts = (0..rows).step_by(PART_ROWS);
                stretches.extend(starts.map(|start| Stretch {
                    file: index,
                    group,
                    before,
                    start,
                    end: rows.min(start + PART_ROWS),
                }));
                before += rows as u64;
            }
        }
        Ok(ParquetScan { source, wanted: requests.iter().map(wanted).collect::<Result<_, SourceError>>()?, stretches })
    }
}

impl Scan for ParquetScan<'_> {
    fn parts(&self) -> usize {
        self.stretches.len()
    }

    fn bounds(&self, part: usize, request: usize) -> Option<(i64, i64)> {
        let stretch = &self.stretches[part];
        let Some(wanted) = &self.wanted[request] else {
            return Some((
                stretch.before as i64 + stretch.start as i64 + 1,
                stretch.before as i64 + stretch.end as i64,
            ));
        };
        let place = wanted.places[stretch.file].filter(|(.., stored_type)| stored_type.ty == wanted.ty)?;
        let (min, max) = statistics::range(&place, stretch.group)?;
        Some((min.units()?.try_into().ok()?, max.units()?.try_into().ok()?))
    }

    fn constant(&self, part: usize, request: usize) -> Option<Value> {
        self.wanted[request].as_ref()?.places[self.file_of(part)].is_none().then_some(Value::Null)
    }

    fn file_of(&self, part: usize) -> usize {
        self.stretches[part].file
    }

    fn open(&self, part: usize) -> Result<Box<dyn Part + '_>, SourceError> {
        let stretch = &self.stretches[part];
        let reader = self.source.files[stretch.file].reader()?;
        let chunks = self.wanted.iter().map(|_| None).collect();
        Ok(Box::new(ParquetPart { scan: self, stretch, reader, chunks, start: stretch.start, len: 0 }))
    }
}

struct ParquetPart<'a> {
    scan: &'a ParquetScan<'a>,
    stretch: &'a Stretch<'a>,
    reader: PositionedFile,
    chunks: Vec<Option<ColumnChunk>>,
    start: usize,
    len: usize,
}

impl ParquetPart<'_> {
    fn advance_by(&mut self, most: usize) -> Option<usize> {
        self.start += self.len;
        self.len = most.min(self.stretch.end - self.start);
        Some(self.len).filter(|len| *len > 0)
    }

    fn has_wide_rows(&self) -> bool {
        let bytes = |wanted: &RequestedColumn| {
            let (file, column, _) = wanted.places[self.stretch.file]?;
            Some(self.stretch.group.column(file.leaves[column]).uncompressed_size())
        };
        let total = self.scan.wanted.iter().flatten().filter_map(bytes).fold(0, i64::saturating_add);
        total / WIDE_ROW > self.stretch.group.num_rows()
    }
}

impl Part for ParquetPart<'_> {
    fn advance(&mut self) -> Result<Option<usize>, SourceError> {
        Ok(self.advance_by(BATCH))
    }

    fn advance_far(&mut self) -> Result<Option<usize>, SourceError> {
        Ok(self.advance_by(if self.has_wide_rows() { BATCH } else { LONG_BATCH }))
    }

    fn read(&mut self, request: usize, rows: Option<&[u32]>) -> Result<Column, SourceError> {
        let first = self.stretch.before + self.start as u64 + 1;
        let Some(wanted) = &self.scan.wanted[request] else { return Ok(row_numbers(first, self.len, rows)) };
        if rows.is_some_and(<[u32]>::is_empty) {
            return Ok(Column::from_values(wanted.ty, &[]));
        }
        let Some((file, column, stored_type)) = wanted.places[self.stretch.file] else {
            return Ok(Column::constant(wanted.ty, &Value::Null, rows.map_or(self.len, <[u32]>::len)));
        };
        let fail = |fault| file.fault(column, fault).in_column(wanted.column);
        let chunk = match &mut self.chunks[request] {
            Some(chunk) => chunk,
            unopened => {
                let group = self.stretch.group;
                let chunk = ColumnChunk::new(
                    &self.reader,
                    group.column(file.leaves[column]),
                    stored_type.read_as(wanted.ty),
                    group.num_rows() as usize,
                );
                unopened.insert(chunk.map_err(fail)?)
            }
        };
        convert(chunk.read(self.start, self.len, rows).map_err(fail)?, wanted.ty).map_err(|(index, value)| {
            let place = self.scan.source.locate(first + rows.map_or(index as u64, |rows| rows[index].into()));
            misfit(&place, &file.columns[column], &value.to_string(), wanted.ty).in_column(wanted.column)
        })
    }
}
