//! Finds a column by the name that it has in its source.

use super::reach::reach_table;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Way;
use crate::frontend::check::graph::{Edge, Name};
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::path::{Reading, Step};
use crate::frontend::check::resolver::Resolver;
use crate::frontend::check::search::Links;
use crate::frontend::syntax::{ast, quote_name};
use crate::term::TreeId;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    Exact,
    /// Without regard to letter case, spaces and punctuation.
    Loose,
}

impl Spelling {
    /// In the order in which they are tried.
    pub const BOTH: &[Spelling] = &[Spelling::Exact, Spelling::Loose];

    pub fn matches(self, typed: &str, name: &str) -> bool {
        typed == name || (self == Spelling::Loose && folded(typed).next().is_some() && folded(typed).eq(folded(name)))
    }
}

pub fn folded(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase)
}

/// Where a tree declares a column of its source.
pub struct Declared {
    pub tree: TreeId,
    /// The key of its block.
    pub root: Node,
    /// The node or the label that it is read as.
    pub name: Name,
    column: String,
    /// The edge that it is, unless it is part of the root.
    edge: Option<Step>,
}

impl Declared {
    /// The node that its value is a function of.
    fn start(&self) -> Node {
        let factors = self.root.factors();
        let factor = factors.iter().find(|factor| self.edge.is_none() && factor.node.name() == Some(&self.name));
        factor.map_or(&self.root, |factor| &factor.node).clone()
    }

    fn read(&self, checker: &mut Checker, span: Span, cx: &Context) -> Outcome<Function> {
        let start = self.start();
        let mut step = reach_table(checker, &start, span, cx)?;
        let Some(edge) = &self.edge else { return Ok(step) };
        let value = checker.navigator().follow(std::slice::from_ref(edge), &cx.at(start.clone()));
        if checker.terms.is_id(step.term) {
            step.rows.clone_from(&value.rows);
        }
        Ok(step.compose(&mut checker.terms, &value, Way::Named(start), cx))
    }

    /// Where several paths lead to its table, lists them as far as the column.
    fn with_whole_paths(&self, resolver: Resolver, failure: Failure, name: &ast::Name, cx: &Context) -> Failure {
        let graph = resolver.scopes.graph(cx.scope);
        let (Some(edge), Some(node), Some(root)) = (&self.edge, self.root.name(), self.root.vertex_in(graph)) else {
            return failure;
        };
        let mut paths = graph.direct_links(&resolver.scopes.start(cx), root);
        if paths.is_empty() {
            paths.clone_from(&resolver.scopes.meanings(node, Reading::Node, cx).paths);
        }
        paths.iter_mut().for_each(|path| path.push(edge.clone()));
        if paths.len() < 2 { failure } else { resolver.ambiguous(&name.text, name.span, &paths, cx).into() }
    }

    /// A way to write it that no other column has.
    fn written(&self, resolver: Resolver, cx: &Context) -> String {
        if !resolver.scopes.is_closed(cx.scope) {
            let tree = &resolver.database.catalog.trees[self.tree.0].name;
            return format!("{}.{}", quote_name(tree), quote_name(&self.column));
        }
        match (self.start(), &self.edge) {
            (start, None) => start.to_string(),
            (start, _) if start.arity() > 1 => format!("({start}).{}", quote_name(&self.name)),
            (start, _) => format!("{start}.{}", quote_name(&self.name)),
        }
    }
}

/// The declarations in a scope of the columns that have this name in their source.
pub fn columns_called(resolver: Resolver, text: &str, spelling: Spelling, scope: ScopeId) -> Vec<Declared> {
    let graph = resolver.scopes.graph(scope);
    let mut found = Vec::new();
    for block in &resolver.database.blocks {
        for (index, mention) in block.mentions().enumerate() {
            let Some((_, column)) = mention.column.as_ref().filter(|(_, name)| spelling.matches(text, name)) else {
                continue;
            };
            let Some(at) = graph.find(&block.names()) else { continue };
            let vertex = &graph.vertices[at];
            let name = mention.name().clone();
            let is_it = |edge: &Edge| *edge.name() == name || (mention.label.is_none() && edge.to == name);
            let edge = match vertex.edges.iter().position(is_it) {
                _ if index < block.key.len() && !block.nested => None,
                Some(place) if index >= block.key.len() => Some(Step::Edge(at, place)),
                _ => continue,
            };
            found.push(Declared {
                tree: block.tree,
                root: Node::of_vertex(vertex),
                name,
                column: column.clone(),
                edge,
            });
        }
    }
    found
}

/// The columns of the answer that is being read, with their steps.
fn columns_of_answer(resolver: Resolver, text: &str, spelling: Spelling, cx: &Context) -> Vec<(Name, Step)> {
    let graph = resolver.scopes.graph(cx.scope);
    let Some(at) = cx.node.vertex_in(graph).filter(|at| graph.vertices[*at].is_answer()) else { return Vec::new() };
    let edges = graph.vertices[at].edges.iter().enumerate().filter(|(_, edge)| spelling.matches(text, edge.name()));
    edges.map(|(place, edge)| (edge.name().clone(), Step::Edge(at, place))).collect()
}

/// Whether some source, or the answer that is being read, has a column of this name.
pub fn is_column(resolver: Resolver, text: &str, spelling: Spelling, cx: &Context) -> bool {
    !columns_of_answer(resolver, text, spelling, cx).is_empty()
        || !columns_called(resolver, text, spelling, resolver.scopes.widened(cx).scope).is_empty()
}

/// A column of the table or the answer that is being read.
pub fn own_column(
    checker: &mut Checker,
    name: &ast::Name,
    spellings: &[Spelling],
    cx: &Context,
) -> Outcome<Option<Function>> {
    let wide = checker.scopes.widened(cx);
    let graph = checker.scopes.graph(ScopeId::DATABASE);
    let lineage: Vec<usize> =
        cx.node.vertex_in(graph).into_iter().flat_map(|at| [vec![at], graph.ancestors(at)].concat()).collect();
    for spelling in spellings {
        let mut found = Vec::new();
        for (title, step) in columns_of_answer(checker.resolver(), &name.text, *spelling, cx) {
            found.push((checker.navigator().follow(&[step], cx), quote_name(&title).to_string()));
        }
        let is_in_scope = cx.node.vertex_in(checker.scopes.graph(cx.scope)).is_some();
        for cx in [cx, &wide].into_iter().skip(usize::from(!is_in_scope)) {
            if !found.is_empty() {
                break;
            }
            for column in columns_called(checker.resolver(), &name.text, *spelling, cx.scope) {
                let is_own = match wide.table {
                    Some(tree) => column.tree == tree,
                    None => column.root.vertex_in(&checker.database.graph).is_some_and(|root| lineage.contains(&root)),
                };
                if is_own {
                    found.push((column.read(checker, name.span, cx)?, column.written(checker.resolver(), cx)));
                }
            }
        }
        if !found.is_empty() {
            return only_one(found, name, cx);
        }
    }
    Ok(None)
}

/// The only column of that name in the tables that the source leads to.
pub fn far_column(
    checker: &mut Checker,
    name: &ast::Name,
    spellings: &[Spelling],
    links: Links,
    cx: &Context,
) -> Outcome<Option<Function>> {
    let cx = &checker.scopes.widened(cx);
    for spelling in spellings {
        let mut found = Vec::new();
        for column in columns_called(checker.resolver(), &name.text, *spelling, cx.scope) {
            // A part of a key is a column only of the table that has the whole key.
            if links == Links::Forward && !checker.scopes.leads_to(cx.scope, &cx.node, &column.root) {
                continue;
            }
            match column.read(checker, name.span, cx) {
                Ok(_) if links != Links::Forward && column.edge.is_none() && column.root.arity() > 1 => {}
                Ok(value) => found.push((value, column.written(checker.resolver(), cx))),
                Err(Failure::New(error)) if error.code == Code::NoPath => {}
                Err(failure) => return Err(column.with_whole_paths(checker.resolver(), failure, name, cx)),
            }
        }
        if !found.is_empty() {
            return only_one(found, name, cx);
        }
    }
    Ok(None)
}

/// Each value comes with a way to write it. A link and the key that it leads to are one value.
pub fn only_one(found: Vec<(Function, String)>, name: &ast::Name, cx: &Context) -> Outcome<Option<Function>> {
    let mut different: Vec<(Function, String)> = Vec::new();
    for (value, written) in found {
        if different.iter().all(|(known, _)| known.term != value.term) {
            different.push((value, written));
        }
    }
    if different.len() > 1 {
        let ways: Vec<&str> = different.iter().map(|(_, written)| written.as_str()).collect();
        return fail(
            Diagnostic::error(Code::AmbiguousName, format!("`{}` is ambiguous at `{}`", name.text, cx.node))
                .at(name.span, format!("{} columns have this name", ways.len()))
                .help(format!("write one of them:\n  {}", ways.join("\n  "))),
        );
    }
    let Some((mut value, _)) = different.pop() else { return Ok(None) };
    value.naming.title = Some(name.text.clone());
    Ok(Some(value))
}
