//! Every layout, and every kind of link, gives the answers of the sources.

use crate::support::{Folder, table};

#[test]
fn a_store_of_the_schema_answers_any_query_file() {
    let folder = Folder::built();
    folder.agrees();
    let answer = folder.ok("run q.tq --store s --format csv --query by_city").out;
    assert_eq!(answer.lines().skip(1).collect::<Vec<_>>(), ["Oslo,10,4", "Rome,8,2", ",6,2"]);
    assert!(folder.ok("check q.tq --store s").err.contains("has no errors"));
}

#[test]
fn every_type_keeps_its_values_and_nulls() {
    let header = "Small,Middle,Large,Huge,Wide,Price,Ratio,Flag,Day,Moment,Word,Unique,Late,Never";
    let line = |row: usize| {
        let number = row as i64;
        let cells = [
            (number % 200 - 100).to_string(),
            (number * 3 + 1_000_000).to_string(),
            (number * 70_001 - 5).to_string(),
            [i64::MIN, i64::MAX, number][row % 3].to_string(),
            if row == 8_500 { "9".repeat(30) } else { row.to_string() },
            format!("{}.{:02}", row % 977, row % 100),
            format!("{row}e-3"),
            row.is_multiple_of(3).to_string(),
            format!("20{:02}-03-{:02}", row % 30, row % 28 + 1),
            format!("2024-01-31 09:{:02}:{:02}", row / 60 % 60, row % 60),
            ["é", "\"\"", "\"a,b\"", "long word"][row % 4].to_string(),
            format!("text {row}"),
        ];
        let blank = |(column, cell): (usize, String)| if row % 23 == column { String::new() } else { cell };
        let cells: Vec<String> = cells.into_iter().enumerate().map(blank).collect();
        format!("{},{},", cells.join(","), if row == 8_999 { "" } else { "7" })
    };
    let queries = format!(
        "tree t = Row() from \"t.csv\" {{ {header} }}
        query rows = select Row, {header} from Row
        query few = select Row, Unique, Word from Row where Middle > 1026000 and Small < 0
        query words = select Word, count(*), sum(Wide), min(Unique), sum(Ratio) from Row where Unique like '%7'"
    );
    let folder = Folder::with(&[("t.csv", &table(header, 0..9_000, line)), ("q.tq", &queries)]);
    folder.ok("build q.tq -o s");
    folder.agrees();
}

#[test]
fn columns_change_their_layout_when_later_rows_need_it() {
    let queries = "tree t = Row() from \"t*.csv\" { Number: int, Text }
        query rows = select Row, Number, Text from Row where Row % 97 = 0 or Row < 40
        query totals = select sum(Number), count(distinct Text), count(all Number) from Row";
    let folder = Folder::with(&[("q.tq", queries)]);
    let numbers = ["1", "0", "-3", "300", "", "70000", "-5000000000", "100000000000000000000"];
    for (file, number) in numbers.iter().enumerate() {
        let rows = [5, 5, 300, 4_000, 5, 9_000, 5, 5][file];
        folder.write(&format!("t{file}.csv"), &table("Number,Text", 0..rows, |row| format!("{number},w{file}-{row}")));
        folder.ok(if file == 0 { "build q.tq -o s" } else { "update q.tq --store s" });
        folder.agrees();
    }
    folder.ok("check q.tq --store s");
    folder.ok("build q.tq -o s --threads 1");
    folder.agrees();
}

#[test]
fn links_of_every_kind_are_followed() {
    let queries = include_str!("programs/links.tq");
    let line = |row: usize| {
        let dense = if row.is_multiple_of(11) { String::new() } else { (row % 300 + 5).to_string() };
        format!("{dense},{},w{},{row}", row % 53 * 1_000_003, row * 7 % 6_000)
    };
    let folder = Folder::with(&[
        ("q.tq", queries),
        ("lines.csv", &table("Dense,Sparse,Word,Qty", 0..9_000, line)),
        ("dense.csv", &table("Dense,Boss,Label", 5..305, |row| format!("{row},{},d{row}", row / 2))),
        (
            "sparse.csv",
            &table("Sparse,Zone,Country", 0..99, |row| {
                format!("{},{},c{}", row % 50 * 1_000_003, row % 5, row % 5 / 2)
            }),
        ),
        ("words.csv", &table("Word,Length", 0..5_000, |row| format!("w{row},{}", row % 9))),
        (
            "pairs.csv",
            &table("Dense,Sparse,Cost", 0..2_000, |row| format!("{},{},{row}", row / 10, row % 10 * 1_000_003)),
        ),
        ("remarks.csv", "Remark,Line\n1,9000\n2,9001\n3,1\n"),
    ]);
    folder.ok("build q.tq -o s");
    folder.agrees();
}

#[test]
fn empty_trees_are_stored_and_can_grow() {
    let folder = Folder::shops();
    folder.replace("schema.tq", "{ Shop, Units, Note }", "{ Shop: int, Units: int, Note: text }");
    folder.write("shops.csv", "Shop,City,Rent\n");
    folder.ok("build q.tq -o s");
    folder.agrees();
    folder.write("sales1.csv", "Sale,Shop,Units,Note\n");
    folder.ok("update q.tq --store s");
    folder.agrees();
    folder.append("sales1.csv", "1,10,2,x\n");
    folder.append("shops.csv", "10,Oslo,3\n");
    folder.ok("update q.tq --store s");
    folder.agrees();
}

#[test]
fn a_type_that_only_a_late_row_shows_is_stored() {
    let rows = table("Code,Amount", 0..30_000, |row| format!("{row},1")) + "x,0.5\n";
    let queries = "tree t = Row() from \"t.csv\" { Code, Amount }\nquery q = select max(Code), sum(Amount) from Row";
    let folder = Folder::with(&[("t.csv", &rows), ("q.tq", queries)]);
    folder.ok("build q.tq -o s");
    assert!(folder.stored().ends_with("x,30000.5\n"));
    assert!(folder.ok("update q.tq --store s").err.contains("t: unchanged"));
    folder.append("t.csv", "7,2\n");
    assert!(folder.ok("update q.tq --store s").err.contains("t: added 1 row\n"));
    assert!(folder.stored().ends_with("x,30002.5\n"));
}

#[test]
fn a_build_checks_keys_and_constraints_and_leaves_nothing_if_they_fail() {
    for (file, added, saying) in [
        ("shops.csv", "10,Bern,1.50\n", "two values of `City`"),
        ("sales1.csv", ",10,1,a\n", "the key `Sale` is null"),
        ("schema.tq", "require Units < 7\n", "1 offender"),
    ] {
        let folder = Folder::shops();
        folder.append(file, added);
        folder.refused("build schema.tq -o s", saying);
        assert!(!folder.path("s").exists());
    }
}

#[test]
fn a_saved_plan_runs_from_a_store() {
    let folder = Folder::shops();
    folder.ok("build q.tq -o s");
    folder.ok("compile q.tq --store s --target json -o plan.json");
    assert_eq!(folder.ok("run plan.json --format csv").out, folder.fresh());
    assert_eq!(folder.ok("run plan.json --store s --format csv").out, folder.fresh());
}

#[test]
fn long_scans_that_keep_few_rows_or_most_give_the_sums_of_a_loop() {
    let queries = include_str!("programs/long_scans.tq");
    let line =
        |row: usize| (row * 2 / 7, if row.is_multiple_of(101) { "z" } else { ["a", "b", "c"][row % 3] }, row * 31 % 97);
    let is_rush = |order: usize| order * order % 11 < 4;
    let folder = Folder::with(&[("q.tq", queries)]);
    let text = |(order, kind, units)| format!("{order},{kind},{units}");
    folder.write("lines.csv", &table("Order,Kind,Units", 0..100_000, |row| text(line(row))));
    folder
        .write("orders.csv", &table("Order,Rush", 0..30_000, |order| format!("{order},{}", u8::from(is_rush(order)))));
    folder.ok("build q.tq -o s --keep 0");
    let require = |query: &str, kinds: &[&str], counts: &dyn Fn(usize, usize) -> bool| {
        let units = |kind: &str| {
            (0..100_000)
                .map(line)
                .filter(|line| line.1 == kind && counts(line.0, line.2))
                .map(|line| line.2)
                .sum::<usize>()
        };
        let expected: Vec<String> = kinds.iter().map(|kind| format!("{kind},{}", units(kind))).collect();
        let answer = folder.ok(&format!("run q.tq --store s --format csv --query {query}")).out;
        assert_eq!(answer.lines().skip(1).collect::<Vec<_>>(), expected);
    };
    require("few", &["b", "c"], &|order, units| is_rush(order) && units < 50);
    require("most", &["a", "b", "c"], &|_, units| units >= 5);
}
