//! SQLite lets a column hold anything: an empty text among numbers, `10` beside `'10'`, a date in any spelling.
//! Its own operators would misread those. So a table that has any is copied, with the values that a native scan gives.

use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::Value as Stored;
use rusqlite::{Connection, Error};

use crate::backend::emit::sql::{Dialect, Tables};
use crate::base::value::{Type, Value};
use crate::source::sqlite::read_value;
use crate::term::{Argument, Catalog, Field};

/// Makes a temporary copy for each of the trees that needs one, and has the statements read that.
pub fn copy_odd_tables(
    connection: &Connection,
    catalog: &Catalog,
    trees: &[usize],
    tables: &mut Tables,
) -> rusqlite::Result<()> {
    let quote = |name: &str| Dialect::Sqlite.quote(name);
    for &tree in trees.iter().filter(|tree| tables.trees[**tree].home.is_some()).collect::<Vec<_>>() {
        let own = catalog.tables.iter().filter(|table| table.tree.0 == tree);
        let mut fields: Vec<&Field> = own.flat_map(|table| table.key.iter().chain(&table.edges)).collect();
        fields.sort_by_key(|field| &field.column);
        fields.dedup_by_key(|field| &field.column);
        let stored = &mut tables.trees[tree];
        let table = quote(&stored.name[0]);
        let folds_case = catalog.trees[tree].origin.options.get("letter_case") == Some(&Argument::Text("fold".into()));
        let tests: Vec<String> = fields.iter().map(|field| is_odd(&quote(&field.column), field.ty)).collect();
        let probe = format!("SELECT EXISTS (SELECT 1 FROM {table} WHERE {})", tests.join(" OR "));
        if fields.is_empty() || !(folds_case || connection.query_row(&probe, [], |row| row.get(0))?) {
            continue;
        }
        let mut columns = Vec::new();
        for (place, field) in fields.iter().enumerate() {
            let (function, column) = (format!("treeq_read_{tree}_{place}"), quote(&field.column));
            let probe = format!(
                "SELECT count(*) = 1 FROM (SELECT {column} FROM {table} WHERE 0 UNION SELECT 'a' UNION SELECT 'A')"
            );
            let is_folded = folds_case && connection.query_row(&probe, [], |row| row.get(0))?;
            add_reader(connection, &function, field, is_folded)?;
            columns.push(format!("{function}({column}) AS {column}"));
            stored.columns.entry(field.column.clone()).or_default().ty = Some(field.ty);
        }
        let (name, order) = (format!("treeq_copy_{tree}"), if stored.is_view { "" } else { " ORDER BY _rowid_" });
        connection.execute_batch(&format!(
            "CREATE TEMPORARY TABLE {name} AS SELECT {} FROM {table}{order}",
            columns.join(", ")
        ))?;
        (stored.name, stored.is_view) = (vec![name], false);
    }
    Ok(())
}

/// The condition that a value is not stored in the one way that the statements expect.
fn is_odd(column: &str, ty: Type) -> String {
    match ty {
        Type::Int => format!("typeof({column}) NOT IN ('integer', 'null')"),
        Type::Decimal(scale) => format!("typeof({column}) IN ('text', 'blob') OR round({column}, {scale}) <> {column}"),
        Type::Float | Type::Precise => format!("typeof({column}) IN ('text', 'blob')"),
        Type::Text => format!("typeof({column}) NOT IN ('text', 'null')"),
        Type::Bool => format!("typeof({column}) NOT IN ('integer', 'null') OR {column} NOT IN (0, 1)"),
        Type::Date => format!("+{column} IS NOT date({column}, '+0 days')"),
        Type::Timestamp => format!("+{column} IS NOT datetime({column}, '+0 days')"),
    }
}

fn add_reader(connection: &Connection, function: &str, field: &Field, is_folded: bool) -> rusqlite::Result<()> {
    let (column, ty) = (field.column.clone(), field.ty);
    connection.create_scalar_function(function, 1, FunctionFlags::SQLITE_UTF8, move |call: &mut Context| {
        let misfit = |value: String| {
            Error::UserFunctionError(format!("{value:?} in column `{column}` cannot be read as {ty}").into())
        };
        Ok(match read_value(call.get_raw(0), ty).map_err(misfit)? {
            Value::Null => Stored::Null,
            Value::Bool(flag) => Stored::Integer(flag.into()),
            Value::Int(units) | Value::Decimal { units, scale: 0 } => {
                Stored::Integer(units.try_into().map_err(|_| misfit(units.to_string()))?)
            }
            Value::Text(text) if is_folded => Stored::Text(text.to_ascii_lowercase()),
            value => value.to_f64().map_or_else(|| Stored::Text(value.to_string()), Stored::Real),
        })
    })
}
