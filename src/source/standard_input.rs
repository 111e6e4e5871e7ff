//! Standard input as a source. A source is read more than once, so it is first copied to a temporary file.

use std::fs::File;
use std::io::{self, BufRead, IsTerminal};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::SourceError;
use super::compression::decompressed;
use super::files::{KnownFile, unreadable};
use super::options::Reader;

/// Every tree that names standard input reads this one copy.
static COPY: OnceLock<Result<Arc<File>, SourceError>> = OnceLock::new();

/// The path that stands for it.
pub const PATH: &str = "-";

pub fn is_named_by(path: &Path) -> bool {
    path == Path::new(PATH) || path == Path::new("/dev/stdin")
}

/// Keeps sources away from standard input, for a command that has its own use for it.
pub fn reserve_standard_input(command: &str) {
    let refusal = SourceError::new(format!("`treeq {command}` uses standard input itself, so no source can read it"));
    // If it has been copied already, sources may go on reading the copy.
    let _ = COPY.set(Err(refusal.with_help("save the data to a file first")));
}

pub fn copy() -> Result<Arc<File>, SourceError> {
    let read_all = || {
        if io::stdin().is_terminal() {
            let error = SourceError::new("this source is standard input, which is a terminal");
            return Err(error.with_help("pipe the data in, as in `cat sales.csv | treeq run ...`"));
        }
        let copy = tempfile::tempfile().and_then(|mut copy| io::copy(&mut io::stdin().lock(), &mut copy).map(|_| copy));
        copy.map(Arc::new).map_err(|error| {
            SourceError::new(format!("cannot copy standard input to a temporary file: {error}"))
                .with_help("free some space, or point TMPDIR at another folder")
        })
    };
    COPY.get_or_init(read_all).clone()
}

/// It has no extension, so its first bytes name its format.
pub fn reader() -> Result<Reader, SourceError> {
    let path = Path::new(PATH);
    let fail = |error| unreadable(path, &error);
    let mut bytes = decompressed(KnownFile::new(path)?.in_order()?).map_err(fail)?.bytes;
    let start = bytes.fill_buf().map_err(fail)?;
    let text = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start).trim_ascii_start();
    Ok(match text {
        _ if start.starts_with(b"PAR1\x15") => Reader::Parquet,
        _ if start.starts_with(b"PK\x03\x04") => Reader::Xlsx,
        // A header may begin with a name in brackets.
        [b'[', rest @ ..] if matches!(rest.trim_ascii_start(), [] | [b'{' | b']', ..]) => Reader::Json,
        [b'{', rest @ ..] if matches!(rest.trim_ascii_start(), [] | [b'"' | b'}', ..]) => Reader::Json,
        _ => Reader::Csv,
    })
}
