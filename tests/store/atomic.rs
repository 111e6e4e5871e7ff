//! Writers that are killed, refused room or run side by side, and readers that run meanwhile.

use std::fs;
use std::time::Instant;

use treeq::{Job, Options, Value};

use crate::support::{Folder, table};

const QUERIES: &str = r#"
tree t = Row() from "t.csv" { Kind, N, Text }
query q = select sum(N), count(*), max(Text), count(distinct Kind) from Row
"#;

/// Two versions of the data, in `a` and `b`. They are moved away while answers are asked for, as the store would
/// otherwise refuse one of them.
fn two_versions() -> (Folder, [String; 2]) {
    let rows = |step: usize| table("Kind,N,Text", 0..20_000, |row| format!("k{},{},t{row}", row % 7, row * step));
    let folder = Folder::with(&[("q.tq", QUERIES), ("data/a/t.csv", &rows(3)), ("data/b/t.csv", &rows(5))]);
    let answers = ["a", "b"].map(|data| folder.ok(&format!("run q.tq --format csv --data data/{data}")).out);
    (folder, answers)
}

fn stored_alone(folder: &Folder) -> String {
    fs::rename(folder.path("data"), folder.path("away")).unwrap();
    folder.ok("check q.tq --store s");
    let answer = folder.stored();
    fs::rename(folder.path("away"), folder.path("data")).unwrap();
    answer
}

#[test]
fn a_killed_build_leaves_the_old_store_or_the_new() {
    let (folder, answers) = two_versions();
    let start = Instant::now();
    folder.ok("build q.tq --data data/a -o s");
    let whole = start.elapsed();
    let files = folder.contents("s").len();
    let mut current = 0;
    for step in 0..24 {
        let line = format!("build q.tq --data data/{} -o s", ["b", "a"][current]);
        let mut build = folder.command(&line).spawn().unwrap();
        std::thread::sleep(whole * step / 20);
        build.kill().unwrap();
        let finished = build.wait().unwrap().success();
        let answer = stored_alone(&folder);
        let now = answers.iter().position(|known| *known == answer).expect("the old answer or the new");
        assert!(!finished || now != current);
        current = now;
    }
    folder.ok("build q.tq --data data/a -o s");
    assert_eq!(folder.contents("s").len(), files, "what killed builds left is cleared away");
}

#[test]
fn a_first_build_that_was_killed_is_no_store_but_can_be_built_over() {
    let (folder, answers) = two_versions();
    folder.write("s/treeq.lock", "");
    folder.write("s/0.data", "half a column");
    folder.refused("run q.tq --store s", "no build of it has finished");
    folder.ok("build q.tq --data data/a -o s");
    assert_eq!(stored_alone(&folder), answers[0]);
}

#[cfg(unix)]
#[test]
fn a_build_that_runs_out_of_room_leaves_the_old_store() {
    let (folder, _) = two_versions();
    folder.ok("build q.tq --data data/a -o s");
    let before = folder.contents("s");
    let script = "trap '' XFSZ; ulimit -f 40; exec \"$0\" build q.tq --data data/b -o s";
    let mut shell = std::process::Command::new("sh");
    let output = shell.args(["-c", script, env!("CARGO_BIN_EXE_treeq")]).current_dir(folder.path("")).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write the store s"));
    assert!(folder.contents("s") == before);
}

#[test]
fn a_reader_keeps_its_view_while_the_store_is_rebuilt() {
    let (folder, _) = two_versions();
    folder.ok("build q.tq --data data/a -o s");
    let files = folder.contents("s").len();
    let mut options = Options::default();
    options.store = Some(folder.path("s"));
    let reader = Job::open(folder.path("q.tq"), options).unwrap();
    folder.ok("build q.tq --data data/b -o s");
    folder.ok("build q.tq --data data/b -o s");
    assert_eq!(reader.run().unwrap().answers()[0].rows().next().unwrap()[0], Value::Int(3 * 19_999 * 10_000));
    drop(reader);
    folder.ok("update q.tq --data data/b --store s");
    assert_eq!(folder.contents("s").len(), files, "its files go once it has ended");
}

#[test]
fn readers_that_run_during_builds_see_a_whole_store() {
    let folder = Folder::built();
    let truth = folder.fresh();
    std::thread::scope(|scope| {
        let builds = scope.spawn(|| (0..15).for_each(|_| _ = folder.ok("build q.tq -o s")));
        while !builds.is_finished() {
            assert_eq!(folder.stored(), truth);
        }
    });
}

#[test]
fn a_second_writer_is_turned_away() {
    let folder = Folder::built();
    let lock = fs::File::open(folder.path("s/treeq.lock")).unwrap();
    lock.lock().unwrap();
    for line in ["build q.tq -o s", "update q.tq --store s"] {
        folder.refused(line, "another process is writing the store s");
    }
    folder.agrees();
}

#[test]
fn what_is_not_a_store_is_never_overwritten() {
    let folder = Folder::shops();
    folder.write("papers/manifest", "mine");
    folder.write("papers/1.data", "mine too");
    let papers = folder.contents("papers");
    let shops = fs::read(folder.path("shops.csv")).unwrap();
    for target in ["papers", "shops.csv", "."] {
        folder.refused(&format!("build q.tq -o {target}"), "is not a store, so it will not be overwritten");
        folder.refused(&format!("update q.tq --store {target}"), "is not a store");
        folder.refused(&format!("run q.tq --store {target}"), "is not a store");
    }
    assert_eq!((folder.contents("papers"), fs::read(folder.path("shops.csv")).unwrap()), (papers, shops));
    folder.refused("update q.tq --store nowhere", "there is no store nowhere");
    assert_eq!(folder.run("build q.tq").status, Some(2));

    fs::create_dir(folder.path("s")).unwrap();
    folder.ok("build q.tq -o s");
    folder.write("s/notes.txt", "mine");
    folder.ok("build q.tq -o s");
    assert!(folder.path("s/notes.txt").exists());
}
