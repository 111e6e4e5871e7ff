//! A plan as a diagram: what each pass walks, what it makes, and which later passes read that.

use std::collections::BTreeSet;

use crate::base::diagnostic::counted;
use crate::exec::plan::{Kind, Plan, RelationId, Sink};
use crate::report::explain::Names;
use crate::report::output::html::{Card, Diagram, Entry};
use crate::term::Catalog;

/// Longer descriptions of a result are cut; `--explain` has them whole, under the same names.
const MAX_CHARACTERS: usize = 32;

pub fn passes(plan: &Plan, catalog: &Catalog) -> Diagram {
    let mut names = Names::new(plan, catalog);
    let reads: Vec<BTreeSet<RelationId>> =
        plan.passes.iter().map(|pass| plan.relations_read(pass).into_iter().collect()).collect();
    let size = |relation: RelationId| {
        format!("~{}", counted(plan.relations[relation.0].estimated_rows.round() as u64, "row", "rows"))
    };
    let mut cards = Vec::new();
    for (number, pass) in plan.passes.iter().enumerate() {
        let mut entries = Vec::new();
        for &read in &reads[number] {
            if read != pass.scan && matches!(names.kind(read), Kind::Table(_)) {
                entries.push(Entry { text: names.relation(read), note: "looked up".into(), targets: Vec::new() });
            }
        }
        let mut fed = BTreeSet::new();
        for sink in pass.root.sinks_below() {
            let entry = match sink {
                Sink::Memo(expr) => {
                    Entry { text: names.expr(*expr).to_string(), note: "for each row".into(), targets: Vec::new() }
                }
                // Several sinks may feed one relation, which is shown once.
                Sink::Feed { relation, .. } if !fed.insert(*relation) => continue,
                Sink::Feed { relation, .. } if matches!(names.kind(*relation), Kind::Answer(_)) => {
                    Entry { text: names.relation(*relation), note: "answered".into(), targets: Vec::new() }
                }
                Sink::Feed { relation, columns, .. } => {
                    let what = names.contents(*relation, columns).0;
                    let readers = (number + 1..reads.len()).filter(|later| reads[*later].contains(relation));
                    let text = format!("{} {what}", names.relation(*relation));
                    Entry { text, note: size(*relation), targets: readers.collect() }
                }
            };
            entries.push(Entry { text: shorten(entry.text), ..entry });
        }
        let title = format!("{}. Walk {}", number + 1, names.relation(pass.scan));
        cards.push(Card { title, subtitle: size(pass.scan), entries });
    }
    Diagram {
        title: "The plan",
        caption: "Each card is one pass over the data, shared by all the queries that need it. Cardinalities are estimates.",
        cards,
    }
}

fn shorten(text: String) -> String {
    match text.char_indices().nth(MAX_CHARACTERS) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text,
    }
}
