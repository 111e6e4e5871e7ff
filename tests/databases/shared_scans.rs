//! Many groupings of one table, made from a few scans of it.

use crate::support::Shop;

/// Every column has nulls, and some links dangle.
const VISITS: &str = "
    CREATE TABLE visits (Basket INTEGER, Shop TEXT, Door TEXT, Hour INTEGER, Paid NUMERIC(10, 2), Code TEXT);
    WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 6000)
    INSERT INTO visits SELECT nullif(i / 3, 7), nullif(char(65 + i % 5), 'E'), nullif(char(120 + i % 3), 'z'),
        nullif(i % 7, 0), nullif(i % 11, 4) / 4.0, iif(i % 3 = 0, i % 2, 'none') FROM n;
    CREATE TABLE baskets AS
        SELECT DISTINCT Basket, nullif(Basket % 4, 3) AS Size, Basket % 3 AS Till FROM visits WHERE Basket % 50 > 0;";
const TREES: &str = r#"
tree visits = Visit() from sqlite("shop.db", "visits") { Basket, Shop, Door, Hour, Paid, Code }
tree baskets = Basket from sqlite("shop.db", "baskets") { Size, Till }
"#;

/// What `--explain` says of a run in the database, once its answers are seen to be treeq's.
fn explained(queries: &str, flags: &str) -> String {
    let shop = Shop::new(&format!("{TREES}{queries}"));
    shop.open("shop.db").execute_batch(VISITS).unwrap();
    let there = format!("run q.tq --format csv --engine database{flags}");
    assert_eq!(shop.treeq(&there).unwrap(), shop.treeq("run q.tq --format csv --no-optimize").unwrap());
    String::from_utf8(shop.output(&format!("{there} --explain")).stderr).unwrap()
}

fn count_scans(script: &str) -> usize {
    script.matches("FROM \"visits\"").count()
}

fn scans(queries: &str) -> usize {
    count_scans(&explained(queries, ""))
}

#[test]
fn the_laws_that_share_scans_are_explained_and_can_be_turned_off() {
    let queries = "query doors = select Door, count(*) from Visit\nquery hours = select Hour, count(*) from Visit";
    let shared = explained(queries, "");
    assert!(count_scans(&shared) == 1 && shared.contains("--   pairing-rule: R2 from R1, for count(*)"), "{shared}");
    let apart = explained(queries, " --disable-rule pairing-rule");
    assert!(count_scans(&apart) == 2 && !apart.contains("pairing-rule"), "{apart}");
}

#[test]
fn a_variance_stays_whole_while_the_sums_beside_it_roll_up() {
    let queries = "query spread = select Door, round(variance(Hour + 1e9), 3), sum(Paid) from Visit
        query hours = select Hour, Door, sum(Paid) from Visit
        query shops = select Shop, sum(Paid) from Visit";
    let script = explained(queries, "");
    assert!(count_scans(&script) == 2 && !script.contains("variance-from-parts"), "{script}");
}

#[test]
fn groupings_with_other_keys_and_filters_share_scans() {
    let queries = r#"
        query all_visits = select count(*), sum(Paid), min(Hour) from Visit
        query doors = select Door, avg(Paid), count(all Hour) from Visit
        query cities = select City, Door, max(Paid) from Visit where Hour > 2
        query hours = select Hour, count(distinct Shop) from Visit where Door = "x"
        query sizes = select Size, sum(Paid) from Visit
        query tills = select Till, count(*) from Visit where Size != 1
        query none = select count(*), sum(Paid) from Visit where Door = "nowhere"
        query shares = select Door, sum(Paid) / sum(Paid) over () from Visit where Hour > 2"#;
    assert!((1..=3).contains(&scans(queries)));
}

#[test]
fn a_median_keeps_its_own_scan() {
    let queries = "query middle = select Door, median(Paid) from Visit
        query hours = select Hour, count(*) from Visit
        query shops = select Shop, count(*) from Visit";
    assert!((2..=3).contains(&scans(queries)));
}

#[test]
fn a_filter_still_guards_a_value_that_would_fail() {
    let queries = r#"query coded = select Hour, sum(cast(Code as int)) from Visit where Door = "x"
        query others = select Hour, count(*) from Visit"#;
    assert_eq!(scans(queries), 2);
}
