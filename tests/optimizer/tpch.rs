//! The plans of the benchmark's queries, at the sizes of scale 1 but with a single row of data.

use std::path::Path;

use treeq::optimize::{Options, Target};
use treeq::report::explain::Detail;

use crate::common::snapshot;
use crate::support::{File, Sizes};

#[rustfmt::skip]
const SCALE_1: Sizes = Sizes {
    tables: &[
        ("Line", 6_000_000), ("Order", 1_500_000), ("Customer", 150_000), ("Supplier", 10_000), ("Part", 200_000),
        ("Part & Supplier", 800_000), ("Nation", 25), ("Region", 5),
    ],
    fields: &[
        ("Quantity", 50), ("Price", 900_000), ("Discount", 11), ("Tax", 9), ("ReturnFlag", 3), ("LineStatus", 2),
        ("ShipDate", 2526), ("CommitDate", 2466), ("ReceiptDate", 2554), ("ShipInstruct", 4), ("ShipMode", 7),
        ("Status", 3), ("OrderDate", 2406), ("Priority", 5), ("ShipPriority", 1), ("Segment", 5), ("Maker", 5),
        ("Brand", 25), ("Type", 150), ("Size", 50), ("Container", 40), ("Name", 200_000), ("Comment", 1_500_000),
        ("Phone", 150_000),
    ],
    sorted: &["l_orderkey", "o_orderkey", "c_custkey", "s_suppkey", "p_partkey", "ps_partkey"],
};

/// A value of the type that a column has in the benchmark.
fn sample(column: &str) -> &'static str {
    let ends_with = |endings: &[&str]| endings.iter().any(|ending| column.ends_with(ending));
    match column {
        _ if column.ends_with("date") => "1995-01-01",
        _ if ends_with(&["key", "size", "availqty", "shippriority"]) => "1",
        _ if ends_with(&["quantity", "price", "discount", "tax", "acctbal", "supplycost"]) => "1.00",
        _ => "a",
    }
}

fn workload(name: &str, sizes: Sizes) -> File {
    let read = |name| std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("bench/workloads").join(name));
    let folder = tempfile::tempdir().unwrap();
    let schema = read("schema.tq").unwrap().replace(".parquet", ".csv");
    for tree in schema.split("\ntree ").skip(1) {
        let bracketed = tree.split('}').next().unwrap().split(['(', ')']).skip(1).step_by(2);
        let columns: Vec<&str> = bracketed.filter(|column| !column.is_empty()).collect();
        let row: Vec<&str> = columns.iter().map(|column| sample(column)).collect();
        let file = folder.path().join(tree.split('"').nth(1).unwrap());
        std::fs::write(file, format!("{}\n{}\n", columns.join(","), row.join(","))).unwrap();
    }
    std::fs::write(folder.path().join("schema.tq"), schema).unwrap();
    File::at(&folder.path().join(name), &read(name).unwrap(), sizes)
}

#[test]
fn each_dashboard_is_one_pass_that_feeds_few_groupings() {
    for name in ["dashboard.tq", "pricing.tq", "shipping.tq"] {
        let file = workload(name, SCALE_1);
        let passes = file.passes_over("Line");
        let tiles = file.program.queries.len();
        assert!(matches!(passes[..], [groupings] if groupings * 2 <= tiles), "{name}: {passes:?} for {tiles} tiles");
    }
}

#[test]
fn a_sql_engine_scans_the_lines_only_a_few_times() {
    let file = workload("dashboard.tq", SCALE_1);
    for target in [Target::Postgres, Target::Sql] {
        let scans = |disabled: &[&str]| {
            let disabled = disabled.iter().map(|law| law.to_string()).collect();
            file.passes_with("Line", &Options { disabled, ..Options::default() }.portable(target)).iter().sum::<usize>()
        };
        assert!(scans(&[]) <= 6, "{target:?}: {}", scans(&[]));
        assert_eq!(scans(&["composition-rule", "pairing-rule", "filter-after-grouping"]), 24);
    }
}

#[test]
fn the_explanation_of_a_dashboard_is_short() {
    let file = workload("dashboard.tq", SCALE_1);
    let brief = file.explanation(&Options::default());
    assert!(brief.lines().count() <= 150 && brief.lines().all(|line| line.chars().count() <= 120), "{brief}");
    assert!(brief.contains(", for revenue, sum(Quantity)") && !brief.contains("Price") && !brief.contains("sum(sum("));
    assert!(
        file.explanation_in(Detail::Full, &Options::default()).contains("= sum(sum(Price * (1.00 - Discount) from")
    );
}

#[test]
fn lines_that_come_order_by_order_reach_their_customers_cheaply() {
    let tables = &[("Line", 60_000_000), ("Order", 15_000_000), ("Customer", 1_500_000), ("Nation", 25), ("Region", 5)];
    let cost = |sorted| {
        let file = workload("dashboard.tq", Sizes { tables, sorted, ..SCALE_1 }).only("top_customers");
        file.explained(&Options::default()).written_cost()
    };
    let in_order = cost(SCALE_1.sorted);
    let shuffled = cost(&SCALE_1.sorted[1..]);
    // Every line saves the miss of reaching its order, and three in four that of reaching their customer's sum.
    let saved_by_each_line = (shuffled - in_order) / 60_000_000.0;
    assert!((saved_by_each_line - (2.3 + 0.75 * 10.5)).abs() < 0.01, "{in_order} against {shuffled}");
}

#[test]
fn the_plans_of_the_questions() {
    let all = workload("queries.tq", SCALE_1);
    let plan = |name: &str| {
        let file = all.only(name);
        let explained = file.explained(&Options::default());
        assert!(explained.chosen_cost() <= 1.0001 * explained.written_cost(), "{name}");
        format!("{name}\n{}\n", file.plan_text(&Options::default()))
    };
    snapshot("optimizer", "tpch", &all.program.queries.iter().map(|query| plan(&query.name)).collect::<String>());
}
