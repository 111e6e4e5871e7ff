//! JSON and workbooks.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use crate::delimited::gzip;
use crate::support::{Folder, assert_error};

fn json(text: impl AsRef<[u8]>) -> String {
    Folder::new().with("t.json", text).show("t.json")
}

#[test]
fn arrays_and_lines_give_the_same_table() {
    let rows = [
        r#"{"id": 12345678901234567890, "zip": "1000", "paid": 0.10}"#,
        r#"{"paid": null, "id": 2, "zip": "", "day": "2024-01-31", "tags": ["\"a"]}"#,
        "{}",
    ];
    let expected = "id:int|zip:text|paid:decimal|day:date|tags:text\n12345678901234567890|1000|0.10|null|null\n2||null|2024-01-31|[\"\\\"a\"]\nnull|null|null|null|null";
    assert_eq!(json(format!("\u{feff} [\n{}\n]\n", rows.join(",\n"))), expected);
    assert_eq!(Folder::new().with("t.jsonl.gz", gzip(rows.join("\r\n\r\n").as_bytes())).show("t.jsonl.gz"), expected);
    assert_eq!(json(r#"{"a": NaN} {"a": -Infinity}"#), "a:float\nNaN\n-inf");
    assert_eq!(json(r#"{"a\u00e9": "x\ty\"", "b": true}"#), "aé:text|b:bool\nx\ty\"|true");
}

#[test]
fn the_point_of_a_stored_number_never_separates_thousands() {
    let mixed = r#"{"a": 1.234} {"a": "2,5"}"#;
    assert_eq!(json(mixed), "a:text\n1.234\n2,5");
    let folder = Folder::new().with("t.json", mixed);
    assert_eq!(folder.show_call(Some("json"), &["t.json"], &[("decimal", ",")]), "a:decimal\n1.234\n2.500");
    assert_eq!(json(r#"{"a": 1.234, "b": "2,5"}"#), "a:decimal|b:text\n1.234|2,5");

    let mut book = Workbook::new();
    let sheet = book.add_worksheet().write_row(0, 0, ["a", "b"]).unwrap();
    sheet.write(1, 0, 1.234).unwrap().write(2, 0, "2,5").unwrap().write(1, 1, 0.5).unwrap();
    book.save(folder.path("t.xlsx")).unwrap();
    assert_eq!(folder.show("t.xlsx"), "a:text|b:decimal\n1.234|0.5\n2,5|null");
}

#[test]
fn a_long_file_is_read_through_a_window() {
    let rows: Vec<String> = (0..12_000).map(|row| format!(r#"{{"n": -{row}.5e0, "some words": "é {row}"}}"#)).collect();
    let folder = Folder::new().with("t.jsonl", rows.join("\n"));
    assert!(folder.show("t.jsonl").ends_with("\n-11999.5|é 11999"));
    assert!(folder.open("t.jsonl").locate(12_000).ends_with("t.jsonl, line 12000"));
}

#[test]
fn broken_json_is_refused_with_its_line() {
    assert_error(&json("{\"a\": 1}\n{\"a\": tru}\n"), &["t.json, line 2", "not valid JSON"]);
    assert_error(&json("[{\"a\": 1},\n{\"a\": 2}"), &["line 2", "`]`"]);
    assert_error(&json("[{\"a\": 1}] 2"), &["follows the array"]);
    assert_error(&json("[{\"a\": 1},\n]"), &["line 2", "comma too many"]);
    assert_error(&json("// sales\n[]"), &["line 1", "no comments"]);
    assert_error(&json("[]"), &["no columns"]);
    assert_error(&json("[1, 2]"), &["array of objects"]);
    assert_error(&json("{\"a\": 1, \"a\": 2}"), &["repeats the key `a`"]);
    assert_error(&json(b"{\"a\": \"\xe9\"}"), &["line 1", "0xE9"]);
    assert_error(&json(format!("{{\"a\": {}", "[".repeat(100_000))), &["not valid JSON"]);
}

#[test]
fn a_workbook_gives_its_first_sheet_or_the_one_named() {
    let folder = Folder::new();
    let mut book = Workbook::new();
    book.add_worksheet().write(0, 0, "A cover").unwrap();
    book.add_worksheet().write_column(0, 0, ["Exported by the till", "Amounts are in euros"]).unwrap();
    let sheet = book.add_worksheet().set_name("Q1").unwrap();
    let date = Format::new().set_num_format("dd/mm/yyyy");
    sheet.write(0, 0, "Sales").unwrap().write_row(2, 0, ["day", "paid", "code", "at"]).unwrap();
    for (row, day, paid, code) in [(3, "2024-04-03", 0.1 + 0.2, "007"), (5, "2024-04-04", 1.234, "8")] {
        sheet.write_with_format(row, 0, ExcelDateTime::parse_from_str(day).unwrap(), &date).unwrap();
        sheet.write(row, 1, paid).unwrap().write(row, 2, code).unwrap();
    }
    sheet.write_with_format(3, 3, ExcelDateTime::parse_from_str("2024-04-03 09:30:00").unwrap(), &date).unwrap();
    book.add_worksheet().set_name("Q2").unwrap().write_column(0, 0, ["n", "12"]).unwrap();
    book.save(folder.path("t.xlsx")).unwrap();

    let expected = "day:date|paid:decimal|code:text|at:timestamp\n2024-04-03|0.300|007|2024-04-03 09:30:00\n2024-04-04|1.234|8|null";
    assert_eq!(folder.show("t.xlsx"), expected);
    assert!(folder.open("t.xlsx").locate(2).ends_with("t.xlsx, sheet Q1, row 6"));
    assert_eq!(folder.show_call(Some("xlsx"), &["t.xlsx"], &[("sheet", "q2")]), "n:int\n12");
    let headerless = [("sheet", "Q2"), ("header", "false")];
    assert_eq!(folder.show_call(Some("xlsx"), &["t.xlsx"], &headerless), "column1:text\nn\n12");
    assert_error(
        &folder.show_call(Some("xlsx"), &["t.xlsx"], &[("sheet", "Totals")]),
        &["no sheet `Totals`", "`Q1`, `Q2`"],
    );
    assert_error(&folder.show_call(Some("csv"), &["t.xlsx"], &[]), &["workbook"]);
    assert_error(&folder.with("u.xlsx", "a,b\n").show("u.xlsx"), &["u.xlsx as a workbook"]);
}
