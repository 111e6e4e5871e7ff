//! Keeps a command from writing over what it reads.

use std::path::{Path, PathBuf};

use super::Job;
use crate::diagnostic::Diagnostic;
use crate::source::Argument;
use crate::term::{Catalog, Tree};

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
        let mut inputs = catalog.trees.iter().flat_map(|tree| self.files_of(tree)).chain([self.path.clone()]);
        let input = inputs.find(|input| input.canonicalize().is_ok_and(|input| existing.contains(&input)));
        let is_query_file = |target: &PathBuf| target.extension().is_some_and(|extension| extension == "tq");
        match input.or_else(|| existing.into_iter().find(is_query_file)) {
            Some(input) => {
                Err(Diagnostic::error(format!("this would overwrite {}, which is an input", input.display()))
                    .help("write somewhere else"))
            }
            None => Ok(()),
        }
    }

    fn files_of(&self, tree: &Tree) -> Vec<PathBuf> {
        let written = match tree.origin.arguments.first() {
            Some(Argument::Text(text)) => text.clone(),
            Some(Argument::Env(name)) => std::env::var(name).unwrap_or_default(),
            _ => return Vec::new(),
        };
        let folder = self.options.data.as_ref().unwrap_or(&tree.origin.folder);
        let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&written);
        let matches = glob::glob(&pattern.to_string_lossy()).into_iter().flatten().flatten();
        matches.chain([folder.join(&written)]).collect()
    }
}
