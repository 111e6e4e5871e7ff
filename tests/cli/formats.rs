//! Each output format, on awkward values of every type.

use std::process::Stdio;

use crate::common::snapshot;
use crate::{Folder, command};

const DATA: &str = "Id,Name,Price,Ratio,Day,Moment,Flag,Huge\n\
    1,\"a,\"\"b\"\"\",-0.05,0.1,2024-02-29,2024-01-31 09:30:00,true,123456789012345678901234567890\n\
    2,\"\",1200.50,1e300,1899-12-31,2024-01-31 09:30:00.25,false,-7\n\
    3,,,,,,,\n\
    4,\"\u{1b}[31m日本\nx\u{9b}\u{202e}\",3.00,-12.25,2024-03-01,1969-12-31 23:59:59,true,0\n\
    5,=1+1,0.00,inf,2024-03-02,2024-03-02 00:00:00,false,1\n";
const EDGES: &str = "{ Name, Price, Ratio: float, Day, Moment, Flag, Huge: int }";
const QUERY: &str = "query things = select Id, Name, Price, Ratio, Day, Moment, Flag, Huge from Id";

fn reading(source: &str) -> String {
    format!("tree t = Id from {source} {EDGES}\n{QUERY}\n")
}

fn things() -> Folder {
    Folder::with(&[("t.csv", DATA), ("q.tq", &reading("\"t.csv\""))])
}

#[test]
fn a_table_lines_up_and_cannot_drive_a_terminal() {
    let table = things().treeq("run q.tq").succeeds();
    assert!(!table.contains(['\u{1b}', '\u{9b}', '\u{202e}']));
    snapshot("cli", "table", &table);
}

#[test]
fn csv_gives_the_data_back_exactly() {
    assert_eq!(things().treeq("run q.tq --format csv").succeeds(), DATA);
}

#[test]
fn json_parses_and_keeps_digits() {
    let json = things().treeq("run q.tq --format json").succeeds();
    let parsed: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(parsed["things"][3]["Name"], "\u{1b}[31m日本\nx\u{9b}\u{202e}");
    snapshot("cli", "json", &json);
}

#[test]
fn json_loses_no_column_to_a_repeated_name() {
    let folder =
        Folder::with_items("query q = select Shop, Shop from Sale limit 1\nquery none = select Shop from Sale limit 0");
    let parsed: serde_json::Value = serde_json::from_str(&folder.treeq("run q.tq -f json").succeeds()).unwrap();
    assert_eq!(parsed["q"][0].as_object().unwrap().len(), 2);
    assert_eq!(parsed["none"], serde_json::json!([]));
}

#[test]
fn the_guard_disarms_formulas_and_leaves_numbers_alone() {
    let folder = Folder::with_items("query q = select Shop, -Amount as `-Amount` from Sale");
    folder.write("sales.csv", "Sale,Shop,Amount\n1,=A1,1\n2,@x,2\n3,a;=A1,3\n4,-b,4\n5,plain,5\n");
    let guarded = folder.treeq("run q.tq -f csv --guard-formulas").succeeds();
    assert_eq!(guarded, "Shop,\"'-Amount\"\n\"'=A1\",-1\n\"'@x\",-2\n\"a;=A1\",-3\n\"'-b\",-4\nplain,-5\n");
}

#[test]
fn parquet_keeps_values_and_types() {
    let folder = things();
    folder.treeq("run q.tq --format parquet --out out").succeeds();
    folder.write("back.tq", &reading("\"out/things.parquet\"").replace(": float", "").replace(": int", ""));
    assert_eq!(folder.treeq("run back.tq --format csv").succeeds(), DATA);
}

#[test]
fn parquet_on_a_stream_holds_one_answer() {
    let folder = Folder::with_items("query a = Shop\nquery b = Amount");
    folder.treeq("run q.tq -f parquet").fails(1, "--query");
    let output = command(&folder.path(""), "run q.tq -f parquet -q a").stderr(Stdio::inherit()).output().unwrap();
    assert!(output.stdout.starts_with(b"PAR1") && output.stdout.ends_with(b"PAR1"));
}

#[test]
fn a_workbook_has_a_sheet_for_each_query_and_keeps_text_as_text() {
    let folder = things();
    let long = "a name that is much too long for a sheet";
    let more = format!("query `{long}/1` = select Id from Id\nquery `{long}/2` = select Name from Id where Id = 5");
    folder.write("q.tq", &(reading("\"t.csv\"") + &more));
    folder.treeq("run q.tq --format xlsx --out out").succeeds();
    assert_eq!(folder.list("out"), ["q.xlsx"]);

    let last = format!("tree u = Row() from xlsx(\"out/q.xlsx\", sheet = \"{}_2\") {{ Text(Name) }}", &long[..29]);
    folder.write("last.tq", &format!("{last}\nquery text = select Text from Row"));
    assert_eq!(folder.treeq("run last.tq -f csv").succeeds(), "Text\n=1+1\n");
    let first = reading("xlsx(\"out/q.xlsx\", sheet = \"things\")").replace("Id\n", "Id where Id = 1\n");
    folder.write("first.tq", &first);
    assert_eq!(folder.treeq("run first.tq -f csv").succeeds().lines().nth(1), DATA.lines().nth(1));
}
