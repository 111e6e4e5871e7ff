//! `treeq sql`. Its answers are also compared with DuckDB's, in `tests/differential`.

use crate::{Folder, Ran, command};

const SCHEMA: &str = r#"
param least = 2
tree orders = Order(id) from "orders.csv" { Customer(customer), Freight(freight) }
tree lines = Line() from "lines.csv" { Order(order_id), Units(units) }
tree notes = Note() from "notes.csv" { Order(order_id), Words(words) }
tree customers = Customer(id) from "customers.csv" { Name("Full Name"), boss -> Customer(boss) }
measure carriage on Order = sum(Freight)
query large = select Order, Freight from orders where Freight > 5
"#;

fn shop() -> Folder {
    Folder::with(&[
        ("schema.tq", SCHEMA),
        ("orders.csv", "id,customer,freight,secret\n1,10,4,a\n2,10,8,b\n3,,16,c\n4,99,32,d\n"),
        ("lines.csv", "order_id,units\n1,1\n1,1\n2,3\n,6\n7,9\n"),
        ("notes.csv", "order_id,words\n1,2\n1,4\n"),
        ("customers.csv", "id,Full Name,boss\n10,Ann,\n11,Bo,10\n"),
    ])
}

fn ask(folder: &Folder, sql: &str) -> Ran {
    let output = command(&folder.path("."), "sql schema.tq --format csv -e").arg(sql).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { status: output.status.code(), out, err }
}

/// The rows, with spaces between them.
fn rows(folder: &Folder, sql: &str) -> String {
    ask(folder, sql).succeeds().lines().skip(1).collect::<Vec<_>>().join(" ")
}

#[rustfmt::skip]
const ANSWERS: &[(&str, &str)] = &[
    ("select count(*), count(order_id), sum(order_id) from lines", "5,4,11"),
    ("select count(*) from orders o join customers c on c.id = o.customer", "2"),
    ("select o.id, c.id from orders o left join customers c on c.id = customer order by 1", "1,10 2,10 3, 4,"),
    ("select o.id, c.id from orders o left join customers c on c.id = customer and freight > 4 order by 1", "1, 2,10 3, 4,"),
    ("select count(*), count(o.id), count(units) from orders o full join lines on order_id = o.id", "7,5,5"),
    ("select c.id, count(o.id) from orders o right join customers c on c.id = customer group by 1 order by 1", "10,2 11,0"),
    ("select a.\"full name\", b.\"Full Name\" from customers a, customers b where a.boss = b.id", "Bo,Ann"),
    ("select count(*) from lines a join lines b using (order_id)", "6"),
    ("select count(*) from orders, lines, notes", "40"),
    ("select id, one from orders left join (select id as k, 1 as one from customers) on k = customer order by 1", "1,1 2,1 3, 4,"),
    ("select count(*) from orders where id not in (select order_id from lines)", "0"),
    ("select count(*) from orders where customer not in (select id from customers where false)", "4"),
    ("select id from orders where not exists (from lines where order_id = id) order by 1", "3 4"),
    ("select (select count(*) + 1 from lines where order_id = id) from orders order by id", "3 2 1 1"),
    ("select (select count(*) from lines where units > freight or customer is null) from orders order by id", "2 1 5 0"),
    ("select id from orders where freight > all (select units from lines) order by 1", "3 4"),
    ("select customer, sum(freight), sum(sum(freight)) over () from orders group by 1 order by 1", "10,12,60 99,32,60 ,16,60"),
    ("select count(*) from (select 'all' as k from lines where false group by k)", "0"),
    ("select freight as id, id as freight from orders where id = 2 order by id", "8,2"),
    ("select units from lines except all select 1 order by 1", "1 3 6 9"),
    ("select measure(carriage) from lines", "12"),
    ("select sum(freight) from large", "56"),
    ("select count(*) from lines where units > $least", "3"),
    ("select units as least from lines group by 1 having least > $least order by 1 desc", "9 6 3"),
    ("with t as (select max(units) as least from lines) select least - $least from t", "7"),
    ("select measure(carriage) / 100 as carriage from orders having measure(carriage) > 1", "0.6"),
    ("select customer isnull, customer notnull from orders where id = 3", "true,false"),
    ("select ID from (select id, -id as \"ID\" from orders) where id = 1", "1"),
    ("select date_diff('week', date '2024-02-29', date '2024-03-04'), date_diff('week', date '2024-03-15', date '2024-02-29')", "0,-2"),
    ("select measure(carriage) from lines join orders on id = order_id where units > 1", "8"),
    ("select max(rowid) from lines", "4"),
    ("select cast(5 / 2 as int), cast(7 / 2 as int), cast(-5 / 2 as int), cast(2.5 as int)", "2,4,-2,3"),
    ("select 'No. ' || 1 + 2, weekday(date '2024-05-19'), substr('Helmet', -3), 'a_' like 'a!_' escape '!'", "No. 3,0,met,true"),
    ("select date '2024-01-31' + interval '1 month 1 day', date '2024-01-31' - interval 1 year", "2024-03-01,2023-01-31"),
];

#[test]
fn answers_are_those_of_sql_and_of_the_translation() {
    let folder = shop();
    for (sql, wanted) in ANSWERS {
        assert_eq!(rows(&folder, sql), *wanted, "{sql}");
    }
    folder.write("report.sql", &ANSWERS.iter().map(|(sql, _)| format!("{sql};\n")).collect::<String>());
    folder.write("report.tq", &folder.treeq("sql schema.tq report.sql --to-tq").succeeds());
    folder.treeq("build schema.tq -o store").succeeds();
    let answers = folder.treeq("sql schema.tq report.sql").succeeds();
    for arguments in ["run report.tq", "run report.tq --no-optimize", "sql schema.tq report.sql --store store"] {
        assert_eq!(folder.treeq(arguments).succeeds(), answers, "{arguments}");
    }
}

#[test]
fn a_join_along_a_link_becomes_a_path() {
    let folder = shop();
    let sql = "select \"Full Name\", sum(units) from lines join orders o on o.id = order_id join customers c on c.id = customer group by 1";
    folder.write("report.sql", sql);
    let translation = folder.treeq("sql schema.tq report.sql --to-tq").succeeds();
    assert!(translation.contains("select Order.Customer.Name as `Full Name`"), "{translation}");
    let explanation = folder.treeq("sql schema.tq report.sql --explain").err;
    assert!(explanation.contains("sum(units)") && explanation.contains("lines ("), "{explanation}");
}

#[test]
fn a_role_is_followed_twice_from_another_tree() {
    let schema =
        "tree staff = Emp from 'staff.csv' { Manager isa Emp, Pay }\ntree sales = Sale from 'sales.csv' { Emp }";
    let staff = "Emp,Manager,Pay\n1,2,10\n2,3,20\n3,,30\n";
    let folder = Folder::with(&[("schema.tq", schema), ("staff.csv", staff), ("sales.csv", "Sale,Emp\n1,1\n")]);
    let joins = "join staff a using (Emp) join staff b on b.Emp = a.Manager join staff c on c.Emp = b.Manager";
    assert_eq!(rows(&folder, &format!("select b.Manager, c.Pay from sales {joins}")), "3,30");
    let query = "query q = select Manager.Manager as m, Emp.Manager.Manager.Pay as p from sales";
    folder.write("q.tq", &format!("{schema}\n{query}"));
    assert_eq!(folder.treeq("run q.tq --format csv").succeeds(), "m,p\n3,30\n");
}

#[test]
fn statements_have_names() {
    let folder = shop();
    folder.write("report.sql", "select 1; -- name: large\nselect count(*) as n from large;;\n/* ; */ select ';'");
    folder.treeq("sql schema.tq report.sql --out answers").succeeds();
    assert_eq!(folder.list("answers"), ["large.csv", "q1.csv", "q3.csv"]);
    assert_eq!(folder.treeq("sql schema.tq report.sql --query large --format csv").succeeds(), "n\n3\n");
    folder.treeq("sql schema.tq report.sql --query q2").fails(2, "no statement named `q2`");
    ask(&folder, "-- name: a\nselect 1; -- name: a\nselect 2").fails(1, "two statements are called `a`");
}

#[test]
fn a_trap_gets_a_warning_and_the_query_that_counts_once() {
    let folder = shop();
    for (sql, twice, once) in [
        ("select sum(freight) from orders join lines on order_id = id", "16", "12"),
        (
            "select customer, sum(freight) from orders left join lines on order_id = id where customer = 10 group by 1",
            "10,16",
            "10,12",
        ),
        ("select sum(units) from lines l join orders on l.order_id = id join notes n on n.order_id = id", "4", "2"),
    ] {
        let said = ask(&folder, sql).err;
        assert_eq!(rows(&folder, sql), twice);
        let offered = said.split_once("counts each row once:").unwrap_or_else(|| panic!("{said}")).1;
        assert_eq!((rows(&folder, offered).as_str(), ask(&folder, offered).err.as_str()), (once, ""), "{said}");
        folder.write("report.sql", sql);
        folder.treeq("sql schema.tq report.sql --strict").fails(1, "[repeated-value]");
    }
    for call in ["sum(freight + units)", "sum(case when units > 0 then freight else 0 end)", "sum(freight) over ()"] {
        let said = ask(&folder, &format!("select {call} from orders join lines on order_id = id")).err;
        assert!(said.contains("a row of `orders` again for each row of `lines`"), "{call}: {said}");
    }
    for sql in [
        "select sum(freight) from orders left join lines on order_id = id where order_id is null",
        "select sum(freight) from orders join (select distinct on (order_id) * from lines) on order_id = id",
        "select count(c.id) from orders left join customers c on c.id = customer",
        "select sum(units * freight), max(freight), count(distinct id), count(*) from orders join lines on order_id = id",
        "select count(units) from orders left join lines on order_id = id",
        "select sum(freight) from orders join (select order_id from lines group by 1) on order_id = id",
    ] {
        assert_eq!(ask(&folder, sql).err, "", "{sql}");
    }
}

#[test]
fn a_source_that_repeats_a_row_is_refused() {
    let folder = shop();
    folder.write("customers.csv", "id,Full Name,boss\n10,Ann,\n10,Ann,\n");
    folder.write("report.sql", "select count(*) from orders left join customers c on c.id = customer");
    folder.treeq("build schema.tq -o store").succeeds();
    for flags in ["", "--store store"] {
        folder.treeq(&format!("sql schema.tq report.sql {flags}")).fails(1, "SQL would count each of them");
    }
    assert_eq!(rows(&folder, "select count(*) from orders"), "4");
}

#[test]
fn an_error_points_at_the_sql() {
    let folder = shop();
    for (sql, words, column) in [
        ("select secret from orders", "unknown column `secret`", 8),
        ("select id from orders, customers", "`orders.id` or `customers.id`", 8),
        ("select id from (from orders), (from customers)", "several tables have a column `id`", 8),
        ("select any_value(id order by freight) from orders", "`order by` inside `any_value`", 8),
        ("select a, b from (select id a, id b from orders) group by cube(a, b)", "one definition", 1),
        ("select a, b from (select -id a, -id b from orders) group by cube(a, b)", "one definition", 1),
        ("select measure(carriage) from lines join orders on id = units", "anything but its own link", 8),
        ("select measure(carriage) from lines left join orders on id = order_id and id > 1", "its own link", 8),
        ("select 1 from order_", "did you mean `orders`?", 15),
        ("select 1 from (select 1 + * from orders) t", "expected", 27),
        ("delete from orders", "not a query", 1),
        ("with recursive t as (select 1 union select 1 from t) from t", "recursion", 51),
        ("select id, count(*) from orders", "neither grouped nor aggregated", 8),
        ("select 1 from orders where sum(id) > 1", "cannot be used in `where`", 28),
        ("select upper(freight) from orders", "needs", 14),
        ("select cast(\"Full Name\" as int) from customers", "Ann", 13),
        ("select (select units from lines where order_id = id) from orders", "several rows", 8),
    ] {
        let said = ask(&folder, sql).fails(1, words);
        assert!(said.contains(&format!("input:1:{column}\n")) && said.contains(sql), "{said}");
    }
}

#[test]
fn a_column_that_cannot_be_read_gives_the_cause() {
    let schema = "tree shops = Shop from 'shops.csv' { * }";
    let folder = Folder::with(&[("schema.tq", schema), ("shops.csv", "Shop,Rent\nA,\"42,000\"\nB,\"24,000\"\n")]);
    let said = ask(&folder, "select sum(Rent) from shops").fails(1, "this column cannot be read");
    assert!(said.contains("42,000"), "{said}");
}

#[test]
fn large_statements_meet_a_limit() {
    let folder = shop();
    let doubling = |step: &str| {
        let steps: String =
            (1..60).map(|n| format!(", t{n} as ({})", step.replace('@', &format!("t{}", n - 1)))).collect();
        format!("with t0 as (select id from orders){steps} from t59")
    };
    for (sql, words) in [
        (format!("select {}1{}", "(".repeat(5000), ")".repeat(5000)), "nested too deeply"),
        (format!("select 1{}", " + 1".repeat(40_000)), "nested too deeply"),
        (format!("select {}true", "not ".repeat(40_000)), "error"),
        (format!("select 1{}", ", 1".repeat(60_000)), "too large"),
        (doubling("select id + id as id from @"), "too large"),
        (doubling("select (from @) + (from @)").replace("id from orders", "1"), "too large"),
        (doubling("select a.id from @ a, @ b"), "too large"),
    ] {
        folder.write("report.sql", &sql);
        folder.treeq("sql schema.tq report.sql").fails(1, words);
    }
}

#[test]
fn the_language_has_the_lookups_and_products_that_sql_needs() {
    let folder = shop();
    let run = |query: &str| {
        folder.write("q.tq", &format!("import \"schema.tq\"\nquery q = {query}"));
        folder.treeq("run q.tq --format csv")
    };
    let found =
        run("select lookup(Freight, orders, Order = Units) as f, matches(lines, Order = Units) as m from lines");
    assert_eq!(found.succeeds(), "f,m\n4,true\n4,true\n16,false\n,false\n,false\n");
    let nulls = "select count(*) from orders where matches(lines, Order is not distinct from Customer)";
    assert_eq!(run(nulls).succeeds(), "count(*)\n1\n");
    run("select lookup(Units, lines, Order = Order) from orders").fails(1, "several rows with the same key");
    run("select matches(lines, Units > 1) from orders").fails(1, "write `matches(table, key = x, ...)`");
    let pairs = "select count(*) from large × (select Units from lines) where Units * 2 > Freight";
    assert_eq!(run(pairs).succeeds(), "count(*)\n3\n");
    run("select count(*) from large × large").fails(1, "two factors have a column `Order`");
}
