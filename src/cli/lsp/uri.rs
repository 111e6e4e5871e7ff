//! Converts between paths and URIs.

use std::path::{Component, Path, PathBuf};

use url::Url;

/// `to_file_path` alone would also accept other schemes, such as `git:/a.tq`.
fn local_path(uri: &Url) -> Option<PathBuf> {
    if uri.scheme() == "file" { uri.to_file_path().ok() } else { None }
}

/// A document that is not a local file gets a name in the working folder, where its imports and sources then start.
pub fn path_of(uri: &Url) -> PathBuf {
    local_path(uri).unwrap_or_else(|| "untitled.tq".into())
}

pub fn uri_of(path: &Path) -> Option<Url> {
    let mut normal = PathBuf::new();
    for component in std::path::absolute(path).ok()?.components() {
        if component == Component::ParentDir {
            normal.pop();
        } else {
            normal.push(component);
        }
    }
    Url::from_file_path(normal).ok()
}

/// The same URI for every spelling of one file, such as `file:/c%3A/a.tq` and `file://localhost/c:/a.tq`.
pub fn canonical(uri: &Url) -> Url {
    local_path(uri).and_then(|path| uri_of(&path)).unwrap_or_else(|| uri.clone())
}
