//! `treeq equiv`, on the queries and trees of `data/pairs.tq`.

use crate::common::snapshot;
use crate::support::{folder, treeq};

fn equiv(a: &str, b: &str) -> (Option<i32>, String, String) {
    treeq(&["equiv", folder().join("data/pairs.tq").to_str().unwrap(), a, b])
}

#[test]
fn the_verdicts() {
    let pairs = [
        ("direct", "in_sql", "equal"),
        ("direct", "rolled_up", "equal"),
        ("average", "sum_by_count", "equal"),
        ("in_2024", "in_range", "equal"),
        ("pens_first", "pens_last", "equal"),
        ("average", "average_of_averages", "different"),
        ("average", "sum_by_rows", "different"),
        ("in_2024", "in_wider_range", "different"),
        ("cheapest_first", "dearest_first", "different"),
        ("doubled", "added", "not known"),
        // They differ only on data that the file's constraint forbids.
        ("with_rent", "with_positive_rent", "not known"),
        ("sales[Units > 1][Amount > 2]", "sales[Amount > 2][Units > 1]", "equal"),
        ("cities ∘ (shops ∘ sales)", "(cities ∘ shops) ∘ sales", "equal"),
        ("project(shops ∘ sales, Shop) ∘ complement(project(shops ∘ sales, Shop))", "shops ∘ sales", "equal"),
        ("sales[Units > 1]", "sales[Units >= 1]", "different"),
        ("shops", "cities ∘ shops", "different"),
    ];
    let mut all = String::new();
    let mut wrong = Vec::new();
    for (a, b, verdict) in pairs {
        let (status, text, errors) = equiv(a, b);
        wrong.extend(
            (status != Some(0) || text.lines().next() != Some(verdict)).then(|| format!("{a}, {b}: {text}{errors}")),
        );
        all += &format!("$ treeq equiv pairs.tq '{a}' '{b}'\n{text}\n");
    }
    snapshot("optimizer", "equiv", &all);
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_misspelt_name_is_an_error() {
    let (status, text, errors) = equiv("direct", "roled_up");
    assert!(status == Some(1) && text.is_empty() && errors.contains("rolled_up"), "{errors}");
}
