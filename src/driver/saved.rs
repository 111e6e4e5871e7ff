//! Holds a saved plan against its sources as they are now.

use crate::base::diagnostic::{Code, Diagnostic};
use crate::source::{SourceError, Sources};
use crate::term::Catalog;
use crate::term::saved::{COMPILE_AGAIN, ValueType};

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
