//! Kept roll-ups serve the queries that they fit, and only those.

use crate::common::snapshot;
use crate::support::{Folder, lines, table};

const SCHEMA: &str = include_str!("programs/kept_schema.tq");

const BUILT: &str = include_str!("programs/kept_built.tq");

const LATER: &str = include_str!("programs/kept_later.tq");

fn sale(row: usize) -> String {
    let or_null = |number: usize| if number == 0 { String::new() } else { number.to_string() };
    format!("{},{},{},{}e-1", or_null(row % 13), or_null(row % 5), row % 9, row % 101)
}

/// Some sales have no shop, and the shop 12 is not listed.
fn built(flags: &str) -> Folder {
    let folder = Folder::with(&[
        ("schema.tq", SCHEMA),
        ("built.tq", BUILT),
        ("q.tq", LATER),
        ("sales.csv", &table("Shop,Kind,Units,Weight", 0..3_000, sale)),
        ("shops.csv", &table("Shop,City", 1..12, |shop| format!("{shop},c{}", shop % 3))),
    ]);
    folder.ok(&format!("build built.tq -o s{flags}"));
    folder
}

fn story(folder: &Folder) -> String {
    let explanation = folder.ok("run q.tq --store s --explain").err;
    explanation[explanation.find("Kept roll-ups").unwrap()..].to_string()
}

#[test]
fn another_file_uses_those_that_fit_and_is_told_why_others_do_not() {
    let folder = built("");
    folder.agrees();
    snapshot("store", "kept_roll_ups", &format!("\n{BUILT}\n{LATER}\n{}", story(&folder)));
    assert!(!folder.ok("run q.tq --store s --explain --no-optimize").err.contains("kept by_shop"));
}

#[test]
fn they_stay_within_their_budget() {
    for flags in [" --keep 0", " --keep 20"] {
        let folder = built(flags);
        assert!(folder.ok("run q.tq --store s --explain").err.contains("The store keeps no roll-up"));
    }
}

#[test]
fn they_follow_the_data_through_updates_from_the_schema_alone() {
    let folder = built("");
    let update = || {
        folder.ok("update schema.tq --store s");
        folder.agrees();
        assert!(story(&folder).contains("by_city: uses `kept by_shop`"));
    };
    folder.append("sales.csv", &(lines(3_000..3_500, sale) + "40,9,100,1e9\n"));
    update();
    folder.append("shops.csv", "12,c0\n");
    update();
    folder.replace("shops.csv", "3,c0", "3,c7");
    update();
    folder.replace("sales.csv", "1,1,1,1e-1\n", "");
    update();
}

#[test]
fn a_changed_definition_is_not_served_by_the_old_one() {
    let folder = built("");
    let queries = "import \"schema.tq\"\nparam rate = 2\nquery q = select City, sum(Units * rate + Kind) from Sale";
    folder.write("q.tq", queries);
    folder.ok("build q.tq -o s");
    assert!(story(&folder).contains("q: uses `kept q`"));
    folder.replace("q.tq", "rate = 2", "rate = 3");
    folder.agrees();
    assert!(story(&folder).contains("q: none fits"));
    // The units become decimals, so the stored terms no longer have the right types.
    folder.append("sales.csv", "1,1,0.5,1\n");
    folder.ok("update q.tq --store s");
    folder.agrees();
    assert!(story(&folder).contains("q: uses `kept q`"));
}

#[test]
fn one_that_meets_a_fault_is_not_kept_and_does_not_stop_the_build() {
    let folder = built("");
    folder.append("built.tq", "query bad = select Kind, sum(cast(City as int) * Units) from Sale\n");
    folder.ok("build built.tq -o s");
    assert!(story(&folder).contains("by_city: uses `kept by_shop`"));
    folder.refused("run built.tq --store s", "c1");
}

#[test]
fn old_rows_change_group_when_their_dangling_link_gains_its_row() {
    let folder = built("");
    let queries = "import \"schema.tq\"
        query by_key = select City, Kind, sum(Units) from Sale
        query by_filter = select Kind, Units, count(*) from Sale where City = 'c0'";
    folder.write("q.tq", queries);
    folder.ok("build q.tq -o s");
    // After the first, no link dangles, so the second is merged.
    for (shop, sale) in [("12,c0\n", "1,1,1,1\n"), ("13,c0\n", "13,1,50,1\n")] {
        folder.append("shops.csv", shop);
        folder.append("sales.csv", sale);
        folder.ok("update q.tq --store s");
        folder.agrees();
        assert_eq!(story(&folder).matches("uses").count(), 2);
    }
}

#[test]
fn an_update_writes_only_the_columns_that_change() {
    let kept = built("");
    let plain = built(" --keep 0");
    let new_files = |folder: &Folder, sale: &str| {
        let before = folder.contents("s");
        folder.append("sales.csv", sale);
        folder.ok("update schema.tq --store s");
        folder.agrees();
        folder.contents("s").keys().filter(|name| !before.contains_key(*name)).count()
    };
    let [old_group, new_group] =
        ["1,1,1,1\n", "77,8,1,1\n"].map(|sale| new_files(&kept, sale) - new_files(&plain, sale));
    assert!(0 < old_group && old_group < new_group, "{old_group} and {new_group}");
}
