//! Finds the path that a name stands for at a node, or says why there is none.

use super::context::Context;
use super::declare::Database;
use super::failure::{Outcome, fail, list, suggest};
use super::grain::Way;
use super::graph::Name;
use super::items::Items;
use super::lower::functions::NO_CLOCK;
use super::node::{Node, ScopeId};
use super::path::{Path, Reading};
use super::scope::{ScopeKind, Scopes};
use super::search::{MAX_PATHS, MAX_SEARCH_STEPS, Meanings};
use super::snippets::Snippets;
use crate::base::diagnostic::{Code, Diagnostic, Span, closest};

/// All that decides what a name means. It builds no terms.
#[derive(Clone, Copy)]
pub struct Resolver<'a> {
    pub database: &'a Database,
    pub items: &'a Items<'a>,
    pub scopes: &'a Scopes,
    pub snippets: Snippets<'a>,
}

impl Resolver<'_> {
    pub fn resolve(self, name: &Name, span: Span, reading: Reading, cx: &Context) -> Outcome<Path> {
        let Meanings { paths, gave_up } = &*self.scopes.meanings(name, reading, cx);
        if *gave_up && paths.len() < 2 {
            return fail(
                Diagnostic::error(
                    Code::Limit,
                    format!("there are too many ways to look for `{name}` from `{}`", cx.node),
                )
                .at(span, format!("the search stopped after {MAX_SEARCH_STEPS} steps"))
                .help("write the path step by step, as in `Order.Customer.Name`"),
            );
        }
        if paths.len() < 2 {
            return paths.first().cloned().ok_or_else(|| self.unreadable(name, span, cx).into());
        }
        let count = if paths.len() > MAX_PATHS { "many".into() } else { paths.len().to_string() };
        let mut spelt: Vec<String> = paths.iter().map(|path| self.scopes.spell(path, cx)).collect();
        spelt.sort_by_key(|path| path.matches('.').count());
        let alike = spelt.windows(2).any(|pair| pair[0] == pair[1]);
        let error = Diagnostic::error(Code::AmbiguousName, format!("`{name}` is ambiguous at `{}`", cx.node))
            .at(span, format!("{count} paths lead to it"))
            .help(format!("write one of them:\n  {}", spelt.join("\n  ")));
        fail(if alike { error.help("tell the factors of a pairing apart with `as`") } else { error })
    }

    /// A way as it can be written.
    pub fn spell_way(self, way: &Way) -> String {
        match way {
            Way::Written(parts) => parts.iter().map(|part| self.snippets.text(*part)).collect::<Vec<_>>().join(" & "),
            Way::Named(node) => node.to_string(),
            Way::Path(scope, start, path) => self.scopes.spell(path, &Context::new(*scope, start.clone())),
            Way::Then(ways) => format!("{}.{}", self.spell_way(&ways[0]), self.spell_way(&ways[1])),
        }
    }

    pub fn unknown(self, name: &Name, span: Span, scope: ScopeId) -> Diagnostic {
        if let ScopeKind::Tree(tree, _) = self.scopes.kind(scope)
            && self.scopes.graph(ScopeId::DATABASE).knows(name)
        {
            let root = self.scopes.root_of(scope);
            return Diagnostic::error(Code::NoPath, format!("`{name}` is not in the tree `{tree}`"))
                .at(span, "only that tree's edges exist here")
                .help(format!("read from a node, as in `from {root}`, to follow links through the whole database"))
                .help("or compose the trees with `∘`");
        }
        let error = Diagnostic::error(Code::UnknownName, format!("unknown name `{name}`"))
            .at(span, "no node, label or item is called this");
        if self.items.queries.contains_key(name) {
            return error.help(format!("`{name}` is a query: read its answer with `select ... from {name}`"));
        }
        if ["current_date", "current_timestamp"].iter().any(|clock| name.eq_ignore_ascii_case(clock)) {
            return error.help(NO_CLOCK);
        }
        let known = self.scopes.graph(scope).all_names().chain(self.items.globals.keys()).map(|name| &**name);
        match closest(name, known) {
            Some(close) => error.help(format!("did you mean `{close}`?")),
            None => error,
        }
    }

    fn unreadable(self, name: &Name, span: Span, cx: &Context) -> Diagnostic {
        let graph = self.scopes.graph(cx.scope);
        if !graph.knows(name) {
            let error = self.unknown(name, span, cx.scope);
            let vertex = cx.node.vertex_in(graph).filter(|_| error.notes.is_empty());
            let edges = vertex.iter().flat_map(|vertex| &graph.vertices[*vertex].edges).map(|edge| &**edge.name());
            return suggest(error, name, edges);
        }
        let place = match &cx.node {
            Node::Value(_) => "a computed value".into(),
            node => format!("`{node}`"),
        };
        let mut error = Diagnostic::error(Code::NoPath, format!("`{name}` cannot be read at {place}"))
            .at(span, format!("no path leads from {place} to it"));
        let owners = graph.owners(name);
        if !owners.is_empty() {
            let titles = owners.iter().take(8).map(|owner| graph.vertices[*owner].title());
            error = error.note(format!("`{name}` belongs to {}", list(titles, "and")));
        }
        let finer =
            owners.iter().copied().chain(graph.named(name)).map(|vertex| Node::of_vertex(&graph.vertices[vertex]));
        match finer.take(8).find(|finer| !cx.node.is_one() && self.scopes.leads_to(cx.scope, finer, &cx.node)) {
            Some(finer) => error.help(format!(
                "one `{0}` has many `{finer}`: aggregate them, as in `({0}, {1}, max)`, or start from `{finer}`",
                cx.node,
                if finer.name() == Some(name) { name.to_string() } else { format!("{finer}.{name}") },
            )),
            None => error,
        }
    }
}
