//! Follows every help line in the snapshots of `diagnostics/` that offers code. The snapshot here has the answers.
//!
//! Most offer what should stand in the place that the diagnostic marks, or of the call around it. `help_lines.txt`
//! says how to follow the others.

use std::collections::BTreeSet;
use std::ops::Range;

use treeq::base::diagnostic::Diagnostic;
use treeq::frontend::check::Entry;

use crate::cases::CaseFile;
use crate::common::snapshot;
use crate::support::{Run, entry_in};

/// A line of `help_lines.txt`: how a help line starts, then ` | ` and each edit as `old => new`.
struct Recipe<'a> {
    start: &'a str,
    edits: Vec<(&'a str, &'a str)>,
}

fn recipes() -> Vec<Recipe<'static>> {
    let lines = include_str!("help_lines.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let recipe = |line: &'static str| {
        let mut parts = line.split(" | ");
        let start = parts.next().unwrap();
        Recipe { start, edits: parts.map(|edit| edit.split_once(" => ").unwrap()).collect() }
    };
    lines.map(recipe).collect()
}

/// The code between a line's backticks, or each of the paths that it lists.
fn pieces(help: &str) -> Vec<&str> {
    match help.strip_prefix("write one of them:") {
        Some(paths) => paths.lines().map(str::trim).filter(|path| !path.is_empty()).collect(),
        None => help.split('`').skip(1).step_by(2).collect(),
    }
}

fn replaced(text: &str, place: Range<usize>, new: &str) -> String {
    format!("{}{new}{}", &text[..place.start], &text[place.end..])
}

/// The call whose brackets are around a place.
fn call_around(text: &str, place: &Range<usize>) -> Option<Range<usize>> {
    let unmatched = |brackets: &mut dyn Iterator<Item = (usize, char)>, wanted: char| {
        let mut depth = 0;
        brackets.filter(|(_, sign)| "()".contains(*sign)).find_map(|(at, sign)| {
            depth += if sign == wanted { -1 } else { 1 };
            (depth < 0).then_some(at)
        })
    };
    let open = unmatched(&mut text[..place.start].char_indices().rev(), '(')?;
    let close = place.end + unmatched(&mut text[place.end..].char_indices(), ')')?;
    Some(text[..open].trim_end_matches(|letter: char| letter.is_alphanumeric() || letter == '_').len()..close + 1)
}

/// For each thing that a help line offers, the programs that it may mean.
fn attempts(text: &str, found: &Diagnostic, help: &str, recipe: Option<&Recipe>) -> Vec<Vec<String>> {
    let pieces = pieces(help);
    let place = found.labels.first().map(|(span, _)| span.start..span.end);
    let Some(Recipe { edits, .. }) = recipe else {
        let places: Vec<Range<usize>> =
            place.iter().cloned().chain(place.as_ref().and_then(|place| call_around(text, place))).collect();
        let offered = if help.starts_with("write one of them") { &pieces[..] } else { &pieces[..1] };
        return offered
            .iter()
            .map(|piece| places.iter().map(|place| replaced(text, place.clone(), piece)).collect())
            .collect();
    };
    let filled = |new: &str| {
        (1..)
            .zip(&pieces)
            .fold(new.replace("\\n", "\n"), |new, (number, piece)| new.replace(&format!("{{{number}}}"), piece))
    };
    let edit = |text: String, (old, new): &(&str, &str)| match *old {
        "HERE" => replaced(&text, place.clone().unwrap(), &filled(new)),
        _ => text.replacen(old, &filled(new), 1),
    };
    Vec::from_iter((!edits.is_empty()).then(|| vec![edits.iter().fold(text.to_string(), edit)]))
}

#[test]
fn each_offered_fix_mends_its_program() {
    let recipes = recipes();
    let mut unused: BTreeSet<&str> = recipes.iter().map(|recipe| recipe.start).collect();
    let (mut transcript, mut failures) = (String::new(), Vec::new());
    for case in CaseFile::all_in("tests/check/diagnostics").iter().flat_map(|file| &file.cases) {
        let entry = entry_in(case.heading.trim_end_matches(" thorough"), &case.input);
        let text = entry.text.clone().unwrap();
        let before = Run::of(&entry, &[]).findings();
        for found in &before {
            let helps = found.notes.iter().filter_map(|note| note.strip_prefix("help: "));
            for help in helps.filter(|help| !pieces(help).is_empty()) {
                let fits = |recipe: &&Recipe| recipe.edits.iter().all(|(old, _)| *old == "HERE" || text.contains(old));
                let recipe = recipes.iter().filter(fits).find(|recipe| help.starts_with(recipe.start));
                unused.retain(|start| recipe.is_none_or(|recipe| recipe.start != *start));
                for programs in attempts(&text, found, help, recipe) {
                    let runs = programs
                        .iter()
                        .map(|text| (text, Run::of(&Entry { text: Some(text.clone()), ..entry.clone() }, &[])));
                    let is_mended = |after: Vec<Diagnostic>| {
                        let count = |all: &[Diagnostic], one: &Diagnostic| {
                            all.iter().filter(|other| other.message == one.message).count()
                        };
                        count(&after, found) < count(&before, found)
                            && after.iter().all(|later| count(&before, later) > 0)
                    };
                    match runs.into_iter().find(|(_, run)| is_mended(run.findings())) {
                        Some((mended, run)) => {
                            let changed: Vec<&str> =
                                mended.lines().filter(|line| !text.lines().any(|old| old == *line)).collect();
                            let rows = if run.checked.program.is_some() {
                                run.last_answer()
                            } else {
                                "(other errors remain)".into()
                            };
                            transcript +=
                                &format!("{}\n  {}\n", changed.join("\n"), rows.chars().take(100).collect::<String>());
                        }
                        None => failures.push(format!("{help}\n    in {}", case.input)),
                    }
                }
            }
        }
    }
    assert!(failures.is_empty(), "these do not mend their programs:\n{}", failures.join("\n"));
    assert!(unused.is_empty(), "no help line starts like these: {unused:#?}");
    snapshot("check", "help_lines", &transcript);
}
