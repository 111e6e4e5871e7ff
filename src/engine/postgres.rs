//! A session in PostgreSQL: one transaction on the sources' snapshot, which is never committed.

use postgres::Client;

use super::{Failure, Rows, Session, as_type, diagnostic_of};
use crate::diagnostic::Diagnostic;
use crate::emit::sql::{Dialect, Statement};
use crate::source::postgres::{Address, Cell, Database};

const CAN_KEEP: &str =
    "SELECT current_setting('transaction_read_only') = 'off' AND has_database_privilege(current_database(), 'TEMP')";

pub struct Postgres {
    client: Client,
    address: Address,
    /// A replica or a read-only role cannot have temporary tables.
    can_keep: bool,
}

impl Postgres {
    pub fn open(database: &Database) -> Result<Postgres, Diagnostic> {
        let mut client = database.join("BEGIN ISOLATION LEVEL REPEATABLE READ").map_err(diagnostic_of)?;
        let fail = |error| diagnostic_of(database.address.failure(&error));
        let can_keep = client.query_one(CAN_KEEP, &[]).map_err(fail)?.get(0);
        client
            .batch_execute("SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 1; SAVEPOINT clean")
            .map_err(fail)?;
        Ok(Postgres { client, address: database.address.clone(), can_keep })
    }

    /// After a fault the session is as it was when opened.
    fn failure(&mut self, error: &postgres::Error) -> Failure {
        let is_about_a_value = error.code().is_some_and(|state| state.code().starts_with("22"));
        let is_fault = is_about_a_value && self.client.batch_execute("ROLLBACK TO clean").is_ok();
        Failure { diagnostic: diagnostic_of(self.address.failure(error)), is_fault }
    }

    fn rows(&mut self, statement: &Statement) -> Result<Rows, Failure> {
        let rows = self.client.query(&statement.text, &[]).map_err(|error| self.failure(&error))?;
        let mut value = |row: &postgres::Row, index: usize| match row.try_get(index) {
            Ok(Cell(Ok(value))) => as_type(value, statement.types[index]),
            Ok(Cell(Err(what))) => Err(Diagnostic::error(format!("overflow: an answer holds {what}")).into()),
            Err(error) => Err(self.failure(&error)),
        };
        rows.iter().map(|row| (0..statement.types.len()).map(|index| value(row, index)).collect()).collect()
    }
}

impl Session for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn can_keep_tables(&self) -> bool {
        self.can_keep
    }

    fn keep(&mut self, name: &str, query: &str) -> Result<(), Failure> {
        // Nothing else ever analyses a temporary table. A small sample is enough to choose joins by.
        let statements = format!(
            "CREATE TEMPORARY TABLE {name} AS\n{query}; SET LOCAL default_statistics_target = 10; ANALYZE pg_temp.{name}"
        );
        self.client.batch_execute(&statements).map_err(|error| self.failure(&error))
    }

    fn fetch(&mut self, statements: &[Statement]) -> Result<Vec<Rows>, Failure> {
        statements.iter().map(|statement| self.rows(statement)).collect()
    }
}
