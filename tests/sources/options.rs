//! What a declaration may say about its source.

use std::sync::Arc;

use treeq::source::Sources;
use treeq::term::{Argument, Origin};

use crate::support::{Folder, assert_error, csv_with};

#[test]
fn options_override_detection() {
    let options = [("delimiter", ":"), ("decimal", ","), ("null", "-"), ("skip", "2"), ("date", "%d/%m/%Y")];
    assert_eq!(
        csv_with("a:b\n1:2\nday:n\n03/04/2024:1,234\n-:-\n", &options),
        "day:date|n:decimal\n2024-04-03|1.234\nnull|null"
    );
    assert_eq!(csv_with("a,b\tc\n1,2\t3\n", &[("delimiter", "\\t")]), "a,b:decimal|c:int\n1.2|3");
}

#[test]
fn a_wrong_call_is_explained() {
    let folder = Folder::new().with("sales.csv", "a\n1\n").with("notes.dat", "a\n1\n");
    assert_error(&folder.show_call(Some("cvs"), &["sales.csv"], &[]), &["no reader called `cvs`", "`csv`"]);
    assert_error(&folder.show_call(Some("sqlite"), &["sales.csv"], &[]), &["a path and a table"]);
    assert_error(&folder.show_call(Some("sqlite"), &["sales.csv", "t"], &[]), &["sales.csv", "not a database"]);
    assert_error(&csv_with("a\n", &[("delimeter", ";")]), &["did you mean `delimiter`?"]);
    for (option, value) in [
        ("delimiter", "::"),
        ("decimal", ";"),
        ("skip", "two"),
        ("encoding", "klingon"),
        ("date", "dd/mm/yyyy"),
        ("date", "%Q"),
    ] {
        assert_error(&csv_with("a\n", &[(option, value)]), &[&format!("`{option}` cannot be \"{value}\"")]);
    }
    assert_error(&csv_with("a\n", &[("skip", "5")]), &["no header after `skip = 5`"]);
    assert_error(&folder.show("sale.csv"), &["no file sale.csv", "did you mean \"sales.csv\"?"]);
    assert_error(&folder.show("*.parquet"), &["no file matches"]);
    assert_error(&folder.show("notes.dat"), &["csv(\"notes.dat\")"]);
    assert!(!folder.show("https://me:secret@example.org/a.csv").contains("secret"));
}

#[test]
fn the_data_folder_replaces_the_declaring_one_and_a_source_is_opened_once() {
    let declaring = Folder::new();
    let data = Folder::new().with("t[1].csv", "a\n1\n");
    let sources = Sources::new(Some(data.path("")));
    let origin = declaring.origin(None, &["t[1].csv"], &[]);
    assert!(Arc::ptr_eq(&sources.open(&origin).unwrap(), &sources.open(&origin).unwrap()));
}

#[test]
fn a_variable_can_stand_for_a_string() {
    let folder = Folder::new().with(env!("CARGO_PKG_NAME"), "a\n1\n");
    let open = |name: &str| {
        let origin =
            Origin { arguments: vec![Argument::Env(name.to_string())], ..folder.origin(Some("csv"), &[], &[]) };
        folder.outcome(Sources::default().open(&origin).map(|source| source.columns().concat()))
    };
    assert_eq!(open("CARGO_PKG_NAME"), "a");
    assert_error(&open("TREEQ_NEVER_SET"), &["`TREEQ_NEVER_SET` is not set"]);
}
