//! A view promises no order, so two scans of it may number its rows differently. Where a tree numbers them, the view
//! is read once, into a temporary file, and every scan reads that.

use std::collections::BTreeSet;
use std::error::Error;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::sync::{Arc, Mutex};

use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{FromSql, Type as Wire};

use super::{Cell, NO_PARAMS, PostgresTable, quoted};
use crate::base::value::{Type, Value};
use crate::source::SourceError;
use crate::source::files::InOrder;
use crate::source::stream::RowSink;

/// Stands for the length of a null.
const NULL: u32 = u32::MAX;

#[derive(Default)]
pub struct ViewCopy(Mutex<State>);

#[derive(Default)]
struct State {
    /// `None` unless a tree numbers the rows.
    wanted: Option<BTreeSet<usize>>,
    copy: Option<Arc<Copy>>,
}

/// Each value as the server sent it, after its length.
pub struct Copy {
    columns: Vec<(usize, Wire)>,
    rows: u64,
    file: File,
}

struct Raw<'a>(&'a [u8]);

impl<'a> FromSql<'a> for Raw<'a> {
    fn from_sql(_: &Wire, raw: &'a [u8]) -> Result<Raw<'a>, Box<dyn Error + Sync + Send>> {
        Ok(Raw(raw))
    }

    fn accepts(_: &Wire) -> bool {
        true
    }
}

fn no_room(error: io::Error) -> SourceError {
    SourceError::new(format!("cannot keep the rows of a view in a temporary file: {error}"))
        .with_help("free some space, point TMPDIR at another folder, or give the tree a key")
}

impl ViewCopy {
    pub fn want(&self, columns: &[usize]) {
        self.0.lock().expect("no holder panics").wanted.get_or_insert_default().extend(columns);
    }

    pub(super) fn of(&self, view: &PostgresTable, columns: &[(usize, Type)]) -> Result<Option<Arc<Copy>>, SourceError> {
        let State { wanted: Some(wanted), copy } = &mut *self.0.lock().expect("no holder panics") else {
            return Ok(None);
        };
        wanted.extend(columns.iter().map(|(column, _)| *column));
        if copy.as_ref().is_none_or(|copy| copy.columns.len() < wanted.len()) {
            *copy = Some(Arc::new(Copy::read(view, wanted)?));
        }
        Ok(copy.clone())
    }
}

impl Copy {
    fn read(view: &PostgresTable, wanted: &BTreeSet<usize>) -> Result<Copy, SourceError> {
        let list: Vec<String> = wanted.iter().map(|column| view.columns[*column].expression()).collect();
        // With all of its columns the view has the plan, and so the order, that `--engine database` finds.
        let name = quoted("whole view");
        let query =
            format!("WITH {name} AS MATERIALIZED ({}) SELECT {} FROM {name}", view.select("*"), list.join(", "));
        let mut out = BufWriter::new(tempfile::tempfile().map_err(no_room)?);
        let (mut columns, mut count) = (Vec::new(), 0);
        view.database.with_reader(|client| {
            let fail = |error| view.database.address.failure(&error);
            let statement = client.prepare(&query).map_err(fail)?;
            columns =
                wanted.iter().copied().zip(statement.columns().iter().map(|column| column.type_().clone())).collect();
            let mut rows = client.query_raw(&statement, NO_PARAMS).map_err(fail)?;
            while let Some(row) = rows.next().map_err(fail)? {
                count += 1;
                for index in 0..row.len() {
                    let (len, bytes) = row
                        .try_get::<_, Option<Raw>>(index)
                        .map_err(fail)?
                        .map_or((NULL, &[][..]), |Raw(bytes)| (bytes.len() as u32, bytes));
                    out.write_all(&len.to_le_bytes()).and_then(|()| out.write_all(bytes)).map_err(no_room)?;
                }
            }
            Ok(true)
        })?;
        Ok(Copy { columns, rows: count, file: out.into_inner().map_err(|error| no_room(error.into_error()))? })
    }

    pub(super) fn replay(
        &self,
        view: &PostgresTable,
        wanted: &[(usize, Type)],
        sink: &mut RowSink,
    ) -> Result<(), SourceError> {
        let mut input = BufReader::new(InOrder::of(&self.file).map_err(no_room)?);
        let (mut len, mut bytes) = ([0; 4], Vec::new());
        for number in 1..=self.rows {
            for (column, wire) in &self.columns {
                input.read_exact(&mut len).map_err(no_room)?;
                let len = Some(u32::from_le_bytes(len)).filter(|len| *len != NULL);
                bytes.resize(len.unwrap_or(0) as usize, 0);
                input.read_exact(&mut bytes).map_err(no_room)?;
                for (index, wanted) in wanted.iter().enumerate().filter(|(_, wanted)| wanted.0 == *column) {
                    let cell = len.map_or(Ok(Cell(Ok(Value::Null))), |_| Cell::from_sql(wire, &bytes));
                    sink.push(index, view.value(cell.unwrap_or(Cell(Err("a damaged value"))), *wanted, number)?);
                }
            }
            if !sink.end_row() {
                break;
            }
        }
        Ok(())
    }
}
