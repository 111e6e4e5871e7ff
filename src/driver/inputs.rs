//! Keeps a command from writing over what it reads.

use std::path::PathBuf;

use super::Job;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::term::Catalog;

impl Job {
    /// Refuses any of `targets` that is a query file, this job's plan, or a source of `catalog`.
    pub(crate) fn protect_inputs(
        &self,
        catalog: &Catalog,
        targets: impl IntoIterator<Item = PathBuf>,
    ) -> Result<(), Diagnostic> {
        let existing: Vec<PathBuf> = targets.into_iter().filter_map(|target| target.canonicalize().ok()).collect();
        if existing.is_empty() {
            return Ok(());
        }
        let sources = catalog.trees.iter().filter_map(|tree| self.sources.open(&tree.origin).ok());
        let mut inputs = sources.flat_map(|source| source.files()).chain([self.path.clone()]);
        let input = inputs.find(|input| input.canonicalize().is_ok_and(|input| existing.contains(&input)));
        let is_query_file = |target: &PathBuf| target.extension().is_some_and(|extension| extension == "tq");
        match input.or_else(|| existing.into_iter().find(is_query_file)) {
            Some(input) => Err(Diagnostic::error(
                Code::Overwrite,
                format!("this would overwrite {}, which is an input", input.display()),
            )
            .help("write somewhere else")),
            None => Ok(()),
        }
    }
}
