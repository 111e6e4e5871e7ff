//! Puts a verdict into words.

use unicode_width::UnicodeWidthStr;

use crate::base::diagnostic::printable;
use crate::base::value::Value;
use crate::frontend::check::TreeShape;
use crate::optimize::equiv::Verdict;
use crate::report::explain;
use crate::term::{Program, Query};

/// The first line is the verdict alone. Two trees have `shapes`, and are equal only if those are too.
pub fn describe(program: &Program, queries: [&Query; 2], shapes: Option<[&TreeShape; 2]>, verdict: &Verdict) -> String {
    let word = match verdict {
        _ if shapes.is_some_and(|[a, b]| a != b) => "different",
        Verdict::Equal { .. } => "equal",
        Verdict::Different { .. } => "different",
        Verdict::NotKnown { .. } => "not known",
    };
    let shapes = shapes.map(|shapes| compare_shapes(queries, shapes)).unwrap_or_default();
    format!("{word}\n\n{shapes}{}", evidence(program, queries, verdict))
}

fn compare_shapes(queries: [&Query; 2], shapes: [&TreeShape; 2]) -> String {
    if shapes[0] == shapes[1] {
        return "The trees have the same shape.\n\n".into();
    }
    let mut text = "The trees have different shapes.\n".to_owned();
    for (query, (own, other)) in queries.iter().zip([(shapes[0], shapes[1]), (shapes[1], shapes[0])]) {
        let root = (own.root != other.root).then(|| format!("the root {}", own.root));
        let edges = own.edges.iter().filter(|edge| !other.edges.contains(edge));
        let parts: Vec<String> = root.into_iter().chain(edges.map(|(from, to)| format!("{from} → {to}"))).collect();
        if !parts.is_empty() {
            text += &format!("  only {} has {}\n", printable(&query.name), printable(&parts.join(", ")));
        }
    }
    text + "\n"
}

fn evidence(program: &Program, queries: [&Query; 2], verdict: &Verdict) -> String {
    let [a, b] = queries.map(|query| printable(&query.name));
    match verdict {
        Verdict::Equal { proof, covers_order } => {
            let steps = explain::proof(program, proof, queries[0].columns.len());
            let how = if steps.is_empty() { ": they mean the same as written." } else { ", by these laws:" };
            let order =
                "The laws do not show that the rows come in the same order, but they did on each database tried.\n";
            format!(
                "{a} and {b} have the same rows on all data{how}\n{steps}{}",
                if *covers_order { "" } else { order }
            )
        }
        Verdict::Different { tables, answers } => {
            let mut text = String::new();
            text += if tables.iter().all(|rows| rows.is_empty()) {
                "When every tree is empty,\n"
            } else {
                "With these rows and no others,\n"
            };
            for (table, rows) in program.catalog.tables.iter().zip(tables).filter(|(_, rows)| !rows.is_empty()) {
                let keys = table.key.is_empty().then_some(&table.node).into_iter();
                let header = keys.chain(table.key.iter().chain(&table.edges).map(|field| &field.node));
                let row = |(key, edges): (&Value, &Vec<Value>)| match key {
                    Value::Tuple(parts) => [&parts[..], edges].concat(),
                    _ => [std::slice::from_ref(key), edges].concat(),
                };
                text += &format!("\n  {}\n", printable(&program.catalog.trees[table.tree.0].name));
                text += &grid(header, &rows.iter().map(row).collect::<Vec<_>>());
            }
            for ((name, query), answer) in [a, b].iter().zip(queries).zip(answers) {
                text += &match &answer.rows[..] {
                    [] => format!("\n{name} has no rows\n"),
                    rows => format!("\n{name} is\n{}", grid(query.columns.iter().map(|column| &column.name), rows)),
                };
            }
            text
        }
        Verdict::NotKnown { agreements } => format!(
            "The laws do not lead from {a} to {b}, but the two agree on all {agreements} small databases \
             that they could be run on.\n"
        ),
    }
}

fn grid<'a>(header: impl Iterator<Item = &'a String>, rows: &[Vec<Value>]) -> String {
    let cell = |text: &str| printable(text).into_owned();
    let mut lines: Vec<Vec<String>> = vec![header.map(|name| cell(name)).collect()];
    lines.extend(rows.iter().map(|row| row.iter().map(|value| cell(&value.to_string())).collect()));
    let width = |column: usize| lines.iter().map(|line| line[column].width()).max().unwrap_or(0);
    let padded = |(column, text): (usize, &String)| format!("{text}{}  ", " ".repeat(width(column) - text.width()));
    let line =
        |line: &Vec<String>| format!("    {}\n", line.iter().enumerate().map(padded).collect::<String>().trim_end());
    lines.iter().map(line).collect()
}
