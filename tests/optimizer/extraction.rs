//! What the search finds, on sizes at which it matters.

use treeq::optimize::{Budget, Budgets, Options};
use treeq::term::{Op, TableId};

use crate::support::{File, cases};

const DASHBOARD: &str = "
query total = select sum(Amount), count(*) from Sale
query by_shop = select Shop, sum(Amount), avg(Units) from Sale
query by_city = select City, sum(Amount), stddev(Units) from Sale
query by_country = select Country, sum(Amount) from Sale
query by_kind = select Kind, sum(Amount), count(*) from Sale
query by_year = select year(Day), sum(Amount) from Sale
query by_kind_year = select Kind, year(Day), sum(Amount) from Sale
query tools = select Country, sum(Amount) from Sale where Kind = \"tool\"";

fn sinks_on_sales(queries: &str) -> Vec<usize> {
    File::new(queries).passes_over("Sale")
}

#[test]
fn a_chain_of_edges_is_one_grouping() {
    let queries = ["Shop", "City", "Country"].map(|key| format!("query by{key} = select {key}, avg(Amount) from Sale"));
    assert_eq!(sinks_on_sales(&queries.join("\n")), [1]);
}

#[test]
fn a_chain_of_periods_is_one_grouping() {
    let query = |period| format!("query {period} = select trunc(Day, \"{period}\"), sum(Amount) from Sale\n");
    assert_eq!(sinks_on_sales(&["day", "month", "quarter", "year"].map(query).concat()), [1]);
}

#[test]
fn a_month_never_comes_from_weeks() {
    let query = |period| format!("query {period} = select trunc(Day, \"{period}\"), sum(Amount) from Sale\n");
    assert_eq!(File::new(&["week", "month"].map(query).concat()).disagreement(&Options::default(), 40), None);
}

#[test]
fn small_groupings_share_one_that_nobody_asked_for() {
    let queries = "query a = select Units, sum(Amount), count(*) from Sale
                   query b = select Kind, sum(Amount), count(*) from Sale
                   query c = select Country, sum(Amount), count(*) from Sale";
    assert_eq!(sinks_on_sales(queries), [1]);
}

#[test]
fn filters_that_differ_on_a_key_share_a_grouping() {
    let query = |units| format!("query u{units} = select Country, sum(Amount) from Sale where Units != {units}\n");
    assert_eq!(sinks_on_sales(&[1, 2, 3, 4].map(query).concat()), [1]);
}

#[test]
fn distinct_counts_share_an_image() {
    let queries =
        ["City", "Country"].map(|key| format!("query by{key} = select {key}, count(distinct Item) from Sale"));
    assert_eq!(sinks_on_sales(&queries.join("\n")), [1]);
}

#[test]
fn subtotals_are_rolled_up() {
    assert_eq!(
        sinks_on_sales("query a = select Country, Kind, sum(Amount) from Sale group by cube(Country, Kind)"),
        [1]
    );
}

#[test]
fn there_is_no_roll_up_where_a_direct_pass_is_cheaper() {
    let file = File::new(
        "query fine = select Client, Units, count(*) from Sale
         query coarse = select Units, sum(Amount), max(Day) from Sale",
    );
    assert!(file.explained(&Options::default()).fired.contains("pairing-rule"));
    assert!(!file.laws_used().contains(&"pairing-rule".into()));
}

#[test]
fn local_search_comes_close_to_exhaustive_search() {
    let keys = ["Shop", "City", "Kind", "year(Day)", "Item", "Country, Kind", "Units"];
    let tile = |index: usize| format!("query q{index} = select {}, sum(Amount) from Sale\n", keys[index]);
    let triples = (0..7).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| [a, b, c].map(tile).concat())));
    let mut compared = 0;
    let mut optimal = 0;
    for text in triples.chain(cases().into_iter().map(|case| case.text)) {
        let file = File::new(&text);
        let budgets = Budgets { trials: 30_000, ..Budgets::default() };
        let best = file.optimize(&Options { exhaustive: true, explain: true, budgets, ..Options::default() }).report;
        if best.exhausted.is_empty() {
            let found = file.explained(&Options::default());
            let best = best.explanation.unwrap();
            assert!(found.chosen_cost() <= 1.05 * best.chosen_cost(), "{text}");
            compared += 1;
            optimal += usize::from(found.chosen_cost() <= 1.001 * best.chosen_cost());
        }
    }
    println!("optimal in {optimal} of {compared}");
    assert!(compared >= 70 && optimal * 100 >= compared * 90, "optimal in {optimal} of {compared}");
}

#[test]
fn a_plan_is_the_same_on_every_run_and_when_it_is_explained() {
    let file = File::new(DASHBOARD);
    let plan = file.plan_text(&Options::default());
    assert_eq!(plan, File::new(DASHBOARD).plan_text(&Options::default()));
    assert_eq!(plan, file.plan_text(&Options { explain: true, ..Options::default() }));
}

#[test]
fn a_budget_that_runs_out_leaves_a_right_plan_and_says_so() {
    let file = File::new(DASHBOARD);
    let ample = Budgets::default();
    for limit in [0, 1, 7, 40, 90] {
        for (budget, budgets) in [
            (Budget::Rewrites, Budgets { rewrites: limit, ..ample }),
            (Budget::Nodes, Budgets { nodes: limit, ..ample }),
            (Budget::Rounds, Budgets { rounds: limit.min(1), ..ample }),
            (Budget::Trials, Budgets { trials: limit, ..ample }),
        ] {
            let options = Options { budgets, ..Options::default() };
            assert!(file.optimize(&options).report.exhausted.contains(&budget));
            assert_eq!(file.disagreement(&options, 1), None, "{budgets:?}");
            let explained = file.explained(&options);
            assert!(explained.chosen_cost() <= 1.0001 * explained.written_cost(), "{budgets:?}");
            assert!(file.explanation(&options).contains("The optimiser used up its budget"));
        }
    }
}

#[test]
fn wide_keys_and_many_queries_stay_within_the_budgets() {
    let keys: Vec<String> = (2..22).map(|divisor| format!("Units % {divisor} as k{divisor}")).collect();
    let wide = format!("query wide = select {}, sum(Amount) from Sale\n", keys.join(", "));
    let narrow = |index: usize| {
        let a = &keys[index % 20];
        let b = &keys[(index % 20 + 1 + index / 20) % 20];
        format!("query q{index} = select {a}, {b}, sum(Amount), count(*) from Sale\n")
    };
    let file = File::new(&(wide + &(0..240).map(narrow).collect::<String>()));
    let optimized = file.optimize(&Options::default());
    assert_eq!(optimized.report.exhausted, []);
    assert_eq!(file.answers(&optimized.program), file.answers(&file.program));
}

#[test]
fn a_supplied_result_serves_coarser_queries() {
    let mut file =
        File::new("query by_shop = (Shop, Units, max)\nquery by_country = select Country, max(Units) from Sale");
    let by_shop = file.program.queries.remove(0);
    let terms = &mut file.program.terms;
    let is_max = |(_, term): &(_, &treeq::term::Term)| matches!(term.op, Op::Agg(..));
    let maximum = terms.iter().find(is_max).unwrap().0;
    // The shops' table stands in for a stored result, with the rent as the maximum.
    let shops = TableId(file.program.catalog.tables.iter().position(|table| table.node == "Shop").unwrap());
    let equalities = vec![(by_shop.rows, terms.add(Op::Rows(shops), [])), (maximum, terms.add(Op::Edge(shops, 1), []))];
    let plan = file.plan_text(&Options { equalities, ..Options::default() });
    assert!(plan.contains("max(Rent)") && !plan.contains("Sale"), "{plan}");
}
