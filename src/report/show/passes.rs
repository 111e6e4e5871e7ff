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
        let tables =
            reads[number].iter().filter(|read| **read != pass.scan && matches!(names.kind(**read), Kind::Table(_)));
        let lookup =
            |table: &RelationId| Entry { text: names.relation(*table), note: "looked up".into(), targets: Vec::new() };
        let mut entries: Vec<Entry> = tables.map(lookup).collect();
        let mut fed = BTreeSet::new();
        for sink in pass.root.sinks_below() {
            let (text, note, made) = match sink {
                Sink::Memo(expr) => (names.expr(*expr).to_string(), "for each row".into(), None),
                Sink::Feed { relation, .. } if !fed.insert(*relation) => continue,
                Sink::Feed { relation, .. } if matches!(names.kind(*relation), Kind::Answer(_)) => {
                    (names.relation(*relation), "answered".into(), None)
                }
                Sink::Feed { relation, columns, .. } => {
                    let what = names.contents(*relation, columns).0;
                    (format!("{} {what}", names.relation(*relation)), size(*relation), Some(relation))
                }
            };
            let targets =
                (number + 1..reads.len()).filter(|later| made.is_some_and(|made| reads[*later].contains(made)));
            entries.push(Entry { text: shorten(text), note, targets: targets.collect() });
        }
        let title = format!("{}. Walk {}", number + 1, names.relation(pass.scan));
        cards.push(Card { title, subtitle: size(pass.scan), entries });
    }
    Diagram {
        title: "The plan",
        caption: "Each card is one pass over the data, shared by all the queries that need it. Sizes are estimates.",
        cards,
    }
}

fn shorten(text: String) -> String {
    text.char_indices().nth(MAX_CHARACTERS).map(|(cut, _)| format!("{}…", &text[..cut])).unwrap_or(text)
}
