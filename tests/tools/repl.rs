use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::common::snapshot;
use crate::support::{Folder, SHOP};

#[test]
fn one_question_replaces_the_files_queries() {
    let folder = Folder::with(&SHOP);
    let ask = |question: &str| folder.run(&["run", "schema.tq", "--param", "least=3", "-f", "csv", "-e", question], "");
    assert_eq!(ask("select total from Sale where Größe >= least;").out, "total\n8\n");
    assert_eq!(ask("select max(total) as best from answer").out, "best\n7\n");
    assert_eq!(ask("let x = Rent * 2 query q = x").out, "Shop,x\nA,21.0\nB,40.0\n");
    let wrong = ask("select Größ from Sale");
    assert!(wrong.status == 1 && wrong.err.contains("<input>:1:8") && !wrong.err.contains("import"), "{}", wrong.err);
    assert_eq!(ask("let x = 1").status, 2);
}

#[test]
fn a_session_keeps_right_definitions_and_outlives_mistakes() {
    let input = "\
let big = Größe > 2
select count(*) from Sale where big
let big = Größe > 4
let big = Nothing
require Größe > 2
query kept = select Shop,
  count(*) as sales
  from Sale
  where big;
select sum(sales) from kept
select Country from Sale
(Shop, Größe,
  sum)
select (1 +;
:tres
:trees
:quit
select 1
";
    let ran = Folder::with(&SHOP).run(&["repl", "schema.tq"], input);
    assert_eq!(ran.status, 1);
    snapshot("tools", "repl", &format!("{input}\n--- output\n{}\n--- errors\n{}", ran.out, ran.err));
}

#[test]
fn explains_the_last_question() {
    let ran = Folder::with(&SHOP).run(&["repl", "schema.tq"], "select Shop, total from Sale\n:explain\n");
    let explained = Folder::with(&SHOP).run(&["repl", "schema.tq"], ":explain select Shop, total from Sale\n");
    assert!(explained.out.contains("Sale") && ran.out.ends_with(&explained.out), "{}", explained.out);
}

#[test]
fn answers_from_a_store_without_the_sources() {
    let folder = Folder::with(&SHOP);
    assert_eq!(folder.run(&["build", "schema.tq", "-o", "store"], "").status, 0);
    std::fs::remove_file(folder.path().join("sales.csv")).unwrap();
    let ran = folder.run(&["repl", "schema.tq", "--store", "store"], ":trees\n:reload\nselect total from Sale\n");
    assert!(ran.status == 0 && ran.out.contains("→ shops") && ran.out.ends_with("10\n"), "{}{}", ran.out, ran.err);
}

#[test]
fn points_to_its_own_commands() {
    let ran = Folder::with(&SHOP).run(&["repl"], "help\n.tables\n\\d\nshow tables;\n:explain let x = 1\n.5 * 2\n");
    assert!(ran.out.contains(":reload") && ran.out.ends_with("1.0\n"), "{}", ran.out);
    assert!(ran.err.matches("`:trees` shows").count() == 3 && ran.err.contains("only a question"), "{}", ran.err);
}

#[test]
fn a_bad_column_fails_only_the_questions_that_read_it() {
    let folder = Folder::with(&[("a.csv", "K,Good,Bad\n1,4,x\n")]);
    let input = "tree t = K from 'a.csv' { Good, Bad: int }\nselect sum(Good) from K\nselect sum(Bad) from K\n";
    let ran = folder.run(&["repl"], input);
    assert!(ran.out.ends_with("4\n") && ran.err.contains("1 of the inputs failed"), "{}{}", ran.out, ran.err);
}

#[test]
fn data_stays_loaded_until_it_is_reloaded() {
    let folder = Folder::with(&SHOP);
    let mut command = Command::new(env!("CARGO_BIN_EXE_treeq"));
    command.current_dir(folder.path()).args(["repl", "schema.tq"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut shell = command.spawn().unwrap();
    let mut input = shell.stdin.take().unwrap();
    let mut output = BufReader::new(shell.stdout.take().unwrap()).lines();
    let mut ask = move |text: &str| {
        writeln!(input, "{text}").unwrap();
        output.nth(3).unwrap().unwrap().trim().to_string()
    };
    assert_eq!(ask("select count(*) from Shop"), "2");
    std::fs::write(folder.path().join("shops.csv"), "Shop,City,Rent\nA,Bonn,1\n").unwrap();
    assert_eq!(ask("select sum(Rent) from Shop"), "30.5");
    assert_eq!(ask(":reload\nselect sum(Rent) from Shop"), "1");
    drop(ask);
    assert!(shell.wait().unwrap().success());
}
