//! Exit statuses, streams, and the rules by which a run is driven.

use std::io::Read;
use std::process::Stdio;

use crate::common::snapshot;
use crate::{Folder, command};

const TWO_QUERIES: &str = "query by_shop = select Shop, sum(Amount) as total from Sale\n\
                           query sales = select count(*) as n from Sale";

#[test]
fn a_wrong_command_line_exits_with_2() {
    let folder = Folder::with_items(TWO_QUERIES);
    for wrong in ["--format yaml", "--threads 0", "--param year", "--memory-limit lots", "--nonsense"] {
        folder.treeq(&format!("run q.tq {wrong}")).fails(2, wrong.split(' ').next().unwrap());
    }
    folder.treeq("compile q.tq --target exe").fails(2, "json");
    folder.treeq("export q.tq --to t.nt --engine spark").fails(2, "leave --engine out");
}

#[test]
fn every_target_can_be_timed() {
    let folder = Folder::with_items(TWO_QUERIES);
    for target in ["plan", "json", "sql:sqlite"] {
        let output = command(&folder.path(""), &format!("compile q.tq --timing --target {target}")).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("total"), "{target}");
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    let folder = Folder::with(&[]);
    folder.treeq("run absent.tq").fails(1, "absent.tq");
    std::fs::write(folder.path("latin.tq"), b"# one\n# caf\xe9").unwrap();
    folder.treeq("run latin.tq").fails(1, "line 2 is not UTF-8");
}

#[test]
fn data_given_for_a_query_file_leads_to_infer() {
    let folder = Folder::with_items("");
    folder.write("imports.tq", "import \"sales.csv\"");
    folder.treeq("run imports.tq").fails(1, "`treeq infer sales.csv -o schema.tq`");
    std::fs::write(folder.path("sales.parquet"), b"PAR1\xff").unwrap();
    folder.treeq("fmt sales.parquet").fails(1, "treeq infer sales.parquet");
}

#[test]
fn queries_are_chosen_by_name() {
    let folder = Folder::with_items(TWO_QUERIES);
    let both = folder.treeq("run q.tq -f csv --query sales --query by_shop --query sales").succeeds();
    assert_eq!(both, "# sales\nn\n3\n\n# by_shop\nShop,total\nA,11.50\nB,2.25\n");
    folder.treeq("run q.tq --query by_shp").fails(2, "did you mean `by_shop`?");
}

#[test]
fn params_and_the_data_folder_can_be_set() {
    let folder = Folder::with_items("param least = 0\nquery n = select count(*) as n from Sale where Amount > least");
    assert_eq!(folder.treeq("run q.tq -f csv --param least=2").succeeds(), "n\n2\n");
    folder.write("other/sales.csv", "Sale,Shop,Amount\n1,A,4\n");
    assert_eq!(folder.treeq("run q.tq -f csv --data other").succeeds(), "n\n1\n");
}

#[test]
fn timings_go_to_standard_error() {
    let ran = Folder::with_items(TWO_QUERIES).treeq("run q.tq -f csv --query sales --timing");
    let stages: Vec<&str> = ran.err.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(stages, ["check", "optimise", "plan", "run", "write", "total"]);
    assert_eq!(ran.succeeds(), "n\n3\n");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::with_items("query rows = select Sale, Shop, Amount from Sale");
    let rows: String = (1..40_000).map(|sale| format!("{sale},shop {sale},1.25\n")).collect();
    folder.write("sales.csv", &format!("Sale,Shop,Amount\n{rows}"));
    let mut run = command(&folder.path(""), "run q.tq");
    let mut child = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn a_fault_points_at_its_expression_and_no_answer_is_written() {
    let folder =
        Folder::with_items(&format!("{TWO_QUERIES}\nquery bad = select cast(Shop as int) from Sale where Sale = 2"));
    snapshot("cli", "fault", &folder.treeq("run q.tq").fails(1, "q.tq:4:"));
}

#[test]
fn moved_work_raises_no_error_that_the_query_would_not() {
    let facts: String = (0..3000).map(|row| format!("{}\n", row % 2)).collect();
    let text = "tree facts = Fact() from \"facts.csv\" { Code }\ntree codes = Code from \"codes.csv\" { Label }\n\
                query n = select count(*) as n from Fact where cast(Label as int) > 7";
    let codes = "Code,Label\n0,7\n1,8\n2,never used\n";
    let folder = Folder::with(&[("facts.csv", &format!("Code\n{facts}")), ("codes.csv", codes), ("q.tq", text)]);
    assert_eq!(folder.treeq("run q.tq -f csv").succeeds(), "n\n1500\n");
    folder.treeq("compile q.tq --target json -o plan.json").succeeds();
    assert_eq!(folder.treeq("run plan.json -f csv").succeeds(), "n\n1500\n");
}

#[test]
fn a_late_row_that_needs_a_wider_type_is_not_misread() {
    let folder = Folder::with_items("query total = select sum(Amount) as total from Sale");
    let rows: String =
        (1..=150_000).map(|sale| format!("{sale},A,{}\n", if sale == 99_991 { "1.125" } else { "1" })).collect();
    folder.write("sales.csv", &format!("Sale,Shop,Amount\n{rows}"));
    assert_eq!(folder.treeq("run q.tq -f csv").succeeds(), "total\n150000.125\n");
    folder.treeq("compile q.tq --target json -o plan.json").succeeds();
    assert_eq!(folder.treeq("run plan.json -f csv").succeeds(), "total\n150000.125\n");
}

#[test]
fn a_late_text_makes_a_column_text_even_for_the_checker() {
    let folder = Folder::with_items("query n = select count(*) as n from Sale where Shop like \"A%\"");
    let rows: String =
        (1..=150_000).map(|sale| format!("{sale},{},1\n", if sale == 99_991 { "A42" } else { "42" })).collect();
    folder.write("sales.csv", &format!("Sale,Shop,Amount\n{rows}"));
    assert_eq!(folder.treeq("run q.tq -f csv").succeeds(), "n\n1\n");
}

#[test]
fn every_broken_constraint_is_reported_before_any_answer() {
    let folder =
        Folder::with_items(&format!("require Amount > 2\nrequire Shop = \"B\"\nrequire Amount > 0\n{TWO_QUERIES}"));
    let said = folder.treeq("run q.tq").fails(1, "q.tq:3:");
    snapshot("cli", "constraints", &said);
    folder.treeq("check q.tq").fails(1, &said);
}

#[test]
fn check_reads_the_edges_that_no_query_does() {
    let text = "tree sales = Sale from \"sales.csv\" { Shop, Amount: int }\nquery n = select count(*) from Sale";
    let folder = Folder::with(&[("sales.csv", "Sale,Shop,Amount\n1,A,1\n2,B,2\n"), ("q.tq", text)]);
    assert!(folder.treeq("check q.tq").err.contains("q.tq has no errors: 1 tree, 1 query"));
    folder.write("sales.csv", "Sale,Shop,Amount\n1,A,1\n2,B,many\n");
    folder.treeq("check q.tq").fails(1, "many");
}

#[test]
fn an_error_about_a_text_names_the_cell_that_made_it_one() {
    let folder = Folder::with_items("query total = select sum(Amount) from Sale");
    let rows: String = (1..50).map(|sale| format!("{sale},A,1.5\n")).collect();
    folder.write("sales.csv", &format!("Sale,Shop,Amount\n{rows}50,B,#DIV/0!\n"));
    folder.treeq("run q.tq").fails(1, "#DIV/0!");
}

#[test]
fn a_product_that_is_too_large_is_refused_at_its_query() {
    let numbers: String = (0..100_001).map(|number| format!("{number}\n")).collect();
    let file = "tree a = A from \"a.csv\" {}\ntree b = B from \"b.csv\" {}\nquery pairs = select count(*) from A & B where A < B";
    let folder =
        Folder::with(&[("a.csv", &format!("A\n{numbers}")), ("b.csv", &format!("B\n{numbers}")), ("q.tq", file)]);
    let error = folder.treeq("run q.tq").fails(1, "has 10000200001 pairs");
    assert!(error.contains("q.tq:3:"), "{error}");
}
