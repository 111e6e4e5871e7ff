//! Builds and updates a store.

use std::path::Path;

use super::run::stop;
use super::source_warnings::Scope;
use super::{Compiled, Job, Messages};
use crate::store::{Draft, Writer};

/// What a build or an update did.
pub struct Written {
    pub compiled: Compiled,
    pub draft: Draft,
}

impl Job {
    /// Reads and checks every tree into a store, in place of any that is there. It gives the warnings.
    pub fn build(&self, store: impl AsRef<Path>) -> Result<Messages, Messages> {
        self.write_on_threads(Writer::for_build(store.as_ref(), None)?)
    }

    /// Brings a store up to date with the sources, reading only what has changed. It gives the warnings.
    pub fn update(&self, store: impl AsRef<Path>) -> Result<Messages, Messages> {
        self.write_on_threads(Writer::for_update(store.as_ref())?)
    }

    fn write_on_threads(&self, writer: Writer) -> Result<Messages, Messages> {
        super::on_threads(self.options.threads, || self.write(writer).map(|written| written.compiled.messages))?
    }

    /// Nothing is committed unless every key and constraint holds in the store as it would be.
    pub(crate) fn write(&self, writer: Writer) -> Result<Written, Messages> {
        self.sources.keep_exact(writer.exact_columns());
        let written = self.until_types_hold(|| {
            let mut compiled = self.checked(false)?;
            let sources = (&self.sources, self.options.data.as_deref());
            let draft = writer.draft(&compiled.written.catalog, sources, &self.exec_options(&compiled));
            let mut draft = draft.map_err(|errors| stop(errors, &compiled))?;
            compiled.stored = Some(draft.tables.clone());
            self.test_constraints(&mut compiled)?;
            self.add_source_warnings(&mut compiled, Scope::Declarations)?;
            let refreshed = writer.refresh_views(&mut draft, &compiled.written, &self.exec_options(&compiled));
            refreshed.map_err(|error| stop(vec![error], &compiled))?;
            Ok(Written { compiled, draft })
        })?;
        writer.commit(&written.draft).map_err(|error| written.compiled.messages.and(error))?;
        Ok(written)
    }
}
