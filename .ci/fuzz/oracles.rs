//! What the fuzz targets share.

use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Once};

use treeq::source::{Request, Source, SourceError, Sources};
use treeq::term::{Argument, Origin};
use treeq::term::reference;
use treeq::{Job, Value, exec};

/// A few bytes of Parquet can hold very many rows.
pub const MOST_ROWS: usize = 20_000;

pub type Rows = Vec<Vec<Value>>;

pub static SCRATCH: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

/// The folders of small files that programs and plans may read. `run` numbers them in this order.
pub static FOLDERS: LazyLock<[PathBuf; 4]> = LazyLock::new(|| {
    let project = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap();
    ["examples/paper", "tests/check/data", "tests/optimizer/data", "tests/databases/corpus"]
        .map(|folder| project.join(folder))
});

/// Whether a string could name something outside its folder.
pub fn leads_out(text: &str) -> bool {
    text.contains(['/', '\\']) || text.contains("..")
}

/// Keeps parallel work on the caller's thread, since handing it over costs more than most inputs do.
pub fn on_this_thread() {
    static POOL: Once = Once::new();
    POOL.call_once(|| rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap());
}

/// A run must give what its terms mean, unless either meets a fault. Rows that tie may come in any order.
pub fn run_and_compare(job: &Job, may_tie: bool) {
    let Ok(compiled) = job.compile() else { return };
let terms = compiled.program();
let sources = Sources::default();
    // The optimiser must keep the meaning, but the terms that a plan file calls chosen may mean anything.
    let meant = if compiled.report.is_some() { &compiled.written } else { terms };
    if let Ok(outcome) = exec::run(&job.plan(&compiled), &terms.catalog, &sources, &exec::Options::default())
        && let Ok(tables) = treeq::driver::reference_tables(&terms.catalog, &sources)
        && let Ok(wanted) = reference::run(meant, &tables)
    {
        for (answer, mut wanted) in outcome.answers.iter().zip(wanted) {
            let Some(first) = answer.columns.first() else { continue };
            let row = |row| answer.columns.iter().map(|column| column.value(row)).collect();
            let mut rows: Rows = (0..first.len()).map(row).collect();
            assert_eq!(rows.len(), wanted.rows.len());
            if may_tie {
                if rows.len() as u64 != wanted.total_rows {
                    continue;
                }
                rows.sort();
                wanted.rows.sort();
            }
            assert_eq!(rows, wanted.rows);
        }
    }
}

/// The bytes as a file, read by `reader`.
pub fn origin_of(bytes: &[u8], reader: &str, options: &[(&str, &str)]) -> Origin {
    std::fs::write(SCRATCH.path().join("input"), bytes).unwrap();
    Origin {
        reader: Some(reader.into()),
        arguments: vec![Argument::Text("input".into())],
        options: options.iter().map(|(name, value)| (name.to_string(), Argument::Text(value.to_string()))).collect(),
        folder: SCRATCH.path().into(),
    }
}

/// One column's type and values. Reading only some rows must give the same values.
pub fn read_column(source: &dyn Source, column: usize) -> Result<(treeq::Type, Vec<Value>), SourceError> {
    let ty = source.column_type(column, None)?;
    source.statistics(column, ty);
let scan = source.scan(&[Request::Column(column, ty)])?;
let mut values = Vec::new();
    for part in 0..scan.parts() {
        scan.bounds(part, 0);
        let mut part = scan.open(part)?;
        while values.len() < MOST_ROWS
            && let Some(len) = part.advance()?
        {
            let rows: Vec<u32> = (0..len as u32).step_by(17).collect();
let some = part.read(0, Some(&rows))?;
let all = part.read(0, None)?;
            assert_eq!((some.len(), all.len()), (rows.len(), len));
            for (index, row) in rows.iter().enumerate() {
                assert_eq!(some.value(index).to_string(), all.value(*row as usize).to_string());
            }
            values.extend((0..len).map(|row| all.value(row)));
        }
    }
    Ok((ty, values))
}
