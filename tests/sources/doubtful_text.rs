//! Text that could give a wrong number is read rightly, or gets a warning that an option settles.

use crate::support::{Folder, assert_error, csv, csv_with, said};

fn total(text: &str, options: &str) -> String {
    let program = format!("tree t = Row() from csv(\"t.csv\"{options}) {{ N }}\nquery q = select sum(N) from t");
    Folder::new().with("t.csv", text).run(&program)
}

fn ask(text: &str, edges: &str, query: &str) -> String {
    Folder::new().with("t.csv", text).run(&format!("tree t = Row() from \"t.csv\" {{ {edges} }}\nquery q = {query}"))
}

#[test]
fn totals_among_the_rows_are_warned_of_wherever_they_stand() {
    for (text, read_as_data) in [
        ("k,n\na,3\nb,4\nZwischensumme,7\nc,5\nd,8\n", 27),
        ("k,n\nTotal général,20\na,3\nb,4\nc,5\nd,8\n", 40),
        ("k,n\na,3\nb,4\n小计,7\nc,5\nd,8\n", 27),
        ("k,n\na,3\nb,4\nc,5\nd,8\n,20\n", 40),
    ] {
        assert_eq!(total(text, ""), format!("{read_as_data} [totals-row]"), "{text}");
        assert_eq!(total(text, ", totals = \"skip\""), "20", "{text}");
        assert_eq!(total(text, ", totals = \"keep\""), read_as_data.to_string(), "{text}");
    }
}

#[test]
fn totals_are_told_from_rows_that_only_look_like_them() {
    for (text, right) in [
        ("k,n\nColgate Total,50\nb,20\nc,30\nTotal,100\n", "100"),
        ("k,q,n\na,1,20\nb,1,30\nColgate Total,2,5\nc,3,7\n", "62"),
        ("k,n\na,10\nTotal,10\nb,5\nTotal,5\n", "15"),
        ("k,j,n\na,x,10\nb,x,25\nc,,35\nd,y,3\nTotal,,73\n", "73"),
        ("k,j,n\na,f,1\na,m,2\na,Total,3\nb,f,4\nb,m,8\nb,Total,12\nTotal,f,5\nTotal,m,10\nTotal,Total,15\n", "15"),
        ("k,n\na,20\nb,25\nAll,45\n", "45"),
        ("k,n\na,20\nb,40\nTotal,60\nAverage,30\n", "60"),
        ("k,n\nMin,20\nMax,40\nAll,7\n", "67"),
    ] {
        assert_eq!(total(text, ", totals = \"skip\""), right, "{text}");
        let warned = total(text, ", totals = \"warn\"");
        assert!(warned == right || warned.ends_with("[totals-row]"), "{text}");
    }
}

#[test]
fn a_rounded_total_is_one_and_a_name_like_total_is_none() {
    assert_eq!(total("k,n\na,3.3\nb,4.4\nSubtotal,7.8\nc,1.0\n", ", totals = \"skip\""), "8.7");
    assert_eq!(total("k,n\nShell,3\nTotal,9\nEsso,4\n", ""), "16");
}

#[test]
fn a_repeated_name_matters_only_where_it_is_used() {
    let text = "note,n,note\nx,1,y\n";
    assert_eq!(total(text, ""), "1");
    assert_eq!(ask(text, "note_2", "select note_2 from t"), "y");
    assert_error(&ask(text, "note", "select note from t"), &["`note_1` or `note_2`"]);
}

#[test]
fn quotes_may_be_escaped_and_a_lone_column_may_hold_commas() {
    assert_eq!(csv("a,b\n\"5\\\" pipe\",1\n"), "a:text|b:int\n5\" pipe|1");
    assert_eq!(csv("a,b\n\"C:\\\",1\n"), "a:text|b:int\nC:\\|1");
    assert_eq!(csv_with("name\nDoe, Jo\nLi\n", &[("delimiter", "")]), "name:text\nDoe, Jo\nLi");
}

#[test]
fn a_declared_number_reads_one_currency_or_percent() {
    let sum = |text: &str, edge: &str| ask(text, edge, "select sum(N) from t");
    assert_eq!(sum("k,n\na,\"$1,200.50\"\nb,-$0.25\n", "N: decimal"), "1200.25");
    assert_eq!(sum("k,n\na,5%\nb,12.5%\n", "N: decimal"), "0.175");
    assert_error(&sum("k,n\na,$1\nb,€2\n", "N: decimal"), &["€"]);
    assert_error(&sum("k,n\na,$1\nb,$2\n", "N"), &[": decimal"]);
}

#[test]
fn printed_floats_are_floats_and_fixed_places_stay_exact() {
    assert!(csv("a\n0.03333333333333333\n0.5\n").starts_with("a:float"));
    assert!(csv("a\n0.0333333333333333\n0.5000000000000000\n").starts_with("a:decimal"));
}

#[test]
fn spellings_that_become_one_group_are_warned_of() {
    let text = "v,n\n1.1,1\n1.10,2\n";
    assert_eq!(ask(text, "V, N", "select V, sum(N) from t"), "1.10,3 [merged-spellings]");
    assert_eq!(ask(text, "V: text, N", "select V, sum(N) from t"), "1.1,1 1.10,2");
    assert_eq!(ask(text, "V, N", "select sum(V) from t"), "2.20");
}

#[test]
fn numbers_that_are_compared_as_texts_are_warned_of() {
    let most = |text: &str, edge: &str| ask(text, edge, "select max(N) from t");
    assert_eq!(most("n\n$900\n$1200\n", "N"), "$900 [text-order]");
    assert_eq!(most("n\n$900\n$1200\n", "N: decimal"), "1200");
    assert_eq!(most("n\n900\n1200\n-\n30\n", "N"), "900 [text-order]");
    assert_eq!(most("n\n0900\n1200\n", "N"), "1200");
}

#[test]
fn nan_is_warned_of_where_it_decides() {
    let text = "n\n1\nNaN\n2\n";
    assert_eq!(ask(text, "N", "select count(*) from t where N > 1"), "2 [not-a-number]");
    assert_eq!(ask(text, "N", "select max(N) from t where not isnan(N)"), "2.0");
}

#[test]
fn standard_input_is_a_source_for_several_trees() {
    let program =
        "tree a = Row() from \"-\" { N }\ntree b = K from \"-\"\nquery q = select sum(N), (all, K, count) from Row";
    let folder = Folder::new().with("p.tq", program);
    for input in ["k,n\na,1\nb,2\n", "{\"k\": \"a\", \"n\": 1}\n{\"k\": \"b\", \"n\": 2}\n"] {
        assert_eq!(said(folder.treeq().args(["run", "p.tq", "--format", "csv"]).write_stdin(input)), "3,2");
    }
}

#[test]
fn json_rows_may_lie_under_a_key_and_inside_other_rows() {
    let text = r#"{"page": 1, "data": {"orders": [
        {"id": 1, "to": {"city": "Aby"}, "lines": [{"n": 2}, {"n": 3}]},
        {"id": 2, "to": {"city": "Bro"}, "lines": [{"n": 7}]}]}}"#;
    let program = r#"tree orders = Order(id) from "t.json" { City("to.city") }
        tree lines = Line() from json("t.json", rows = "data.orders.lines") { N, Order("data.orders.id") }
        query q = select City, sum(N) from lines"#;
    assert_eq!(Folder::new().with("t.json", text).run(program), "Aby,5 Bro,7");
}
