//! Writes the declarations, with the evidence for each guess as a comment.

use std::path::{Component, Path, PathBuf};

use super::Design;
use super::load::LoadedTable;
use super::naming::TableNames;
use crate::base::diagnostic::printable;
use crate::base::value::Type;
use crate::frontend::syntax::quote_name;
use crate::source::find_column;
use crate::term::{Argument, Origin};

const WIDTH: usize = 110;

pub fn program(
    tables: &[LoadedTable],
    designs: &[Design],
    names: &[TableNames],
    left_out: &[String],
    folder: &Path,
) -> String {
    let trees = (0..tables.len()).map(|index| {
        TreePrinter { tables, table: &tables[index], design: &designs[index], names: &names[index] }.print(folder)
    });
    let remarks = left_out.iter().map(|remark| comment(remark, 0));
    remarks.chain(trees).collect::<Vec<_>>().join("\n")
}

/// Whatever the data holds, it stays inside the comment.
fn one_line(text: &str) -> String {
    printable(&text.replace(['\n', '\r'], " ")).to_string()
}

fn comment(text: &str, indent: usize) -> String {
    wrapped(one_line(text).split(' ').map(str::to_string), &format!("{:indent$}# ", ""), " ")
}

fn wrapped(items: impl IntoIterator<Item = String>, lead: &str, separator: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.chars().count() + separator.len() + item.chars().count() <= WIDTH => {
                *line += &format!("{separator}{item}")
            }
            _ => lines.push(format!("{lead}{item}")),
        }
    }
    lines.iter().map(|line| format!("{line}\n")).collect()
}

fn string(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

fn source(origin: &Origin, folder: &Path) -> String {
    let written = |argument: &Argument| match argument {
        Argument::Text(text) => string(text),
        Argument::Number(number) => number.to_string(),
        Argument::Env(name) => format!("env({})", string(name)),
    };
    let mut parts: Vec<String> = origin.arguments.iter().map(written).collect();
    if let Some(Argument::Text(path)) = origin.arguments.first().filter(|_| !folder.as_os_str().is_empty())
        && !path.contains("://")
    {
        parts[0] = string(&seen_from(folder, Path::new(path)).to_string_lossy());
    }
    parts.extend(origin.options.iter().map(|(name, value)| match value {
        Argument::Text(flag) if name == "header" => format!("{name} = {flag}"),
        _ => format!("{name} = {}", written(value)),
    }));
    origin.reader.as_ref().map_or(parts[0].clone(), |reader| format!("{reader}({})", parts.join(", ")))
}

/// A path that starts at the working folder, made to start at `folder`.
fn seen_from(folder: &Path, path: &Path) -> PathBuf {
    let parent = Path::new(".").join(path.parent().unwrap_or(path));
    if path.is_relative()
        && let Ok(from) = folder.canonicalize()
        && let Ok(to) = parent.canonicalize()
        && let Some(file) = path.file_name()
    {
        let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
        let up = from.components().skip(shared).map(|_| Component::ParentDir);
        let down = to.components().skip(shared);
        return up.chain(down).collect::<PathBuf>().join(file);
    }
    std::path::absolute(path).unwrap_or_else(|_| path.to_path_buf())
}

struct TreePrinter<'a> {
    tables: &'a [LoadedTable],
    table: &'a LoadedTable,
    design: &'a Design,
    names: &'a TableNames,
}

impl TreePrinter<'_> {
    fn print(&self, folder: &Path) -> String {
        let key = &self.design.key;
        let mut text = comment(&self.design.key_note, 0);
        for column in key {
            let profile = &self.table.columns[*column];
            let note = &self.design.columns[*column].note;
            if let Some(note) = note {
                text += &comment(&format!("The link in {}: {note}.", profile.name.written), 0);
            }
            if let Some(why) = &profile.as_text {
                text += &comment(&format!("Read as text. {why}."), 0);
            }
        }
        text.extend(self.design.remarks.iter().chain(&self.table.remarks).map(|remark| comment(remark, 0)));
        let is_own = |column: &usize| !key.contains(column) && self.design.pair_of(*column).is_none();
        text += &self.declaration(&self.names.tree, key, self.under(None).filter(is_own), folder);
        for (pair, name) in self.design.pairs.iter().zip(&self.names.pairs) {
            let declaration = self.declaration(name, &pair.factors, pair.columns.iter().copied(), folder);
            text += &format!("\n{}{declaration}", comment(&pair.note, 0));
        }
        text
    }

    fn declaration(&self, name: &str, key: &[usize], edges: impl Iterator<Item = usize>, folder: &Path) -> String {
        let root = match key {
            [] => format!("{}()", quote_name(&self.names.root)),
            _ => key.iter().map(|column| self.node(*column)).collect::<Vec<_>>().join(" & "),
        };
        let head = format!("tree {} = {root} from {}", quote_name(name), source(&self.table.origin, folder));
        match self.block(edges, 2) {
            edges if edges.is_empty() => head + "\n",
            edges => format!("{head} {{\n{edges}}}\n"),
        }
    }

    fn under(&self, parent: Option<usize>) -> impl Iterator<Item = usize> {
        (0..self.table.columns.len()).filter(move |column| self.design.columns[*column].under == parent)
    }

    fn node(&self, column: usize) -> String {
        let profile = &self.table.columns[column];
        let node = &self.names.columns[column];
        let written = &profile.name.written;
        let all = self.table.source.columns();
        let mut text = quote_name(&node.name).into_owned();
        if find_column(&all, &node.name).is_none_or(|found| all[found] != *written) {
            text += &format!("({})", if quote_name(written) == *written { written.clone() } else { string(written) });
        }
        // A link may be stored as `3.0`, or have no value to show its type.
        let target = self.design.columns[column].link.map(|link| self.tables[link.table].columns[link.column].ty);
        match target {
            _ if profile.as_text.is_some() => text += ": text",
            Some(ty) if ty != profile.ty && (profile.distinct() == 0 || ty == Type::Int && profile.whole) => {
                text += &format!(": {ty}")
            }
            _ => {}
        }
        if let Some(parent) = &node.isa {
            text += &format!(" isa {}", quote_name(parent));
        }
        text
    }

    /// Links and nested blocks each take a line, with their evidence. Plain leaves share lines.
    fn block(&self, members: impl Iterator<Item = usize>, indent: usize) -> String {
        let mut lines = String::new();
        let mut leaves = Vec::new();
        let margin = " ".repeat(indent);
        for column in members {
            let node = self.node(column);
            let inner = self.block(self.under(Some(column)), indent + 2);
            let as_text = self.table.columns[column]
                .as_text
                .as_ref()
                .map(|why| comment(&format!("Read as text. {why}."), indent));
            let note = self.design.columns[column].note.as_ref().map(|note| format!("  # {}", one_line(note)));
            if as_text.is_none() && note.is_none() {
                leaves.push(node);
                continue;
            }
            let as_text = as_text.unwrap_or_default();
            let note = note.unwrap_or_default();
            lines += &if inner.is_empty() {
                format!("{as_text}{margin}{node}{note}\n")
            } else {
                format!("{as_text}{margin}{node} {{{note}\n{inner}{margin}}}\n")
            };
        }
        wrapped(leaves, &margin, ", ") + &lines
    }
}
