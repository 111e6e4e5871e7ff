//! All that the front end asks about data: the names and the types of columns. It never reads a row.

use std::cell::{Cell, RefCell};
use std::hash::Hash;
use std::rc::Rc;
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3Default;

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

/// Keeps a digest of all that some schemas have said, so that a later check can tell whether they say the same.
pub struct Recorded<'a> {
    schemas: &'a dyn Schemas,
    said: Rc<RefCell<Xxh3Default>>,
    settlings: Cell<usize>,
}

impl<'a> Recorded<'a> {
    pub fn new(schemas: &'a dyn Schemas) -> Recorded<'a> {
        Recorded { schemas, said: Rc::default(), settlings: Cell::new(0) }
    }

    pub fn digest(&self) -> u128 {
        self.said.borrow().digest128()
    }

    /// How often types have changed.
    pub fn settlings(&self) -> usize {
        self.settlings.get()
    }
}

impl Schemas for Recorded<'_> {
    fn open(&self, origin: &Origin) -> Result<Box<dyn SourceSchema>, Diagnostic> {
        Ok(Box::new(RecordedSource { source: self.schemas.open(origin)?, said: self.said.clone() }))
    }

    fn settle_types(&self) -> bool {
        let has_changed = self.schemas.settle_types();
        self.settlings.update(|count| count + usize::from(has_changed));
        has_changed
    }
}

struct RecordedSource {
    source: Box<dyn SourceSchema>,
    said: Rc<RefCell<Xxh3Default>>,
}

impl RecordedSource {
    fn note<T: Hash>(&self, answer: T) -> T {
        answer.hash(&mut *self.said.borrow_mut());
        answer
    }
}

impl SourceSchema for RecordedSource {
    fn name(&self) -> String {
        self.source.name()
    }

    fn columns(&self) -> Vec<String> {
        self.note(self.source.columns())
    }

    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, Diagnostic> {
        let ty = self.source.column_type(column, asked);
        self.note(ty.as_ref().ok());
        ty
    }

    fn is_untyped(&self, column: usize) -> bool {
        self.note(self.source.is_untyped(column))
    }

    fn zone(&self, column: usize) -> Option<Zone> {
        self.note(self.source.zone(column))
    }
}
