//! What `--explain`, `--target plan`, `--target dot` and `treeq rules` show.

use treeq::optimize::Options;
use treeq::report::explain;

use crate::common::snapshot;
use crate::support::{File, folder, treeq};

const REPORT: &str = "\
query by_shop = select Shop, sum(Amount) from Sale
query by_city = select City, avg(Amount) from Sale
query tools = select Country, count(*) from Sale where Kind like \"t%\" and year(Day) = 1994";

const TRAPS: &str = "\
query by_shop = select Shop, count(distinct Client), median(Units) from Sale
query by_city = select City, count(distinct Client), median(Units) from Sale
query by_week = select trunc(Day, \"week\"), sum(Amount) from Sale
query by_month = select trunc(Day, \"month\"), sum(Amount) from Sale
query part_months = select trunc(Day, \"month\"), sum(Amount) from Sale where Day > \"1992-08-30\"";

const TOO_FINE: &str = "\
query fine = select Client, Units, count(*) from Sale
query coarse = select Units, max(Amount), max(Day) from Sale";

fn explained(name: &str, queries: &str) {
    snapshot("optimizer", name, &format!("{queries}\n\n{}", File::new(queries).explanation(&Options::default())));
}

#[test]
fn a_small_report() {
    explained("explain_report", REPORT);
}

#[test]
fn a_small_report_in_full() {
    let text = File::new(REPORT).explanation_in(explain::Detail::Full, &Options::default());
    snapshot("optimizer", "explain_full", &format!("{REPORT}\n\n{text}"));
}

#[test]
fn a_name_stands_only_for_what_it_means() {
    explained(
        "explain_names",
        "let worth on Sale = Units * Price
let heavy on Item = Weight > 1
measure turnover on Sale = sum(Amount)
measure mass on Sale = sum(Weight * Units)
measure of_tools on Sale = sum(Units) filter (where Kind = \"tool\")
measure mean on Sale = avg(Units)
query by_shop = select Shop, turnover, mass, of_tools, mean, max(worth) from Sale
query by_city = select City, turnover, sum(Units) from Sale where heavy",
    );
}

#[test]
fn a_lifted_triple() {
    explained(
        "explain_lifted",
        "query big = select Sale from Sale where Kind = \"tool\" and Units > (Item, Units, avg)",
    );
}

#[test]
fn it_says_why_a_tempting_roll_up_was_not_used() {
    let text = [TRAPS, TOO_FINE].map(|queries| File::new(queries).explanation(&Options::default())).concat();
    for reason in [
        "by Shop of by_shop: a distinct count cannot be added up",
        "by Shop of by_shop: a median or a quantile cannot be had from those of its parts",
        "of by_week: a week does not determine its month",
        "Day > \"1992-08-30\" can keep part of a group",
        "of fine: a direct pass is cheaper",
    ] {
        assert!(text.contains(reason), "no `{reason}` in\n{text}");
    }
}

#[test]
fn every_proof_is_found() {
    for case in crate::support::cases() {
        for random_seed in [None, Some(1)] {
            for query in File::new(&case.text).explained(&Options { random_seed, ..Options::default() }).queries {
                assert_eq!(query.steps.is_empty(), query.written == query.chosen, "{}", case.text);
            }
        }
    }
}

#[test]
fn a_drawing_keeps_text_as_text() {
    let file =
        File::new(&format!("{REPORT}\nquery `a\"b` = select Sale from Sale where Client = '\\N\"]; &lt; \u{1b}'"));
    snapshot("optimizer", "dot", &explain::dot(&file.plan(&Options::default()), &file.program.catalog));
}

#[test]
fn the_commands_explain_and_turn_laws_off() {
    let temporary = tempfile::tempdir().unwrap();
    let path = temporary.path().join("report.tq");
    let data = folder().join("data");
    std::fs::write(&path, std::fs::read_to_string(data.join("schema.tq")).unwrap() + REPORT).unwrap();
    let with = |args: &[&str]| treeq(&[args, &[path.to_str().unwrap(), "--data", data.to_str().unwrap()]].concat());

    let (status, answers, explanation) = with(&["run", "--explain"]);
    assert_eq!((status, answers), (Some(0), with(&["run"]).1));
    assert!(explanation.contains(". Sale (16 rows, "), "{explanation}");
    assert!(with(&["compile", "--explain"]).1.contains("year-as-range"));
    assert!(!with(&["compile", "--explain", "--disable-rule", "year-as-range"]).1.contains("year-as-range"));
    assert!(with(&["compile", "--explain=full"]).1.contains("     = Day >= \"1994-01-01\""));
    // The flag takes no value from the next word, so it can stand before the file.
    assert_eq!(treeq(&["compile", "--explain", path.to_str().unwrap(), "--data", data.to_str().unwrap()]).0, Some(0));
    assert!(with(&["compile", "--target", "dot"]).1.starts_with("digraph"));

    let (status, _, error) = with(&["run", "--disable-rule", "pairing-rul"]);
    assert!(status == Some(2) && error.contains("did you mean `pairing-rule`?"), "{error}");
    assert!(treeq(&["rules", "pairing-rule"]).1.contains("(wider-key ?S ?g -> ?f ?k)"));
    snapshot("optimizer", "rules", &treeq(&["rules"]).1);
}
