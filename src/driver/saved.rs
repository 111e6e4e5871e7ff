//! Fits a saved plan to this run: to its sources as they are now, and to the queries that are asked for.

use std::collections::BTreeSet;

use crate::base::diagnostic::{Code, Diagnostic, Severity};
use crate::source::{SourceError, Sources};
use crate::term::saved::{COMPILE_AGAIN, Saved, ValueType};
use crate::term::{Catalog, Check, Op, TableId, TermId, Terms};

/// Checks that each source still has the columns, of the types, that the terms were checked against.
pub fn check_sources(catalog: &Catalog, sources: &Sources) -> Result<(), Diagnostic> {
    let failed = |error: SourceError| match error {
        SourceError::TypesChanged => {
            Diagnostic::error(Code::InvalidPlan, "the data no longer has the types that the plan was made for")
                .help(COMPILE_AGAIN)
        }
        SourceError::Failed { message, help, .. } => {
            Diagnostic::error(Code::InvalidPlan, message).help(help.as_deref().unwrap_or(COMPILE_AGAIN))
        }
    };
    for table in &catalog.tables {
        let source = sources.open(&catalog.trees[table.tree.0].origin).map_err(failed)?;
        let columns = source.columns();
        for field in table.key.iter().chain(&table.edges) {
            let stale = |problem: String| {
                Diagnostic::error(
                    Code::InvalidPlan,
                    format!("the column `{}` of {} {problem}", field.column, source.name()),
                )
                .help(COMPILE_AGAIN)
            };
            let column =
                columns.iter().position(|name| *name == field.column).ok_or_else(|| stale("is gone".into()))?;
            let found = source.column_type(column, Some(field.ty)).map_err(failed)?;
            if found != field.ty {
                let [found, planned] = [found, field.ty].map(ValueType::Scalar);
                return Err(stale(format!("is now {found}, and the plan was made for {planned}")));
            }
        }
    }
    Ok(())
}

/// A plan does not record whose a warning is. But an answer cannot depend on an edge that its query does not read, so
/// a warning is another query's if only such a query reads all the edges that decide it. In doubt, it stays.
pub fn drop_other_queries_warnings(saved: &mut Saved, asked: &[String]) {
    let written = &saved.written;
    let readers: Vec<_> =
        written.queries.iter().map(|query| (&query.name, edges_read(&written.terms, query.terms()))).collect();
    let is_relevant = |check: &Check| {
        let deciding = edges_read(&written.terms, [check.offenders.rows]);
        let owners: Vec<_> = readers.iter().filter(|(_, read)| read.is_superset(&deciding)).collect();
        check.report.severity == Severity::Error
            || owners.is_empty()
            || owners.iter().any(|(name, _)| asked.contains(name))
    };
    let relevant: Vec<bool> = written.checks.iter().map(is_relevant).collect();
    for program in saved.chosen.iter_mut().chain([&mut saved.written]) {
        let checks = std::mem::take(&mut program.checks).into_iter().zip(&relevant);
        program.checks = checks.filter(|(_, is_relevant)| **is_relevant).map(|(check, _)| check).collect();
    }
}

fn edges_read(terms: &Terms, roots: impl IntoIterator<Item = TermId>) -> BTreeSet<(TableId, usize)> {
    let is_read = terms.reachable(roots);
    let mut edges = BTreeSet::new();
    for (id, term) in terms.iter() {
        if let Op::Edge(table, edge) = term.op
            && is_read[id.index()]
        {
            edges.insert((table, edge));
        }
    }
    edges
}
