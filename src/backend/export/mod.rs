//! Writes answers as the tables of a database, and trees as RDF triples.

mod postgres;
mod protect;
mod sqlite;
mod triples;

use std::collections::BTreeSet;
use std::path::Path;

pub use triples::write_triples;

use crate::backend::emit::sql::Dialect;
use crate::base::column::Column;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::source::Sources;
use crate::source::postgres::Address;
use crate::term::{Program, Query};

/// The table that says what each exported column is.
const CATALOGUE: &str = "treeq_columns";
const CATALOGUE_COLUMNS: &str = "table_name TEXT NOT NULL, position INTEGER NOT NULL, column_name TEXT NOT NULL, \
    type TEXT NOT NULL, is_key BOOLEAN NOT NULL, definition TEXT NOT NULL, PRIMARY KEY (table_name, position)";
/// PostgreSQL cuts longer names short.
const MAX_NAME_BYTES: usize = 63;

pub enum Destination<'a> {
    Sqlite(&'a Path),
    Postgres(Box<Address>),
}

/// One query's answer, as a table.
struct Relation<'a> {
    query: &'a Query,
    columns: &'a [Column],
    /// The columns' names, which an answer may repeat and a table may not.
    names: Vec<String>,
}

/// Writes every answer or none. A table that is there already is an error, unless it is to be replaced.
/// It closes `sources` first, since their locks could stand in its way.
pub fn write_tables(
    destination: &Destination,
    program: &Program,
    answers: &[&[Column]],
    sources: Sources,
    replace: bool,
) -> Result<(), Diagnostic> {
    let mut seen = BTreeSet::from([CATALOGUE.to_string()]);
    for query in &program.queries {
        if !seen.insert(query.name.to_ascii_lowercase()) {
            let message = format!("`{}` would share its table's name with another table", query.name);
            let error = Diagnostic::error(Code::DuplicateName, message);
            return Err(error.at(query.span, "letter case does not tell tables apart").help("rename the query"));
        }
    }
    let read = protect::protect_sources(destination, program, &sources)?;
    drop(sources);
    let mut relations = Vec::new();
    for (query, columns) in program.queries.iter().zip(answers) {
        relations.push(Relation { query, columns, names: column_names(query) });
    }
    match destination {
        Destination::Sqlite(path) => sqlite::write(path, &relations, &read, replace),
        Destination::Postgres(address) => postgres::write(address, &relations, replace),
    }
}

/// Names that are short enough and that differ, even ignoring letter case. A repeat gets a number.
fn column_names(query: &Query) -> Vec<String> {
    let mut taken = BTreeSet::new();
    let mut names = Vec::new();
    for column in &query.columns {
        for number in 1.. {
            let suffix = if number == 1 { String::new() } else { format!("_{number}") };
            let stem = &column.name[..column.name.floor_char_boundary(MAX_NAME_BYTES - suffix.len())];
            let name = format!("{stem}{suffix}");
            if !name.is_empty() && taken.insert(name.to_lowercase()) {
                names.push(name);
                break;
            }
        }
    }
    names
}

impl Relation<'_> {
    fn rows(&self) -> impl ExactSizeIterator<Item = Vec<Value>> {
        let count = self.columns.first().map_or(0, Column::len);
        (0..count).map(|row| self.columns.iter().map(|column| column.value(row)).collect())
    }

    /// The `CREATE TABLE` statement. `type_name` is given each column's position and type.
    fn create(&self, dialect: Dialect, table: &str, type_name: impl Fn(usize, Type) -> String) -> String {
        let mut lines = Vec::new();
        for (index, column) in self.query.columns.iter().enumerate() {
            lines.push(format!("{} {}", dialect.quote(&self.names[index]), type_name(index, column.ty)));
        }
        if let Some(key) = self.key(dialect) {
            lines.push(key);
        }
        format!("CREATE TABLE {table} (\n  {}\n)", lines.join(",\n  "))
    }

    /// The key constraint. There is none if the key columns repeat, as when a query leaves one of them out.
    fn key(&self, dialect: Dialect) -> Option<String> {
        let places: Vec<usize> = (0..self.names.len()).filter(|place| self.query.columns[*place].is_key).collect();
        let key_of = |row: Vec<Value>| places.iter().map(|place| row[*place].clone()).collect::<Vec<_>>();
        let keys: foldhash::HashSet<Vec<Value>> = self.rows().map(key_of).collect();
        if places.is_empty() || keys.len() < self.rows().len() {
            return None;
        }
        // A primary key cannot hold the null group.
        let kind = if keys.iter().flatten().any(Value::is_null) { "UNIQUE" } else { "PRIMARY KEY" };
        let names: Vec<String> = places.iter().map(|place| dialect.quote(&self.names[*place])).collect();
        Some(format!("{kind} ({})", names.join(", ")))
    }

    /// The statements that replace this table's rows in the catalogue.
    fn describe(&self, dialect: Dialect, catalogue: &str) -> String {
        let table = dialect.string(&self.query.name);
        let mut rows = Vec::new();
        for (index, column) in self.query.columns.iter().enumerate() {
            let name = dialect.string(&self.names[index]);
            let definition = dialect.string(&column.definition);
            rows.push(format!("({table}, {}, {name}, '{}', {}, {definition})", index + 1, column.ty, column.is_key));
        }
        let rows = rows.join(", ");
        format!("DELETE FROM {catalogue} WHERE table_name = {table}; INSERT INTO {catalogue} VALUES {rows}")
    }

    fn already_there(&self, place: &str) -> Diagnostic {
        Diagnostic::error(Code::Overwrite, format!("{place} already has a table `{}`", self.query.name))
            .help("add --replace to replace it; nothing was written")
    }
}
