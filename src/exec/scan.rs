//! The rows of a pass, in parts and batches, whether they stream from a source, sit in memory or are joined.

use std::ops::Range;

use super::Error;
use super::guard::Guard;
use super::join::Join;
use super::read::Reader;
use super::relation::{RelationState, Resident, Vector};
use crate::base::column::{BATCH, Column};
use crate::base::value::Value;
use crate::exec::plan::{Expr, ExprId, Kind, Pass, Plan, Role};
use crate::source::{Part, Scan};

/// Small enough to keep threads evenly busy, and large enough that ending one costs nothing.
const PART: usize = 16 * BATCH;

pub enum ScanInput<'a> {
    Resident(&'a Resident),
    Streamed { reader: &'a Reader<'a>, scan: Box<dyn Scan + 'a>, roles: Vec<Role> },
    Joined(Join),
}

pub trait Cursor {
    /// Moves to the next batch and gives its length, which is `preferred_len` if the rows are in memory.
    fn advance(&mut self, preferred_len: usize) -> Result<Option<usize>, Error>;

    /// A column's values in this batch: all of them, or those at `rows`.
    fn read(&mut self, role: Role, rows: Option<&[u32]>) -> Result<Column, Error>;

    /// The same for a vector that has a value for each resident row.
    fn read_vector(&mut self, _vector: &dyn Vector, _rows: Option<&[u32]>) -> Result<Column, Error> {
        unreachable!("only resident rows have links")
    }
}

impl<'a> ScanInput<'a> {
    pub fn new(
        plan: &Plan,
        pass: &Pass,
        exprs: &[ExprId],
        relations: &'a [RelationState<'a>],
        guard: &Guard,
    ) -> Result<ScanInput<'a>, Error> {
        let relation = &plan.relations[pass.scan.0];
        let data = &relations[pass.scan.0];
        if let Kind::Join { left, right, equal } = relation.kind {
            return Ok(ScanInput::Joined(Join::new(
                &relations[left.0].resident,
                &relations[right.0].resident,
                equal,
                relation.span,
                guard,
            )?));
        }
        let Some(reader) = &data.streamed else { return Ok(ScanInput::Resident(&data.resident)) };
        let own = |expr| if let Expr::Own(column) = plan.exprs[expr] { Some(column.role) } else { None };
        let roles: Vec<Role> = exprs.iter().copied().filter_map(own).collect();
        Ok(ScanInput::Streamed { reader, scan: reader.scan(&roles)?, roles })
    }

    pub fn source_name(&self) -> Option<String> {
        if let ScanInput::Streamed { reader, .. } = self { Some(reader.source.name()) } else { None }
    }

    pub fn parts(&self) -> usize {
        match self {
            ScanInput::Resident(resident) => resident.len.div_ceil(PART),
            ScanInput::Streamed { scan, .. } => scan.parts(),
            ScanInput::Joined(join) => join.parts(),
        }
    }

    pub fn bounds(&self, part: usize, role: Role) -> Option<(i64, i64)> {
        match self {
            ScanInput::Resident(resident) => self.vector_bounds(part, resident.columns[&role].as_ref()),
            ScanInput::Streamed { scan, roles, .. } => {
                scan.bounds(part, roles.iter().position(|known| *known == role)?)
            }
            ScanInput::Joined(_) => None,
        }
    }

    /// The same for a vector that has a value for each resident row.
    pub fn vector_bounds(&self, part: usize, vector: &dyn Vector) -> Option<(i64, i64)> {
        let ScanInput::Resident(resident) = self else { return None };
        let rows = rows_of(resident, part);
        vector.bounds(rows.start, rows.len())
    }

    /// The value that a column has in every row of a part, if its source knows it without reading.
    pub fn constant(&self, part: usize, role: Role) -> Option<Value> {
        let ScanInput::Streamed { scan, roles, .. } = self else { return None };
        scan.constant(part, roles.iter().position(|known| *known == role)?)
    }

    pub fn open(&self, part: usize) -> Result<Box<dyn Cursor + '_>, Error> {
        Ok(match self {
            ScanInput::Resident(resident) => {
                Box::new(InMemory { resident, rest: rows_of(resident, part), batch: 0..0 })
            }
            ScanInput::Streamed { reader, scan, roles } => {
                Box::new(Streaming { reader, roles, part: scan.open(part).map_err(|error| reader.blame(error))? })
            }
            ScanInput::Joined(join) => Box::new(join.open(part)),
        })
    }
}

fn rows_of(resident: &Resident, part: usize) -> Range<usize> {
    part * PART..resident.len.min((part + 1) * PART)
}

struct InMemory<'a> {
    resident: &'a Resident,
    rest: Range<usize>,
    batch: Range<usize>,
}

impl Cursor for InMemory<'_> {
    fn advance(&mut self, preferred_len: usize) -> Result<Option<usize>, Error> {
        self.batch = self.rest.start..self.rest.end.min(self.rest.start + preferred_len);
        self.rest.start = self.batch.end;
        Ok(Some(self.batch.len()).filter(|len| *len > 0))
    }

    fn read(&mut self, role: Role, rows: Option<&[u32]>) -> Result<Column, Error> {
        self.read_vector(self.resident.columns[&role].as_ref(), rows)
    }

    fn read_vector(&mut self, vector: &dyn Vector, rows: Option<&[u32]>) -> Result<Column, Error> {
        let batch = vector.slice(self.batch.start, self.batch.len())?;
        Ok(match rows {
            Some(rows) => batch.take(rows),
            None => batch,
        })
    }
}

struct Streaming<'a> {
    reader: &'a Reader<'a>,
    roles: &'a [Role],
    part: Box<dyn Part + 'a>,
}

impl Cursor for Streaming<'_> {
    fn advance(&mut self, _preferred_len: usize) -> Result<Option<usize>, Error> {
        self.part.advance_far().map_err(|error| self.reader.blame(error))
    }

    fn read(&mut self, role: Role, rows: Option<&[u32]>) -> Result<Column, Error> {
        let request =
            self.roles.iter().position(|known| *known == role).expect("a scan asks for each of its own columns");
        self.part.read(request, rows).map_err(|error| self.reader.blame(error))
    }
}
