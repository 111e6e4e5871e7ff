//! A session in a SQLite database, opened read-only. Temporary tables live outside its file.

use std::path::Path;

use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value as Stored, ValueRef};
use rusqlite::{Connection, Error, OpenFlags};

use super::{Failure, Rows, Session, as_type};
use crate::backend::emit::sql::{Dialect, Purpose, SQLITE_EXACT, Script, Statement};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::term::{Prim, Takes, scalar};

const OVERFLOW: &str = "overflow: an exact number does not fit in SQLite's 64 bits";

pub struct Sqlite {
    connection: Connection,
}

impl Sqlite {
    /// A program that reads no tree needs no file. `prepare` sees the same moment of the database as the statements.
    pub fn open(
        path: Option<&Path>,
        prepare: impl FnOnce(&Connection) -> rusqlite::Result<()>,
    ) -> Result<Sqlite, Diagnostic> {
        let open = || {
            let connection = match path {
                Some(path) => Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?,
                None => Connection::open_in_memory()?,
            };
            add_functions(&connection)?;
            connection.execute_batch("BEGIN")?;
            prepare(&connection)?;
            connection.execute_batch("SAVEPOINT clean").map(|()| Sqlite { connection })
        };
        open().map_err(|error| Diagnostic::error(Code::Backend, format!("cannot read the SQLite database: {error}")))
    }

    /// After a fault the session is as it was when opened.
    fn failure(&self, error: &Error) -> Failure {
        let said = error.to_string();
        // The statements raise their own errors through a JSON path.
        let raised = said.strip_prefix("bad JSON path: '").and_then(|rest| rest.strip_suffix('\''));
        let diagnostic = Diagnostic::error(Code::Backend, format!("SQLite reports: {}", raised.unwrap_or(&said)));
        Failure { diagnostic, is_fault: self.connection.execute_batch("ROLLBACK TO clean").is_ok() }
    }

    fn rows(&self, statement: &Statement) -> Result<Rows, Failure> {
        let read = || -> rusqlite::Result<Vec<Vec<Stored>>> {
            let mut prepared = self.connection.prepare(&statement.text)?;
            prepared.query_map([], |row| (0..statement.types.len()).map(|index| row.get(index)).collect())?.collect()
        };
        let typed = |(stored, ty): (&Stored, &Type)| match stored {
            Stored::Integer(units) if ty.is_exact() => Ok(Value::from_units(*ty, (*units).into())),
            Stored::Real(_) if ty.is_exact() => Err(Diagnostic::error(Code::Fault, OVERFLOW).into()),
            _ => as_type(value_of(stored.into()), *ty),
        };
        let rows = read().map_err(|error| self.failure(&error))?;
        rows.iter().map(|row| row.iter().zip(&statement.types).map(typed).collect()).collect()
    }
}

impl Session for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn purpose(&self) -> Purpose {
        Purpose::Sharing
    }

    fn run(&mut self, script: &Script) -> Result<Vec<Rows>, Failure> {
        for (name, Statement { text, .. }) in &script.shared {
            let made = self.connection.execute(&format!("CREATE TEMPORARY TABLE {name} AS\n{text}"), []);
            made.map_err(|error| self.failure(&error))?;
        }
        script.answers.iter().map(|statement| self.rows(statement)).collect()
    }
}

fn value_of(stored: ValueRef<'_>) -> Value {
    match stored {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Int(number.into()),
        ValueRef::Real(number) => Value::Float(number),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Value::text(&String::from_utf8_lossy(bytes)),
    }
}

fn add_functions(connection: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_INNOCUOUS;
    connection.create_scalar_function(SQLITE_EXACT, 1, flags, |call: &mut Context| match call.get_raw(0) {
        ValueRef::Real(_) => Err(Error::UserFunctionError(OVERFLOW.into())),
        _ => call.get::<Option<i64>>(0),
    })?;
    // The built-in SQLite has `%` only for integers.
    lend(connection, flags, "mod", Prim::Rem)?;
    for prim in Prim::all().into_iter().filter(|prim| prim.entry().spellings.is_lent_to_sqlite) {
        lend(connection, flags, prim.name(), prim)?;
    }
    Ok(())
}

/// Registers treeq's own definition of a function. Its numbers are floats, unless a parameter asks for an int.
fn lend(connection: &Connection, flags: FunctionFlags, name: &str, prim: Prim) -> rusqlite::Result<()> {
    let signature = &prim.entry().signature;
    let ty = prim.fixed_type().unwrap_or(Type::Float);
    // SQLite takes -1 for any number of arguments.
    let (least, most) = signature.arity().into_inner();
    let count = if least == most { least as i32 } else { -1 };
    connection.create_scalar_function(name, count, flags, move |call: &mut Context| {
        let argument = |index: usize| {
            let value = value_of(call.get_raw(index));
            let wanted = match signature.parameter(index).takes {
                Takes::Any | Takes::Alike | Takes::Comparable => return Ok(value),
                Takes::Exactly(ty) => ty,
                Takes::Number | Takes::Float => Type::Float,
                Takes::Moment | Takes::Timestamp => Type::Timestamp,
            };
            scalar::apply(Prim::Cast, wanted, &[value])
        };
        let args = (0..call.len()).map(argument).collect::<Result<Vec<_>, _>>();
        match args.and_then(|args| scalar::apply(prim, ty, &args)) {
            Ok(Value::Null) => Ok(Stored::Null),
            Ok(Value::Float(number)) => Ok(Stored::Real(number)),
            Ok(Value::Bool(flag)) => Ok(Stored::Integer(flag.into())),
            Ok(Value::Int(units) | Value::Decimal { units, .. }) => {
                units.try_into().map(Stored::Integer).map_err(|_| Error::UserFunctionError(OVERFLOW.into()))
            }
            Ok(other) => Ok(Stored::Text(other.to_string())),
            Err(fault) => Err(Error::UserFunctionError(fault.message.into())),
        }
    })
}
