//! Text files that are longer than the sample, or than one part.

use std::sync::Arc;

use treeq::base::column::Values;
use treeq::base::value::{Type, Value};
use treeq::source::{Request, SourceError};

use crate::support::{Folder, assert_error, read, scan, table};

const ROWS: usize = 6000;

fn ending_in(usual: &str, last: &str) -> Folder {
    Folder::new().with("t.csv", format!("v,pad\n{}{last},x\n", format!("{usual},x\n").repeat(ROWS)))
}

#[test]
fn a_late_value_widens_the_whole_column() {
    let cases = [
        ("42", "A42", "text 42 A42"),
        ("42", "007", "text 42 007"),
        ("42", "0.5", "decimal 42.0 0.5"),
        ("1.5", "1.50", "decimal 1.50 1.50"),
        ("1.5", "1e-2", "decimal 1.50 0.01"),
        ("1.5", "1e20", "float 1.5 1e20"),
        ("1.234", "\"1,5\"", "decimal 1234.0 1.5"),
        ("42", "12345678901234567890", "int 42 12345678901234567890"),
        ("", "5", "int null 5"),
        ("true", "t", "text true t"),
        ("2024-01-31", "2024-01-31 00:00", "timestamp 2024-01-31 00:00:00 2024-01-31 00:00:00"),
        ("03/04/2024", "04/25/2024", "date 2024-03-04 2024-04-25"),
    ];
    for (usual, last, expected) in cases {
        let (types, columns) = read(&*ending_in(usual, last).open("t.csv"), &[None]).unwrap();
        assert_eq!(format!("{} {} {}", types[0], columns[0][0], columns[0][ROWS]), expected);
    }
    assert_error(&ending_in("42", "\"1,234\"").show("t.csv"), &["line 6002", "ambiguous"]);
}

#[test]
fn rows_that_nobody_reads_are_verified() {
    let folder = ending_in("1", "x");
    let source = folder.open("t.csv");
    let scan = source.scan(&[Request::Column(0, Type::Int)]).unwrap();
    let mut part = scan.open(0).unwrap();
    let last = std::iter::repeat_with(|| part.advance()).find(|step| !matches!(step, Ok(Some(_))));
    assert_eq!(last, Some(Err(SourceError::TypesChanged)));
    assert_eq!(source.settle_types(), Ok(false));
    assert_error(&folder.outcome(table(&*source, &[Some(Type::Int)])), &["line 6002", "\"x\""]);
}

#[test]
fn parts_end_at_true_row_ends() {
    // Most line ends are inside quotes, and what follows them looks like a row.
    let note = "1,\"\"x\"\"\n".repeat(40);
    let rows = 14_000;
    let lines: String = (1..=rows).map(|id| format!("{id},\"{note}\"\n\n")).collect();
    let folder = Folder::new().with("t.csv", format!("id,note\n{lines}"));
    let source = folder.open("t.csv");
    let requests = [Request::Column(0, Type::Int), Request::RowNumber];
    assert!(source.scan(&requests).unwrap().parts() > 2);
    let ids: Vec<Value> = (1..=rows).map(Value::Int).collect();
    assert!(scan(&*source, &requests).unwrap() == [ids.clone(), ids]);
    assert!(source.locate(rows as u64).ends_with(&format!("line {}", 2 + 42 * (rows - 1))));
}

#[test]
fn a_late_byte_can_make_a_file_windows_1252() {
    let folder = Folder::new().with(
        "t.csv",
        [format!("a,b\n{}", "plain text and no more,1\n".repeat(ROWS)).as_bytes(), b"caf\xe9,2\n"].concat(),
    );
    assert_eq!(read(&*folder.open("t.csv"), &[None]).unwrap().1[0][ROWS], Value::text("café"));
}

#[test]
fn few_texts_share_a_dictionary_and_many_are_still_right() {
    let lines: String = (0..ROWS).map(|row| format!("{},n{row}\n", ["red", "green", ""][row % 3])).collect();
    let folder = Folder::new().with("t.csv", format!("few,many\n{lines}"));
    let source = folder.open("t.csv");
    let scan = source.scan(&[Request::Column(0, Type::Text)]).unwrap();
    let mut part = scan.open(0).unwrap();
    let mut dictionaries = Vec::new();
    while part.advance().unwrap().is_some() {
        let Values::Texts { dictionary, .. } = part.read(0, Some(&[1])).unwrap().values else { panic!("not text") };
        dictionaries.push(dictionary);
    }
    assert!(Arc::ptr_eq(&dictionaries[0], &dictionaries[1]));
    assert!(folder.show("t.csv").ends_with("red|n5997\ngreen|n5998\nnull|n5999"));
    assert_eq!(source.statistics(0, Type::Text).distinct, Some(2));
    assert!(source.row_count().abs_diff(ROWS as u64) < 200);
}
