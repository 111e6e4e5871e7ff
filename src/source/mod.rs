//! Reads rows from files and databases, as batches of columns. It knows nothing of trees or queries.

mod alignment;
mod archive;
pub mod cache;
mod calendar;
mod compression;
mod convert;
mod dataset;
mod discover;
mod files;
mod open;
mod options;
mod parquet;
pub(crate) mod postgres;
mod sample;
mod spans;
mod spelling;
pub(crate) mod sqlite;
mod standard_input;
mod stream;
mod text;
mod warning;
mod watch;

use std::path::PathBuf;

pub use dataset::{matching, on_disk};
pub use discover::{Found, discover};
pub(crate) use files::read_at;
pub use open::Sources;
pub use options::text_of;
pub use spelling::MOST_PLACES_OF_MONEY;
pub use standard_input::reserve_standard_input;
pub use warning::{SourceWarning, UsedColumn};
pub use watch::NanWatch;

use crate::base::column::{Column, Ints, Packed};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};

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

    /// Whether the column has neither a declared type nor a value, so that it can be read as any type.
    fn is_untyped(&self, _column: usize) -> bool {
        false
    }

    /// False if only some of several files have the column.
    fn is_in_every_file(&self, _column: usize) -> bool {
        true
    }

    /// The zone that a column of timestamps is given in, unless that is UTC or none. It is read as UTC all the same.
    fn zone(&self, _column: usize) -> Option<Zone> {
        None
    }

    /// Why the columns that were said to be text are so, for those that look like numbers or dates. It may be slow.
    fn near_misses(&self, _is_wanted: &dyn Fn(&str) -> bool) -> Vec<String> {
        Vec::new()
    }

    /// What is doubtful about the rows, or about the columns that are used, of which there may be none. It is asked
    /// after the scans, and answers from what they and the opening found: clean data must cost no further pass.
    fn warnings(&self, _used: &[UsedColumn]) -> Vec<SourceWarning> {
        Vec::new()
    }

    /// A doubt about a key that its database compares without regard to letter case. `linked` is the table and the
    /// column of the same database that it leads to.
    fn case_warning(&self, _column: usize, _linked: Option<(&str, &str)>) -> Option<SourceWarning> {
        None
    }

    /// Says that a tree numbers the rows, so that every scan of these columns must give them in one order.
    fn keep_order(&self, _columns: &[usize]) {}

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

    /// The files that hold the rows. A server has none.
    fn files(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// How the source is read, such as `CSV, UTF-8, separated by ";", header on line 3`. It may be slow.
    fn describe(&self) -> String {
        String::new()
    }

    /// For JSON, the dotted path of the array that holds the rows. It is empty for the outermost.
    fn path_of_rows(&self) -> Option<String> {
        None
    }

    /// The keys and links that a database declares.
    fn constraints(&self) -> Constraints {
        Constraints::default()
    }

    /// How another engine could read the same rows from [`Source::files`]. It may be slow.
    fn layout(&self) -> Layout {
        Layout::Other
    }

    fn as_postgres(&self) -> Option<&postgres::PostgresSource> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Parquet,
    /// UTF-8 with this delimiter, a header on the first line, and each value in its plainest spelling.
    PlainText(u8),
    /// Every day from the first to the last, by their numbers, in the column `day`.
    Days(i32, i32),
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Zone {
    Named(String),
    /// The values have offsets from UTC, which do not say what zone they are of.
    Unnamed,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Constraints {
    /// The columns of the primary key, if there is one.
    pub key: Vec<String>,
    pub links: Vec<ForeignKey>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForeignKey {
    pub columns: Vec<String>,
    pub table: String,
    /// The columns of `table` that `columns` refer to, in turn. None means its primary key.
    pub targets: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// A column, converted to a type that [`Source::column_type`] gave.
    Column(usize, Type),
    /// The row's number in the whole source, from 1.
    RowNumber,
}

/// One reading of some columns, in parts that threads read in parallel. Parts are numbered in row order.
pub trait Scan: Sync {
    fn parts(&self) -> usize;

    /// Bounds on a request's values in a part, in [`Value::units`], if they are known without reading it.
    fn bounds(&self, _part: usize, _request: usize) -> Option<(i64, i64)> {
        None
    }

    /// The value that a request has in every row of a part, if that is known without reading it.
    fn constant(&self, _part: usize, _request: usize) -> Option<Value> {
        None
    }

    /// The place of a part's file among the source's.
    fn file_of(&self, _part: usize) -> usize {
        0
    }

    fn open(&self, part: usize) -> Result<Box<dyn Part + '_>, SourceError>;
}

/// A cursor over one part's batches. A column that is not asked for in a batch need not be decoded there.
pub trait Part {
    /// Moves to the next batch and gives its length, from 1 to [`crate::base::column::BATCH`].
    fn advance(&mut self) -> Result<Option<usize>, SourceError>;

    /// The same, but a source that gains by it may give up to [`crate::base::column::LONG_BATCH`] rows.
    fn advance_far(&mut self) -> Result<Option<usize>, SourceError> {
        self.advance()
    }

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
        code: Code,
        /// It names the file, and the line and value where there are any.
        message: String,
        help: Option<String>,
        /// The column at fault, so that its declaration can be pointed at.
        column: Option<usize>,
    },
}

impl SourceError {
    pub fn new(message: impl Into<String>) -> SourceError {
        SourceError::Failed { code: Code::UnreadableSource, message: message.into(), help: None, column: None }
    }

    pub fn with_code(mut self, kind: Code) -> SourceError {
        if let SourceError::Failed { code, .. } = &mut self {
            *code = kind;
        }
        self
    }

    pub fn with_help(mut self, advice: impl Into<String>) -> SourceError {
        if let SourceError::Failed { help, .. } = &mut self {
            *help = Some(advice.into());
        }
        self
    }

    pub fn in_column(mut self, index: usize) -> SourceError {
        if let SourceError::Failed { column, .. } = &mut self {
            *column = Some(index);
        }
        self
    }
}

impl From<SourceError> for Diagnostic {
    fn from(error: SourceError) -> Diagnostic {
        match error {
            SourceError::Failed { code, message, help, .. } => {
                let error = Diagnostic::error(code, message);
                match help {
                    Some(help) => error.help(help),
                    None => error,
                }
            }
            SourceError::TypesChanged => {
                Diagnostic::error(Code::SourceChanged, "a source changed while it was being read")
            }
        }
    }
}

/// The numbers of a batch's rows, or of those at `rows`, given the number of its first.
fn row_numbers(first: u64, len: usize, rows: Option<&[u32]>) -> Column {
    let first = first as i64;
    let numbers = match rows {
        Some(rows) => Ints::from_parts(Packed::U32(rows.to_vec().into()), first, first, first + len as i64 - 1),
        None => Ints::sequence(first, len),
    };
    Column::ints(Type::Int, numbers)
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
