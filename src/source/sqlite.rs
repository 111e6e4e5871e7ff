//! A table or view of a SQLite database, opened read-only.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::convert::{convert_value, misfit, scale_needed, type_as_asked};
use super::files::shown;
use super::options::choices;
use super::stream::{DatabaseScan, RowSink};
use super::{Constraints, ForeignKey, Request, Scan, Source, SourceError, Statistics, sample};
use crate::base::value::{MAX_DIGITS, Type, Value};

const SAMPLE_ROWS: usize = 512;

pub struct SqliteSource {
    table: Arc<SqliteTable>,
    connection: Mutex<Connection>,
    declared: Vec<String>,
    types: Vec<OnceLock<Result<Type, SourceError>>>,
    rows: OnceLock<u64>,
}

struct SqliteTable {
    path: PathBuf,
    name: String,
    columns: Vec<String>,
    has_rowid: bool,
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn failure(path: &Path, error: &rusqlite::Error) -> SourceError {
    SourceError::new(format!("cannot read the SQLite database {}: {error}", shown(path)))
}

fn connect(path: &Path) -> Result<Connection, SourceError> {
    // A relative path that begins with `file:` would be taken for an address with options.
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    Connection::open_with_flags(Path::new(".").join(path), flags).map_err(|error| failure(path, &error))
}

fn listed(connection: &Connection, kinds: &str) -> rusqlite::Result<Vec<String>> {
    let query = format!(
        "select name from sqlite_schema where type in ({kinds}) and substr(name, 1, 7) <> 'sqlite_' order by name"
    );
    connection.prepare(&query)?.query_map([], |row| row.get(0))?.collect()
}

pub fn tables(path: &Path) -> Result<Vec<String>, SourceError> {
    listed(&connect(path)?, "'table'").map_err(|error| failure(path, &error))
}

impl SqliteSource {
    pub fn open(path: &Path, wanted: &str) -> Result<SqliteSource, SourceError> {
        let connection = connect(path)?;
        let fail = |error| failure(path, &error);
        let tables = listed(&connection, "'table', 'view'").map_err(fail)?;
        let Some(name) = tables.iter().find(|name| name.eq_ignore_ascii_case(wanted)).cloned() else {
            let names: Vec<&str> = tables.iter().map(String::as_str).collect();
            let help = if names.is_empty() {
                "it has no tables at all".to_string()
            } else {
                choices(wanted, "its tables are", &names)
            };
            return Err(SourceError::new(format!("{} has no table `{wanted}`", shown(path))).with_help(help));
        };
        let statement = connection.prepare(&format!("select * from {}", quoted(&name))).map_err(fail)?;
        let describe =
            |column: rusqlite::Column<'_>| (column.name().to_string(), column.decl_type().unwrap_or("").to_uppercase());
        let (columns, declared): (Vec<String>, Vec<String>) = statement.columns().map(describe).unzip();
        drop(statement);
        let has_rowid = !columns.iter().any(|column| column.eq_ignore_ascii_case("_rowid_"))
            && connection.prepare(&format!("select _rowid_ from {}", quoted(&name))).is_ok();
        let types = columns.iter().map(|_| OnceLock::new()).collect();
        let table = Arc::new(SqliteTable { path: path.to_path_buf(), name, columns, has_rowid });
        Ok(SqliteSource { table, connection: Mutex::new(connection), declared, types, rows: OnceLock::new() })
    }

    fn ask<T>(
        &self,
        query: &str,
        read: impl FnMut(&rusqlite::Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>, SourceError> {
        let connection = self.connection.lock().expect("no holder panics");
        let rows = connection.prepare(query).and_then(|mut statement| statement.query_map([], read)?.collect());
        rows.map_err(|error| failure(&self.table.path, &error))
    }

    fn own_type(&self, column: usize) -> Result<Type, SourceError> {
        let declared = &self.declared[column];
        let says = |words: &[&str]| words.iter().any(|word| declared.contains(word));
        Ok(if says(&["BOOL"]) {
            Type::Bool
        } else if says(&["DATETIME", "TIMESTAMP"]) {
            Type::Timestamp
        } else if says(&["DATE"]) {
            Type::Date
        } else if says(&["INT"]) && !says(&["POINT", "INTERVAL"]) {
            Type::Int
        } else if says(&["CHAR", "CLOB", "TEXT"]) {
            Type::Text
        } else if says(&["REAL", "FLOA", "DOUB"]) {
            Type::Float
        } else if says(&["NUMERIC", "DECIMAL", "MONEY"]) {
            let scale =
                declared.split_once(',').and_then(|(_, scale)| scale.trim_matches([' ', ')']).parse::<u8>().ok());
            Type::Decimal(scale.map_or_else(|| scale_needed(self, column, Type::Float), Ok)?.min(MAX_DIGITS))
        } else {
            self.stored_type(column)?
        })
    }

    /// For a column whose declaration names no known type.
    fn stored_type(&self, column: usize) -> Result<Type, SourceError> {
        let name = &self.table.columns[column];
        let query = format!("select distinct typeof({}) from {}", quoted(name), quoted(&self.table.name));
        let kinds: Vec<String> = self.ask(&query, |row| row.get(0))?;
        let holds = |kind: &str| kinds.iter().any(|held| held == kind);
        if holds("blob") {
            let error =
                SourceError::new(format!("column `{name}` of {} holds raw bytes, which cannot be read", self.name()));
            return Err(error.with_help("leave it out of the tree; the other columns can be read").in_column(column));
        }
        let widest = [("text", Type::Text), ("real", Type::Float), ("integer", Type::Int)]
            .into_iter()
            .find(|(kind, _)| holds(kind));
        Ok(widest.map_or(Type::Text, |(_, ty)| ty))
    }
}

/// The error is the value as text.
fn read_value(stored: ValueRef<'_>, ty: Type) -> Result<Value, String> {
    let value = match stored {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(value) => Value::Int(value.into()),
        ValueRef::Real(value) => Value::Float(value),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
            Value::text(std::str::from_utf8(bytes).map_err(|_| bytes.escape_ascii().to_string())?)
        }
    };
    convert_value(value, ty).map_err(|value| value.to_string())
}

impl SqliteTable {
    fn shown(&self) -> String {
        format!("{}, table {}", shown(&self.path), self.name)
    }

    fn read(&self, columns: &[(usize, Type)], sink: &mut RowSink) -> Result<(), SourceError> {
        let connection = connect(&self.path)?;
        let fail = |error| failure(&self.path, &error);
        // Rows must come in one order whichever columns are read, and an index that covers them would change it.
        let query = if self.has_rowid {
            let list: String = columns.iter().map(|(column, _)| quoted(&self.columns[*column]) + ", ").collect();
            format!("select {list}0 from {} order by _rowid_", quoted(&self.name))
        } else {
            format!("select * from {}", quoted(&self.name))
        };
        let mut statement = connection.prepare(&query).map_err(fail)?;
        let mut rows = statement.query([]).map_err(fail)?;
        let mut number = 0;
        while let Some(row) = rows.next().map_err(fail)? {
            number += 1;
            for (index, (column, ty)) in columns.iter().enumerate() {
                let stored = row.get_ref(if self.has_rowid { index } else { *column }).map_err(fail)?;
                let value = read_value(stored, *ty).map_err(|value| {
                    let place = format!("{}, row {number}", self.shown());
                    let name = &self.columns[*column];
                    match ty {
                        Type::Text => {
                            SourceError::new(format!("{place}: column `{name}` holds bytes that are not UTF-8 text"))
                        }
                        _ => misfit(&place, name, &value, *ty),
                    }
                    .in_column(*column)
                })?;
                sink.push(index, value);
            }
            if !sink.end_row() {
                break;
            }
        }
        Ok(())
    }
}

impl Source for SqliteSource {
    fn name(&self) -> String {
        self.table.shown()
    }

    fn columns(&self) -> Vec<String> {
        self.table.columns.clone()
    }

    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, SourceError> {
        match asked {
            None | Some(Type::Decimal(_)) => {
                type_as_asked(self, column, self.types[column].get_or_init(|| self.own_type(column)).clone()?, asked)
            }
            Some(ty) => Ok(ty),
        }
    }

    fn row_count(&self) -> u64 {
        let count =
            || self.ask(&format!("select count(*) from {}", quoted(&self.table.name)), |row| row.get::<_, i64>(0));
        *self.rows.get_or_init(|| count().map_or(0, |counts| counts[0] as u64))
    }

    fn statistics(&self, column: usize, ty: Type) -> Statistics {
        let name = quoted(&self.table.columns[column]);
        let table = quoted(&self.table.name);
        let query = format!("select {name} from {table} not indexed limit {SAMPLE_ROWS}");
        let values = self.ask(&query, |row| Ok(read_value(row.get_ref(0)?, ty).unwrap_or(Value::Null)));
        sample::estimate(values.unwrap_or_default(), self.row_count())
    }

    fn scan(&self, requests: &[Request]) -> Result<Box<dyn Scan + '_>, SourceError> {
        let table = self.table.clone();
        Ok(Box::new(DatabaseScan::new(requests, move |columns, sink| table.read(columns, sink))))
    }

    fn locate(&self, row: u64) -> String {
        format!("{}, row {row}", self.name())
    }

    fn files(&self) -> Vec<PathBuf> {
        // Recent changes may be only in the write-ahead log.
        let mut log = self.table.path.clone().into_os_string();
        log.push("-wal");
        let log = Some(PathBuf::from(log)).filter(|log| log.metadata().is_ok_and(|facts| facts.len() > 0));
        [self.table.path.clone()].into_iter().chain(log).collect()
    }

    fn describe(&self) -> String {
        "SQLite".to_string()
    }

    fn constraints(&self) -> Constraints {
        let table = self.table.name.replace('\'', "''");
        let key = self
            .ask(&format!("select name from pragma_table_info('{table}') where pk > 0 order by pk"), |row| row.get(0));
        let query =
            format!("select id, \"table\", \"from\", \"to\" from pragma_foreign_key_list('{table}') order by id, seq");
        let pairs = self.ask(&query, |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?)));
        let pairs: Vec<(i64, String, String, Option<String>)> = pairs.unwrap_or_default();
        let links = pairs.chunk_by(|a, b| a.0 == b.0).map(|pairs| ForeignKey {
            columns: pairs.iter().map(|pair| pair.2.clone()).collect(),
            table: pairs[0].1.clone(),
            targets: pairs.iter().filter_map(|pair| pair.3.clone()).collect(),
        });
        Constraints { key: key.unwrap_or_default(), links: links.collect() }
    }
}
