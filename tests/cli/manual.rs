//! Every example in the README and the manual runs.
//!
//! A page's `tq` blocks add up, so a later one may use an earlier one's names. They are read as if they stood in
//! `examples/bikes`, or in the folder of the last `<!-- examples in: FOLDER -->`, which also starts afresh. A
//! `tq error` block must be refused, and a `tq fragment` is not run. An `output` block is what the block before
//! it prints.

use std::fs;
use std::path::Path;

use treeq::{Format, Job, Options};

use crate::treeq_in;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

#[test]
fn the_first_command_of_the_readme_prints_a_report() {
    crate::common::snapshot("cli", "report", &treeq_in(Path::new(ROOT), "run examples/bikes/report.tq").succeeds());
}

#[test]
fn every_example_in_the_manual_runs() {
    let mut pages: Vec<_> =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|page| page.unwrap().path()).collect();
    pages.push(Path::new(ROOT).join("README.md"));
    pages.retain(|page| page.extension().is_some_and(|extension| extension == "md"));
    let mut examples = 0;
    let mut problems = Vec::new();
    for page in pages {
        let text = fs::read_to_string(&page).unwrap();
        let mut folder = "examples/bikes";
        let mut earlier = String::new();
        let mut printed = String::new();
        let mut lines = (1..).zip(text.lines());
        while let Some((number, line)) = lines.next() {
            if let Some(named) = line.strip_prefix("<!-- examples in: ").and_then(|rest| rest.strip_suffix(" -->")) {
                folder = named;
                earlier = String::new();
            }
            let Some(kind) = line.strip_prefix("```") else { continue };
            let block: String =
                lines.by_ref().take_while(|(_, line)| *line != "```").map(|(_, line)| format!("{line}\n")).collect();
            let mut problem = |text: &str| problems.push(format!("{}:{number}:\n{text}", page.display()));
            match kind {
                "tq" | "tq error" => {
                    examples += 1;
                    let result = run(folder, &earlier, &block);
                    match (kind, &result) {
                        ("tq", Ok(_)) => earlier += &block,
                        ("tq", Err(error)) => problem(error),
                        (_, Ok(_)) => problem("this is not refused"),
                        _ => {}
                    }
                    printed = result.unwrap_or_else(|error| error);
                }
                "sql" if page.ends_with("sql.md") => {
                    let mut command = crate::command(&Path::new(ROOT).join(folder), "sql schema.tq -e");
                    let said = command.arg(&block).output().unwrap();
                    printed = String::from_utf8([said.stderr, said.stdout].concat()).unwrap();
                }
                "output" if without_places(&block) != without_places(&printed) => problem(&printed),
                _ => {}
            }
        }
    }
    assert!(problems.is_empty(), "{}", problems.join("\n"));
    assert!(examples > 0);
}

/// The answers of the block's own queries, or the errors.
fn run(folder: &str, earlier: &str, block: &str) -> Result<String, String> {
    let job =
        Job::new(Path::new(ROOT).join(folder).join("example.tq"), format!("{earlier}{block}"), Options::default());
    let report = job.run().map_err(|error| error.to_string())?;
    let known = earlier.lines().filter(|line| line.starts_with("query ")).count();
    let mut printed = Vec::new();
    for answer in report.answers().iter().skip(known) {
        answer.write(Format::Table, &mut printed).unwrap();
    }
    Ok(String::from_utf8(printed).unwrap())
}

/// The lines that say something, less a message's file name and line numbers.
fn without_places(text: &str) -> Vec<&str> {
    let lines = text.lines().filter(|line| !line.trim().is_empty() && !line.contains("┌─"));
    lines.map(|line| line.split_once('│').map_or(line.trim(), |(_, rest)| rest.trim_end())).collect()
}
