//! Opens each tree's source and finds its columns.

use super::origin::origin;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::failure::{Outcome, fail, list, suggest};
use crate::frontend::check::graph::{Edge, Name, Vertex};
use crate::frontend::check::load::Loaded;
use crate::frontend::check::types::type_named;
use crate::frontend::schemas::{Schemas, SourceSchema};
use crate::frontend::syntax::ast::{self, ItemKind};
use crate::source::{Zone, find_column};
use crate::term::{self, TermId, TreeId};

#[derive(Default)]
pub struct Declarations {
    pub trees: Vec<term::Tree>,
    /// One for each tree, if it could be opened.
    pub sources: Vec<Option<Box<dyn SourceSchema>>>,
    pub blocks: Vec<Block>,
    /// The root blocks that have a `*`, and where it stands.
    pub starred: Vec<(usize, Span)>,
    pub unreadable: Vec<(String, Diagnostic)>,
    pub errors: Vec<Diagnostic>,
}

/// The edges that leave one node in one tree.
pub struct Block {
    pub tree: TreeId,
    pub nested: bool,
    pub key: Vec<Mention>,
    pub edges: Vec<Mention>,
}

/// A node where a tree names it.
#[derive(Clone)]
pub struct Mention {
    pub node: Name,
    pub label: Option<Name>,
    pub isa: Vec<ast::Name>,
    /// Its place and name in the source. The row number has none.
    pub column: Option<(usize, String)>,
    pub declared: Option<Type>,
    /// Whether a `*` declares it.
    pub is_implied: bool,
    /// Final once `types::assign` has run.
    pub ty: Type,
    /// The zone that the source gives its timestamps in, unless that is UTC or none.
    pub zone: Option<Zone>,
    pub span: Span,
}

pub fn collect(items: &[Loaded], sources: &dyn Schemas) -> Declarations {
    let mut all = Declarations::default();
    for loaded in items {
        let ItemKind::Tree(tree) = &loaded.item.kind else { continue };
        let opened = origin(&tree.source, &loaded.folder).and_then(|origin| {
            let source = sources.open(&origin).map_err(|error| error.at(tree.source.span, "the source"))?;
            Ok((origin, source))
        });
        match opened {
            Ok((origin, source)) => {
                let id = TreeId(all.trees.len());
                all.trees.push(term::Tree { name: tree.name.text.to_string(), origin, span: tree.source.span });
                let mut reader = Reader { id, source: &*source, columns: source.columns(), all: &mut all };
                reader.root(tree);
                all.sources.push(Some(source));
            }
            Err(failure) => failure.report(&mut all.errors),
        }
    }
    all
}

struct Reader<'a> {
    id: TreeId,
    source: &'a dyn SourceSchema,
    columns: Vec<String>,
    all: &'a mut Declarations,
}

impl Reader<'_> {
    fn root(&mut self, tree: &ast::Tree) {
        self.all.starred.extend(tree.other_columns.map(|star| (self.all.blocks.len(), star)));
        if let ([_, _, ..], Some(parent)) = (&tree.root[..], tree.isa.first()) {
            let error = Diagnostic::error(Code::InvalidTree, "a product cannot inherit")
                .at(parent.span, "only a single node takes `isa`");
            self.all.errors.push(error);
        }
        for (index, node) in tree.root.iter().enumerate() {
            if let Some(first) = tree.root[..index].iter().find(|first| first.name.text == node.name.text) {
                let error = twice(&node.name, first.name.span, "is a factor of this root twice");
                self.all.errors.push(error);
            }
        }
        let alone = tree.root.len() == 1;
        let key = tree.root.iter().filter_map(|node| self.mention(node, None, &tree.isa, alone)).collect();
        self.block(key, &tree.edges, false);
    }

    fn block(&mut self, key: Vec<Mention>, edges: &[ast::Edge], nested: bool) {
        let at = self.all.blocks.len();
        self.all.blocks.push(Block { tree: self.id, nested, key, edges: Vec::new() });
        for edge in edges {
            let Some(mention) = self.mention(&edge.node, edge.label.as_ref(), &edge.isa, false) else { continue };
            let written = edge.label.as_ref().unwrap_or(&edge.node.name);
            let block = &self.all.blocks[at];
            let same_name = block.edges.iter().find(|other| *other.name() == written.text);
            let same_node = block.key.iter().find(|key| key.node == mention.node && mention.label.is_none());
            if let Some(first) = same_name.or(same_node) {
                let error = twice(written, first.span, "is declared twice in this block");
                self.all.errors.push(error);
                continue;
            }
            self.all.blocks[at].edges.push(mention.clone());
            if !edge.edges.is_empty() {
                self.block(vec![mention], &edge.edges, true);
            }
        }
    }

    fn mention(
        &mut self,
        node: &ast::Node,
        label: Option<&ast::Name>,
        isa: &[ast::Name],
        alone: bool,
    ) -> Option<Mention> {
        let found = self.column(node, alone).and_then(|column| {
            let declared = node.ty.as_deref().map(type_named).transpose()?;
            let label = label.map(|label| label.text.clone());
            let span = node.name.span;
            let node = node.name.text.clone();
            Ok(Mention {
                node,
                label,
                isa: isa.to_vec(),
                column,
                declared,
                is_implied: false,
                ty: Type::Int,
                zone: None,
                span,
            })
        });
        found.map_err(|failure| failure.report(&mut self.all.errors)).ok()
    }

    fn column(&self, node: &ast::Node, is_whole_root: bool) -> Outcome<Option<(usize, String)>> {
        let wanted = match &node.column {
            ast::Column::SameName => &node.name,
            ast::Column::Named(column) => column,
            ast::Column::RowNumber if is_whole_root => return Ok(None),
            ast::Column::RowNumber => {
                let error = Diagnostic::error(Code::InvalidTree, format!("`{}()` names no column", node.name.text));
                return fail(error.at(node.name.span, "only a root of one node can stand for the row numbers"));
            }
        };
        if let Some(index) = find_column(&self.columns, &wanted.text) {
            return Ok(Some((index, self.columns[index].clone())));
        }
        // A calendar's one column takes the name that the tree gives it.
        if is_whole_root && self.all.trees[self.id.0].origin.reader.as_deref() == Some("calendar") {
            return Ok(Some((0, self.columns[0].clone())));
        }
        let copies = [1, 2].map(|number| format!("{}_{number}", wanted.text));
        if copies.iter().all(|copy| find_column(&self.columns, copy).is_some()) {
            let message = format!(
                "{} has several columns for `{}`: a header that repeats a name gets it numbered",
                self.source.name(),
                wanted.text
            );
            let error = Diagnostic::error(Code::UnreadableSource, message).at(wanted.span, "it could be any of them");
            return fail(error.help(format!("name one: {}", list(copies, "or"))));
        }
        let message = format!("{} has no column `{}`", self.source.name(), wanted.text);
        let error = Diagnostic::error(Code::UnreadableSource, message).at(wanted.span, "no such column");
        let error = suggest(error, &wanted.text, self.columns.iter().map(String::as_str));
        let name = &node.name.text;
        fail(match node.column {
            ast::Column::SameName if is_whole_root => {
                error.help(format!("write `{name}(column)` to name the key, or `{name}()` to number the rows"))
            }
            ast::Column::SameName => error.help(format!("write `{name}(column)` to read a column of another name")),
            _ => error,
        })
    }
}

fn twice(name: &ast::Name, first: Span, what: &str) -> Diagnostic {
    Diagnostic::error(Code::DuplicateName, format!("`{}` {what}", name.text))
        .at(name.span, "again here")
        .at(first, "first here")
        .help(format!("to use a node in a second way, give it a role: `Role(column) isa {}`", name.text))
}

impl Mention {
    pub fn name(&self) -> &Name {
        self.label.as_ref().unwrap_or(&self.node)
    }

    pub fn edge(&self, term: TermId, rows: TermId) -> Edge {
        let label = self.label.clone();
        let to = self.node.clone();
        let implied = self.column.as_ref().filter(|_| self.is_implied).map(|(_, column)| column.as_str().into());
        Edge { label, to, to_node: true, ty: self.ty, term, rows, narrowed: false, implied, span: self.span }
    }
}

impl Block {
    pub fn names(&self) -> Vec<Name> {
        self.key.iter().map(|mention| mention.node.clone()).collect()
    }

    /// The whole key and then each node, as vertices that nothing leaves yet.
    pub fn vertices(&self, elements: TermId) -> impl Iterator<Item = Vertex> {
        std::iter::once(&self.key[..]).chain(self.mentions().map(std::slice::from_ref)).map(move |mentions| Vertex {
            names: mentions.iter().map(|mention| mention.node.clone()).collect(),
            types: mentions.iter().map(|mention| mention.ty).collect(),
            edges: Vec::new(),
            parents: Vec::new(),
            elements,
            is_root: false,
            span: mentions[0].span,
        })
    }

    pub fn mentions(&self) -> impl Iterator<Item = &Mention> {
        self.key.iter().chain(&self.edges)
    }
}
