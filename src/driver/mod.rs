//! Takes a file through the stages in turn. It is the library's face, and all that the commands need.

mod backend;
mod build;
mod compile;
mod inputs;
mod loaded;
mod messages;
mod reference;
mod run;
mod saved;
mod source_warnings;
mod sql;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use backend::Language;
pub use build::Written;
pub use compile::Compiled;
pub(crate) use loaded::Loaded;
pub use messages::Messages;
pub use reference::reference_tables;
pub use run::Report;

use crate::backend::engine::Engine;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::exec::Progress;
use crate::frontend::check;
use crate::optimize;
use crate::report::explain::Detail;
use crate::source::Sources;
use crate::store::Store;

/// Every stage recurses over terms, whose depth the checker limits. Only the pages in use take memory.
const STACK_BYTES: usize = 64 << 20;

/// How a file is compiled and run. Start from [`Options::default`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The folder that sources' paths are relative to, in place of each declaring file's.
    pub data: Option<PathBuf>,
    /// A store to read the trees from, in place of their sources. [`Job::build`] makes one.
    pub store: Option<PathBuf>,
    /// Names and values that override the defaults of `param` items.
    pub params: Vec<(String, String)>,
    /// The queries to answer, in this order. If it is empty, all are answered. The others give no warning.
    pub queries: Vec<String>,
    /// Makes every warning an error, so that nothing is answered or written in spite of one.
    pub strict: bool,
    /// Runs the queries as they are written.
    pub no_optimize: bool,
    /// By default, one for each core.
    pub threads: Option<usize>,
    /// In bytes. Work that needs more uses temporary files, or else fails with an error. By default, most of the machine's memory.
    pub memory_limit: Option<u64>,
    /// Another engine to do the work, in place of treeq's own.
    pub engine: Option<Engine>,
    #[doc(hidden)]
    pub optimizer: optimize::Options,
    #[doc(hidden)]
    pub explanation_detail: Detail,
    #[doc(hidden)]
    pub always_spills: bool,
}

/// A query file or a saved plan, ready to be run. It keeps its sources open, so make a new one to see new data.
pub struct Job {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
    pub(crate) options: Options,
    pub(crate) sources: Sources,
    pub(crate) loaded: Option<Loaded>,
    store: Option<Result<Arc<Store>, Diagnostic>>,
    pub(crate) progress: Option<Arc<dyn Progress>>,
    /// The command keeps what it has checked in the user's cache folder. The library writes nothing there.
    pub(crate) uses_cache: bool,
    /// Whether the answers will only be written, in a format that takes them piece by piece.
    pub(crate) streams_answers: bool,
    sql: Option<sql::Sql>,
}

impl Job {
    /// Reads a `.tq` file, or a plan written by `treeq compile --target json`.
    pub fn open(path: impl AsRef<Path>, options: Options) -> Result<Job, Messages> {
        let path = path.as_ref();
        Ok(Job::new(path, check::read_file(path)?, options))
    }

    /// Takes `text` as if it were the file at `path`, which need not exist. Imports and sources are found from there.
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>, options: Options) -> Job {
        let store = options.store.as_deref().map(Store::open);
        let mut sources = Sources::new(options.data.clone());
        if let Some(Ok(store)) = store.clone() {
            sources = sources.opened_by(Box::new(move |origin| store.stand_in(origin)));
        }
        Job {
            path: path.into(),
            text: text.into(),
            options,
            sources,
            loaded: None,
            store,
            progress: None,
            uses_cache: false,
            streams_answers: false,
            sql: None,
        }
    }

    /// Tests the constraints and answers the queries.
    pub fn run(&self) -> Result<Report, Messages> {
        on_threads(self.options.threads, || self.answer())?
    }

    /// Reads every edge and tests every constraint, but answers no query. It gives the warnings.
    pub fn check(&self) -> Result<Messages, Messages> {
        on_threads(self.options.threads, || self.verify().map(|compiled| compiled.messages))?
    }
}

/// Runs `work` on a new pool of threads with large stacks. The stages run on whichever pool calls them.
pub fn on_threads<T: Send>(threads: Option<usize>, work: impl FnOnce() -> T + Send) -> Result<T, Diagnostic> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(STACK_BYTES).build();
    let refused =
        |error| Diagnostic::error(Code::Io, format!("cannot start threads: {error}")).help("try fewer with --threads");
    Ok(pool.map_err(refused)?.install(work))
}
