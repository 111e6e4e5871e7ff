//! Lists a plan's passes, with what each really did if it has run.

use std::time::Duration;

use super::amounts::{counted, duration};
use super::names::Names;
use crate::exec::plan::{Branch, Kind, RelationId, Sink};
use crate::exec::{Outcome, PassReport};
use crate::term::notation::{Binding, joined};

pub fn lines(names: &mut Names, outcome: Option<&Outcome>) -> Vec<String> {
    let plan = names.plan;
    let mut lines = Vec::new();
    if let Some(outcome) = outcome {
        lines.push(format!("    the tables that are looked up were read in {}", elapsed(outcome.loading)));
    }
    let mut made = foldhash::HashMap::default();
    for (pass, report) in plan.passes.iter().zip(outcome.map_or(&[][..], |outcome| &outcome.passes)) {
        made.extend(pass.completes.iter().zip(&report.made).filter_map(|(relation, rows)| Some((*relation, (*rows)?))));
        // Some relations are made only as they are read.
        made.entry(pass.scan).or_insert(report.rows);
    }
    for (index, pass) in plan.passes.iter().enumerate() {
        let report: Option<&PassReport> = outcome.and_then(|outcome| outcome.passes.get(index));
        let rows = size(names, pass.scan, report.map(|report| report.rows));
        let time = report.map(|report| format!(", {}", elapsed(report.time))).unwrap_or_default();
        let pairs = match *names.kind(pass.scan) {
            Kind::Join { left, right, equal } => {
                let which = if equal == 0 { "all" } else { "the matching" };
                format!(", {which} pairs of {} and {}", names.relation(left), names.relation(right))
            }
            _ => String::new(),
        };
        let heading = format!("{:>2}. {}{pairs} ({rows}{time})", index + 1, names.relation(pass.scan));
        let body = branch(names, &pass.root, &|relation| made.get(&relation).copied());
        match &body[..] {
            [only] => lines.push(format!("{heading} {only}")),
            _ => lines.extend([heading].into_iter().chain(body.iter().map(|line| format!("      {line}")))),
        }
    }
    lines
}

fn elapsed(time: Duration) -> String {
    duration(time.as_nanos() as f64)
}

pub fn size(names: &Names, relation: RelationId, actual: Option<u64>) -> String {
    let estimate = names.plan.relations[relation.0].estimated_rows;
    let expected = counted(estimate, "row");
    match actual.map(|actual| counted(actual as f64, "row")) {
        Some(actual) if actual == expected => actual,
        Some(actual) => format!("{actual}, not {}", expected.split(' ').next().unwrap_or_default()),
        None => format!("~{expected}"),
    }
}

fn branch(names: &mut Names, from: &Branch, made: &dyn Fn(RelationId) -> Option<u64>) -> Vec<String> {
    let mut lines: Vec<String> = from.sinks.iter().map(|each| sink(names, each, made)).collect();
    lines.extend(from.branches.iter().flat_map(|narrower| branch(names, narrower, made)));
    if from.conditions.is_empty() {
        return lines;
    }
    let filter = format!("where {}", joined(&names.exprs(&from.conditions), Binding::And, " and "));
    [filter].into_iter().chain(lines.iter().map(|line| format!("  {line}"))).collect()
}

fn sink(names: &mut Names, sink: &Sink, made: &dyn Fn(RelationId) -> Option<u64>) -> String {
    match sink {
        Sink::Memo(expr) => format!("→ for each row, {}", names.expr(*expr)),
        Sink::Feed { relation, .. } if matches!(names.kind(*relation), Kind::Answer(_)) => {
            format!("→ answer {}", names.relation(*relation))
        }
        Sink::Feed { relation, columns, .. } => {
            let (what, values) = names.contents(*relation, columns);
            let values =
                if values.is_empty() { String::new() } else { format!(": {}", joined(&values, Binding::Clause, ", ")) };
            format!("→ {} {what} ({}){values}", names.relation(*relation), size(names, *relation, made(*relation)))
        }
    }
}
