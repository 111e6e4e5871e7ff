//! Answers the checker's questions about a source as the source did when it was stored, so that it may be absent.

use std::path::PathBuf;
use std::sync::Arc;

use super::manifest::{SourceRecord, TreeRecord, Typing};
use super::{Store, freshness};
use crate::base::value::Type;
use crate::source::{Request, Scan, Source, SourceError, Statistics, Zone};
use crate::term::Origin;

struct StandIn {
    store: Arc<Store>,
    /// The trees that were read from the source. There is at least one.
    trees: Vec<usize>,
}

impl Store {
    pub fn stand_in(self: &Arc<Store>, origin: &Origin) -> Result<Arc<dyn Source>, SourceError> {
        let declaration = freshness::declaration(origin);
        let source = |tree: &usize| &self.manifest.trees[*tree].source;
        let mut trees: Vec<usize> =
            (0..self.manifest.trees.len()).filter(|tree| source(tree).declaration == declaration).collect();
        if trees.len() > 1 {
            // Files in different folders may be declared alike.
            let place = freshness::place(origin, None);
            let chosen = trees.iter().map(source).find(|source| source.place == place).unwrap_or(source(&trees[0]));
            trees.retain(|tree| source(tree).place == chosen.place);
        }
        if trees.is_empty() {
            return Err(self.lacks("was not built from this source".into()));
        }
        Ok(Arc::new(StandIn { store: self.clone(), trees }))
    }

    fn lacks(&self, what: String) -> SourceError {
        SourceError::new(format!("the store {} {what}", self.folder.path.display())).with_help(self.how_to_refresh())
    }

    pub(super) fn how_to_refresh(&self) -> String {
        format!(
            "run `treeq update FILE --store {}`, or rebuild with {}",
            self.folder.path.display(),
            self.folder.build()
        )
    }
}

impl StandIn {
    fn trees(&self) -> impl Iterator<Item = &TreeRecord> {
        self.trees.iter().map(|tree| &self.store.manifest.trees[*tree])
    }

    fn record(&self) -> &SourceRecord {
        &self.store.manifest.trees[self.trees[0]].source
    }

    fn typing(&self, column: usize) -> Option<&Typing> {
        let name = self.record().columns.get(column)?;
        let mut sources = self.trees().map(|tree| &tree.source);
        sources.find_map(|source| source.typings.iter().find(|typing| source.columns[typing.column] == *name))
    }
}

impl Source for StandIn {
    fn name(&self) -> String {
        self.record().name.clone()
    }

    fn columns(&self) -> Vec<String> {
        self.record().columns.clone()
    }

    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, SourceError> {
        let known = self.typing(column).and_then(|typing| match asked {
            None => typing.natural,
            Some(Type::Decimal(least)) => Some(Type::Decimal(typing.decimal.map_or(0, Type::scale).max(least))),
            asked => asked,
        });
        known.ok_or_else(|| {
            let what = format!("does not hold the column `{}` as it is now declared", self.record().columns[column]);
            self.store.lacks(what).in_column(column)
        })
    }

    fn is_untyped(&self, column: usize) -> bool {
        self.typing(column).is_some_and(|typing| typing.untyped)
    }

    fn zone(&self, column: usize) -> Option<Zone> {
        self.typing(column)?.zone.clone()
    }

    fn row_count(&self) -> u64 {
        self.store.manifest.trees[self.trees[0]].rows_read
    }

    fn statistics(&self, column: usize, ty: Type) -> Statistics {
        let mut fields = self.trees().flat_map(|tree| &tree.tables).flat_map(|table| &table.fields);
        let field = fields.find(|field| field.column == self.record().columns[column] && field.data.ty == ty);
        field.map(|field| field.data.statistics()).unwrap_or_default()
    }

    fn scan(&self, _requests: &[Request]) -> Result<Box<dyn Scan + '_>, SourceError> {
        let message = format!("this reads the rows of {} itself, which a store does not keep", self.name());
        Err(SourceError::new(message).with_help("leave --store out"))
    }

    fn locate(&self, row: u64) -> String {
        format!("{}, row {row}", self.name())
    }

    fn files(&self) -> Vec<PathBuf> {
        freshness::files_at(self.record().place.as_ref())
    }

    fn describe(&self) -> String {
        format!("as stored in {}", self.store.folder.path.display())
    }
}
