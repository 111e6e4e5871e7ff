//! What `--out` may and may not do to a folder.

use crate::{Folder, SALES};

const COUNT: &str = "select count(*) as n from Sale";

#[test]
fn each_query_gets_a_file() {
    let folder = Folder::with_items(&format!("query a = {COUNT}\nquery b = {COUNT} where Shop = \"B\""));
    folder.write("new/out/a.csv", "old");
    assert_eq!(folder.treeq("run q.tq --out new/out").succeeds(), "");
    folder.treeq("run q.tq --out new/out --format json --query b").succeeds();
    assert_eq!(folder.list("new/out"), ["a.csv", "b.csv", "b.json"]);
    assert_eq!(folder.read("new/out/a.csv"), "n\n3\n");
    assert_eq!(folder.read("new/out/b.json"), "[\n  {\"n\": 1}\n]\n");
}

#[test]
fn a_name_cannot_lead_outside_or_collide() {
    let items = ["../up", "a/b", "a%2Fb", ".."].map(|name| format!("query `{name}` = {COUNT}\n")).concat();
    let folder = Folder::with_items(&items);
    folder.treeq("run q.tq --out out").succeeds();
    assert_eq!(folder.list(""), ["out", "q.tq", "sales.csv"]);
    assert_eq!(folder.list("out"), ["%2E.%2Fup.csv", "%2E..csv", "a%252Fb.csv", "a%2Fb.csv"]);
}

#[test]
fn if_one_file_cannot_be_written_none_is() {
    let folder = Folder::with_items(&format!("query a = {COUNT}\nquery b = {COUNT}\nquery c = {COUNT}"));
    folder.write("out/a.csv", "old");
    folder.write("out/c.csv/inside", "kept");
    folder.treeq("run q.tq --out out").fails(1, "c.csv");
    assert_eq!(folder.list("out"), ["a.csv", "c.csv"]);
    assert_eq!(folder.read("out/a.csv"), "old");
}

#[test]
fn nothing_that_is_read_is_overwritten() {
    let folder = Folder::with_items(&format!("query sales = {COUNT}"));
    folder.write("main.tq", &format!("import \"q.tq\"\nquery n = {COUNT}"));
    folder.treeq("run q.tq --out .").fails(1, "would overwrite");
    folder.treeq("compile q.tq -o q.tq").fails(1, "would overwrite");
    folder.treeq("compile main.tq -o q.tq").fails(1, "would overwrite");
    assert_eq!(folder.read("sales.csv"), SALES);
}
