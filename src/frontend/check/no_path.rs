//! Says why a name cannot be read at a node, and what would mend that.

use super::context::Context;
use super::declare::{Block, Database, Mention};
use super::failure::suggest;
use super::graph::Name;
use super::lower::columns::{Spelling, columns_called, folded};
use super::lower::functions::NO_CLOCK;
use super::node::{Node, ScopeId};
use super::resolver::Resolver;
use super::scope::ScopeKind;
use crate::base::diagnostic::{Code, Diagnostic, Span, closest};
use crate::frontend::syntax::quote_name;

impl Resolver<'_> {
    pub fn unknown(self, name: &Name, span: Span, scope: ScopeId) -> Diagnostic {
        let in_database = || {
            self.scopes.graph(ScopeId::DATABASE).knows(name)
                || !columns_called(self, name, Spelling::Loose, ScopeId::DATABASE).is_empty()
        };
        if let ScopeKind::Tree(tree, _) = self.scopes.kind(scope)
            && in_database()
        {
            let root = self.scopes.root_of(scope);
            return Diagnostic::error(Code::NoPath, format!("`{name}` is not in the tree `{tree}`"))
                .at(span, "only that tree's edges exist here")
                .help(format!("read from a node, as in `from {root}`, to follow links through the whole database"))
                .help("or compose the trees with `∘`");
        }
        if let Some((_, cause)) = self.database.unreadable.iter().find(|(column, _)| folded(column).eq(folded(name))) {
            return cause.clone().at(span, "the column is used here");
        }
        let error = Diagnostic::error(Code::UnknownName, format!("unknown name `{name}`"))
            .at(span, "no column, node or item is called this");
        if self.items.queries.contains_key(name) {
            return error.help(format!("`{name}` is a query: read its answer with `select ... from {name}`"));
        }
        if name.eq_ignore_ascii_case("current_timestamp") {
            return error.help(NO_CLOCK);
        }
        let known = self.scopes.graph(scope).all_names().chain(self.items.globals.keys()).map(|name| &**name);
        let mentions = self.database.blocks.iter().flat_map(Block::mentions);
        let columns = mentions.filter_map(|mention| Some(mention.column.as_ref()?.1.as_str()));
        match closest(name, known).or_else(|| closest(name, columns.filter(|_| !self.scopes.is_closed(scope)))) {
            Some(close) => error.help(format!("did you mean `{}`?", quote_name(close).trim_matches('`'))),
            None => error,
        }
    }

    pub fn unreadable(self, name: &Name, span: Span, cx: &Context) -> Diagnostic {
        let graph = self.scopes.graph(cx.scope);
        let mut owners = graph.owners(name);
        if !graph.knows(name) {
            let columns = columns_called(self, name, Spelling::Loose, cx.scope);
            owners = columns.iter().filter_map(|column| column.root.vertex_in(graph)).collect();
            owners.dedup();
        }
        if !graph.knows(name) && owners.is_empty() {
            let error = self.unknown(name, span, cx.scope);
            let vertex = cx.node.vertex_in(graph).filter(|_| error.notes.is_empty());
            let edges = vertex.iter().flat_map(|vertex| &graph.vertices[*vertex].edges).map(|edge| &**edge.name());
            return suggest(error, name, edges);
        }
        let node = |vertex: usize| Node::of_vertex(&graph.vertices[vertex]);
        let mut error = self.no_path(name, span, cx);
        if !owners.is_empty() {
            let titles: Vec<String> = owners.iter().take(8).map(|owner| self.described(&node(*owner))).collect();
            error = error.note(format!("`{name}` belongs to {}", titles.join(" and to ")));
        }
        let homes: Vec<Node> = owners.iter().copied().chain(graph.named(name)).take(8).map(node).collect();
        self.with_remedy(error, &format!("max({})", quote_name(name)), &homes, cx)
    }

    pub fn no_path(self, name: &str, span: Span, cx: &Context) -> Diagnostic {
        let place = match &cx.node {
            Node::Value(_) => "a computed value".into(),
            node => format!("`{node}`"),
        };
        Diagnostic::error(Code::NoPath, format!("`{name}` cannot be read at {place}"))
            .at(span, format!("no path leads from {place} to it"))
    }

    /// Adds what to do about a value that belongs to one of `homes`. `aggregated` is an aggregate of it.
    pub fn with_remedy(self, error: Diagnostic, aggregated: &str, homes: &[Node], cx: &Context) -> Diagnostic {
        let is_finer = |home: &&Node| !cx.node.is_one() && self.scopes.leads_to(cx.scope, home, &cx.node);
        if let Some(finer) = homes.iter().find(is_finer) {
            let (source, table) = (&cx.node, self.table_name(finer));
            return error.help(format!(
                "one `{source}` has many `{finer}`: aggregate them in a select, as in `{aggregated}`, or select `from {table}`"
            ));
        }
        match homes.iter().find_map(|home| self.likely_link(home, cx)) {
            Some(help) => error.help(help),
            None => error,
        }
    }

    fn described(self, node: &Node) -> String {
        match self.table_name(node) {
            table if table == node.to_string() => format!("`{node}`"),
            table => format!("`{node}`, in `{table}`"),
        }
    }

    /// The tree that alone has this root, or else the node.
    fn table_name(self, root: &Node) -> String {
        let is_its = |block: &&Block| !block.nested && root.names().is_some_and(|names| names == block.names());
        match self.database.blocks.iter().filter(is_its).collect::<Vec<_>>()[..] {
            [block] => quote_name(&self.database.catalog.trees[block.tree.0].name).into(),
            _ => root.to_string(),
        }
    }

    /// A column in reach that links to nothing, and is named after the key or the tree of `target`.
    fn likely_link(self, target: &Node, cx: &Context) -> Option<String> {
        let Database { blocks, catalog, graph, .. } = self.database;
        let keyed = blocks.iter().find(|block| block.key.len() == 1 && Some(&block.key[0].node) == target.name())?;
        let (key, table) = (&keyed.key[0], &catalog.trees[keyed.tree.0].name);
        let plain = |text: &str| folded(text).collect::<String>();
        let stems = [plain(&key.column.as_ref()?.1), plain(&key.node), plain(table).trim_end_matches('s').into()];
        let is_likely = |mention: &&Mention| {
            let column = mention.column.as_ref().map(|(_, column)| plain(column)).unwrap_or_default();
            graph.vertex(&mention.node).is_some_and(|vertex| vertex.is_leaf() && vertex.parents.is_empty())
                && mention.ty == key.ty
                && stems.iter().any(|stem| stem.len() > 2 && column.contains(stem.as_str()))
        };
        let in_reach = blocks.iter().filter(|block| {
            let root = graph.find(&block.names()).map(|root| Node::of_vertex(&graph.vertices[root]));
            block.tree != keyed.tree && root.is_some_and(|root| self.scopes.leads_to(cx.scope, &cx.node, &root))
        });
        let (block, mention) =
            in_reach.filter_map(|block| Some((block, block.edges.iter().find(is_likely)?))).next()?;
        let column = quote_name(&mention.column.as_ref()?.1);
        let tree = &catalog.trees[block.tree.0].name;
        Some(format!("if `{column}` holds keys of `{table}`, declare it in the tree `{tree}` as `{target}({column})`"))
    }
}
