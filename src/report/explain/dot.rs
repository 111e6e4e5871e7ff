//! Draws a plan in Graphviz's language.

use std::collections::{BTreeMap, BTreeSet};

use super::names::Names;
use super::passes::size;
use crate::exec::plan::{Branch, Expr, Kind, Plan, RelationId, Sink};
use crate::term::Catalog;
use crate::term::notation::{Binding, Phrase};

/// Solid arrows are passes, labelled with their filters. Dashed ones are look-ups.
pub fn dot(plan: &Plan, catalog: &Catalog) -> String {
    let mut drawing = Drawing { names: Names::new(plan, catalog), boxes: BTreeMap::new(), arrows: Vec::new() };
    let mut lookups = BTreeSet::new();
    for (index, pass) in plan.passes.iter().enumerate() {
        drawing.relation(pass.scan);
        drawing.branch(pass.scan, &pass.root, vec![format!("pass {}", index + 1)]);
        if let Kind::Join { left, right, .. } = plan.relations[pass.scan.0].kind {
            drawing.arrows.extend([left, right].map(|side| format!("r{} -> r{}", side.0, pass.scan.0)));
        }
        for expr in plan.exprs_of(pass) {
            if let Expr::Find(relation, _) = plan.exprs[expr] {
                drawing.relation(relation);
                lookups.insert(format!("r{} -> r{} [style=dashed, color=gray50]", relation.0, pass.scan.0));
            }
        }
    }
    let boxes = drawing.boxes.iter().map(|(relation, lines)| {
        let shape = match plan.relations[relation.0].kind {
            Kind::Table(_) => "cylinder",
            Kind::Answer(_) => "note",
            _ => "box",
        };
        format!("r{} [shape={shape}, label={}]", relation.0, label(lines))
    });
    let style = ["rankdir=LR", "node [fontname=sans, fontsize=10]", "edge [fontname=sans, fontsize=9]"];
    let statements = style.map(String::from).into_iter().chain(boxes).chain(drawing.arrows).chain(lookups);
    format!("digraph plan {{\n{}}}\n", statements.map(|statement| format!("  {statement};\n")).collect::<String>())
}

struct Drawing<'a> {
    names: Names<'a>,
    boxes: BTreeMap<RelationId, Vec<String>>,
    arrows: Vec<String>,
}

impl Drawing<'_> {
    fn relation(&mut self, relation: RelationId) -> &mut Vec<String> {
        let names = &self.names;
        self.boxes.entry(relation).or_insert_with(|| match names.plan.relations[relation.0].estimated_rows {
            0.0 => vec![names.relation(relation)],
            _ => vec![format!("{} ({})", names.relation(relation), size(names, relation, None))],
        })
    }

    fn branch(&mut self, scan: RelationId, branch: &Branch, mut caption: Vec<String>) {
        caption.extend(self.names.exprs(&branch.conditions).iter().map(|each| each.within(Binding::And)));
        for sink in &branch.sinks {
            match sink {
                Sink::Memo(expr) => {
                    let line = format!("for each row, {}", self.names.expr(*expr));
                    self.relation(scan).push(line);
                }
                Sink::Feed { relation, columns, .. } => {
                    if self.relation(*relation).len() == 1 && !matches!(self.names.kind(*relation), Kind::Answer(_)) {
                        let (what, values) = self.names.contents(*relation, columns);
                        self.relation(*relation).extend([what].into_iter().chain(values.iter().map(Phrase::to_string)));
                    }
                    self.arrows.push(format!("r{} -> r{} [label={}]", scan.0, relation.0, label(&caption)));
                }
            }
        }
        for narrower in &branch.branches {
            self.branch(scan, narrower, caption.clone());
        }
    }
}

/// Graphviz reads both backslashes and HTML entities in a label.
fn label(lines: &[String]) -> String {
    let line = |line: &String| format!("{}\\l", line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"));
    format!("\"{}\"", lines.iter().map(line).collect::<String>())
}
