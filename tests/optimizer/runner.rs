//! egg's runner applies the laws: it matches classes, shows guards its analysis, and leaves each choice to cost.

use treeq::optimize::{Budget, Budgets, Laws, Options};

use crate::support::{File, cases};

const FAMILIES: [&str; 4] = ["distribute-pairing", "projection", "composition-rule", "pairing-rule"];

/// The laws that fire with some more laws, which need not be true.
fn fired_with(laws: &str, queries: &str) -> Vec<String> {
    let options = Options { laws: Some(Laws::standard().amended(laws).unwrap()), ..Options::default() };
    File::new(queries).explained(&options).fired_in_runner.into_iter().collect()
}

#[test]
fn each_of_its_laws_fires_in_an_e_graph() {
    let fired: Vec<String> =
        cases().iter().flat_map(|case| File::new(&case.text).explained(&case.options()).fired_in_runner).collect();
    for law in Laws::standard().all() {
        assert_eq!(fired.contains(&law.name), law.is_in_runner(), "{}", law.name);
    }
    assert!(FAMILIES.iter().all(|family| fired.iter().any(|law| law == family)));
}

#[test]
fn a_pattern_matches_any_member_of_a_class() {
    let first = "law first\nstage explore\nsays So.\nmatch (agg max ?S ?g ?m)\ngives (agg min ?S ?g ?m)\n\n";
    let second = "law second\nstage explore\nsays So.\n\
        match (agg sum ?T ?k (agg min ?S ?g ?m))\ngives (agg total ?T ?k (agg count ?S ?g ?m))";
    let queries = "query most = select Shop, max(Units) as top from Sale\nquery all_tops = select sum(top) from most";
    assert!(!fired_with(second, queries).contains(&"second".into()));
    assert!(fired_with(&format!("{first}{second}"), queries).contains(&"second".into()));
}

#[test]
fn a_guard_knows_what_any_member_of_a_class_shows() {
    let first = "law first\nstage explore\nsays So.\nmatch (agg max ?S ?g ?m)\ngives (agg count ?S ?g ?m)\n\n";
    let second = "law second\nstage share\nsays So.\n\
        match (agg sum ?S ?g ?m)\ngiven (never-null ?S ?m)\ngives (agg total ?S ?g ?m)";
    let queries = "query most = select Shop, max(Units) as top from Sale\nquery all_tops = select sum(top) from most";
    assert!(!fired_with(second, queries).contains(&"second".into()));
    assert!(fired_with(&format!("{first}{second}"), queries).contains(&"second".into()));
}

#[test]
fn cost_decides_whether_to_factor() {
    let is_factored = |condition: &str| {
        let file = File::new(&format!("query a = select max(length(Item.Kind)) from Sale {condition}"));
        assert!(file.explained(&Options::default()).fired_in_runner.contains("factor-link"));
        file.laws_used().contains(&"factor-link".into())
    };
    assert!(is_factored(""));
    assert!(!is_factored("where Client = 'Ann'"));
}

#[test]
fn a_long_path_does_not_use_up_the_rewrites() {
    let tree = "tree pointers = Pointer(Sale) from \"sales.csv\" { Next(Units) isa Pointer, Worth(Amount) }";
    let file = File::new(&format!("{tree}\nquery a = select max({}(Worth * 2)) from Pointer", "Next.".repeat(150)));
    let budgets = Budgets { rewrites: 10_000, ..Budgets::default() };
    assert_eq!(file.optimize(&Options { budgets, ..Options::default() }).report.exhausted, [Budget::Nodes]);
}

#[test]
fn a_formula_can_skip_a_table_that_is_too_large() {
    // About 50 sales ask, which is too few for 2,000 shops and enough for 100 cities.
    let file = File::new("query a = select max(length(Country)) from Sale where Client = 'Ann'");
    let plan = file.plan_text(&Options::default());
    assert!(plan.contains("City (~100 rows) → for each row, length(Country)") && !plan.contains(". Shop"), "{plan}");
}
