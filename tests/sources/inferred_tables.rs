//! Which tables a folder has, and that each keeps all its rows.

use crate::many_files::zip;
use crate::support::{Folder, assert_error, said};

#[test]
fn the_files_of_one_data_set_are_one_table() {
    let folder = Folder::new()
        .with("lake/sales/year=2023/0.csv", "n\n1\n")
        .with("lake/sales/year=2024/0.csv", "n\n2\n")
        .with("lake/clicks/part-0.csv", "c\n1\n")
        .with("lake/clicks/part-1.csv", "c\n5\n")
        .with("lake/costs_2023.txt", "a,b\n1,1\n")
        .with("lake/costs_2024.txt", "a,b,added\n2,1,x\n")
        .with("lake/costs_plan.txt", "a,b\n100,1\n")
        .with("lake/README.txt", "Some numbers.\nNothing, more, than that.");
    for target in ["lake", "lake/sales"] {
        assert_eq!(folder.ask(target, "select year, sum(n) from sales"), "2023,1 2024,2");
    }
    for target in ["lake", "lake/clicks", "lake/clicks/*.csv"] {
        assert_eq!(folder.ask(target, "select sum(c) from clicks"), "6");
    }
    assert_eq!(folder.ask("lake", "select sum(a), count(all added) from costs"), "3,1");
}

#[test]
fn no_file_is_left_out_for_its_spelling_or_its_depth() {
    let folder = Folder::new()
        .with("d/sales_2022.csv.gz", crate::delimited::gzip(b"n\n1\n"))
        .with("d/sales_2023.csv", "n\n2\n")
        .with("d/Sales_2024.CSV", "n\n4\n")
        .with("d/costs/latest.csv", "c\n1\n")
        .with("d/costs/2023/jan.csv", "c\n2\n");
    assert_eq!(folder.ask("d", "select sum(n) from sales"), "7");
    assert_eq!(folder.ask("d", "select sum(c) from costs"), "3");
}

#[test]
fn a_header_that_may_be_a_row_is_warned_of() {
    let folder = Folder::new().with("t.csv", "ann,10,5\nbob,20,7\ncy,30,1\n");
    assert_eq!(folder.ask("t.csv", "select count(*) from t"), "2 [source-left-out]");
}

#[test]
fn an_archive_and_standard_input_are_data() {
    let feed = zip(&[("feed/stops.txt", "stop_id,name\n1,Aby\n"), ("feed/calls.txt", "stop_id,n\n1,2\n1,3\n")]);
    let folder = Folder::new().with("feed.zip", feed);
    assert_eq!(folder.ask("feed.zip", "select name, sum(n) from calls"), "Aby,5");
    let piped = ["run", "-", "--format", "csv", "-e", "select sum(n) from stdin"];
    assert_eq!(said(folder.treeq().args(piped).write_stdin("k,n\na,1\nb,2\n")), "3");
}

#[test]
fn an_inner_array_is_a_table_that_repeats_no_amount() {
    let orders = r#"{"id": 1, "freight": 10, "lines": [{"id": 7, "n": 2}, {"id": 8, "n": 3}]},
        {"id": 2, "freight": 5, "lines": [{"id": 9, "n": 7}]}"#;
    for text in [format!("[{orders}]"), format!("{{\"page\": 1, \"data\": [{orders}]}}")] {
        let folder = Folder::new().with("orders.json", text);
        assert_eq!(folder.ask("orders.json", "select id, freight, sum(n) from orders"), "1,10,5 2,5,7");
        assert_error(&folder.ask("orders.json", "select sum(freight) from lines"), &["again for each"]);
    }
}

#[test]
fn options_settle_what_is_in_doubt_and_no_row_is_dropped_unasked() {
    let folder = Folder::new().with("t.csv", "k,day,n\na,03/04/2024,1\nb,04/04/2024,2\nTotal,,3\n");
    let ask = |option: &str, question: &str| {
        said(folder.treeq().args(["run", "t.csv", "--format", "csv", "--option", option, "-e", question]))
    };
    assert_eq!(folder.ask("t.csv", "select count(*), sum(n) from t"), "3,6 [totals-row]");
    assert_eq!(ask("totals=skip", "select count(*), sum(n) from t"), "2,3");
    assert_error(&ask("totals=skip", "select min(day) from t"), &["date"]);
    assert!(ask("date=%d/%m/%Y", "select min(day) from t").starts_with("2024-04-03"));
    assert_error(&ask("delimter=;", "select count(*) from t"), &["did you mean `delimiter`"]);
}
