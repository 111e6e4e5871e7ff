//! The tables that hold a table's or a view's rows.

use std::collections::BTreeSet;

use super::PostgresSource;
use crate::source::SourceError;

/// A relation, those that its definition names, its partitions and heirs, and so on down. A foreign table may
/// lead back to this very database, so one whose server names it stands for the table that it is given.
const BENEATH: &str = "WITH RECURSIVE uses(whole, part) AS ( \
      SELECT inhparent, inhrelid FROM pg_inherits UNION ALL \
      SELECT r.ev_class, d.refobjid FROM pg_rewrite r JOIN pg_depend d ON d.objid = r.oid \
      WHERE d.classid = 'pg_rewrite'::regclass AND d.refclassid = 'pg_class'::regclass AND r.ev_type = '1' UNION ALL \
      SELECT f.ftrelid, t.oid FROM pg_foreign_table f JOIN pg_foreign_server s ON s.oid = f.ftserver \
      JOIN pg_class c ON c.oid = f.ftrelid JOIN pg_class t ON t.relname = coalesce( \
        (SELECT option_value FROM pg_options_to_table(f.ftoptions) WHERE option_name = 'table_name'), c.relname) \
      WHERE 'dbname=' || current_database() = ANY (s.srvoptions)), \
    beneath(id) AS (SELECT $1::oid UNION SELECT part FROM uses JOIN beneath ON whole = id) SELECT id FROM beneath";

impl PostgresSource {
    /// This table or view, and all that the catalogue says it takes rows from.
    pub fn relations_beneath(&self) -> Result<BTreeSet<u32>, SourceError> {
        Ok(self.database().ask(BENEATH, &[&self.table.listed.id])?.iter().map(|row| row.get(0)).collect())
    }
}
