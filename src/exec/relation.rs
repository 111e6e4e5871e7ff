//! A relation's rows while a plan runs.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use super::complete::Delivered;
use super::deferred::Deferred;
use super::keys::Index;
use super::read::Reader;
use super::{Answer, Error};
use crate::base::column::{Column, Values};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::exec::plan::Role;
use crate::term::TableId;

/// A whole column that can be read at any row.
pub trait Vector: Send + Sync {
    /// A pass asks for batches that start at multiples of `BATCH`; an index asks for the whole.
    fn slice(&self, start: usize, len: usize) -> Result<Column, Error>;

    fn take(&self, rows: &[u32]) -> Result<Column, Error>;

    /// Bounds on the values that are not null in a stretch of rows, if they are known without reading it.
    fn bounds(&self, _start: usize, _len: usize) -> Option<(i64, i64)> {
        None
    }
}

impl Vector for Column {
    fn slice(&self, start: usize, len: usize) -> Result<Column, Error> {
        Ok(Column::slice(self, start, len))
    }

    fn take(&self, rows: &[u32]) -> Result<Column, Error> {
        Ok(Column::take(self, rows))
    }

    fn bounds(&self, _start: usize, _len: usize) -> Option<(i64, i64)> {
        if let Values::Ints(ints) = &self.values { Some((ints.min(), ints.max())) } else { None }
    }
}

/// Rows that can be read in any order. No two have the same key.
#[derive(Clone, Default)]
pub struct Resident {
    pub len: usize,
    pub columns: BTreeMap<Role, Arc<dyn Vector>>,
    pub links: Vec<Link>,
}

/// The result of looking some columns up in a table, worked out beforehand.
#[derive(Clone)]
pub struct Link {
    pub columns: Vec<Role>,
    pub target: TableId,
    /// Row numbers in the target, null where it has no such key. Null rows too hold a number in range.
    pub rows: Arc<dyn Vector>,
}

/// Tables that were read and checked before this run.
pub trait Stored: Send + Sync {
    /// Whether the source repeated a key of this root, if that is known.
    fn had_repeats(&self, _table: TableId) -> Option<bool> {
        None
    }

    /// A table with at least these columns, or `None` to have it read from its source.
    /// If a table's key is its row number, `Role::Key(0)` holds those numbers.
    fn table(&self, table: TableId, columns: &[Role]) -> Result<Option<Resident>, Error>;
}

impl Resident {
    pub fn new(len: usize, keys: Vec<Column>, values: Vec<Column>) -> Resident {
        Rows::new(len, keys, values).into()
    }

    pub fn of_columns(len: usize, columns: impl IntoIterator<Item = (Role, Column)>) -> Resident {
        let columns = columns.into_iter().map(|(role, column)| (role, Arc::new(column) as Arc<dyn Vector>));
        Resident { len, columns: columns.collect(), links: Vec::new() }
    }

    /// The first `width` key columns.
    pub fn keys(&self, width: usize) -> Result<Vec<Column>, Error> {
        (0..width).map(|key| self.columns[&Role::Key(key)].slice(0, self.len)).collect()
    }
}

/// Rows that have just been made.
pub struct Rows {
    pub len: usize,
    pub columns: BTreeMap<Role, Column>,
}

impl Rows {
    pub fn new(len: usize, keys: Vec<Column>, values: Vec<Column>) -> Rows {
        let keys = keys.into_iter().enumerate().map(|(index, column)| (Role::Key(index), column));
        let values = values.into_iter().enumerate().map(|(index, column)| (Role::Value(index), column));
        Rows { len, columns: keys.chain(values).collect() }
    }

    pub fn index(&self, width: usize) -> Index {
        Index::new(&Vec::from_iter((0..width).map(|key| self.columns[&Role::Key(key)].clone())), self.len)
    }
}

impl From<Rows> for Resident {
    fn from(rows: Rows) -> Resident {
        Resident::of_columns(rows.len, rows.columns)
    }
}

/// A relation's rows are `resident`, unless they are `streamed` or `deferred`.
#[derive(Default)]
pub struct RelationState<'a> {
    pub resident: Resident,
    /// Set for a table that streams from its source.
    pub streamed: Option<Reader<'a>>,
    pub deferred: Option<Deferred<'a>>,
    pub index: OnceLock<Index>,
    pub delivered: Delivered<'a>,
    pub answer: Option<Answer>,
}

pub fn too_many_rows(what: &str) -> Error {
    let message = format!("{what} has more than {} rows, the most that can be held in memory", u32::MAX);
    Error::Data(Diagnostic::error(Code::Limit, message))
}
