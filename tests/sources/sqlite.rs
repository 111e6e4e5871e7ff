use treeq::base::value::{Type, Value};
use treeq::source::{Constraints, ForeignKey, Request, Sources};

use crate::support::{Folder, assert_error, scan};

pub fn database(script: &str) -> Folder {
    let folder = Folder::new();
    rusqlite::Connection::open(folder.path("t.db")).unwrap().execute_batch(script).unwrap();
    folder
}

fn show(script: &str, table: &str) -> String {
    database(script).show_call(Some("sqlite"), &["t.db", table], &[])
}

#[test]
fn the_declared_type_decides() {
    let script = "create table \"a\"\"b\" (i integer, d numeric(10,2), n numeric, f real, t varchar(9), day date, at datetime, b boolean, free);
        insert into \"a\"\"b\" values (1, 0.1 + 0.2, 1.125, 2, '007', '2024-01-31', '2024-01-31T09:30:00', 1, 5), (null, 3, 2, null, '', null, null, 'false', 6)";
    let expected = "i:int|d:decimal|n:decimal|f:float|t:text|day:date|at:timestamp|b:bool|free:int\n\
        1|0.30|1.125|2.0|007|2024-01-31|2024-01-31 09:30:00|true|5\nnull|3.00|2.000|null||null|null|false|6";
    assert_eq!(show(script, "A\"B"), expected);
}

#[test]
fn views_and_tables_without_a_rowid_are_read() {
    let script = "create table t (k text primary key, v int) without rowid; insert into t values ('a', 1); create view w as select v + 1 as n from t";
    assert_eq!(show(script, "t"), "k:text|v:int\na|1");
    assert_eq!(show(script, "w"), "n:int\n2");
}

#[test]
fn what_does_not_fit_is_refused() {
    assert_error(
        &show("create table t (n int); insert into t values (1), ('many')", "t"),
        &["t.db, table t, row 2", "\"many\""],
    );
    assert_error(&show("create table t (n decimal(5,2)); insert into t values (1.005)", "t"), &["1.005", "2 digits"]);
    assert_error(&show("create table t (b blob); insert into t values (x'ff')", "t"), &["raw bytes"]);
    assert_error(&show("create table orders (n)", "order"), &["did you mean `orders`?"]);
}

#[test]
fn rows_keep_their_order_when_an_index_covers_them() {
    let folder = database(
        "pragma foreign_keys = off; create table t (id integer primary key, n int references u, pad text); create index by_n on t (n);
        with recursive r(i) as (select 1 union all select i + 1 from r where i < 5000) insert into t select i, -i, '' from r",
    );
    let source = Sources::default().open(&folder.origin(Some("sqlite"), &["t.db", "t"], &[])).unwrap();
    let columns = scan(&*source, &[Request::RowNumber, Request::Column(1, Type::Int)]).unwrap();
    assert!(columns == [1, -1].map(|sign| (1..=5000).map(|row| Value::Int(sign * row)).collect::<Vec<_>>()));
    let link = ForeignKey { columns: vec!["n".into()], table: "u".into(), targets: Vec::new() };
    assert_eq!(source.constraints(), Constraints { key: vec!["id".into()], links: vec![link] });
}
