//! Data given in place of a query file.

use crate::{Folder, Ran, SALES, TREE, command};

const SHOPS: &str = "Shop,City\nA,Ghent\nB,Delft\n";
const BY_CITY: &str = "select City, sum(Amount) as total from sales";

fn shop() -> Folder {
    Folder::with(&[("data/shop/sales.csv", SALES), ("data/shop/shops.csv", SHOPS)])
}

/// The cache is the folder `cache`.
fn ask(folder: &Folder, arguments: &str, question: &str) -> Ran {
    let mut command = command(&folder.path("."), arguments);
    let output = command.env("XDG_CACHE_HOME", folder.path("cache")).args(["-e", question]).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { status: output.status.code(), out, err }
}

#[test]
fn a_folder_answers_and_is_left_as_it_was() {
    let folder = shop();
    let ran = ask(&folder, "run data/shop -f csv", BY_CITY);
    assert_eq!((ran.out.as_str(), ran.err.as_str()), ("City,total\nDelft,2.25\nGhent,11.50\n", ""));
    assert_eq!(folder.list("data/shop"), ["sales.csv", "shops.csv"]);
    assert!(folder.treeq("show data/shop/").succeeds().contains("City"));
    assert!(folder.treeq("check data/shop").err.contains("has no errors: 2 trees"));
    assert!(folder.treeq("run data/shop").err.contains("-e 'select"));
    ask(&folder, "run data/shop -f xlsx -o out", BY_CITY).succeeds();
    assert_eq!(folder.list("out"), ["shop.xlsx"]);
    ask(&folder, "run data/shop", "select Cty from sales").fails(1, "<input>:1:8");
    ask(&folder, "run data/shop --data data", BY_CITY).fails(2, "--data");
}

#[test]
fn the_inference_is_kept_until_the_files_change() {
    let folder = shop();
    ask(&folder, "run data/shop", BY_CITY).succeeds();
    let [entry] = &folder.list("cache/treeq/inferred")[..] else { panic!("one data set has one entry") };
    let entry = format!("cache/treeq/inferred/{entry}");
    folder.write(&entry, &folder.read(&entry).replace("tree sales", "tree kept"));
    ask(&folder, "run data/shop", "select count(*) from kept").succeeds();

    folder.write("data/shop/shops.csv", &SHOPS.replace("City", "Town"));
    ask(&folder, "run data/shop", "select Town from shops").succeeds();
    folder.write("data/shop/staff.csv", "Name\nAnn\n");
    ask(&folder, "run data/shop", "select count(*) from staff").succeeds();
    folder.write(&entry, "damaged");
    ask(&folder, "run data/shop", "select count(*) from staff").succeeds();
}

#[test]
fn a_cache_that_cannot_be_written_is_done_without() {
    let folder = shop();
    folder.write("cache", "not a folder");
    assert_eq!(ask(&folder, "run data/shop", BY_CITY).err, "");
}

#[test]
fn a_file_is_told_by_its_content() {
    let program = format!("{TREE}query total = select sum(Amount) as total from Sale");
    let folder = Folder::with(&[
        ("sales.csv", SALES),
        ("oaks.csv", "tree,height\n1,20\n2,30\n"),
        ("rows.json", "{\"n\": 1}\n{\"n\": 2}\n"),
        ("report.txt", &program),
    ]);
    assert_eq!(ask(&folder, "run oaks.csv -f csv", "select count(*) as n from oaks").succeeds(), "n\n2\n");
    assert_eq!(ask(&folder, "run rows.json -f csv", "select count(*) as n from rows").succeeds(), "n\n2\n");
    assert_eq!(folder.treeq("run report.txt -f csv").succeeds(), "total\n13.75\n");
}

#[test]
fn a_question_about_a_folder_compiles_to_a_plan() {
    let folder = shop();
    ask(&folder, "compile data/shop -t json -o plan.json", BY_CITY).succeeds();
    assert_eq!(folder.treeq("run plan.json -f csv").succeeds(), "City,total\nDelft,2.25\nGhent,11.50\n");
}
