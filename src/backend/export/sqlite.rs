//! Tables in a SQLite file.

use std::path::Path;

use rusqlite::types::Value as Stored;
use rusqlite::{Connection, Transaction, TransactionBehavior, params_from_iter};

use super::{CATALOGUE, CATALOGUE_COLUMNS, Relation};
use crate::backend::emit::sql::Dialect::Sqlite;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{MAX_DIGITS, Type, Value};

/// SQLite holds a decimal as a float, which keeps this many digits.
const DECIMAL_DIGITS: u32 = 15;

pub fn write(path: &Path, relations: &[Relation], replace: bool) -> Result<(), Diagnostic> {
    let is_new = path.symlink_metadata().is_err();
    let written = write_all(path, relations, replace);
    if written.is_err() && is_new {
        let _ = std::fs::remove_file(path);
    }
    written
}

fn write_all(path: &Path, relations: &[Relation], replace: bool) -> Result<(), Diagnostic> {
    let fail =
        |error: rusqlite::Error| Diagnostic::error(Code::Io, format!("cannot write {}: {error}", path.display()));
    // A relative path that begins with `file:` would be taken for an address with options.
    let mut connection = Connection::open(Path::new(".").join(path)).map_err(fail)?;
    // Otherwise dropping a table would delete the rows that refer to it.
    connection.pragma_update(None, "foreign_keys", false).map_err(fail)?;
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(fail)?;
    transaction.execute(&format!("CREATE TABLE IF NOT EXISTS {CATALOGUE} ({CATALOGUE_COLUMNS})"), []).map_err(fail)?;
    for relation in relations {
        if !replace && has_table(&transaction, &relation.query.name).map_err(fail)? {
            return Err(relation.already_there(&path.display().to_string()));
        }
        write_table(&transaction, relation).map_err(fail)?;
    }
    transaction.commit().map_err(fail)
}

fn has_table(transaction: &Transaction, name: &str) -> rusqlite::Result<bool> {
    transaction.prepare("SELECT 1 FROM pragma_table_list(?1)")?.exists([name])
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
    transaction.execute_batch(&format!("DROP TABLE IF EXISTS {table}; {create}; {describe}"))?;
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
