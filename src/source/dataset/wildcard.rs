//! Finds the files that a glob matches, and those that it passes over for their names alone.

use std::collections::{BTreeMap, HashMap};
use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};

use glob::Pattern;

use crate::source::SourceError;
use crate::source::archive::{self, Archive};
use crate::source::files::unreadable;

/// How the names begin of what programs keep beside the data: unfinished output, logs, copies and locks.
const NEVER_DATA: [&str; 23] = [
    "_temporary",
    "_delta_log",
    "_delta_index",
    "_change_data",
    "_spark_metadata",
    "_symlink_format_manifest",
    "_impala_insert_staging",
    "_committed",
    "_started",
    "_metadata",
    "_common_metadata",
    "_SUCCESS",
    "__magic",
    "__MACOSX",
    ".spark-staging",
    ".hive-staging",
    ".hoodie",
    ".ipynb_checkpoints",
    ".git",
    ".venv",
    ".Trash",
    ".~",
    "._",
];

/// What a glob asks of one name on the way.
enum Step {
    Name(OsString),
    Pattern(Pattern),
    /// `**`
    AnyFolders,
}

#[derive(Default)]
pub struct Matches {
    /// In name order.
    pub files: Vec<PathBuf>,
    /// The files that would match if wildcards took names that start with `_` or `.`.
    pub passed_over: Vec<PathBuf>,
}

pub fn matches(folder: &Path, pattern: &str) -> Result<Matches, SourceError> {
    let mut walk = Walk::default();
    walk.visit(folder, &steps(pattern)?, false)?;
    for paths in [&mut walk.found.files, &mut walk.found.passed_over] {
        paths.sort();
        paths.dedup();
    }
    Ok(walk.found)
}

/// Spark's rule, by which `_day=1` is a partition.
pub fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || name.starts_with('_') && !name.contains('=')
}

fn steps(pattern: &str) -> Result<Vec<Step>, SourceError> {
    let step = |part: Component<'_>| match part.as_os_str().to_str() {
        Some("**") => Ok(Step::AnyFolders),
        Some(text) if matches!(part, Component::Normal(_)) && text.contains(['*', '?', '[']) => Pattern::new(text)
            .map(Step::Pattern)
            .map_err(|error| SourceError::new(format!("\"{pattern}\" is not a valid glob: {}", error.msg))),
        _ => Ok(Step::Name(part.as_os_str().to_owned())),
    };
    let mut steps: Vec<Step> = Path::new(pattern).components().map(step).collect::<Result<_, _>>()?;
    if let Some(Step::AnyFolders) = steps.last() {
        steps.push(step(Component::Normal(OsStr::new("*")))?);
    }
    Ok(steps)
}

/// The names in a folder, each with whether it is a folder itself.
type Entries = BTreeMap<OsString, bool>;

#[derive(Default)]
struct Walk {
    found: Matches,
    /// The folders of the archives that the glob leads into, the archives themselves among them.
    archived: HashMap<PathBuf, Entries>,
}

impl Walk {
    /// `hidden` says that a name on the way here has kept the files from being matched.
    fn visit(&mut self, at: &Path, steps: &[Step], hidden: bool) -> Result<(), SourceError> {
        let Some((step, rest)) = steps.split_first() else {
            let list = if hidden { &mut self.found.passed_over } else { &mut self.found.files };
            list.push(at.to_path_buf());
            return Ok(());
        };
        match step {
            Step::Name(name) if rest.is_empty() && !self.holds_file(at, name) => Ok(()),
            Step::Name(name) => self.enter(&at.join(name), rest, hidden),
            Step::AnyFolders => {
                self.visit(at, rest, hidden)?;
                for (name, is_folder) in self.entries(at, hidden)? {
                    let path = at.join(&name);
                    if is_folder && !is_never_data(&name) && !leads_back(&path, at) {
                        self.visit(&path, steps, hidden || is_hidden(&name.to_string_lossy()))?;
                    }
                }
                Ok(())
            }
            Step::Pattern(pattern) => self.visit_matches(at, pattern, rest, hidden),
        }
    }

    fn visit_matches(&mut self, at: &Path, pattern: &Pattern, rest: &[Step], hidden: bool) -> Result<(), SourceError> {
        let starts_wild = pattern.as_str().starts_with(['*', '?']);
        let names_archives = pattern.as_str().to_lowercase().ends_with(".zip");
        for (name, is_folder) in self.entries(at, hidden)? {
            let text = name.to_string_lossy();
            let is_right_kind = if rest.is_empty() { !is_folder } else { is_folder || names_archives };
            // Excel keeps a lock file named `~$…` beside an open workbook.
            let is_left_out = text.starts_with("~$")
                || starts_wild && is_never_data(&name)
                || text.starts_with('.') && pattern.as_str().starts_with('[');
            if is_right_kind && !is_left_out && pattern.matches(&text) {
                self.enter(&at.join(&name), rest, hidden || starts_wild && is_hidden(&text))?;
            }
        }
        Ok(())
    }

    /// Visits a path that the glob spells out, which may then be an archive.
    fn enter(&mut self, path: &Path, rest: &[Step], hidden: bool) -> Result<(), SourceError> {
        if !rest.is_empty() && !hidden && archive::is_archive(path) {
            for member in Archive::open(path)?.members()? {
                for (depth, inner) in member.path.ancestors().enumerate() {
                    if let Some((folder, name)) = inner.parent().zip(inner.file_name()) {
                        self.archived.entry(path.join(folder)).or_default().insert(name.to_owned(), depth > 0);
                    }
                }
            }
        }
        self.visit(path, rest, hidden)
    }

    fn holds_file(&self, folder: &Path, name: &OsStr) -> bool {
        match self.archived.get(folder) {
            Some(entries) => entries.get(name) == Some(&false),
            None => folder.join(name).is_file(),
        }
    }

    fn entries(&self, folder: &Path, hidden: bool) -> Result<Entries, SourceError> {
        if let Some(entries) = self.archived.get(folder) {
            return Ok(entries.clone());
        }
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        if !folder.is_dir() {
            return Ok(Entries::new());
        }
        let entry = |entry: std::io::Result<std::fs::DirEntry>| {
            let entry = entry?;
            let kind = entry.file_type()?;
            Ok((entry.file_name(), kind.is_dir() || kind.is_symlink() && entry.path().is_dir()))
        };
        match folder.read_dir().and_then(|entries| entries.map(entry).collect()) {
            Err(_) if hidden => Ok(Entries::new()),
            entries => entries.map_err(|error| unreadable(folder, &error)),
        }
    }
}

fn is_never_data(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    is_hidden(&name) && NEVER_DATA.iter().any(|start| name.starts_with(start))
}

/// Whether `path` is a link to a folder above it, whose files `**` would find again and again.
fn leads_back(path: &Path, folder: &Path) -> bool {
    let real = |path: &Path| Path::new(".").join(path).canonicalize().ok();
    path.is_symlink() && real(folder).zip(real(path)).is_some_and(|(folder, target)| folder.starts_with(target))
}
