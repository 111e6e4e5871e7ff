//! What is said about wrong programs. Each file in `diagnostics/` has a snapshot of the same name.

use treeq::frontend::check::Entry;

use crate::cases::CaseFile;
use crate::common::snapshot;
use crate::support::{PAPER, Run, entry_in};

/// A case's heading names its schema. With `thorough` after that, it is checked as `treeq check` does.
#[test]
fn each_wrong_program_gets_its_messages() {
    let mut silent = Vec::new();
    for file in CaseFile::all_in("tests/check/diagnostics") {
        let mut transcript = String::new();
        for case in &file.cases {
            let thorough_schema = case.heading.strip_suffix(" thorough");
            let entry = entry_in(thorough_schema.unwrap_or(&case.heading), &case.input);
            let messages = Run::of(&Entry { thorough: thorough_schema.is_some(), ..entry }, &[]).messages();
            silent.extend(messages.is_empty().then(|| case.input.clone()));
            transcript += &format!("======\n{}\n------\n{messages}", case.input);
        }
        snapshot("check", file.name(), &transcript);
    }
    assert!(silent.is_empty(), "nothing is said about {silent:#?}");
}

#[test]
fn a_text_may_spell_a_name() {
    let text = r#"param by = "Cat"
        query a = select 'Region' as level, 'Cat', count(*) from Inv where Cat = "Region" or by = "Cat""#;
    assert_eq!(Run::of(&PAPER.entry(text), &[]).messages(), "");
}

#[test]
fn a_fault_of_a_whole_file_is_reported_once() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("w.csv"), "a,b,c\n1,2,3,4\n").unwrap();
    let text = Some("tree s = a from 'w.csv' { b, c }".into());
    let run = Run::of(&Entry { path: folder.path().join("w.tq"), text, ..Entry::default() }, &[]);
    assert_eq!(run.checked.diagnostics.len(), 1, "{}", run.messages());
}
