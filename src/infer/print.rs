//! Writes the declarations, with the evidence for each guess as a comment.

use std::path::Path;

use super::design::{ColumnId, Level, Link, Schema};
use super::guesses::GuessedLink;
use super::naming::Names;
use super::text::{comment, one_line, source, string, wrapped};
use super::{Inferred, count};
use crate::base::value::Type;
use crate::frontend::syntax::quote_name;
use crate::source::find_column;

pub fn program(schema: &Schema, left_out: Vec<String>, folder: &Path) -> Inferred {
    let mut printer = Printer { schema, names: Names::new(schema), folder };
    let mut parts: Vec<String> = left_out.iter().map(|remark| comment(remark, 0)).collect();
    let mut lookups = Vec::new();
    for (table, design) in schema.designs.iter().enumerate() {
        parts.push(printer.tree(table));
        for column in &design.lookups {
            let name = printer.names.tree_by(table, &[*column]);
            parts.push(printer.lookup(&name, ColumnId { table, column: *column }));
            lookups.push(((table, vec![*column]), name));
        }
        parts.extend(design.levels.iter().map(|level| printer.level(table, level)));
    }
    let mut guessed = Vec::new();
    for (index, (table, design)) in schema.tables.iter().zip(&schema.designs).enumerate() {
        for link in design.links.iter().filter(|link| link.evidence.is_some()) {
            let lookup = lookups.iter().find(|((table, key), _)| *table == link.table && *key == link.targets);
            guessed.push(GuessedLink {
                tree: printer.names.tree(index).to_string(),
                columns: link.columns.iter().map(|column| table.columns[*column].name.written.clone()).collect(),
                target: lookup.map_or(printer.names.tree(link.table), |(_, name)| name).to_string(),
            });
        }
    }
    Inferred { text: parts.join("\n"), left_out, guessed }
}

struct Printer<'a> {
    schema: &'a Schema<'a>,
    names: Names<'a>,
    folder: &'a Path,
}

impl Printer<'_> {
    fn tree(&mut self, index: usize) -> String {
        let (table, design) = (&self.schema.tables[index], &self.schema.designs[index]);
        let id = |column: usize| ColumnId { table: index, column };
        let no_key = format!("No column is the key of its {}, so they are numbered.", count(table.rows, "row"));
        let mut text = comment(if design.key.is_empty() { &no_key } else { &design.key_note }, 0);
        for link in design.links.iter().filter(|link| link.columns.iter().all(|column| design.key.contains(column))) {
            text += &comment(&format!("The link in {}: {}.", table.listed(&link.columns), evidence(link)), 0);
        }
        text.extend(design.remarks.iter().chain(&table.remarks).map(|remark| comment(remark, 0)));
        let root = match design.key[..] {
            [] => format!("{}()", quote_name(&self.names.numbered(index))),
            _ => design.key.iter().map(|column| self.node(id(*column))).collect::<Vec<_>>().join(" & "),
        };
        let name = self.names.tree(index).to_string();
        text += &format!("{} {{\n", self.head(&name, &root, index));

        let mut declared = design.key.clone();
        for link in &design.links {
            let fresh: Vec<usize> = link.columns.iter().copied().filter(|column| !declared.contains(column)).collect();
            let together =
                if link.columns.len() > 1 { table.listed(&link.columns) + " together, " } else { String::new() };
            let note = one_line(&format!("{together}{}", evidence(link)));
            let nodes: Vec<String> = fresh.iter().map(|column| self.node(id(*column))).collect();
            if !nodes.is_empty() {
                text += &format!("  {}  # {note}\n", nodes.join(", "));
            } else if !link.columns.iter().all(|column| design.key.contains(column)) {
                text += &comment(&note, 2);
            }
            declared.extend(fresh);
        }
        for doubt in &design.doubts {
            text += &self.doubt(id(doubt.columns[0]), doubt);
        }
        let others: Vec<usize> = (0..table.columns.len()).filter(|column| !declared.contains(column)).collect();
        text + &self.other_columns(index, &others) + "}\n"
    }

    /// `*` would also declare an inner array's copies of the outer row's columns.
    fn other_columns(&mut self, index: usize, columns: &[usize]) -> String {
        let table = &self.schema.tables[index];
        if table.outer.is_some() {
            let named =
                columns.iter().filter(|column| !table.columns[**column].name.written.contains(char::is_control));
            let leaves: Vec<String> =
                named.map(|column| self.node(ColumnId { table: index, column: *column })).collect();
            return wrapped(leaves, "  ", ", ");
        }
        let names = columns.iter().map(|column| one_line(&table.columns[*column].name.written));
        wrapped(names, "  # ", ", ") + "  *\n"
    }

    fn doubt(&mut self, id: ColumnId, link: &Link) -> String {
        let target = ColumnId { table: link.table, column: link.targets[0] };
        let claim = format!(
            "{} may link to {}, {}. That could be chance; if it is not, add:",
            self.schema.tables[id.table].listed(&link.columns),
            self.schema.tables[link.table].name,
            evidence(link)
        );
        let role = self.names.role(id, target);
        let line = format!("{} isa {}", self.mention(&role, id, Some(target)), quote_name(&self.names.node(target)));
        format!("{}  #   {}\n", comment(&claim, 2), one_line(&line))
    }

    fn lookup(&mut self, name: &str, id: ColumnId) -> String {
        let (table, design) = (&self.schema.tables[id.table], &self.schema.designs[id.table]);
        let edge = match design.key[..] {
            [column] => {
                let key = ColumnId { column, ..id };
                let node = self.names.node(key);
                self.mention(&node, key, None)
            }
            _ => "*".to_string(),
        };
        let root = self.node(id);
        let note = format!("Other tables find the rows of {} by {}.", table.name, table.listed(&[id.column]));
        format!("{}{} {{ {edge} }}\n", comment(&note, 0), self.head(name, &root, id.table))
    }

    /// Declaring a level would make an error of the table's own averages, so it is only offered.
    fn level(&mut self, index: usize, level: &Level) -> String {
        let table = &self.schema.tables[index];
        let mut nodes = |columns: &[usize]| -> Vec<String> {
            let ids = columns.iter().map(|column| ColumnId { table: index, column: *column });
            ids.map(|id| one_line(&self.node(id))).collect()
        };
        let (root, edges) = (nodes(&level.key).join(" & "), nodes(&level.columns));
        let name = self.names.tree_by(index, &level.key);
        let verb = if level.key.len() == 1 { "determines" } else { "together determine" };
        let claim = format!("{} {verb} these: {}. To count each once, add:", table.listed(&level.key), level.evidence);
        let head = one_line(&self.head(&name, &root, index));
        format!("{}#   {head} {{\n{}#   }}\n", comment(&claim, 0), wrapped(edges, "#     ", ", "))
    }

    fn head(&self, name: &str, root: &str, table: usize) -> String {
        format!("tree {} = {root} from {}", quote_name(name), source(&self.schema.tables[table].origin, self.folder))
    }

    fn node(&mut self, id: ColumnId) -> String {
        let design = &self.schema.designs[id.table];
        let Some(target) = design.target(id.column) else {
            let name = self.names.node(id);
            return self.mention(&name, id, None);
        };
        let parent = self.names.node(target);
        let name = match self.schema.is_role(id) {
            true => self.names.role(id, target),
            false => self.names.node(id),
        };
        let mention = self.mention(&name, id, Some(target));
        if name == parent { mention } else { format!("{mention} isa {}", quote_name(&parent)) }
    }

    /// A node, and its column unless the name says it.
    fn mention(&self, name: &str, id: ColumnId, target: Option<ColumnId>) -> String {
        let table = &self.schema.tables[id.table];
        let profile = &table.columns[id.column];
        let written = &profile.name.written;
        let mut text = quote_name(name).into_owned();
        if find_column(&table.source.columns(), name) != Some(profile.index) {
            text += &format!("({})", if quote_name(written) == *written { written.clone() } else { string(written) });
        }
        // A link may be stored as `3.0`, or have no value to show its type.
        let wanted = target.map_or(profile.ty, |target| self.schema.tables[target.table].columns[target.column].ty);
        let is_whole = profile.is_examined && profile.whole && profile.distinct() > 0;
        let is_fractional = |ty: Type| matches!(ty, Type::Float | Type::Decimal(_));
        if is_whole
            && (is_fractional(profile.ty) && profile.name.says_id() || wanted == Type::Int && profile.ty != wanted)
        {
            text += ": int";
        } else if wanted != profile.ty && profile.is_examined && profile.distinct() == 0 {
            text += &format!(": {wanted}");
        }
        text
    }
}

fn evidence(link: &Link) -> &str {
    link.evidence.as_deref().unwrap_or("declared")
}
