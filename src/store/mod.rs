//! Trees on disk, as the arrays that the executor computes with.
//!
//! A store is a folder. Its manifest names data files and says how much of each counts, and a writer only adds
//! bytes and then replaces the manifest. So what a reader has seen never changes under it. No stored byte is used
//! before a checksum has vouched for it.

mod arrays;
mod bound;
mod consistency;
mod folder;
mod freshness;
mod manifest;
mod materialised;
mod stand_in;
mod vector;
mod write;

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

pub use bound::Bound;
pub use materialised::Offer;
pub use write::{Change, Draft, Writer};

use crate::base::diagnostic::Diagnostic;
use crate::exec::Error;
use folder::Folder;
use manifest::Manifest;
use vector::StoredColumn;

/// One state of a store. Later builds and updates leave it as it is for as long as it is held.
pub struct Store {
    folder: Arc<Folder>,
    manifest: Manifest,
    _pin: Option<File>,
}

impl Store {
    pub fn open(path: &Path) -> Result<Arc<Store>, Diagnostic> {
        let folder = Folder::new(path);
        let mut manifest = folder.manifest()?;
        loop {
            let pin = folder.pin(manifest.generation);
            if pin.is_none() {
                // A writer has cleared this state away since it was read, or else the pin was never there.
                let latest = folder.manifest()?;
                if latest.generation != manifest.generation {
                    manifest = latest;
                    continue;
                }
            }
            return Ok(Arc::new(Store { folder, manifest, _pin: pin }));
        }
    }

    /// Tests every checksum, and gives the first error in each column.
    pub fn verify(&self) -> Vec<Error> {
        let columns: Vec<_> = self.manifest.columns().collect();
        columns.par_iter().filter_map(|record| StoredColumn::new(&self.folder, record).verify().err()).collect()
    }

    pub fn materialised_views(&self) -> usize {
        self.manifest.views.len()
    }

    /// The size of the data, in bytes.
    pub fn bytes(&self) -> u64 {
        self.manifest.columns().map(manifest::ColumnRecord::bytes).sum()
    }
}
