//! With `--query` or `-e`, only the warnings of what is asked are computed and shown.

use treeq::{Job, Options};

use crate::Folder;

/// One sale is in a shop that is not listed.
pub fn with_a_stray_sale(items: &str) -> Folder {
    let shops = "tree shops = Shop from \"shops.csv\" { City }\nmeasure takings on Sale = sum(Amount)";
    let folder = Folder::with_items(&format!("{shops}\n{items}"));
    folder.write("shops.csv", "Shop,City\nA,Oslo\n");
    folder
}

const ITEMS: &str = "\
let unpriced = Amount = null
measure nameless on Sale = count(*) filter (where Shop = null)
query by_city = select City, takings from Shop
query never = select count(*) as n from Sale where Sale = null
query first_with_let = select count(*) from Sale where unpriced
query with_let = select Sale from Sale where unpriced
query with_measure = select nameless from Sale
query from_never = select n from never
query from_by_city = select count(*) from by_city
query plain = select count(*) from Shop";

/// What a successful run says on standard error.
fn warnings(folder: &Folder, arguments: &str) -> String {
    let ran = folder.treeq(arguments);
    assert_eq!(ran.status, Some(0), "{}", ran.err);
    ran.err
}

#[test]
fn a_query_gets_the_warnings_of_what_it_uses_and_no_others() {
    let folder = with_a_stray_sale(ITEMS);
    assert_eq!(warnings(&folder, "run q.tq").matches("warning:").count(), 4);
    assert_eq!(warnings(&folder, "run q.tq --query plain"), "");
    assert_eq!(warnings(&folder, "run q.tq -e Shop"), "");
    for (query, words) in [
        ("by_city", "rows-left-out"),
        ("from_by_city", "rows-left-out"),
        ("never", "Sale = null"),
        ("from_never", "Sale = null"),
        ("with_let", "Amount = null"),
        ("with_measure", "Shop = null"),
    ] {
        let said = warnings(&folder, &format!("run q.tq --query plain --query {query}"));
        assert!(said.contains(words) && said.matches("warning:").count() == 1, "{query}: {said}");
    }
    let said = warnings(&folder, "run q.tq -e Sale[unpriced]");
    assert!(said.contains("Amount = null") && said.matches("warning:").count() == 1, "{said}");
}

#[test]
fn another_querys_warning_reads_no_data() {
    let folder = with_a_stray_sale(ITEMS);
    assert!(folder.treeq("compile q.tq --query by_city").succeeds().contains("Sale"));
    assert!(!folder.treeq("compile q.tq --query plain").succeeds().contains("Sale"));
}

#[test]
fn other_queries_errors_and_every_constraint_still_count() {
    let run_with = |item: &str| with_a_stray_sale(&format!("{ITEMS}\n{item}")).treeq("run q.tq --query plain");
    run_with("query wrong = select Amuont from Sale").fails(1, "Amuont");
    run_with("require Amount > 2").fails(1, "1 offender");
    assert!(run_with("require Amount > 0 or unpriced").err.contains("Amount = null"));
}

#[test]
fn the_library_gives_the_warnings_of_the_queries_in_its_options() {
    let folder = with_a_stray_sale(ITEMS);
    let mut options = Options::default();
    options.queries = vec!["plain".into()];
    assert!(Job::open(folder.path("q.tq"), options).unwrap().run().unwrap().warnings().is_empty());
}

#[test]
fn a_saved_plan_keeps_its_constraints_and_the_asked_querys_warnings() {
    let folder = with_a_stray_sale(&format!("{ITEMS}\nrequire Amount > 0"));
    folder.treeq("compile q.tq --target json -o plan.json").succeeds();
    for flags in ["", "--no-optimize"] {
        assert_eq!(warnings(&folder, &format!("run plan.json --query plain {flags}")), "");
        assert!(warnings(&folder, &format!("run plan.json --query by_city {flags}")).contains("rows-left-out"));
    }
    folder.write("sales.csv", "Sale,Shop,Amount\n1,A,-1.50\n");
    folder.treeq("run plan.json --query plain").fails(1, "1 offender");
}

#[test]
fn the_errors_of_other_queries_are_reported_whatever_the_cache_knows() {
    let others: String =
        (0..300).map(|number| format!("query q{number} = select Shop, sum(Amount * {number}) from Sale\n")).collect();
    let folder = Folder::with(&[
        ("sales.csv", crate::SALES),
        ("q.tq", &format!("{}query asked = select count(*) from Sale\n{others}", crate::TREE)),
    ]);
    let run = || {
        let mut command = crate::command(folder.0.path(), "run q.tq -q asked -f csv");
        command.env("XDG_CACHE_HOME", folder.path("cache")).output().unwrap()
    };
    assert!(run().status.success());
    assert_eq!(folder.list("cache/treeq/checked").len(), 1);
    assert!(run().stdout.ends_with(b"\n3\n"));

    folder.write("sales.csv", "Sale,Shop,Amount\n1,A,much\n");
    assert_eq!(run().status.code(), Some(1));
    folder.write("sales.csv", crate::SALES);
    folder.write("q.tq", &(folder.read("q.tq") + "query wrong = select Nothing from Sale"));
    assert_eq!(run().status.code(), Some(1));
}
