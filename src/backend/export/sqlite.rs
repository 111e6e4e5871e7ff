//! Tables in a SQLite file.

use std::path::Path;

use rusqlite::types::Value as Stored;
use rusqlite::{Connection, OptionalExtension, Transaction, TransactionBehavior, params_from_iter};

use super::protect::{Read, refusal};
use super::{CATALOGUE, CATALOGUE_COLUMNS, Relation};
use crate::backend::emit::sql::Dialect::Sqlite;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{MAX_DIGITS, Type, Value};

/// SQLite holds a decimal as a float, which keeps this many digits.
const DECIMAL_DIGITS: u32 = 15;

pub fn write(path: &Path, relations: &[Relation], read: &[Read], replace: bool) -> Result<(), Diagnostic> {
    let is_new = path.symlink_metadata().is_err();
    let written = write_all(path, relations, read, replace);
    if written.is_err() && is_new {
        let _ = std::fs::remove_file(path);
    }
    written
}

fn write_all(path: &Path, relations: &[Relation], read: &[Read], replace: bool) -> Result<(), Diagnostic> {
    let fail =
        |error: rusqlite::Error| Diagnostic::error(Code::Io, format!("cannot write {}: {error}", path.display()));
    // A relative path that begins with `file:` would be taken for an address with options.
    let mut connection = Connection::open(Path::new(".").join(path)).map_err(fail)?;
    // Otherwise dropping a table would delete the rows that refer to it.
    connection.pragma_update(None, "foreign_keys", false).map_err(fail)?;
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(fail)?;
    transaction.execute(&format!("CREATE TABLE IF NOT EXISTS {CATALOGUE} ({CATALOGUE_COLUMNS})"), []).map_err(fail)?;
    let readable: Vec<&Read> = read.iter().filter(|read| try_reading(&transaction, &read.table).is_ok()).collect();
    for relation in relations {
        let name = &relation.query.name;
        match kind_of_table(&transaction, name).map_err(fail)?.as_deref() {
            None => {}
            Some("shadow") => {
                let message = format!("the table `{name}` of {} holds the data of a virtual table", path.display());
                return Err(Diagnostic::error(Code::Overwrite, message).help("rename the query; nothing was written"));
            }
            Some(_) if !replace => return Err(relation.already_there(&path.display().to_string())),
            Some(_) => {
                transaction.execute_batch(&format!("DROP TABLE {}", Sqlite.quote(name))).map_err(fail)?;
                // SQLite keeps no list of what a view uses. The error takes the drop back.
                if let Some(broken) = readable.iter().find(|read| try_reading(&transaction, &read.table).is_err()) {
                    return Err(refusal(relation.query, Some(broken.tree)));
                }
            }
        }
        write_table(&transaction, relation).map_err(fail)?;
    }
    transaction.commit().map_err(fail)
}

fn kind_of_table(transaction: &Transaction, name: &str) -> rusqlite::Result<Option<String>> {
    transaction.query_row("SELECT type FROM pragma_table_list(?1)", [name], |row| row.get(0)).optional()
}

/// Fails if a table or a view lacks a table that it depends on.
fn try_reading(transaction: &Transaction, table: &str) -> rusqlite::Result<()> {
    let all = |query: &str, column: &str| -> rusqlite::Result<Vec<String>> {
        transaction.prepare(query)?.query_map([], |row| row.get(column))?.collect()
    };
    let steps = all(&format!("EXPLAIN SELECT * FROM {}", Sqlite.quote(table)), "opcode")?;
    // A virtual table, such as a full-text index, looks for the table behind it only when it is asked for a row.
    if steps.iter().any(|step| step == "VOpen") {
        for name in all("SELECT name FROM pragma_table_list WHERE type = 'virtual'", "name")? {
            if let Ok(mut statement) = transaction.prepare(&format!("SELECT * FROM {}", Sqlite.quote(&name))) {
                statement.exists([])?;
            }
        }
    }
    Ok(())
}

/// Whether SQLite would change the value unless its column is one of text.
fn needs_text(value: &Value) -> bool {
    match value {
        Value::Int(units) | Value::Decimal { units, scale: 0 } => i64::try_from(*units).is_err(),
        Value::Decimal { units, .. } => units.unsigned_abs() >= 10_u128.pow(DECIMAL_DIGITS),
        Value::Float(float) => float.is_nan(),
        _ => false,
    }
}

fn write_table(transaction: &Transaction, relation: &Relation) -> rusqlite::Result<()> {
    let mut as_text = vec![false; relation.names.len()];
    for row in relation.rows() {
        for (index, value) in row.iter().enumerate() {
            as_text[index] |= needs_text(value);
        }
    }
    let type_name = |index: usize, ty: Type| match ty {
        _ if as_text[index] => "TEXT".to_string(),
        Type::Decimal(scale) => format!("DECIMAL({MAX_DIGITS}, {scale})"),
        Type::Bool => "BOOLEAN".to_string(),
        Type::Date => "DATE".to_string(),
        Type::Timestamp => "TIMESTAMP".to_string(),
        _ => Sqlite.type_name(ty),
    };
    let table = Sqlite.quote(&relation.query.name);
    let create = relation.create(Sqlite, &table, type_name);
    let describe = relation.describe(Sqlite, CATALOGUE);
    transaction.execute_batch(&format!("{create}; {describe}"))?;
    let mut insert =
        transaction.prepare(&format!("INSERT INTO {table} VALUES ({})", vec!["?"; as_text.len()].join(", ")))?;
    let stored = |(value, as_text): (Value, &bool)| match value {
        Value::Null => Stored::Null,
        Value::Bool(flag) => Stored::Integer(flag.into()),
        Value::Int(number) if !as_text => Stored::Integer(number as i64),
        Value::Float(float) if !as_text => Stored::Real(float),
        // The column's declared type turns a decimal's text into a number.
        _ => Stored::Text(value.to_string()),
    };
    for row in relation.rows() {
        insert.execute(params_from_iter(row.into_iter().zip(&as_text).map(stored)))?;
    }
    Ok(())
}
