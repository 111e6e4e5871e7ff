//! Writes a statement's relations in treeq's language, and notes which SQL each part came from.

mod expr;
mod floats;
mod needs;

use std::ops::Range;

use super::algebra::{Body, Expr, Op, RelationId, Select};
use super::relations::{Definition, Relations, loosely, unused_name};
use crate::base::diagnostic::Span;
use crate::frontend::check::Schema;
use crate::frontend::syntax::quote_name;
use needs::{Needs, needs};

#[derive(Clone, Default)]
pub struct Text {
    pub written: String,
    origins: Vec<(Range<usize>, Span)>,
}

impl Text {
    pub fn is_too_long(&self) -> bool {
        self.written.len() > 16 << 20
    }

    /// The SQL that a stretch of the text was translated from.
    pub fn origin(&self, range: Range<usize>) -> Span {
        let around = self.origins.iter().filter(|(part, _)| part.start <= range.start && range.end <= part.end);
        around.min_by_key(|(part, _)| part.len()).map(|(_, span)| *span).unwrap_or_default()
    }
}

struct Printer<'a, 's> {
    text: &'a mut Text,
    relations: &'a Relations<'s>,
    /// What each relation is called in the text.
    names: Vec<String>,
    /// What the columns of each query are called there.
    columns: &'a [Vec<String>],
    /// The items of the present select, with their aliases, which hide columns from its other clauses.
    items: Vec<(&'a Expr, &'a str)>,
    indent: &'static str,
    floats: floats::Floats,
}

pub fn statement(text: &mut Text, name: &str, span: Span, relations: &Relations, answer: RelationId, schema: &Schema) {
    let needs = needs(relations, answer);
    let names = relation_names(relations, &needs, schema);
    let columns = &column_names(relations, answer);
    let mut printer = Printer {
        text,
        relations,
        names,
        columns,
        items: Vec::new(),
        indent: "\n    ",
        floats: floats::Floats::new(relations),
    };
    printer.written_for(span, |printer| {
        printer.put(&format!("\nquery {} =", quote_name(name)));
        let mut lead = "\n  with ";
        for (id, needed) in needs.iter().enumerate().filter(|(id, _)| *id != answer.0) {
            if let (Some(needed), Definition::Query(body)) = (needed, &relations.all[id].definition) {
                printer.put(&format!("{lead}{} as (", printer.names[id]));
                printer.body(body, RelationId(id), &Vec::from_iter(needed.iter().copied()));
                printer.put(")");
                lead = ",\n  ";
            }
        }
        if let Definition::Query(body) = &relations[answer].definition {
            printer.indent = "\n  ";
            printer.body(body, answer, &Vec::from_iter(0..relations[answer].columns.len()));
        }
    });
    printer.put("\n");
}

fn column_names(relations: &Relations, answer: RelationId) -> Vec<Vec<String>> {
    let mut all: Vec<Vec<String>> = relations.all.iter().map(|relation| relation.columns.clone()).collect();
    for (_, names) in all.iter_mut().enumerate().filter(|(id, _)| *id != answer.0) {
        for place in 0..names.len() {
            if relations.hides_item(&names[place]) {
                let is_taken = |name: &str| relations.hides_item(name) || names.iter().any(|known| known == name);
                names[place] = unused_name(&format!("{}_column", names[place]), is_taken);
            }
        }
    }
    all
}

/// A query after `with` hides whatever else has its name, so each gets one that nothing has.
fn relation_names(relations: &Relations, needs: &Needs, schema: &Schema) -> Vec<String> {
    let declared = schema.definitions.iter().map(|item| &item.name).chain(schema.graph.all_names());
    let columns = relations.all.iter().flat_map(|relation| &relation.columns);
    let mut taken: foldhash::HashSet<String> =
        declared.map(|name| loosely(name)).chain(columns.map(|name| loosely(name))).collect();
    let name = |(relation, needed): (&super::relations::Relation, &Option<_>)| {
        if relation.table().is_some() || needed.is_none() {
            return quote_name(&relation.name).into_owned();
        }
        let name = unused_name(&relation.name, |name| taken.contains(&loosely(name)));
        taken.insert(loosely(&name));
        quote_name(&name).into_owned()
    };
    relations.all.iter().zip(needs).map(name).collect()
}

impl<'a> Printer<'a, '_> {
    fn put(&mut self, text: &str) {
        self.text.written += text;
    }

    fn written_for(&mut self, span: Span, write: impl FnOnce(&mut Self)) {
        let start = self.text.written.len();
        write(self);
        if span.file.is_some() {
            self.text.origins.push((start..self.text.written.len(), span));
        }
    }

    fn list<T>(&mut self, parts: impl IntoIterator<Item = T>, separator: &str, mut write: impl FnMut(&mut Self, T)) {
        for (index, part) in parts.into_iter().enumerate() {
            self.put(if index > 0 { separator } else { "" });
            write(self, part);
        }
    }

    fn clause(&mut self, keyword: &str) {
        self.put(self.indent);
        self.put(keyword);
    }

    fn body(&mut self, body: &'a Body, relation: RelationId, columns: &[usize]) {
        match body {
            Body::Select(select) => self.select(select, relation, columns),
            Body::Combined(operator, branches) => {
                let separator = format!("{}{operator}", self.indent);
                self.list(branches, &separator, |printer, select| printer.select(select, relation, columns));
            }
        }
    }

    fn select(&mut self, select: &'a Select, relation: RelationId, columns: &[usize]) {
        let names = &self.columns[relation.0];
        self.items = columns.iter().map(|column| (&select.items[*column], &*names[*column])).collect();
        self.written_for(select.span, |printer| {
            printer.clause(if select.distinct { "select distinct " } else { "select " });
            printer.list(printer.items.clone(), ", ", |printer, (value, name)| {
                printer.expr(value, select);
                printer.put(&format!(" as {}", quote_name(name)));
            });

            if !select.rows.inner.is_empty() {
                printer.clause("from ");
                let tables: Vec<&str> = select
                    .rows
                    .inner
                    .iter()
                    .map(|instance| &*printer.names[printer.relations[*instance].relation.0])
                    .collect();
                printer.put(&tables.join(" × "));
            }
            printer.conditions("where ", &select.rows.conditions, select);
            printer.group_by(select);
            printer.conditions("having ", &select.having, select);
            printer.conditions("qualify ", &select.qualify, select);
            printer.order_by(select);
            for (keyword, count) in [("limit ", &select.limit), ("offset ", &select.offset)] {
                if let Some(count) = count {
                    printer.clause(keyword);
                    printer.expr(count, select);
                }
            }
        });
    }

    fn conditions(&mut self, keyword: &str, conditions: &[Expr], select: &Select) {
        if !conditions.is_empty() {
            self.clause(keyword);
            self.expr(&Expr::all_of(conditions.to_vec()), select);
        }
    }

    fn group_by(&mut self, select: &Select) {
        let Some(grouping) = &select.grouping else { return };
        match &grouping.sets {
            None if grouping.keys.is_empty() => self.clause("group by ()"),
            None => {
                self.clause("group by ");
                self.list(&grouping.keys, ", ", |printer, key| printer.expr(key, select));
            }
            Some(sets) => {
                self.clause("group by grouping sets (");
                self.list(sets, ", ", |printer, set| {
                    printer.put("(");
                    printer.list(set, ", ", |printer, key| printer.expr(&grouping.keys[*key], select));
                    printer.put(")");
                });
                self.put(")");
            }
        }
    }

    fn order_by(&mut self, select: &Select) {
        if select.order.is_empty() {
            return;
        }
        self.clause("order by ");
        self.list(&select.order, ", ", |printer, key| {
            match printer.items.iter().position(|(item, _)| **item == key.args[0]) {
                Some(place) => printer.expr(
                    &Expr::new(key.op.clone(), [Expr::of(Op::Literal((place + 1).to_string()), [])], key.span),
                    select,
                ),
                None => printer.expr(key, select),
            }
        });
    }
}
