//! The forest as text, as DOT, and as a diagram for a page.

use unicode_width::UnicodeWidthStr;

use super::forest::{Block, Edge, Forest};
use crate::base::diagnostic::counted;
use crate::base::diagnostic::printable;
use crate::report::output::html::{Card, Diagram, Entry};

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
        let [bold, dim, link, plain] = if colour { ["\x1b[1m", "\x1b[2m", "\x1b[36m", "\x1b[0m"] } else { [""; 4] };
        let mut trees = Vec::new();
        for root in self.blocks.iter().filter(|block| !block.nested) {
            let mut rows = vec![[root.heading(), root.key_types(), root.size(), self.leads_to(&root.links, None)]];
            self.branches(root, "", &mut rows);
            rows.iter_mut().flatten().for_each(|cell| *cell = printable(cell).into_owned());
            let widths = [0, 1, 2].map(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
            let mut text = format!("{bold}{}{plain} {dim}{}{plain}\n", printable(&root.tree), printable(&root.source));
            for row in &rows {
                let [node, ty, size] = [0, 1, 2].map(|column| " ".repeat(widths[column] - row[column].width()));
                let links = if row[3].is_empty() { String::new() } else { format!("  {link}{}{plain}", row[3]) };
                text += format!("{}{node}  {}{ty}  {size}{dim}{}{plain}{links}", row[0], row[1], row[2]).trim_end();
                text.push('\n');
            }
            trees.push(text);
        }
        trees.join("\n")
    }

    fn branches(&self, block: &Block, stem: &str, rows: &mut Vec<[String; 4]>) {
        for (index, edge) in block.edges.iter().enumerate() {
            let (twig, below) = if index + 1 == block.edges.len() { ("└─ ", "   ") } else { ("├─ ", "│  ") };
            let nested = edge.links.iter().copied().find(|other| {
                let other = &self.blocks[*other];
                other.nested && other.tree == block.tree && other.node == edge.node
            });
            let size = edge.distinct.map(|count| format!("~{}", counted(count, "value", "values"))).unwrap_or_default();
            let links = self.leads_to(&edge.links, nested);
            rows.push([format!("{stem}{twig}{}", edge.written), edge.ty.to_string(), size, links]);
            if let Some(nested) = nested {
                self.branches(&self.blocks[nested], &format!("{stem}{below}"), rows);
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
            let field = |(port, edge): (usize, &Edge)| {
                format!("|<e{port}> {}\\l", record_text(&format!("{}: {}", edge.written, edge.ty)))
            };
            let fields: String = block.edges.iter().enumerate().map(field).collect();
            dot += &format!("  n{index} [label=\"<root> {head}\\n{}{fields}\"]\n", record_text(&block.subtitle()));
            dot.extend(block.links.iter().map(|other| format!("  n{index}:root -> n{other}:root [style=dashed]\n")));
            for (port, edge) in block.edges.iter().enumerate() {
                dot.extend(edge.links.iter().map(|other| format!("  n{index}:e{port} -> n{other}:root\n")));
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
