//! The manual's page of warnings says what the compiler does.

use treeq::base::diagnostic::Code;
use treeq::{Job, Options};

const PAGE: &str = include_str!("../../docs/warnings.md");

/// Each section's code and text.
fn sections() -> impl Iterator<Item = (&'static str, &'static str)> {
    PAGE.split("\n## ").skip(1).map(|section| {
        let (heading, text) = section.split_once('\n').unwrap();
        (heading.trim_matches('`'), text)
    })
}

#[test]
fn each_warning_has_a_section_and_each_section_a_warning() {
    let mut documented: Vec<&str> = sections().map(|(code, _)| code).collect();
    let mut codes: Vec<String> = Code::WARNINGS.iter().map(Code::to_string).collect();
    documented.sort();
    codes.sort();
    assert_eq!(documented, codes);
}

#[test]
fn a_sections_first_example_gets_its_warning_and_the_others_none() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/bikes/example.tq");
    let mut examples = 0;
    for (code, text) in sections() {
        for (index, rest) in text.split("```tq\n").skip(1).enumerate() {
            let (example, _) = rest.split_once("```").unwrap();
            let job = Job::new(path, format!("import \"schema.tq\"\n{example}"), Options::default());
            let warnings = job.run().unwrap().warnings().to_string();
            if index == 0 {
                assert!(warnings.contains(&format!("[{code}]")), "{example}{warnings}");
            } else {
                assert_eq!(warnings, "", "{example}");
            }
            examples += 1;
        }
    }
    assert!(examples > 0);
}
