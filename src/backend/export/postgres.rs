//! Tables in a PostgreSQL database, in the first schema of the search path.

use std::io::{BufWriter, Write};
use std::time::{Duration, Instant};

use postgres::error::SqlState;
use postgres::{Client, Transaction};

use super::{CATALOGUE, CATALOGUE_COLUMNS, MAX_NAME_BYTES, Relation};
use crate::backend::emit::sql::Dialect::Postgres;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{MAX_DIGITS, Type, Value};
use crate::source::postgres::Address;

/// How long to wait for other sessions, unless the connection has a `lock_timeout`.
const PATIENCE: Duration = Duration::from_secs(10);
/// Whoever wants a table queues behind a session that waits to drop it, so no single wait is longer than this.
const TURN: Duration = Duration::from_millis(250);
const OWN_PATIENCE: &str = "SELECT setting::bigint FROM pg_settings WHERE name = 'lock_timeout'";

enum Stop {
    /// Another session has a lock on a table that is to be replaced, or on one tied to it.
    InUse(String),
    Failed(Diagnostic),
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Stop {
        Stop::Failed(error)
    }
}

pub fn write(address: &Address, relations: &[Relation], replace: bool) -> Result<(), Diagnostic> {
    let mut client = address.connect()?;
    let own: i64 = client.query_one(OWN_PATIENCE, &[]).map_err(|error| address.failure(&error))?.get(0);
    let patience = if own > 0 { Duration::from_millis(own as u64) } else { PATIENCE };
    let start = Instant::now();
    loop {
        match write_all(&mut client, address, relations, replace) {
            Ok(()) => return Ok(()),
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::InUse(_)) if start.elapsed() < patience => std::thread::sleep(TURN),
            Err(Stop::InUse(table)) => {
                let message = format!("the table `{table}` of {} is in use by another session", address.shown);
                let help = "nothing was written; try again, or wait longer with `?options=-clock_timeout%3D5min`";
                return Err(Diagnostic::error(Code::Backend, message).help(help));
            }
        }
    }
}

fn write_all(client: &mut Client, address: &Address, relations: &[Relation], replace: bool) -> Result<(), Stop> {
    let fail = |error| Diagnostic::from(address.failure(&error));
    let mut transaction = client.transaction().map_err(fail)?;
    let schema: Option<String> = transaction.query_one("SELECT current_schema()::text", &[]).map_err(fail)?.get(0);
    let Some(schema) = schema else {
        return Err(Diagnostic::error(Code::Backend, format!("{} has no schema to write to", address.shown))
            .help("create one, and name it in the URL with `?options=-csearch_path%3DNAME`")
            .into());
    };
    let path = |name: &str| format!("{}.{}", Postgres.quote(&schema), Postgres.quote(name));
    // All the locks are taken before any row is sent, so that a new try repeats little.
    transaction.batch_execute(&format!("SET LOCAL lock_timeout = {}", TURN.as_millis())).map_err(fail)?;
    for relation in relations {
        let name = &relation.query.name;
        let table = path(name);
        if name.len() > MAX_NAME_BYTES {
            let error =
                Diagnostic::error(Code::Limit, format!("PostgreSQL's names have at most {MAX_NAME_BYTES} bytes"));
            return Err(error.at(relation.query.span, "this one is longer").help("rename the query").into());
        }
        if !replace && transaction.query_one("SELECT to_regclass($1) IS NOT NULL", &[&table]).map_err(fail)?.get(0) {
            return Err(relation.already_there(&address.shown).into());
        }
        transaction.batch_execute(&format!("DROP TABLE IF EXISTS {table}")).map_err(|error| match error.code() {
            Some(&SqlState::LOCK_NOT_AVAILABLE) => Stop::InUse(name.clone()),
            _ => fail(error).into(),
        })?;
    }
    let catalogue = path(CATALOGUE);
    let create_catalogue = format!("CREATE TABLE IF NOT EXISTS {catalogue} ({CATALOGUE_COLUMNS})");
    transaction.batch_execute(&format!("SET LOCAL lock_timeout TO DEFAULT; {create_catalogue}")).map_err(fail)?;
    for relation in relations {
        let table = path(&relation.query.name);
        transaction.batch_execute(&definition(relation, &table, &catalogue)).map_err(fail)?;
        copy(&mut transaction, relation, &table).map_err(|error| match error.downcast() {
            Ok(error) => fail(error),
            Err(error) => Diagnostic::error(Code::Backend, format!("cannot write to {}: {error}", address.shown)),
        })?;
    }
    Ok(transaction.commit().map_err(fail)?)
}

/// The statements that make the empty table, list it in the catalogue and comment on its columns.
fn definition(relation: &Relation, table: &str, catalogue: &str) -> String {
    let fits_64_bits =
        |index: usize| relation.rows().all(|row| row[index].units().is_none_or(|units| i64::try_from(units).is_ok()));
    let type_name = |index: usize, ty: Type| match ty {
        Type::Int if fits_64_bits(index) => "BIGINT".to_string(),
        Type::Int | Type::Decimal(_) => format!("NUMERIC({MAX_DIGITS}, {})", ty.scale()),
        _ => Postgres.type_name(ty),
    };
    let create = relation.create(Postgres, table, type_name);
    let describe = relation.describe(Postgres, catalogue);
    let mut statements = format!("{create}; {describe}");
    for (column, name) in relation.query.columns.iter().zip(&relation.names) {
        let comment = Postgres.string(&column.definition);
        statements += &format!("; COMMENT ON COLUMN {table}.{} IS {comment}", Postgres.quote(name));
    }
    statements
}

fn copy(transaction: &mut Transaction, relation: &Relation, table: &str) -> std::io::Result<()> {
    let writer =
        transaction.copy_in(&format!("COPY {table} FROM STDIN (FORMAT csv)")).map_err(std::io::Error::other)?;
    let mut out = BufWriter::new(writer);
    let field = |value: &Value| match value {
        Value::Null => String::new(),
        Value::Text(text) => format!("\"{}\"", text.replace('"', "\"\"")),
        _ => value.to_string(),
    };
    for row in relation.rows() {
        writeln!(out, "{}", row.iter().map(field).collect::<Vec<_>>().join(","))?;
    }
    let writer = out.into_inner().map_err(|error| error.into_error())?;
    writer.finish().map_err(std::io::Error::other)?;
    Ok(())
}
