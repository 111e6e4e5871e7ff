//! Whole runs over SQLite, where a column may hold anything and a writer may be at work.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::sqlite::database;

#[test]
fn all_tables_are_read_at_one_moment() {
    let folder = database(
        "pragma journal_mode = wal;
        create table a (n int); create table b (n int);
        with recursive i(n) as (select 1 union all select n + 1 from i where n < 20000) insert into a select 1 from i;
        insert into b select * from a",
    );
    let program = r#"tree a = A() from sqlite("t.db", "a") { X(n) }
        tree b = B() from sqlite("t.db", "b") { Y(n) }
        query q = select sum(X) + sum(Y)"#;
    let is_done = AtomicBool::new(false);
    let totals: Vec<String> = std::thread::scope(|scope| {
        scope.spawn(|| {
            let writer = rusqlite::Connection::open(folder.path("t.db")).unwrap();
            let transfer =
                "begin; update a set n = n - 1 where rowid = 1; update b set n = n + 1 where rowid = 20000; commit";
            while !is_done.load(Ordering::Relaxed) {
                writer.execute_batch(transfer).unwrap();
            }
        });
        let totals = (0..5).map(|_| folder.run(program)).collect();
        is_done.store(true, Ordering::Relaxed);
        totals
    });
    assert_eq!(totals, ["40000"; 5]);
}

#[test]
fn the_database_engine_reads_odd_values_as_the_native_one_does() {
    let folder = database(
        "create table t (n int, at datetime, ok boolean);
        insert into t values (4, '2024-01-31T23:30:00-02:00', 'yes'), ('', 1706745600, 1), (2, '2024-01-31', 'false')",
    );
    let program = r#"tree t = Row() from sqlite("t.db", "t") { N, At, Ok }
        query q = select month(At at time zone "UTC"), avg(N), count_if(Ok) from t"#;
    for engine in ["treeq", "database"] {
        assert_eq!(folder.run_with(program, &["--engine", engine]), "1,2.0,0 2,4.0,2", "{engine}");
    }
}

#[test]
fn keys_that_compare_without_case_are_warned_of_or_folded() {
    let folder = database("create table t (k text collate nocase, n int); insert into t values ('ab', 1), ('AB', 2)");
    let ask = |options: &str| {
        let tree = format!("tree t = Row() from sqlite(\"t.db\", \"t\"{options}) {{ K, N }}");
        folder.run(&format!("{tree}\nquery q = select K, sum(N) from t"))
    };
    assert_eq!(ask(""), "AB,2 ab,1 [caseless-key]");
    assert_eq!(ask(", letter_case = \"fold\""), "ab,3");
    assert_eq!(ask(", letter_case = \"keep\""), "AB,2 ab,1");
}
