//! Reads whole tables into memory, for the reference evaluator.

use crate::base::value::Value;
use crate::source::{Request, SourceError, Sources};
use crate::term::reference::TableRows;
use crate::term::{self, Catalog};

/// Every table of the catalog, in its order.
pub fn reference_tables(catalog: &Catalog, sources: &Sources) -> Result<Vec<TableRows>, SourceError> {
    catalog.tables.iter().map(|table| keyed(table, rows(table, catalog, sources)?)).collect()
}

/// Each row's key columns, then its edges.
fn rows(table: &term::Table, catalog: &Catalog, sources: &Sources) -> Result<Vec<Vec<Value>>, SourceError> {
    let source = sources.open(&catalog.trees[table.tree.0].origin)?;
    let names = source.columns();
    let mut requests = if table.key.is_empty() { vec![Request::RowNumber] } else { Vec::new() };
    for field in table.key.iter().chain(&table.edges) {
        let column = names.iter().position(|name| *name == field.column);
        requests.push(Request::Column(
            column.ok_or_else(|| SourceError::new(format!("no column {}", field.column)))?,
            field.ty,
        ));
    }
    let scan = source.scan(&requests)?;
    let mut rows = Vec::new();
    for part in 0..scan.parts() {
        let mut part = scan.open(part)?;
        while let Some(len) = part.advance()? {
            let columns = (0..requests.len()).map(|request| part.read(request, None)).collect::<Result<Vec<_>, _>>()?;
            rows.extend((0..len).map(|row| columns.iter().map(|column| column.value(row)).collect::<Vec<_>>()));
        }
    }
    Ok(rows)
}

fn keyed(table: &term::Table, rows: Vec<Vec<Value>>) -> Result<TableRows, SourceError> {
    let mut keyed = TableRows::new();
    for mut key in rows {
        let edges = key.split_off(table.key.len().max(1));
        if key.iter().any(Value::is_null) {
            if table.nested && edges.iter().all(Value::is_null) {
                continue;
            }
            return Err(SourceError::new(format!("a {} is null", table.node)));
        }
        let key = if key.len() == 1 { key.remove(0) } else { Value::Tuple(key.into()) };
        if keyed.insert(key.clone(), edges.clone()).is_some_and(|earlier| earlier != edges) {
            return Err(SourceError::new(format!("two rows disagree on {} {key}", table.node)));
        }
    }
    Ok(keyed)
}
