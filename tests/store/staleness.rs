//! A store knows what it was built from.

use std::fs;

use crate::common::snapshot;
use crate::support::Folder;

const RUN: &str = "run q.tq --store s";

#[test]
fn a_changed_source_is_refused_with_the_way_to_rebuild() {
    let folder = Folder::built();
    folder.append("shops.csv", "30,Bern,1\n");
    snapshot("store", "changed_source", &folder.refused(RUN, "shops.csv has changed"));
    folder.refused("check q.tq --store s", "out of date");
}

#[test]
fn a_change_that_keeps_the_size_and_the_time_is_seen() {
    let folder = Folder::built();
    let modified = folder.path("sales1.csv").metadata().unwrap().modified().unwrap();
    folder.replace("sales1.csv", "1,10,5", "1,10,6");
    fs::File::options().write(true).open(folder.path("sales1.csv")).unwrap().set_modified(modified).unwrap();
    folder.refused(RUN, "sales1.csv has changed");
}

#[test]
fn writing_the_same_bytes_again_is_no_change() {
    let folder = Folder::built();
    folder.replace("sales1.csv", "1,10,5", "1,10,5");
    folder.agrees();
    assert!(folder.ok("update q.tq --store s").err.contains("sales: unchanged"));
}

#[test]
fn files_that_come_and_go_under_a_glob_are_seen() {
    let folder = Folder::built();
    folder.write("sales2.csv", "Sale,Shop,Units,Note\n9,10,1,z\n");
    folder.refused(RUN, "sales2.csv is new");
    folder.ok("build schema.tq -o s");
    folder.remove("sales1.csv");
    folder.refused(RUN, "sales1.csv is gone");
}

#[test]
fn changed_declarations_are_refused_until_an_update() {
    for (from, to, saying) in [
        ("Rent", "Rent: float", "the declaration of `shops` has changed at `Rent`"),
        ("City, Rent", "City(Rent), Rent(City)", "the declaration of `shops` has changed at `City`"),
        ("\"shops.csv\"", "csv(\"shops.csv\", null = \"Rome\")", "was not built from this source"),
        ("tree shops", "tree stores", "it has no tree `stores`"),
    ] {
        let folder = Folder::built();
        folder.replace("schema.tq", from, to);
        assert!(folder.refused(RUN, saying).contains("treeq build FILE -o s"));
        folder.ok("update q.tq --store s");
        folder.agrees();
    }
}

#[test]
fn a_column_that_was_not_stored_is_refused() {
    let folder = Folder::shops();
    folder.replace("schema.tq", "City, Rent", "City");
    folder.ok("build schema.tq -o s");
    folder.replace("schema.tq", "City", "City, Rent");
    snapshot("store", "new_column", &folder.refused(RUN, "does not hold the column `Rent`"));
}

#[test]
fn a_store_stands_alone_without_its_sources() {
    let folder = Folder::built();
    let answers = folder.fresh();
    folder.remove("sales1.csv");
    folder.remove("shops.csv");
    fs::rename(folder.path("s"), folder.path("moved")).unwrap();
    assert_eq!(folder.ok("run q.tq --store moved --format csv").out, answers);
    folder.ok("check q.tq --store moved");
    folder.refused("update q.tq --store moved", "shops.csv");
    assert_eq!(folder.ok("run q.tq --store moved --format csv").out, answers);
}

#[test]
fn sources_are_watched_where_the_build_found_them_and_where_the_run_would() {
    let folder = Folder::with(&[
        ("q.tq", "tree t = Row() from \"t.csv\" { N }\nquery q = select sum(N) from Row"),
        ("a/t.csv", "N\n1\n"),
        ("b/t.csv", "N\n2\n"),
    ]);
    folder.ok("build q.tq --data a -o s");
    assert!(folder.stored().ends_with("\n1\n"));
    folder.refused("run q.tq --store s --data b", "t.csv has changed");
    folder.append("a/t.csv", "3\n");
    folder.refused(RUN, "t.csv has changed");
}

#[test]
fn a_change_that_is_only_in_the_log_of_a_database_is_seen() {
    let queries = "tree t = Row() from sqlite(\"t.db\", \"t\") { N }\nquery q = select sum(N) from Row";
    let folder = Folder::with(&[("q.tq", queries)]);
    let database = rusqlite::Connection::open(folder.path("t.db")).unwrap();
    database.execute_batch("create table t (N integer); insert into t values (1); pragma journal_mode = wal").unwrap();
    folder.ok("build q.tq -o s");
    database.execute_batch("update t set N = 5").unwrap();
    folder.refused(RUN, "t.db-wal is new");
    folder.ok("update q.tq --store s");
    assert!(folder.stored().ends_with("\n5\n"));
}
