//! A table or view of a SQLite database, opened read-only.

mod file;
mod value;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use rusqlite::types::ValueRef;

use self::file::SqliteFile;
pub use self::file::SqliteFiles;
pub use self::value::read_value;
use super::convert::{misfit, scale_needed, type_as_asked};
use super::files::shown;
use super::options::choices;
use super::spelling::Moment;
use super::stream::{DatabaseScan, RowSink};
use super::warning::differ_in_case;
use super::{Constraints, ForeignKey, Request, Scan, Source, SourceError, SourceWarning, Statistics, Zone, sample};
use crate::base::column::BATCH;
use crate::base::value::{MAX_DIGITS, Type, Value};

const SAMPLE_ROWS: usize = 512;
/// A scan gives the connection up after this many rows, so that others can go on while its batches are used.
const ROWS_AT_A_TIME: usize = 4 * BATCH;

pub struct SqliteSource {
    table: Arc<SqliteTable>,
    declared: Vec<String>,
    types: Vec<OnceLock<Result<Type, SourceError>>>,
    rows: OnceLock<u64>,
}

struct SqliteTable {
    file: Arc<SqliteFile>,
    name: String,
    columns: Vec<String>,
    has_rowid: bool,
    /// For each column, whether it compares without regard to letter case.
    caseless: Vec<bool>,
    folds_case: Option<bool>,
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A compound select compares as its first column does.
fn is_caseless(file: &SqliteFile, table: &str, column: &str) -> bool {
    let (table, column) = (quoted(table), quoted(column));
    let query =
        format!("select count(*) from (select {column} from {table} where 0 union select 'a' union select 'A')");
    file.ask(&query, |row| row.get::<_, i64>(0)).is_ok_and(|counts| counts == [1])
}

fn listed(file: &SqliteFile, kinds: &str) -> Result<Vec<String>, SourceError> {
    let query = format!(
        "select name from sqlite_schema where type in ({kinds}) and substr(name, 1, 7) <> 'sqlite_' order by name"
    );
    file.ask(&query, |row| row.get(0))
}

pub fn tables(path: &Path) -> Result<Vec<String>, SourceError> {
    listed(&*SqliteFiles::default().open(path)?, "'table'")
}

impl SqliteSource {
    pub fn open(file: Arc<SqliteFile>, wanted: &str, folds_case: Option<bool>) -> Result<SqliteSource, SourceError> {
        let path = &file.path;
        let tables = listed(&file, "'table', 'view'")?;
        let Some(name) = tables.iter().find(|name| name.eq_ignore_ascii_case(wanted)).cloned() else {
            let names: Vec<&str> = tables.iter().map(String::as_str).collect();
            let help = if names.is_empty() {
                "it has no tables at all".to_string()
            } else {
                choices(wanted, "its tables are", &names)
            };
            return Err(SourceError::new(format!("{} has no table `{wanted}`", shown(path))).with_help(help));
        };

        let describe =
            |column: rusqlite::Column<'_>| (column.name().to_string(), column.decl_type().unwrap_or("").to_uppercase());
        let (columns, declared): (Vec<String>, Vec<String>) = file.with(|connection| {
            Ok(connection.prepare(&format!("select * from {}", quoted(&name)))?.columns().map(describe).unzip())
        })?;
        let has_rowid = !columns.iter().any(|column| column.eq_ignore_ascii_case("_rowid_"))
            && file.ask(&format!("select _rowid_ from {} limit 1", quoted(&name)), |row| row.get::<_, i64>(0)).is_ok();
        let caseless = columns.iter().map(|column| is_caseless(&file, &name, column)).collect();
        let types = columns.iter().map(|_| OnceLock::new()).collect();
        let table = Arc::new(SqliteTable { file, name, columns, has_rowid, caseless, folds_case });
        Ok(SqliteSource { table, declared, types, rows: OnceLock::new() })
    }

    fn ask<T>(
        &self,
        query: &str,
        read: impl FnMut(&rusqlite::Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>, SourceError> {
        self.table.file.ask(query, read)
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

impl SqliteTable {
    fn shown(&self) -> String {
        format!("{}, table {}", shown(&self.file.path), self.name)
    }

    fn read(&self, columns: &[(usize, Type)], sink: &mut RowSink) -> Result<(), SourceError> {
        // Rows must come in one order whichever columns are read, and an index that covers them would change it.
        let query = if self.has_rowid {
            let list: String = columns.iter().map(|(column, _)| quoted(&self.columns[*column]) + ", ").collect();
            format!(
                "select {list}_rowid_ from {} where _rowid_ >= ? order by _rowid_ limit {ROWS_AT_A_TIME}",
                quoted(&self.name)
            )
        } else {
            format!("select * from {}", quoted(&self.name))
        };
        let (mut number, mut next) = (0, Some(i64::MIN));
        while let Some(first) = next.take() {
            sink.hold();
            self.file.with(|connection| {
                let mut statement = connection.prepare(&query)?;
                let mut rows = statement.query(rusqlite::params_from_iter(self.has_rowid.then_some(first)))?;
                while let Some(row) = rows.next()? {
                    number += 1;
                    for (index, (column, ty)) in columns.iter().enumerate() {
                        match self.value(
                            row.get_ref(if self.has_rowid { index } else { *column })?,
                            *column,
                            *ty,
                            number,
                        ) {
                            Ok(value) => sink.push(index, value),
                            Err(misfit) => return Ok(Err(misfit)),
                        }
                    }
                    sink.end_row();
                    if self.has_rowid {
                        next = row.get::<_, i64>(columns.len())?.checked_add(1);
                    }
                }
                Ok(Ok(()))
            })??;
            if !sink.release() {
                break;
            }
        }
        Ok(())
    }

    fn value(&self, stored: ValueRef<'_>, column: usize, ty: Type, row: u64) -> Result<Value, SourceError> {
        match read_value(stored, ty) {
            // SQLite knows the cases of ASCII letters only.
            Ok(Value::Text(text)) if self.caseless[column] && self.folds_case == Some(true) => {
                Ok(Value::text(&text.to_ascii_lowercase()))
            }
            Ok(value) => Ok(value),
            Err(value) => {
                let (place, name) = (format!("{}, row {row}", self.shown()), &self.columns[column]);
                let not_text =
                    || SourceError::new(format!("{place}: column `{name}` holds bytes that are not UTF-8 text"));
                Err(if ty == Type::Text { not_text() } else { misfit(&place, name, &value, ty) }.in_column(column))
            }
        }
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

    fn zone(&self, column: usize) -> Option<Zone> {
        let query = format!(
            "select {} from {} limit {SAMPLE_ROWS}",
            quoted(&self.table.columns[column]),
            quoted(&self.table.name)
        );
        let has_offset = |text: &[u8]| Moment::parse(text.trim_ascii(), None).is_some_and(|moment| moment.has_offset);
        let offsets = self.ask(&query, |row| Ok(matches!(row.get_ref(0)?, ValueRef::Text(text) if has_offset(text))));
        offsets.ok()?.contains(&true).then_some(Zone::Unnamed)
    }

    fn case_warning(&self, column: usize, linked: Option<(&str, &str)>) -> Option<SourceWarning> {
        let SqliteTable { file, name, columns, caseless, folds_case: None, .. } = &*self.table else { return None };
        let (table, own) = (quoted(name), quoted(&columns[column]));
        let (least, greatest) = (format!("min({own} collate binary)"), format!("max({own} collate binary)"));
        let among_its_own = caseless[column]
            .then(|| format!("select {least}, {greatest} from {table} group by {own} having {least} <> {greatest}"));
        let with_the_key = linked.filter(|(other, key)| caseless[column] || is_caseless(file, other, key)).map(|(other, key)| {
let (other, key) = (quoted(other), quoted(key));
format!("select a.{own}, b.{key} from {table} a join {other} b on b.{key} = a.{own} collate nocase where b.{key} <> a.{own} collate binary")
});
        let example =
            |query: String| self.ask(&format!("{query} limit 1"), |row| Ok([row.get(0)?, row.get(1)?])).ok()?.pop();
        let spellings = among_its_own.into_iter().chain(with_the_key).find_map(example)?;
        Some(differ_in_case(&self.name(), &columns[column], spellings))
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
        let mut log = self.table.file.path.clone().into_os_string();
        log.push("-wal");
        let log = Some(PathBuf::from(log)).filter(|log| log.metadata().is_ok_and(|facts| facts.len() > 0));
        [self.table.file.path.clone()].into_iter().chain(log).collect()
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
