//! `docs/functions.md` is what the tables say, and its examples are true.

use std::fmt::Write;
use std::path::Path;

use treeq::term::aggregate::Compound;
use treeq::term::function::Callee;
use treeq::term::{AggOp, Manual, Signature, Topic, Written};

use crate::value_over;

const OPENING: &str = "\
# Functions

<!-- Written from the tables in src/term. Rewrite it with: UPDATE_DOCS=1 cargo test --test functions -->

```tq
query example = round(100 * sqrt(2), 1) & upper('a') & trunc('2024-05-17', 'month')
```

Scalars are SQL's, with its three-valued logic: unless its row says otherwise, a function gives null for a null argument.
An argument in square brackets may be left out. [The language](language.md) has the rest, including
[windows](language.md#windows).
";

const SECTIONS: [(Topic, &str, &str); 5] = [
    (Topic::Logic, "Logic and choice", "A string compared with a date or a timestamp is read as one."),
    (Topic::Numbers, "Numbers", "`int` and `decimal` hold 38 digits and are exact. An overflow is an error."),
    (
        Topic::Texts,
        "Texts",
        "Places and lengths count characters, not bytes. The patterns of `regexp_` functions are in RE2's syntax, where `\\d`,\n\
         `\\w` and `\\s` are ASCII. Their options are letters: `i` ignores case, `s` lets `.` match a line break, and `l` takes the\n\
         pattern literally.",
    ),
    (
        Topic::Time,
        "Dates and timestamps",
        "A `date` argument may be a timestamp, and the reverse. A string is read as one of them. The units of time are\n\
         `year`, `quarter`, `month`, `week`, `day`, `hour`, `minute` and `second`.",
    ),
    (
        Topic::Aggregates,
        "Aggregates",
        "They skip nulls. For no values the counts give 0, and the others null. [select](language.md#select) has `filter`,\n\
         `over` and `per`. In the examples, `x` has the values 1, 2, 2, 7 and null.",
    ),
];

/// What the section on aggregates says that `x` has.
const X: [&str; 5] = ["1", "2", "2", "7", ""];

/// In each section the functions come first, by name, and then the operators in the table's order.
fn documented() -> Vec<(&'static Signature, Manual)> {
    let functions = Callee::all().filter_map(|callee| Some((callee.signature(), callee.manual()?)));
    let aggregates = AggOp::all().into_iter().filter_map(|op| Some((&op.entry().signature, op.entry().manual?)));
    let compounds = Compound::all().into_iter().filter_map(|op| Some((op.signature(), op.manual()?)));
    let mut entries: Vec<_> = functions.chain(aggregates).chain(compounds).collect();
    entries.sort_by_key(|(signature, manual)| {
        let is_operator = signature.written != Written::Call && manual.topic != Topic::Aggregates;
        if is_operator { (1, "") } else { (0, signature.name) }
    });
    entries
}

fn row(signature: &Signature, manual: &Manual) -> String {
    let mut call = match signature.written {
        Written::Syntax(syntax) => format!("`{syntax}`"),
        Written::Call | Written::Never => format!("`{}({})`", signature.name, signature.usage()),
    };
    for alias in signature.aliases {
        write!(call, ", or `{alias}`").unwrap();
    }
    let examples: Vec<String> = manual.examples.iter().map(|(asked, value)| format!("`{asked}` → `{value}`")).collect();
    let cells = [call, manual.meaning.to_string(), examples.join("<br>")].map(|cell| cell.replace('|', "\\|"));
    format!("| {} |\n", cells.join(" | "))
}

fn page() -> String {
    let mut page = OPENING.to_string();
    for (topic, title, preface) in SECTIONS {
        write!(page, "\n## {title}\n\n{preface}\n\n| written | meaning | example |\n|---|---|---|\n").unwrap();
        for (signature, manual) in documented().iter().filter(|(_, manual)| manual.topic == topic) {
            page += &row(signature, manual);
        }
    }
    page
}

#[test]
fn the_page_is_up_to_date() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/functions.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(&path, page()).unwrap();
    }
    let stored = std::fs::read_to_string(&path).unwrap();
    assert!(stored == page(), "docs/functions.md is stale: run `UPDATE_DOCS=1 cargo test --test functions`");
    for (signature, manual) in documented() {
        assert!(stored.contains(&row(signature, &manual)), "`{}` is in no section", signature.name);
    }
}

#[test]
fn every_example_gives_its_stated_result() {
    let mut wrong = Vec::new();
    for (_, manual) in documented() {
        let rows = if manual.topic == Topic::Aggregates { &X[..] } else { &X[..1] };
        for (asked, stated) in manual.examples {
            let value = value_over(rows, asked).unwrap_or_else(|error| error);
            if value != *stated {
                wrong.push(format!("`{asked}` gives {value}, not {stated}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
