//! Any bytes are refused or read, and once the types are settled they hold for every row.

#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use treeq::source::{Argument, Origin, Request, Source, SourceError, Sources};

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

fuzz_target!(|bytes: &[u8]| {
    std::fs::write(FOLDER.path().join("fuzz.csv"), bytes).unwrap();
    let arguments = vec![Argument::Text("fuzz.csv".into())];
    let origin = Origin { reader: None, arguments, options: Default::default(), folder: FOLDER.path().into() };
    let Ok(source) = Sources::new(None).open(&origin) else { return };
    let _ = read_all(&*source);
    if source.settle_types().is_ok() {
        source.describe();
        assert_ne!(read_all(&*source), Err(SourceError::TypesChanged));
    }
});

fn read_all(source: &dyn Source) -> Result<(), SourceError> {
    let request = |column| source.column_type(column, None).map(|ty| Request::Column(column, ty));
    let mut requests: Vec<Request> = (0..source.columns().len()).filter_map(|column| request(column).ok()).collect();
    requests.push(Request::RowNumber);
    let scan = source.scan(&requests)?;
    for part in 0..scan.parts() {
        let mut part = scan.open(part)?;
        while let Some(len) = part.advance()? {
            for request in 0..requests.len() {
                let column = part.read(request, None)?;
                assert_eq!(column.len(), len);
                (0..len).for_each(|row| drop(column.value(row).to_string()));
            }
        }
    }
    Ok(())
}
