//! The rows of a pass, in parts and batches, whether they stream from a source, sit in memory or are joined.

use std::ops::Range;

use super::Error;
use super::deferred::Deferred;
use super::guard::{Guard, Work};
use super::join::Join;
use super::links::Linked;
use super::read::Reader;
use super::relation::{RelationState, Resident, Rows, Vector};
use crate::base::column::{BATCH, Column};
use crate::base::value::Value;
use crate::exec::plan::{Expr, ExprId, Kind, Pass, Plan, RelationId, Role};
use crate::source::{Part, Scan};

/// Small enough to keep threads evenly busy, and large enough that ending one costs nothing.
const PART: usize = 16 * BATCH;

pub enum ScanInput<'a> {
    Resident(&'a Resident),
    Streamed { reader: &'a Reader<'a>, scan: Box<dyn Scan + 'a>, roles: Vec<Role> },
    Joined(Join),
    Deferred(&'a Deferred<'a>),
    Linked(Linked<'a>),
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
            let side = |side: RelationId| {
                let resident = &relations[side.0].resident;
                Ok::<_, Error>((resident.len, resident.keys(plan.relations[side.0].types.len())?))
            };
            return Ok(ScanInput::Joined(Join::new([side(left)?, side(right)?], equal, relation.span, guard)?));
        }
        if let Some(deferred) = &data.deferred {
            return Ok(ScanInput::Deferred(deferred));
        }
        let Some(reader) = &data.streamed else { return Ok(ScanInput::Resident(&data.resident)) };
        let own = |expr| if let Expr::Own(column) = plan.exprs[expr] { Some(column.role) } else { None };
        let roles: Vec<Role> = exprs.iter().copied().filter_map(own).collect();
        Ok(ScanInput::Streamed { reader, scan: reader.scan(&roles)?, roles })
    }

    pub fn work(&self, guard: &Guard) -> Work {
        let in_memory = |parts| Work { parts, source: None, most_threads: None };
        match self {
            ScanInput::Resident(resident) => in_memory(resident.len.div_ceil(PART)),
            ScanInput::Streamed { reader, scan, .. } => reader.work(scan.as_ref()),
            ScanInput::Joined(join) => in_memory(join.parts()),
            ScanInput::Deferred(deferred) => deferred.work(guard),
            ScanInput::Linked(linked) => linked.work(guard),
        }
    }

    pub fn bounds(&self, part: usize, role: Role) -> Option<(i64, i64)> {
        match self {
            ScanInput::Resident(resident) => self.vector_bounds(part, resident.columns[&role].as_ref()),
            ScanInput::Streamed { scan, roles, .. } => {
                scan.bounds(part, roles.iter().position(|known| *known == role)?)
            }
            ScanInput::Joined(_) | ScanInput::Deferred(_) | ScanInput::Linked(_) => None,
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

    pub fn open<'s>(&'s self, part: usize, guard: &'s Guard) -> Result<Box<dyn Cursor + 's>, Error> {
        Ok(match self {
            ScanInput::Resident(resident) => {
                Box::new(InMemory { resident, rest: rows_of(resident, part), batch: 0..0 })
            }
            ScanInput::Streamed { reader, scan, roles } => {
                Box::new(Streaming { reader, roles, part: scan.open(part).map_err(|error| reader.blame(error))? })
            }
            ScanInput::Joined(join) => Box::new(join.open(part)),
            ScanInput::Deferred(deferred) => {
                Box::new(Made::new(std::iter::once(deferred.rows(&deferred.parts[part], guard))))
            }
            ScanInput::Linked(linked) => Box::new(Made::new(linked.open(part, guard)?)),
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

/// Rows that are made as they are needed.
struct Made<I> {
    pieces: I,
    piece: Rows,
    batch: Range<usize>,
}

impl<I> Made<I> {
    fn new(pieces: I) -> Made<I> {
        Made { pieces, piece: Rows::new(0, Vec::new(), Vec::new()), batch: 0..0 }
    }
}

impl<I: Iterator<Item = Result<Rows, Error>>> Cursor for Made<I> {
    fn advance(&mut self, preferred_len: usize) -> Result<Option<usize>, Error> {
        while self.batch.end == self.piece.len {
            let Some(piece) = self.pieces.next() else { return Ok(None) };
            (self.piece, self.batch) = (piece?, 0..0);
        }
        self.batch = self.batch.end..self.piece.len.min(self.batch.end + preferred_len);
        Ok(Some(self.batch.len()))
    }

    fn read(&mut self, role: Role, rows: Option<&[u32]>) -> Result<Column, Error> {
        let batch = self.piece.columns[&role].slice(self.batch.start, self.batch.len());
        Ok(rows.map_or_else(|| batch.clone(), |rows| batch.take(rows)))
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
