//! The forest as text, as DOT, and as a diagram for a page.

use unicode_width::UnicodeWidthStr;

use super::forest::{Block, Edge, Forest};
use crate::base::diagnostic::{counted, printable};
use crate::report::output::Palette;
use crate::report::output::html::{Card, Diagram, Entry};

/// One line of a tree as text.
struct Line {
    node: String,
    ty: String,
    size: String,
    links: String,
}

impl Block {
    fn heading(&self) -> String {
        if self.isa.is_empty() { self.node.clone() } else { format!("{} isa {}", self.node, self.isa.join(" & ")) }
    }

    fn key_types(&self) -> String {
        self.key_types.iter().map(ToString::to_string).collect::<Vec<_>>().join(" & ")
    }

    fn size(&self) -> String {
        self.rows.map_or_else(|| "nested".into(), |rows| format!("~{}", counted(rows, "row", "rows")))
    }

    fn subtitle(&self) -> String {
        format!("{}, {}", self.tree, self.size())
    }
}

impl Forest {
    pub fn text(&self, colour: bool) -> String {
        let roots = self.blocks.iter().filter(|block| !block.nested);
        let trees: Vec<String> = roots.map(|root| self.tree_text(root, colour)).collect();
        trees.join("\n")
    }

    fn tree_text(&self, root: &Block, colour: bool) -> String {
        let Palette { bold, dim, cyan, plain } = Palette::new(colour);
        let links = self.leads_to(&root.links, None);
        let mut lines = vec![Line { node: root.heading(), ty: root.key_types(), size: root.size(), links }];
        self.branches(root, "", &mut lines);
        let width = |cell: fn(&Line) -> &str| lines.iter().map(|line| printable(cell(line)).width()).max().unwrap_or(0);
        let node_width = width(|line| &line.node);
        let type_width = width(|line| &line.ty);
        let size_width = width(|line| &line.size);

        let mut text = format!("{bold}{}{plain} {dim}{}{plain}\n", printable(&root.tree), printable(&root.source));
        for Line { node, ty, size, links } in &lines {
            let node = printable(node);
            // `format!` pads by characters, and a name may have wide ones.
            let node_padding = " ".repeat(node_width - node.width());
            let size_padding = " ".repeat(size_width - size.width());
            let mut line = format!("{node}{node_padding}  {ty:type_width$}  {size_padding}{dim}{size}{plain}");
            if !links.is_empty() {
                line += &format!("  {cyan}{}{plain}", printable(links));
            }
            text += line.trim_end();
            text.push('\n');
        }
        text
    }

    /// Adds a line for each edge of `block` and of the blocks nested in it.
    fn branches(&self, block: &Block, indent: &str, lines: &mut Vec<Line>) {
        for (index, edge) in block.edges.iter().enumerate() {
            let is_last = index + 1 == block.edges.len();
            let nested = edge.links.iter().copied().find(|other| {
                let other = &self.blocks[*other];
                other.nested && other.tree == block.tree && other.node == edge.node
            });
            let size = edge.distinct.map(|count| format!("~{}", counted(count, "value", "values"))).unwrap_or_default();
            let links = self.leads_to(&edge.links, nested);
            let branch = if is_last { "└─ " } else { "├─ " };
            lines.push(Line {
                node: format!("{indent}{branch}{}", edge.written),
                ty: edge.ty.to_string(),
                size,
                links,
            });
            if let Some(nested) = nested {
                let below = if is_last { "   " } else { "│  " };
                self.branches(&self.blocks[nested], &format!("{indent}{below}"), lines);
            }
        }
    }

    fn leads_to(&self, links: &[usize], except: Option<usize>) -> String {
        let links = links.iter().filter(|block| Some(**block) != except);
        let trees: Vec<&str> = links.map(|block| self.blocks[*block].tree.as_str()).collect();
        if trees.is_empty() { String::new() } else { format!("→ {}", trees.join(", ")) }
    }

    pub fn dot(&self) -> String {
        let mut dot = String::from("digraph forest {\n  rankdir=LR\n  node [shape=record, fontname=\"monospace\"]\n");
        for (index, block) in self.blocks.iter().enumerate() {
            let head = record_text(&format!("{}: {}", block.heading(), block.key_types()));
            let mut fields = String::new();
            for (port, edge) in block.edges.iter().enumerate() {
                fields += &format!("|<e{port}> {}\\l", record_text(&format!("{}: {}", edge.written, edge.ty)));
            }
            dot += &format!("  n{index} [label=\"<root> {head}\\n{}{fields}\"]\n", record_text(&block.subtitle()));
            for other in &block.links {
                dot += &format!("  n{index}:root -> n{other}:root [style=dashed]\n");
            }
            for (port, edge) in block.edges.iter().enumerate() {
                for other in &edge.links {
                    dot += &format!("  n{index}:e{port} -> n{other}:root\n");
                }
            }
        }
        dot + "}\n"
    }

    pub fn diagram(&self) -> Diagram {
        let card = |block: &Block| {
            let link = |other: &usize| {
                let node = &self.blocks[*other].node;
                let note = if block.isa.is_empty() { "factor" } else { "isa" };
                Entry { text: node.clone(), note: note.into(), targets: vec![*other] }
            };
            let edge = |edge: &Edge| Entry {
                text: edge.written.clone(),
                note: edge.ty.to_string(),
                targets: edge.links.clone(),
            };
            let entries = block.links.iter().map(link).chain(block.edges.iter().map(edge)).collect();
            Card { title: block.node.clone(), subtitle: block.subtitle(), entries }
        };
        Diagram {
            title: "The forest",
            caption: "Each card is a node with the edges that leave it. Trees link where they share a name.",
            cards: self.blocks.iter().map(card).collect(),
        }
    }
}

/// Text for a field of a Graphviz record, which has syntax of its own and also reads HTML entities.
fn record_text(text: &str) -> String {
    let mut escaped = String::new();
    for c in printable(text).chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '\\' | '"' | '{' | '}' | '|' | '<' | '>' => escaped.extend(['\\', c]),
            _ => escaped.push(c),
        }
    }
    escaped
}
