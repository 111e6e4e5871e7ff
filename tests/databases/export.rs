//! `treeq export`, to SQLite and to N-Triples.

use crate::support::Shop;

const QUERIES: &str = "query by_city = select City, sum(Amount) as total from Sale
    query by_shop = select Shop, count(*) as n, 1 as N from Sale where Shop is not null";

#[test]
fn tables_have_their_keys_types_and_definitions() {
    let shop = Shop::new(QUERIES);
    shop.treeq("export q.tq --to out.sqlite").unwrap();
    assert_eq!(shop.ask("out.sqlite", "SELECT * FROM by_city"), ["Lyon|5", "lyon|0.3", "null|8.5"]);
    let schema = shop.ask("out.sqlite", "SELECT sql FROM sqlite_schema WHERE name LIKE 'by%'");
    let catalogue = shop.ask("out.sqlite", "SELECT * FROM treeq_columns");
    crate::common::snapshot("databases", "exported", &[schema, catalogue].concat().join("\n"));
}

#[test]
fn nothing_is_replaced_unasked_and_a_failure_writes_nothing() {
    let shop = Shop::new(QUERIES);
    shop.open("out.db").execute_batch("CREATE TABLE BY_SHOP (mine); INSERT INTO by_shop VALUES (1)").unwrap();
    assert!(shop.treeq("export q.tq --to out.db").unwrap_err().contains("add --replace"));
    assert_eq!(shop.ask("out.db", "SELECT name FROM sqlite_schema"), ["BY_SHOP"]);
    for _ in 0..2 {
        shop.treeq("export q.tq --to out.db --replace").unwrap();
    }
    assert_eq!(
        shop.ask("out.db", "SELECT count(*) FROM by_shop UNION ALL SELECT count(*) FROM treeq_columns"),
        ["3", "5"]
    );
}

#[test]
fn a_source_is_never_replaced() {
    let shop = Shop::new("query shops = select City from Shop");
    assert!(shop.treeq("export q.tq --to shop.db --replace").unwrap_err().contains("a table that a tree reads"));
    let shop = Shop::new(QUERIES);
    shop.treeq("export q.tq --to shop.db").unwrap();
}

#[test]
fn nor_is_a_table_behind_a_source() {
    let behind = "CREATE TABLE kept (n); INSERT INTO kept VALUES (1), (2)";
    for source in [
        "CREATE VIEW inner_view AS SELECT n FROM KEPT; CREATE VIEW v AS SELECT n FROM inner_view",
        "CREATE VIEW v AS SELECT Sale AS n FROM sales WHERE Sale IN (SELECT n FROM kept)",
        "CREATE VIEW v AS SELECT Sale AS n FROM sales LEFT JOIN kept ON kept.rowid = Sale",
        "CREATE VIRTUAL TABLE v USING fts5(n, content = kept)",
    ] {
        let shop = Shop::new("");
        shop.open("shop.db").execute_batch(&format!("{behind}; {source}")).unwrap();
        let tree = "tree t = R() from sqlite(\"shop.db\", \"v\") { n }";
        shop.write("q.tq", &format!("{tree}\nquery first = n\nquery kept = select count(*) from R"));
        std::fs::hard_link(shop.path("shop.db"), shop.path("linked.db")).unwrap();
        shop.treeq("build q.tq -o store").unwrap();
        let linked = cfg!(unix).then_some("linked.db");
        for rest in ["shop.db", "shop.db --engine database", "shop.db --store store"].into_iter().chain(linked) {
            let error = shop.treeq(&format!("export q.tq --replace --to {rest}")).unwrap_err();
            assert!(error.contains("exporting `kept` would replace a table that a tree reads"), "{source}: {error}");
            assert_eq!(shop.ask("shop.db", "SELECT n FROM kept"), ["1", "2"]);
            assert!(shop.ask("shop.db", "SELECT name FROM sqlite_schema WHERE name = 'first'").is_empty());
        }
        for _ in 0..2 {
            shop.treeq("export q.tq --replace --to shop.db --query first").unwrap();
        }
    }
}

#[test]
fn nor_is_part_of_a_virtual_table() {
    let shop = Shop::new("query notes_content = select count(*) from Sale");
    shop.open("shop.db").execute_batch("CREATE VIRTUAL TABLE notes USING fts5(note)").unwrap();
    assert!(shop.treeq("export q.tq --replace --to shop.db").unwrap_err().contains("the data of a virtual table"));
}

#[test]
fn no_digit_is_lost() {
    let shop =
        Shop::new("query q = select sum(Amount) * 100000000000000000 + 0.01, count(*) * 9000000000000000001 from Sale");
    shop.treeq("export q.tq --to out.db").unwrap();
    assert_eq!(shop.ask("out.db", "SELECT * FROM q"), ["1380000000000000000.01|45000000000000000005"]);
}

#[test]
fn triples_leave_nulls_out_and_keep_text_as_text() {
    let shop = Shop::new("");
    shop.write("t.csv", "K,Note,At\na> b,\"say \"\"hi\"\"\\\n\",2024-01-31 09:30:00\nc,,\n");
    shop.write("q.tq", "tree `my tree` = K from \"t.csv\" { Note, At }");
    shop.treeq("export q.tq --to out.nt").unwrap();
    crate::common::snapshot("databases", "triples", &std::fs::read_to_string(shop.path("out.nt")).unwrap());
    assert!(shop.treeq("export q.tq --to out.nt").unwrap_err().contains("add --replace"));
}

#[test]
fn no_password_is_shown() {
    let shop = Shop::new(QUERIES);
    shop.write("bad.tq", "tree t = K from postgres(\"postgres://ann:sesame@127.0.0.1/db?sslmode=no\", \"t\") { V }");
    for command in [
        "run bad.tq",
        "export q.tq --to mysql://ann:sesame@127.0.0.1/x.db",
        "export q.tq --to postgres://ann:a@sesame@127.0.0.1/db",
    ] {
        let error = shop.treeq(command).unwrap_err();
        assert!(!error.contains("sesame"), "{error}");
    }
}
