//! Work that does not fit in the memory limit gives the same answers through temporary files.

use std::fmt::Write;

use crate::{Folder, command};

const QUERIES: &str = r#"
tree rows = Row() from "rows.csv" { Key, Label, Amount, Weight: float }
tree keys = Key from "keys.csv" { Rate }
query groups = select Key, Label, sum(Amount), avg(Weight), min(Label), count(*) from Row
query distinct_labels = select Amount % 3, count(distinct Label), median(Weight), quantile(Weight, 0.1) from Row
query medians = select Key, median(Weight), count(*) from Row
query windows = select Row, sum(Amount) over (Key order by Weight), lag(Label) over (Key order by Row), rank() over (Label order by Amount) from Row
query best = select Row from Row qualify row_number() over (Key order by Weight desc) <= 2
query sorted = select Label, Weight, Rate from Row order by Label desc, Rate offset 5
query page = select Row from Row order by Weight limit 70 offset 30
query linked = select Rate % 5, sum(Amount * Rate) from Row
"#;

fn with_rows(count: usize) -> Folder {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut rows, mut keys) = ("Key,Label,Amount,Weight\n".to_string(), "Key,Rate\n".to_string());
    for row in 0..count {
        let mut or_null = |text: String| if random.u8(..) < 9 { String::new() } else { text };
        let (key, label) = (
            or_null((row * 7919 % (count / 2) * 1_000_003).to_string()),
            or_null(format!("label {:020}", row * 31 % (count / 3))),
        );
        writeln!(
            rows,
            "{key},{label},{},{}",
            or_null((row % 97).to_string()),
            or_null(format!("{}", (row * 37 % 1009) as f64 / 7.0 - 50.0))
        )
        .unwrap();
        writeln!(keys, "{},{}", (row + 9) * 1_000_003, row % 13).unwrap();
    }
    Folder::with(&[("rows.csv", &rows), ("keys.csv", &keys), ("q.tq", QUERIES)])
}

#[test]
fn a_look_up_whose_key_could_fault_is_guarded_on_disk_too() {
    let rows: String = (0..200)
        .map(|row| format!("{},{}\n", row % 2, if row % 2 == 0 { "x".into() } else { row.to_string() }))
        .collect();
    let program = "tree codes = Row() from 'codes.csv' { Kind, Code: text }
        query q = select count(*) as n from codes
          where case when Kind = 1 then cast(Code as int) in (select Row + 0 from codes) end";
    let folder = Folder::with(&[("codes.csv", &format!("Kind,Code\n{rows}")), ("q.tq", program)]);
    assert_eq!(folder.treeq("run q.tq --format csv --always-spill").succeeds(), "n\n100\n");
}

#[test]
fn every_kind_of_work_spills_and_every_streamed_format_is_whole() {
    let folder = with_rows(600);
    for format in ["csv", "json", "table"] {
        let wanted = folder.treeq(&format!("run q.tq -f {format}")).succeeds();
        for flags in ["", "--no-optimize", "--threads 3"] {
            assert_eq!(folder.treeq(&format!("run q.tq -f {format} --always-spill {flags}")).succeeds(), wanted);
        }
    }
    let read_back = |flags: &str| {
        folder.treeq(&format!("run q.tq -q sorted -f parquet -o out {flags}")).succeeds();
        folder.write("back.tq", "tree t = R() from \"out/sorted.parquet\" { * }\nquery back = select * from R");
        folder.treeq("run back.tq -f csv").succeeds()
    };
    assert_eq!(read_back("--always-spill"), read_back(""));
}

#[test]
#[cfg(target_os = "linux")]
fn a_real_limit_is_kept_with_temporary_files_that_leave_nothing_behind() {
    let folder = with_rows(300_000);
    std::fs::create_dir(folder.path("tmp")).unwrap();
    let run = |flags: &str, tmp: &str| {
        command(folder.0.path(), &format!("run q.tq -q groups -f csv --threads 2 {flags}"))
            .env("TMPDIR", folder.path(tmp))
            .output()
            .unwrap()
    };
    let limited = run("--memory-limit 120MB", "tmp");
    assert!(limited.status.success(), "{}", String::from_utf8_lossy(&limited.stderr));
    assert!(limited.stdout == run("", "missing").stdout);
    assert_eq!(folder.list("tmp"), [""; 0]);

    let refused = run("--memory-limit 120MB", "missing");
    assert_eq!((refused.status.code(), refused.stdout.len()), (Some(1), 0));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("cannot make a temporary file"));
    folder.treeq("run q.tq --memory-limit 1MB").fails(1, "more memory than its limit of 1 MB");
}

#[test]
#[cfg(unix)]
fn a_disk_with_no_room_is_an_error_and_no_answer_is_written() {
    let folder = with_rows(600);
    let script = format!("ulimit -f 1; exec '{}' run q.tq -f csv --always-spill", env!("CARGO_BIN_EXE_treeq"));
    let output = std::process::Command::new("sh").args(["-c", &script]).current_dir(folder.0.path()).output().unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write a temporary file"));
}

#[test]
fn a_key_of_several_columns_is_checked_however_its_rows_are_sorted() {
    let rows: Vec<String> = (0..9000).map(|row| format!("{},{},{},1", row % 30, row / 3000, row / 30 % 100)).collect();
    let total = |rows: &[String]| {
        let file = "tree t = A & B & C from \"t.csv\" { N }\nquery total = select sum(N) from A & B & C";
        Folder::with(&[("t.csv", &format!("A,B,C,N\n{}\n", rows.join("\n"))), ("q.tq", file)]).treeq("run q.tq -f csv")
    };
    let mut shuffled = rows.clone();
    fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
    for rows in [rows, shuffled] {
        assert!(total(&rows).succeeds().ends_with("\n9000\n"));
        // One of these lies at the end of a batch.
        for place in [0, 4095, 8999] {
            let with = |row: String| [&rows[..=place], &[row], &rows[place + 1..]].concat();
            assert!(total(&with(rows[place].clone())).succeeds().ends_with("\n9000\n"));
            total(&with(format!("{}0", rows[place]))).fails(1, "has two values of `N`");
        }
    }
}
