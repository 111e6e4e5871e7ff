//! Reads a file and those that it imports.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::HashSet;

use super::{Entry, quotes};
use crate::base::diagnostic::{Code, Diagnostic, Files, Span};
use crate::frontend::syntax::ast::{Item, ItemKind};
use crate::frontend::syntax::{self, Kind};

/// Far above any real query file or plan, so that a data file given by mistake is not read whole.
const MAX_FILE_BYTES: usize = 64 << 20;

pub struct Loaded {
    pub item: Item,
    /// Of the file that holds it.
    pub folder: Rc<Path>,
    pub imported: bool,
}

#[derive(Default)]
pub struct Load {
    /// In the order of reading: an import's items stand where it does.
    pub items: Vec<Loaded>,
    pub errors: Vec<Diagnostic>,
    /// Whether some tree may be missing, so that an unknown name would prove nothing.
    pub incomplete: bool,
}

pub fn load(entry: &Entry, files: &mut Files) -> Load {
    let mut load = Load::default();
    let mut seen = HashSet::default();
    // The files being read, each with its folder and its remaining items. The last was imported by the one before.
    let mut open = Vec::from_iter(load.open(&entry.path, entry.text.clone(), Span::default(), &mut seen, files));
    while let Some((folder, items)) = open.last_mut() {
        let folder = Rc::clone(folder);
        match items.next() {
            Some(Item { kind: ItemKind::Import(path), .. }) => {
                if let Some(imported) = load.open(&folder.join(&*path.text), None, path.span, &mut seen, files) {
                    open.push(imported);
                }
            }
            Some(item) => {
                if let ItemKind::Broken { keyword, name } = &item.kind {
                    let harmless = matches!(keyword, Kind::Query | Kind::Require | Kind::Select | Kind::Minus);
                    load.incomplete |=
                        !harmless && (*keyword == Kind::Tree || !keyword.starts_item() || name.is_none());
                }
                load.items.push(Loaded { item, folder, imported: open.len() > 1 });
            }
            None => {
                open.pop();
            }
        }
    }
    load
}

impl Load {
    fn open(
        &mut self,
        path: &Path,
        text: Option<String>,
        imported_at: Span,
        seen: &mut HashSet<PathBuf>,
        files: &mut Files,
    ) -> Option<(Rc<Path>, std::vec::IntoIter<Item>)> {
        if !seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_path_buf())) {
            return None;
        }
        let text = match text.map_or_else(|| read_file(path), Ok) {
            Ok(text) => text,
            Err(error) => {
                self.errors.push(match imported_at.file {
                    Some(_) => {
                        error.at(imported_at, "imported here").help("the path is relative to the importing file")
                    }
                    None => error,
                });
                self.incomplete = true;
                return None;
            }
        };
        let file = files.add(path.display().to_string(), text);
        let mut parsed = syntax::parse(files.text(file), file);
        for item in &mut parsed.items {
            quotes::mark(item, files.text(file));
        }
        let starts_badly =
            |item: &Item| matches!(item.kind, ItemKind::Broken { keyword, .. } if !keyword.starts_item());
        if may_be_data(path) && parsed.items.first().is_some_and(starts_badly) {
            let error = Diagnostic::error(Code::Syntax, format!("{} is not a query file", path.display()));
            self.errors.push(offer_infer(error, path));
            self.incomplete = true;
            return None;
        }
        self.errors.extend(parsed.errors);
        Some((path.parent().unwrap_or(Path::new("")).into(), parsed.items.into_iter()))
    }
}

/// The text of a query file or a saved plan.
pub fn read_file(path: &Path) -> Result<String, Diagnostic> {
    let refused = |cause: String| Diagnostic::error(Code::Io, format!("cannot read {}: {cause}", path.display()));
    let unfit = |cause: String| if may_be_data(path) { offer_infer(refused(cause), path) } else { refused(cause) };
    let mut bytes = Vec::with_capacity(1 << 15);
    let outcome = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
    outcome.map_err(|error| match error.kind() {
        ErrorKind::NotFound => refused("there is no such file".into()),
        ErrorKind::IsADirectory => offer_infer(refused("it is a folder".into()), path),
        kind => refused(kind.to_string()),
    })?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(unfit(format!("a query file or a plan holds at most {} MiB", MAX_FILE_BYTES >> 20)));
    }
    String::from_utf8(bytes).map_err(|error| {
        let line = 1 + memchr::memchr_iter(b'\n', &error.as_bytes()[..error.utf8_error().valid_up_to()]).count();
        unfit(format!("line {line} is not UTF-8; save the file as UTF-8"))
    })
}

fn may_be_data(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension != "tq")
}

fn offer_infer(error: Diagnostic, path: &Path) -> Diagnostic {
    error.help(format!("if it holds data, `treeq infer {} -o schema.tq` declares its trees", path.display()))
}
