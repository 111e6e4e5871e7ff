//! All that the front end asks about data: the names and the types of columns. It never reads a row.

use std::sync::Arc;

use crate::base::diagnostic::Diagnostic;
use crate::base::value::Type;
use crate::source::{Source, Sources, Zone};
use crate::term::Origin;

/// Describes the sources that a program's trees name.
pub trait Schemas {
    fn open(&self, origin: &Origin) -> Result<Box<dyn SourceSchema>, Diagnostic>;

    /// Replaces the types that were guessed from a sample by final ones, and says whether any changed.
    fn settle_types(&self) -> bool;
}

/// The columns of one source. Each method means what it does in [`Source`].
pub trait SourceSchema {
    fn name(&self) -> String;
    fn columns(&self) -> Vec<String>;
    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, Diagnostic>;
    fn is_untyped(&self, column: usize) -> bool;
    fn zone(&self, column: usize) -> Option<Zone>;
}

impl Schemas for Sources {
    fn open(&self, origin: &Origin) -> Result<Box<dyn SourceSchema>, Diagnostic> {
        Ok(Box::new(Opened(Sources::open(self, origin)?)))
    }

    fn settle_types(&self) -> bool {
        Sources::settle_types(self)
    }
}

struct Opened(Arc<dyn Source>);

impl SourceSchema for Opened {
    fn name(&self) -> String {
        self.0.name()
    }

    fn columns(&self) -> Vec<String> {
        self.0.columns()
    }

    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, Diagnostic> {
        Ok(self.0.column_type(column, asked)?)
    }

    fn is_untyped(&self, column: usize) -> bool {
        self.0.is_untyped(column)
    }

    fn zone(&self, column: usize) -> Option<Zone> {
        self.0.zone(column)
    }
}
