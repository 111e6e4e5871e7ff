//! `--strict` makes every warning an error, and the command then writes nothing.

use std::fs::File;

use treeq::{Job, Options};

use crate::asked_queries::with_a_stray_sale;
use crate::{Folder, command};

const IN_THE_TEXT: &str = "query doubtful = select count(*) from Sale where Amount = null";
const IN_THE_DATA: &str = "query doubtful = select City, takings from Shop";
const READING_ROWS: [&str; 6] = [
    "run q.tq",
    "run q.tq --no-optimize",
    "run q.tq --out written",
    "check q.tq",
    "build q.tq -o store",
    "export q.tq --to written.db",
];

/// The command fails with the warning as an error, and writes nothing. Without `--strict` it succeeds.
#[track_caller]
fn assert_denied(folder: &Folder, arguments: &str, code: &str) {
    let said = folder.treeq(&format!("{arguments} --strict")).fails(1, &format!("[{code}]"));
    assert!(said.contains("--strict") && !said.contains("warning:"), "{said}");
    assert!(!folder.list(".").iter().any(|name| name.starts_with("written")), "{arguments}");
    folder.treeq(arguments).succeeds();
}

#[test]
fn a_warning_about_the_text_stops_every_command() {
    let others = ["compile q.tq -t json -o written.json", "compile q.tq -t sql:duckdb", "equiv q.tq doubtful doubtful"];
    for arguments in READING_ROWS.into_iter().chain(others) {
        assert_denied(&with_a_stray_sale(IN_THE_TEXT), arguments, "null-comparison");
    }
}

#[test]
fn a_warning_about_the_data_stops_every_command_that_reads_it() {
    for arguments in READING_ROWS {
        assert_denied(&with_a_stray_sale(IN_THE_DATA), arguments, "rows-left-out");
    }
    assert_denied(&with_a_stray_sale(""), "check q.tq", "dangling-link");
}

#[test]
fn a_plan_is_strict_only_when_its_run_is() {
    let folder = with_a_stray_sale(IN_THE_DATA);
    folder.treeq("compile q.tq --strict -t json -o plan.json").succeeds();
    assert_denied(&folder, "run plan.json", "rows-left-out");
}

#[test]
fn a_refused_update_leaves_the_store_as_it_was() {
    let folder = with_a_stray_sale(IN_THE_DATA);
    folder.write("sales.csv", "Sale,Shop,Amount\n1,A,1.50\n");
    folder.treeq("build q.tq -o store --strict").succeeds();
    folder.write("sales.csv", "Sale,Shop,Amount\n1,A,1.50\n2,A,1.00\n3,B,2.25\n");
    folder.treeq("update q.tq --store store --strict").fails(1, "[rows-left-out]");
    folder.treeq("run q.tq --store store").fails(1, "out of date");
}

#[test]
fn the_commands_own_warnings_count_too() {
    assert_denied(&Folder::with_items(""), "run q.tq", "nothing-to-show");
    assert_denied(&Folder::with(&[("q.tq", "")]), "show q.tq", "nothing-to-show");
    let folder = Folder::with(&[("data/good.csv", "Shop\nA\n"), ("data/bad.parquet", "not Parquet")]);
    assert_denied(&folder, "infer data -o written.tq", "source-left-out");
}

#[test]
fn the_shell_refuses_an_input_that_gets_a_warning() {
    let folder = with_a_stray_sale("");
    folder.write("input", "select City, takings from Shop;\n");
    let input = File::open(folder.path("input")).unwrap();
    let output = command(&folder.path("."), "repl q.tq --strict").stdin(input).output().unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    assert!(String::from_utf8_lossy(&output.stderr).contains("[rows-left-out]"));
}

#[test]
fn another_querys_warning_does_not_count() {
    for item in [IN_THE_TEXT, IN_THE_DATA] {
        let folder = with_a_stray_sale(&format!("{item}\nquery plain = select count(*) from Shop"));
        folder.treeq("run q.tq --strict --query plain").succeeds();
        folder.treeq("run q.tq --strict -e Shop").succeeds();
    }
}

#[test]
fn the_library_has_the_option() {
    let folder = with_a_stray_sale(IN_THE_DATA);
    let mut options = Options::default();
    options.strict = true;
    let errors = Job::open(folder.path("q.tq"), options).unwrap().run().err().unwrap();
    assert!(errors.to_string().starts_with("error: a measure leaves out"), "{errors}");
}
