//! Shows that the cases bite: each of these laws is made wrong on purpose, and some case must then go wrong.

use std::panic::{AssertUnwindSafe, catch_unwind};

use treeq::optimize::{Laws, Options};

use crate::support::{File, cases};

/// A law, a piece of its text, and what to put in its place.
const MUTATIONS: &[(&str, &str, &str)] = &[
    // Guards dropped.
    ("constant-absorbs", "given (ignores-input ?g)", "# unguarded"),
    ("count-rows", "given (never-null ?S ?m)", "# unguarded"),
    ("factor-out-of-sum", "given (exact-product ?times ?S ?a ?b)", "# unguarded"),
    ("group-by-identity", "given (keeps-single-value ?op)", "# unguarded"),
    ("aggregate-factors", "given (ignores-repeats ?op)", "# unguarded"),
    // Counts rolled up by counting, and medians of medians.
    ("composition-rule", "gives (agg ?outer", "gives (agg ?op"),
    ("pairing-rule", "gives (agg ?outer", "gives (agg ?op"),
    // A count that is null where there is no group.
    ("composition-rule", "gives (agg ?outer", "gives (agg sum"),
    // Filters lost.
    ("filter-after-grouping", "(agg ?outer (filter (image ?T ?f) ?p)", "(agg ?outer (image ?T ?f)"),
    ("filter-after-grouping", "(image (filter (image ?T ?f) ?p) ?k)", "(image (image ?T ?f) ?k)"),
    ("filter-before-grouping", "?f) ?rest)", "?f) true)"),
    ("filter-as-measure", "(case ?p ?m ?nothing)", "?m"),
    ("group-by-identity", "(case (member ?S) ?m null)", "?m"),
    ("implied-by-or", "(and ?q ?p)", "?q"),
    ("filter-factor", "(filter ?T ?rest)", "?T"),
    ("pairs-that-occur", "(and (member (product ?Ss...)) ?p)", "?p"),
    // Nulls counted.
    ("average-from-parts", "(parts (agg avg ?S ?g ?m))", "(div (agg sum ?S ?g ?m) (agg count ?S ?g true))"),
    ("distinct-count-from-groups", "(proj 0) (proj 1)", "(proj 0) true"),
    ("group-by-identity", "(and (member ?S) (not (is-null ?m)))", "(member ?S)"),
    // Slips.
    ("commute", "(call ?mirror ?b ?a)", "(call ?op ?b ?a)"),
    ("variance-from-parts", "(parts (agg ?op", "(parts (agg avg"),
];

#[test]
fn each_wrong_law_is_caught() {
    let files: Vec<(String, File)> = cases().into_iter().map(|case| (case.law, File::new(&case.text))).collect();
    let survives = |(name, right, wrong): &&(&str, &str, &str)| {
        let text = &Laws::standard().named(name).expect("the law exists").text;
        assert!(text.contains(right), "`{name}` no longer says `{right}`");
        let laws = Laws::standard().amended(&text.replace(right, wrong)).expect("the wrong law can be read");
        let options = Options { laws: Some(laws), ..Options::default() };
        // A law that joins two types is caught sooner, by an assertion in the e-graph.
        let agrees = |file: &File| catch_unwind(AssertUnwindSafe(|| file.disagreement(&options, 12).is_none()));
        files.iter().filter(|(law, _)| law == name).all(|(_, file)| agrees(file).unwrap_or(false))
    };
    let survivors: Vec<_> = MUTATIONS.iter().filter(survives).collect();
    assert!(survivors.is_empty(), "no case notices {survivors:#?}");
}
