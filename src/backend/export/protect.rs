//! Keeps an export from replacing a table that the trees depend on.

use std::path::Path;

use postgres::Client;

use super::Destination;
use crate::backend::emit::sql::{Dialect, is_sqlite};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::source::postgres::{Address, PostgresSource};
use crate::source::{Sources, text_of};
use crate::term::{Program, Query, Tree};

/// The table that an export would drop, with the partitions that would go with it.
const DROPPED: &str = "WITH RECURSIVE dropped(id) AS ( \
    SELECT to_regclass(quote_ident(current_schema()) || '.' || $1)::oid UNION \
    SELECT inhrelid FROM pg_inherits JOIN dropped ON inhparent = id) SELECT id FROM dropped WHERE id IS NOT NULL";

/// A server and its replicas share this number.
const CLUSTER: &str = "SELECT system_identifier FROM pg_control_system()";

/// A table or view of the destination that a tree reads.
pub struct Read {
    pub table: String,
    pub tree: Span,
}

/// Refuses what can be seen to destroy a source. SQLite shows what a view depends on only once a table is gone, so
/// the writer has the last word on the tables that this gives.
pub fn protect_sources(
    destination: &Destination,
    program: &Program,
    sources: &Sources,
) -> Result<Vec<Read>, Diagnostic> {
    let mut in_sqlite = Vec::new();
    let mut in_postgres = Vec::new();
    // Only the readers of databases take a second argument.
    for tree in program.catalog.trees.iter().filter(|tree| tree.origin.arguments.len() == 2) {
        let Ok(source) = sources.open(&tree.origin) else { continue };
        match destination {
            Destination::Postgres(_) => in_postgres.push((tree, source)),
            Destination::Sqlite(path) => {
                if is_sqlite(&tree.origin) && source.files().iter().any(|file| is_same_file(file, path)) {
                    let table = text_of(&tree.origin.arguments[1])?;
                    refuse_namesake(program, &table, tree)?;
                    in_sqlite.push(Read { table, tree: tree.span });
                }
            }
        }
    }
    let tables: Vec<_> = in_postgres.iter().filter_map(|(tree, source)| Some((*tree, source.as_postgres()?))).collect();
    if let Destination::Postgres(address) = destination
        && !tables.is_empty()
    {
        protect_in_postgres(address, program, &tables)?;
    }
    Ok(in_sqlite)
}

fn protect_in_postgres(
    address: &Address,
    program: &Program,
    tables: &[(&Tree, &PostgresSource)],
) -> Result<(), Diagnostic> {
    let mut client = address.connect()?;
    let mut dropped = Vec::new();
    for query in &program.queries {
        let rows = client.query(DROPPED, &[&Dialect::Postgres.quote(&query.name)]);
        let rows = rows.map_err(|error| address.failure(&error))?;
        dropped.extend(rows.iter().map(|row| (query, row.get::<_, u32>(0))));
    }
    let mut here = Vec::new();
    for &(tree, table) in tables {
        if is_same_database(&mut client, address, table)? {
            refuse_namesake(program, &table.path()[1], tree)?;
            let beneath = table.relations_beneath()?;
            if let Some((query, _)) = dropped.iter().find(|(_, id)| beneath.contains(id)) {
                return Err(refusal(query, Some(tree.span)));
            }
            here.push(table.database());
        }
    }
    // The catalogue does not know what a function reads, but the locks do.
    for database in here {
        let locked = database.relations_read()?;
        if let Some((query, _)) = dropped.iter().find(|(_, id)| locked.contains(id)) {
            return Err(refusal(query, None));
        }
    }
    Ok(())
}

/// One server has many addresses. Where it does not say which it is, the database's name decides.
fn is_same_database(client: &mut Client, address: &Address, table: &PostgresSource) -> Result<bool, Diagnostic> {
    const NAME: &str = "SELECT current_database()::text";
    let name: String = client.query_one(NAME, &[]).map_err(|error| address.failure(&error))?.get(0);
    if table.database().ask(NAME, &[])?[0].get::<_, &str>(0) != name {
        return Ok(false);
    }
    Ok(match (client.query_one(CLUSTER, &[]), table.database().ask(CLUSTER, &[])) {
        (Ok(written), Ok(read)) => written.get::<_, i64>(0) == read[0].get::<_, i64>(0),
        _ => true,
    })
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    // Hard links have different paths.
    #[cfg(unix)]
    let identity = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        path.metadata().ok().map(|facts| (facts.dev(), facts.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| path.canonicalize().ok();
    identity(a).is_some() && identity(a) == identity(b)
}

/// Even in another schema, the new table could hide the one that the tree names.
fn refuse_namesake(program: &Program, table: &str, tree: &Tree) -> Result<(), Diagnostic> {
    let namesake = program.queries.iter().find(|query| query.name.eq_ignore_ascii_case(table));
    namesake.map_or(Ok(()), |query| Err(refusal(query, Some(tree.span))))
}

pub fn refusal(query: &Query, tree: Option<Span>) -> Diagnostic {
    let message = format!("exporting `{}` would replace a table that a tree reads", query.name);
    let error = Diagnostic::error(Code::Overwrite, message).at(query.span, "this is named as the table");
    let error = match tree {
        Some(tree) => error.at(tree, "that this takes rows from"),
        None => error,
    };
    error.help("rename the query, or export to another database")
}
