//! What `compile` writes for other engines.

use crate::support::Shop;

const QUERIES: &str = r#"
query by_city = select City, year(Day), sum(Amount * 2) as twice from Sale where Shop not like "x\%"
query shares = select Sale, Amount / (Shop, Amount, sum) as share from Sale order by share desc limit 3"#;

#[test]
fn each_language_is_readable() {
    let shop = Shop::new(QUERIES);
    for target in ["sql:duckdb", "sql:postgres", "sql:sqlite", "sql:spark", "sparql"] {
        let text = shop.treeq(&format!("compile q.tq --no-optimize --target {target}")).unwrap();
        crate::common::snapshot("databases", &target.replace("sql:", ""), &text);
    }
}

#[test]
fn each_file_is_one_statement_that_any_client_can_run() {
    let shop = Shop::new(QUERIES);
    shop.open("shop.db").execute("INSERT INTO shops VALUES ('A', 'lyon')", []).unwrap();
    shop.treeq("compile q.tq --target sql:sqlite -o out").unwrap();
    let ask = |name: &str| shop.ask("shop.db", &std::fs::read_to_string(shop.path(name)).unwrap());
    assert_eq!(ask("out/by_city.sql"), ["Lyon|2024|10.0", "lyon|2024|0.6", "null|2023|3.0"]);
    assert_eq!(ask("out/shares.sql"), ["3|1.0", "4|1.0", "5|1.0"]);
}

#[test]
fn what_a_language_cannot_say_is_named() {
    let shop = Shop::new(
        "query fine = City\nquery middle = select median(Amount) from Sale\nquery rest = select Amount / 2 % 2 from Sale",
    );
    let errors =
        ["sparql", "sql:postgres"].map(|target| shop.treeq(&format!("compile q.tq -t {target} -o out")).unwrap_err());
    crate::common::snapshot("databases", "cannot_say", &errors.concat());
    assert!(!shop.path("out").exists());
}
