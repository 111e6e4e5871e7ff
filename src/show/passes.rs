//! A plan as a diagram: what each pass walks, what it makes, and which later passes read that.

use super::counted;
use crate::output::html::{Card, Diagram, Entry};
use crate::plan::{Kind, Pass, Plan, RelationId};
use crate::term::Program;

pub fn passes(plan: &Plan, program: &Program) -> Diagram {
    let made: Vec<RelationId> = plan.passes.iter().flat_map(|pass| pass.completes.iter().copied()).collect();
    let reads: Vec<Vec<RelationId>> = plan.passes.iter().map(|pass| plan.relations_read(pass)).collect();
    let checks = &plan.answers[program.queries.len()..];
    let unnamed: Vec<RelationId> = made.into_iter().filter(|relation| !plan.answers.contains(relation)).collect();
    let name = |relation: RelationId| {
        let number = unnamed.iter().position(|other| *other == relation).map_or(0, |index| index + 1);
        match &plan.relations[relation.0].kind {
            Kind::Table(table) => program.catalog[*table].node.clone(),
            Kind::Unit => "one row".into(),
            Kind::Groups(_) => format!("groups {number}"),
            Kind::List => format!("list {number}"),
            Kind::Join { .. } => "pairs".into(),
            Kind::Quantiles(_) => format!("quantiles {number}"),
            Kind::Window { .. } => format!("window {number}"),
            Kind::Answer(_) if checks.contains(&relation) => "a constraint".into(),
            Kind::Answer(answer) => answer.name.clone(),
        }
    };
    let size = |relation: RelationId| {
        format!("~{}", counted(plan.relations[relation.0].estimated_rows.round() as u64, "row", "rows"))
    };
    let card = |(number, pass): (usize, &Pass)| {
        let is_looked_up = |relation: &&RelationId| {
            **relation != pass.scan && matches!(plan.relations[relation.0].kind, Kind::Table(_))
        };
        let looked_up: std::collections::BTreeSet<_> = reads[number].iter().filter(is_looked_up).collect();
        let lookup = |table: &RelationId| Entry { text: name(*table), note: "looked up".into(), targets: Vec::new() };
        let product = |relation: &RelationId| Entry {
            text: name(*relation),
            note: match plan.relations[relation.0].kind {
                Kind::Answer(_) if checks.contains(relation) => "tested".into(),
                Kind::Answer(_) => "answered".into(),
                _ => size(*relation),
            },
            targets: (number + 1..reads.len()).filter(|later| reads[*later].contains(relation)).collect(),
        };
        let entries = looked_up.into_iter().map(lookup).chain(pass.completes.iter().map(product)).collect();
        Card { title: format!("{}. Walk {}", number + 1, name(pass.scan)), subtitle: size(pass.scan), entries }
    };
    Diagram {
        title: "The plan",
        caption: "Each card is one pass over the data, shared by all the queries that need it. Sizes are estimates.",
        cards: plan.passes.iter().enumerate().map(card).collect(),
    }
}
