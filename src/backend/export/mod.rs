//! Writes answers as the tables of a database, and trees as RDF triples.

mod postgres;
mod sqlite;
mod triples;

use std::collections::BTreeSet;
use std::path::Path;

pub use triples::write_triples;

use crate::backend::emit::sql::{Dialect, Tables};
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
pub fn write_tables(
    destination: &Destination,
    program: &Program,
    answers: &[&[Column]],
    sources: &Sources,
    replace: bool,
) -> Result<(), Diagnostic> {
    let mut seen = BTreeSet::from([CATALOGUE.to_string()]);
    if let Some(query) = program.queries.iter().find(|query| !seen.insert(query.name.to_ascii_lowercase())) {
        return Err(Diagnostic::error(
            Code::DuplicateName,
            format!("`{}` would share its table's name with another table", query.name),
        )
        .at(query.span, "letter case does not tell tables apart")
        .help("rename the query"));
    }
    protect_sources(destination, program, sources)?;
    let relation = |(query, columns)| Relation { query, columns, names: column_names(query) };
    let relations: Vec<Relation> = program.queries.iter().zip(answers.iter().copied()).map(relation).collect();
    match destination {
        Destination::Sqlite(path) => sqlite::write(path, &relations, replace),
        Destination::Postgres(address) => postgres::write(address, &relations, replace),
    }
}

/// Replacing a table that a tree reads would destroy the data.
fn protect_sources(destination: &Destination, program: &Program, sources: &Sources) -> Result<(), Diagnostic> {
    for (tree, stored) in program.catalog.trees.iter().zip(Tables::new(&program.catalog, sources).trees) {
        let is_there = sources.open(&tree.origin).is_ok_and(|source| match destination {
            Destination::Postgres(address) => {
                source.as_postgres().is_some_and(|table| table.database().address.database() == address.database())
            }
            Destination::Sqlite(path) => path
                .canonicalize()
                .is_ok_and(|path| source.files().iter().any(|file| file.canonicalize().is_ok_and(|file| file == path))),
        });
        let is_named = |query: &&Query| stored.name.last().is_some_and(|name| name.eq_ignore_ascii_case(&query.name));
        if let Some(query) = program.queries.iter().find(is_named).filter(|_| is_there) {
            return Err(Diagnostic::error(
                Code::Overwrite,
                format!("exporting `{}` would replace a table that a tree reads", query.name),
            )
            .at(query.span, "this is named as the table")
            .at(tree.span, "that this reads")
            .help("rename the query, or export to another database"));
        }
    }
    Ok(())
}

fn column_names(query: &Query) -> Vec<String> {
    let mut taken = BTreeSet::new();
    let name = |wish: &str| {
        let numbered = |number: usize| {
            let suffix = if number == 1 { String::new() } else { format!("_{number}") };
            format!("{}{suffix}", &wish[..wish.floor_char_boundary(MAX_NAME_BYTES - suffix.len())])
        };
        (1..).map(numbered).find(|name| !name.is_empty() && taken.insert(name.to_lowercase())).unwrap_or_default()
    };
    query.columns.iter().map(|column| column.name.as_str()).map(name).collect()
}

impl Relation<'_> {
    fn rows(&self) -> impl ExactSizeIterator<Item = Vec<Value>> {
        let count = self.columns.first().map_or(0, Column::len);
        (0..count).map(|row| self.columns.iter().map(|column| column.value(row)).collect())
    }

    fn create(&self, dialect: Dialect, table: &str, type_name: impl Fn(usize, Type) -> String) -> String {
        let columns = self.query.columns.iter().zip(&self.names).enumerate();
        let columns =
            columns.map(|(index, (column, name))| format!("{} {}", dialect.quote(name), type_name(index, column.ty)));
        format!("CREATE TABLE {table} (\n  {}\n)", columns.chain(self.key(dialect)).collect::<Vec<_>>().join(",\n  "))
    }

    /// A primary key cannot hold the null group, and a query may have left part of its key out.
    fn key(&self, dialect: Dialect) -> Option<String> {
        let places: Vec<usize> = (0..self.names.len()).filter(|place| self.query.columns[*place].is_key).collect();
        let key_of = |row: Vec<Value>| places.iter().map(|place| row[*place].clone()).collect::<Vec<_>>();
        let keys: foldhash::HashSet<Vec<Value>> = self.rows().map(key_of).collect();
        let kind = if keys.iter().flatten().any(Value::is_null) { "UNIQUE" } else { "PRIMARY KEY" };
        let names: Vec<String> = places.iter().map(|place| dialect.quote(&self.names[*place])).collect();
        (!names.is_empty() && keys.len() == self.rows().len()).then(|| format!("{kind} ({})", names.join(", ")))
    }

    /// Replaces this table's rows in the catalogue.
    fn describe(&self, dialect: Dialect, catalogue: &str) -> String {
        let table = dialect.string(&self.query.name);
        let rows = self.query.columns.iter().zip(&self.names).enumerate().map(|(index, (column, name))| {
            let [name, definition] = [name, &column.definition].map(|text| dialect.string(text));
            format!("({table}, {}, {name}, '{}', {}, {definition})", index + 1, column.ty, column.is_key)
        });
        let rows = rows.collect::<Vec<_>>().join(", ");
        format!("DELETE FROM {catalogue} WHERE table_name = {table}; INSERT INTO {catalogue} VALUES {rows}")
    }

    fn already_there(&self, place: &str) -> Diagnostic {
        Diagnostic::error(Code::Overwrite, format!("{place} already has a table `{}`", self.query.name))
            .help("add --replace to replace it; nothing was written")
    }
}
