//! Loads all the tables of a data set, and the arrays inside JSON rows as tables of their own.

use std::collections::HashSet;

use super::load::LoadedTable;
use super::words::{entities, entity};
use crate::base::value::Type;
use crate::source::{Found, SourceError, Sources};
use crate::term::Argument;

/// The tables, and what is or may be left out of them.
pub fn load(found: &[Found], sources: &Sources) -> Result<(Vec<LoadedTable>, Vec<String>), SourceError> {
    let mut tables = Vec::<LoadedTable>::new();
    let mut left_out = Vec::new();
    let mut seen = HashSet::new();
    let mut first_failure = None;
    for found in found.iter().filter(|found| seen.insert(found.origin.clone())) {
        match LoadedTable::load(found, sources) {
            Ok(table) => tables.push(table),
            Err(SourceError::Failed { code, message, help, column }) if found.incidental => {
                left_out.push(format!("`{}` is left out: {message}", found.name));
                first_failure.get_or_insert(SourceError::Failed { code, message, help, column });
            }
            Err(error) => return Err(error),
        }
    }
    if tables.is_empty() {
        return Err(first_failure.unwrap_or_else(|| SourceError::new("there is no table to declare")));
    }
    left_out.extend(tables.iter().filter(|table| table.doubts_header).map(|table| {
        format!(
            "the first row of `{}` is read as its header, though it has numbers where the others do; \
             give `--option header=false` if it is data, or `--option header=true`",
            table.name
        )
    }));
    let names: Vec<&str> = tables.iter().map(|table| table.name.as_str()).collect();
    for (entity, table) in entities(&names).into_iter().zip(&mut tables) {
        table.entity = entity;
    }
    let mut outer = 0;
    while outer < tables.len() {
        let arrays = tables[outer].columns.iter().filter(|column| column.holds_rows);
        for array in arrays.map(|column| column.name.written.clone()).collect::<Vec<_>>() {
            // An array that is no table, such as one of mixed elements, stays a column of JSON text.
            let inner = inner_table(&tables[outer], &array, sources);
            tables.extend(inner.map(|inner| LoadedTable { outer: Some(outer), ..inner }));
        }
        outer += 1;
    }
    Ok((tables, left_out))
}

fn inner_table(outer: &LoadedTable, array: &str, sources: &Sources) -> Option<LoadedTable> {
    let path = outer.source.path_of_rows()?;
    let rows = if path.is_empty() { array.to_string() } else { format!("{path}.{array}") };
    let mut origin = outer.origin.clone();
    origin.reader = Some("json".into());
    origin.options.insert("rows".to_string(), Argument::Text(rows));
    let found = Found { name: array.to_string(), origin, reader: "json", incidental: true };
    let mut inner = LoadedTable::load(&found, sources).ok()?;
    inner.entity = entity(array);
    let copies: Vec<String> = outer.source.columns().iter().filter_map(|name| copy_of(name, outer, &inner)).collect();
    // An outer row's amount would be counted again for each inner row, so only what may be its key is kept.
    let may_be_key = |name: &str| {
        outer.columns.iter().any(|column| {
            column.is_unique()
                && !column.holds_rows
                && (column.name.says_id() || column.ty == Type::Text)
                && copy_of(&column.name.written, outer, &inner).as_deref() == Some(name)
        })
    };
    let dropped: Vec<&String> = copies.iter().filter(|name| !may_be_key(name)).collect();
    inner.columns.retain(|column| !dropped.contains(&&column.name.written));
    Some(inner)
}

/// The name that a column of an outer table has in the rows inside it.
pub fn copy_of(name: &str, outer: &LoadedTable, inner: &LoadedTable) -> Option<String> {
    let names = inner.source.columns();
    let spellings = [format!("{}.{name}", outer.source.path_of_rows()?), format!("$.{name}"), name.to_string()];
    spellings.into_iter().find(|spelling| names.contains(spelling))
}
