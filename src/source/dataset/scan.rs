//! Adds the values from folders' names to a scan of the files in them.

use crate::base::column::Column;
use crate::base::value::{Type, Value};
use crate::source::{Part, Scan, SourceError};

/// Where a request's values come from.
pub enum Supply {
    /// The request with this number in the scan of the files.
    Files(usize),
    /// One value for each file.
    Folders(Type, Vec<Value>),
}

pub struct PartitionedScan<'a> {
    pub files: Box<dyn Scan + 'a>,
    pub supplies: Vec<Supply>,
}

impl Scan for PartitionedScan<'_> {
    fn parts(&self) -> usize {
        self.files.parts()
    }

    fn bounds(&self, part: usize, request: usize) -> Option<(i64, i64)> {
        if let Supply::Files(request) = self.supplies[request] {
            return self.files.bounds(part, request);
        }
        let units = self.constant(part, request)?.units()?.try_into().ok()?;
        Some((units, units))
    }

    fn constant(&self, part: usize, request: usize) -> Option<Value> {
        match &self.supplies[request] {
            Supply::Files(request) => self.files.constant(part, *request),
            Supply::Folders(_, values) => Some(values[self.file_of(part)].clone()),
        }
    }

    fn file_of(&self, part: usize) -> usize {
        self.files.file_of(part)
    }

    fn open(&self, part: usize) -> Result<Box<dyn Part + '_>, SourceError> {
        let rows = self.files.open(part)?;
        Ok(Box::new(PartitionedPart { rows, supplies: &self.supplies, file: self.file_of(part), len: 0 }))
    }
}

struct PartitionedPart<'a> {
    rows: Box<dyn Part + 'a>,
    supplies: &'a [Supply],
    file: usize,
    /// Of the batch.
    len: usize,
}

impl Part for PartitionedPart<'_> {
    fn advance(&mut self) -> Result<Option<usize>, SourceError> {
        Ok(self.rows.advance()?.inspect(|len| self.len = *len))
    }

    fn advance_far(&mut self) -> Result<Option<usize>, SourceError> {
        Ok(self.rows.advance_far()?.inspect(|len| self.len = *len))
    }

    fn read(&mut self, request: usize, rows: Option<&[u32]>) -> Result<Column, SourceError> {
        match &self.supplies[request] {
            Supply::Files(request) => self.rows.read(*request, rows),
            Supply::Folders(ty, values) => {
                Ok(Column::constant(*ty, &values[self.file], rows.map_or(self.len, <[u32]>::len)))
            }
        }
    }
}
