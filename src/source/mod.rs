//! Reads rows from files and databases, as batches of columns. It knows nothing of trees or queries.

mod origin;

use std::path::PathBuf;
use std::sync::Arc;

pub use origin::{Argument, Origin};

use crate::column::Column;
use crate::value::{Type, Value};

/// A table of rows somewhere. Opening one reads only its header, footer or catalogue, and perhaps a sample.
pub trait Source: Send + Sync {
    /// For messages, such as `data/invoices.csv`. It holds no password.
    fn name(&self) -> String;

    /// The names, in the source's order and spelling.
    fn columns(&self) -> Vec<String>;

    /// The type to read a column as, given the one that the program asks for. The scale of a decimal is the
    /// source's to say, unless the one asked for is larger. A text file answers from a sample until a scan
    /// or [`Source::settle_types`] has seen more.
    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, SourceError>;

    /// Reads as much as it takes to make the types final, and says whether any changed.
    fn settle_types(&self) -> Result<bool, SourceError> {
        Ok(false)
    }

    /// An estimate, cheap and the same on every run.
    fn row_count(&self) -> u64;

    /// Estimates, cheap (well under a millisecond) and the same on every run.
    fn statistics(&self, column: usize, ty: Type) -> Statistics;

    fn scan(&self, requests: &[Request]) -> Result<Box<dyn Scan + '_>, SourceError>;

    /// Where the row with this number (from 1) stands, such as `invoices.csv, line 4`. It may be slow.
    fn locate(&self, row: u64) -> String;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// A column, converted to a type that [`Source::column_type`] gave.
    Column(usize, Type),
    /// The row's number in the whole source, from 1.
    RowNumber,
}

/// One reading of some columns, in parts that threads read side by side. Parts are numbered in row order.
pub trait Scan: Sync {
    fn parts(&self) -> usize;

    /// Bounds on a request's values in a part, in [`Value::units`], if they are known without reading it.
    fn bounds(&self, _part: usize, _request: usize) -> Option<(i64, i64)> {
        None
    }

    fn open(&self, part: usize) -> Result<Box<dyn Part + '_>, SourceError>;
}

/// A cursor over one part's batches. A column that is not asked for in a batch need not be decoded there.
pub trait Part {
    /// Moves to the next batch and gives its length, from 1 to [`crate::column::BATCH`].
    fn advance(&mut self) -> Result<Option<usize>, SourceError>;

    /// A request's values in this batch: all of them, or those at `rows`, which ascend.
    /// It may be called several times for one request and batch.
    fn read(&mut self, request: usize, rows: Option<&[u32]>) -> Result<Column, SourceError>;
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Statistics {
    pub distinct: Option<u64>,
    pub min: Option<Value>,
    pub max: Option<Value>,
    /// Whether equal values seem to sit together, in ascending order.
    pub sorted: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SourceError {
    /// A type that was guessed from a sample proved too narrow. The source now gives the right types, so
    /// the program is checked and run again.
    TypesChanged,
    Failed {
        /// It names the file, and the line and value where there are any.
        message: String,
        help: Option<String>,
        /// The column at fault, so that its declaration can be pointed at.
        column: Option<usize>,
    },
}

/// Opens each origin once, so that what one stage learns of a source serves the next.
#[derive(Default)]
pub struct Sources {
    data_folder: Option<PathBuf>,
}

impl Sources {
    pub fn new(data_folder: Option<PathBuf>) -> Sources {
        Sources { data_folder }
    }

    pub fn open(&self, _origin: &Origin) -> Result<Arc<dyn Source>, SourceError> {
        let message = format!("no reader is built in yet ({:?})", self.data_folder);
        Err(SourceError::Failed { message, help: None, column: None })
    }
}

/// The column that a declaration means: an exact match, or else the only one that differs just in letter
/// case and surrounding spaces.
pub fn find_column(columns: &[String], wanted: &str) -> Option<usize> {
    columns.iter().position(|name| name == wanted).or_else(|| {
        let fold = |name: &str| name.trim().to_lowercase();
        let mut matches = (0..columns.len()).filter(|index| fold(&columns[*index]) == fold(wanted));
        matches.next().filter(|_| matches.next().is_none())
    })
}
