use treeq::base::diagnostic::Files;
use treeq::frontend::syntax::{Kind, parse, tokens};

use crate::common::snapshot;
use crate::support::Folder;

const MESSY: &str = include_str!("programs/messy.tq");

fn format(text: &str) -> String {
    treeq::frontend::format::format(text, Files::default().add("a.tq", text))
        .unwrap_or_else(|errors| panic!("{errors:?}\n{text}"))
}

/// The syntax tree without its positions, and the comments.
fn meaning(text: &str) -> (String, Vec<&str>) {
    let tree = format!("{:?}", parse(text, Files::default().add("a.tq", text)).items);
    let parts = tree.split("Span {").map(|part| part.split_once('}').map_or(part, |(_, rest)| rest));
    let comments = tokens(text).into_iter().filter(|token| token.kind == Kind::Comment);
    (parts.collect(), comments.map(|token| text[token.range].trim_end()).collect())
}

fn assert_sound(text: &str) {
    let once = format(text);
    assert_eq!(meaning(&once), meaning(text));
    assert_eq!(format(&once), once, "not stable on\n{text}");
}

#[test]
fn lays_out_every_construct() {
    snapshot("tools", "fmt", &format(MESSY));
    assert_sound(MESSY);
}

#[test]
fn any_white_space_and_comments_keep_their_meaning_and_settle_at_once() {
    let programs =
        [MESSY, include_str!("../../bench/workloads/queries.tq"), include_str!("../../bench/workloads/schema.tq")];
    for seed in 0..45 {
        let mut random = fastrand::Rng::with_seed(seed);
        let program = programs[seed as usize % 3];
        let mut text = String::new();
        for token in tokens(program) {
            text += &program[token.range];
            let gaps = ["\n", "   ", "\n\n\n", " # remark\n", "\n\t# note \n"];
            let usual = if token.kind == Kind::Comment { "\n" } else { " " };
            text += if random.u64(..2 + seed) == 0 { gaps[random.usize(..gaps.len())] } else { usual };
            text += if token.kind == Kind::Comment { "\n" } else { "" };
        }
        assert_sound(&text);
    }
}

#[test]
fn edge_cases() {
    assert_eq!(format(""), "");
    assert_eq!(format("\u{feff}let a=1 # x \r\n\r\nlet b=2"), "\u{feff}let a = 1  # x\r\n\r\nlet b = 2\r\n");
    assert_eq!(format("let a = b . 5"), "let a = b. 5\n");
    let list = format(&format!("let a = b in ({})", "1234,".repeat(3000)));
    assert!(list.lines().all(|line| line.len() <= 120));
}

#[test]
fn check_lists_files_and_changes_none() {
    let folder = Folder::with(&[("a.tq", "let a=1"), ("in/b.tq", "let b = 1\n"), ("c.txt", "x"), (".d/e.tq", "?")]);
    let checked = folder.run(&["fmt", "--check", "."], "");
    assert_eq!((checked.status, checked.out.as_str(), folder.read("a.tq").as_str()), (1, "./a.tq\n", "let a=1"));
    assert_eq!(folder.run(&["fmt", "."], "").status, 0);
    assert_eq!(folder.read("a.tq"), "let a = 1\n");
    assert_eq!(folder.run(&["fmt", "--check", "."], "").status, 0);
    assert_eq!(folder.run(&["fmt", "-"], "let a=1").out, "let a = 1\n");
}

#[test]
fn a_file_with_a_syntax_error_is_left_and_the_others_are_done() {
    let folder = Folder::with(&[("a.tq", "let a=(1"), ("b.tq", "let b=1")]);
    let ran = folder.run(&["fmt", "a.tq", "missing.tq", "b.tq"], "");
    assert_eq!(
        (ran.status, folder.read("a.tq").as_str(), folder.read("b.tq").as_str()),
        (1, "let a=(1", "let b = 1\n")
    );
    assert!(ran.err.contains("a.tq:1:") && ran.err.contains("cannot read missing.tq"), "{}", ran.err);
}
