//! A session in PostgreSQL: one transaction on the sources' snapshot, which is never committed.

use std::sync::Arc;

use super::{Failure, Rows, Session, as_type};
use crate::backend::emit::sql::{Dialect, Purpose, Script, Statement};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::source::postgres::{Cell, Database, Joined};

const CAN_KEEP: &str =
    "SELECT current_setting('transaction_read_only') = 'off' AND has_database_privilege(current_database(), 'TEMP')";

/// Dates and floats are cast to text as treeq spells them. A small sample of a roll-up is enough to choose joins by.
const SETTINGS: &str =
    "SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 1; SET LOCAL default_statistics_target = 10";

pub struct Postgres {
    joined: Joined,
    database: Arc<Database>,
    /// A replica or a read-only role cannot have temporary tables.
    can_keep: bool,
}

impl Postgres {
    pub fn open(database: &Arc<Database>) -> Result<Postgres, Diagnostic> {
        let mut joined = database.join("BEGIN ISOLATION LEVEL REPEATABLE READ").map_err(Diagnostic::from)?;
        let fail = |error| Diagnostic::from(database.address.failure(&error));
        let can_keep = joined.client.query_one(CAN_KEEP, &[]).map_err(fail)?.get(0);
        joined.client.batch_execute(&format!("{SETTINGS}; SAVEPOINT clean")).map_err(fail)?;
        Ok(Postgres { joined, database: database.clone(), can_keep })
    }

    /// After a fault the session is as it was when opened.
    fn failure(&mut self, error: &postgres::Error) -> Failure {
        let is_about_a_value = error.code().is_some_and(|state| state.code().starts_with("22"));
        let is_fault = is_about_a_value && self.joined.client.batch_execute("ROLLBACK TO clean").is_ok();
        Failure { diagnostic: Diagnostic::from(self.database.address.failure(error)), is_fault }
    }

    fn rows(&mut self, statement: &Statement) -> Result<Rows, Failure> {
        let rows = self.joined.client.query(&statement.text, &[]).map_err(|error| self.failure(&error))?;
        let mut value = |row: &postgres::Row, index: usize| match row.try_get(index) {
            Ok(Cell(Ok(value))) => as_type(value, statement.types[index]),
            Ok(Cell(Err(what))) => {
                Err(Diagnostic::error(Code::Fault, format!("overflow: an answer holds {what}")).into())
            }
            Err(error) => Err(self.failure(&error)),
        };
        rows.iter().map(|row| (0..statement.types.len()).map(|index| value(row, index)).collect()).collect()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.database.leave(&self.joined);
    }
}

impl Session for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn purpose(&self) -> Purpose {
        if self.can_keep { Purpose::Sharing } else { Purpose::Driven }
    }

    fn run(&mut self, script: &Script) -> Result<Vec<Rows>, Failure> {
        for (name, Statement { text, has_few_groups, .. }) in &script.shared {
            // The planner expects as many years or months as there are dates, and would sort all the rows.
            let sorting = if *has_few_groups { "SET LOCAL enable_sort = off;" } else { "" };
            // Nothing else ever analyses a temporary table.
            let keep = format!(
                "{sorting} CREATE TEMPORARY TABLE {name} AS\n{text}; ANALYZE pg_temp.{name}; SET LOCAL enable_sort TO DEFAULT"
            );
            self.joined.client.batch_execute(&keep).map_err(|error| self.failure(&error))?;
        }
        script.answers.iter().map(|statement| self.rows(statement)).collect()
    }
}
