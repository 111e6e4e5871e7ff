//! Reads a name at a node.

use std::rc::Rc;

use super::functions::NO_CLOCK;
use crate::base::diagnostic::{Code, Diagnostic, Span, closest};
use crate::frontend::check::checker::{Checker, Context, ScopeKind, name_of};
use crate::frontend::check::failure::{Failure, Outcome, fail, list, suggest};
use crate::frontend::check::graph::Name;
use crate::frontend::check::node::{Factor, Function, Grain, Naming, Node, Owner, ScopeId, Way, add_new};
use crate::frontend::check::path::{Path, Reading, Start, StartFactor, Step};
use crate::frontend::check::schema::Reference;
use crate::frontend::check::search::{MAX_PATHS, MAX_SEARCH_STEPS, Meanings};
use crate::frontend::syntax::ast::{self, ItemKind};
use crate::term::Op;

impl Checker<'_> {
    pub(super) fn read_name(&mut self, name: &ast::Name, cx: &Context) -> Outcome<Function> {
        self.note_hole(name, cx);
        if let Some(item) = self.global(name).filter(|_| !self.is_near(&name.text, cx)) {
            self.refer_to_item(name);
            return match item {
                ItemKind::Param { .. } => Ok((*self.param(name)?).clone()),
                ItemKind::Let { .. } => self.read_let(name, cx),
                ItemKind::Broken { .. } => Err(Failure::Reported),
                _ => fail(
                    Diagnostic::error(Code::Misplaced, format!("`{}` is a tree, not a value", name.text))
                        .at(name.span, "a value is needed here")
                        .help(format!("write `select ... from {0}`, or `NODE of {0}` for a node's set", name.text)),
                ),
            };
        }
        let reading = if cx.after_dot { Reading::AfterDot } else { Reading::Plain };
        match self.resolve(&name.text, name.span, reading, cx) {
            Ok(path) => {
                let function = self.follow(&path, cx);
                self.warn_if_hidden(name, &path, cx);
                self.refer_to_path(name, &path, &function, cx);
                Ok(function)
            }
            Err(failure) => self.read_shadowed_alias(name, cx).unwrap_or(Err(failure)),
        }
    }

    /// Labels are not in the items' namespace, so one may hide an item by accident.
    fn warn_if_hidden(&mut self, name: &ast::Name, path: &[Step], cx: &Context) {
        let Some(item) = self.globals.get(&name.text).and_then(|item| name_of(item)) else { return };
        if let Some(Step::Edge(vertex, _)) = path.last()
            && !self.graph(cx.scope).vertices[*vertex].is_answer()
            && !matches!(self.global(name), Some(ItemKind::Tree(_) | ItemKind::View { .. }))
        {
            let warning =
                Diagnostic::warning(Code::HiddenItem, format!("`{}` is the label of an edge here", name.text));
            self.warn(
                warning.at(name.span, "the edge is read").at(item.span, "not this").help("rename one of the two"),
            );
        }
    }

    /// Whether the name is the node itself, a factor or an edge here, and so hides an item of that name.
    pub fn is_near(&self, name: &Name, cx: &Context) -> bool {
        !self.graph(cx.scope).near(&self.start(cx), name, Reading::Plain).is_empty()
    }

    pub fn start(&self, cx: &Context) -> Start {
        let graph = self.graph(cx.scope);
        if let Some(vertex) = cx.node.name().and_then(|name| graph.named(name)) {
            return Start::Vertex(vertex);
        }
        let factor = |factor: &Factor| StartFactor {
            vertex: factor.node.name().and_then(|name| graph.named(name)),
            alias: factor.naming.alias.clone(),
            node: if let Node::Key(key) = &factor.node { key.alias.clone() } else { factor.node.name().cloned() },
            label: factor.naming.label.clone(),
        };
        Start::Product(cx.node.factors().iter().map(factor).collect())
    }

    pub(super) fn meanings(&self, name: &Name, reading: Reading, cx: &Context) -> Rc<Meanings> {
        let scope = &self.scopes[cx.scope.0];
        scope.routes.resolve(&scope.graph, self.start(cx), name, reading)
    }

    pub(super) fn resolve(&self, name: &Name, span: Span, reading: Reading, cx: &Context) -> Outcome<Path> {
        let Meanings { paths, gave_up } = &*self.meanings(name, reading, cx);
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
        let mut spelt: Vec<String> = paths.iter().map(|path| self.spell(path, cx)).collect();
        spelt.sort_by_key(|path| path.matches('.').count());
        let alike = spelt.windows(2).any(|pair| pair[0] == pair[1]);
        let error = Diagnostic::error(Code::AmbiguousName, format!("`{name}` is ambiguous at `{}`", cx.node))
            .at(span, format!("{count} paths lead to it"))
            .help(format!("write one of them:\n  {}", spelt.join("\n  ")));
        fail(if alike { error.help("tell the factors of a pairing apart with `as`") } else { error })
    }

    fn spell(&self, path: &[Step], cx: &Context) -> String {
        self.graph(cx.scope).spell(&self.start(cx), path)
    }

    /// A way as it can be written.
    pub(super) fn spell_way(&self, way: &Way) -> String {
        match way {
            Way::Written(parts) => parts.iter().map(|part| self.text(*part)).collect::<Vec<_>>().join(" & "),
            Way::Named(node) => node.to_string(),
            Way::Path(scope, start, path) => self.spell(path, &Context::new(*scope, start.clone())),
            Way::Then(ways) => format!("{}.{}", self.spell_way(&ways[0]), self.spell_way(&ways[1])),
        }
    }

    pub(super) fn unknown(&self, name: &Name, span: Span, scope: ScopeId) -> Diagnostic {
        if let ScopeKind::Tree(tree, _) = &self.scopes[scope.0].kind
            && self.database.graph.knows(name)
        {
            let root = self.root_of(scope);
            return Diagnostic::error(Code::NoPath, format!("`{name}` is not in the tree `{tree}`"))
                .at(span, "only that tree's edges exist here")
                .help(format!("read from a node, as in `from {root}`, to follow links through the whole database"))
                .help("or compose the trees with `∘`");
        }
        let error = Diagnostic::error(Code::UnknownName, format!("unknown name `{name}`"))
            .at(span, "no node, label or item is called this");
        if self.queries.contains_key(name) {
            return error.help(format!("`{name}` is a query: read its answer with `select ... from {name}`"));
        }
        if ["current_date", "current_timestamp"].iter().any(|clock| name.eq_ignore_ascii_case(clock)) {
            return error.help(NO_CLOCK);
        }
        let known = self.graph(scope).all_names().chain(self.globals.keys()).map(|name| &**name);
        match closest(name, known) {
            Some(close) => error.help(format!("did you mean `{close}`?")),
            None => error,
        }
    }

    fn unreadable(&self, name: &Name, span: Span, cx: &Context) -> Diagnostic {
        let graph = self.graph(cx.scope);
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
        match finer.take(8).find(|finer| !cx.node.is_one() && self.leads_to(cx.scope, finer, &cx.node)) {
            Some(finer) => error.help(format!(
                "one `{0}` has many `{finer}`: aggregate them, as in `({0}, {1}, max)`, or start from `{finer}`",
                cx.node,
                if finer.name() == Some(name) { name.to_string() } else { format!("{finer}.{name}") },
            )),
            None => error,
        }
    }

    /// The function that a path stands for.
    pub fn follow(&mut self, path: &[Step], cx: &Context) -> Function {
        let scope = self.scope(cx.scope);
        let mut function = self.identity(cx);
        for (index, step) in path.iter().enumerate() {
            if let Step::Edge(..) = step
                && !self.is_one_to_one(function.term, &cx.node)
            {
                let term = function.term;
                let node = function.end.clone();
                let way = Way::Path(cx.scope, cx.node.clone(), path[..index].to_vec());
                function.grain = Grain::Beyond(vec![Owner { term, node, way }]);
            }
            match step {
                Step::Isa(parent) => function.end = Node::of_vertex(&scope.graph.vertices[*parent]),
                Step::Edge(vertex, place) => {
                    let edge = &scope.graph.vertices[*vertex].edges[*place];
                    let guard = (edge.narrowed && cx.foreign).then(|| self.terms.add(Op::Member, [edge.rows]));
                    let term = self.terms.only_if(guard.as_slice(), edge.term, edge.ty);
                    function.term = self.terms.then(function.term, term);
                    function.end =
                        if edge.to_node { Node::Named(edge.to.clone(), edge.ty) } else { Node::Value(edge.ty) };
                    let is_column = scope.graph.vertices[*vertex].is_answer();
                    let title = is_column.then(|| edge.name().clone());
                    function.naming = Naming { label: edge.label.clone(), title, ..Naming::default() };
                    if index == 0 {
                        function.rows = vec![edge.rows];
                    } else if let [Step::Enter(root, factors), ..] = path
                        && index == 1
                        && self.is_own_root(factors, cx)
                    {
                        let root = Node::of_vertex(&scope.graph.vertices[*root]);
                        function.rows = self.rows_as(edge.rows, &root, &cx.node).into_iter().collect();
                    }
                }
                Step::Factor(place) => {
                    let whole = Function { rows: Vec::new(), ..function };
                    function = self.split(&whole).swap_remove(*place);
                }
                Step::Enter(root, factors) => {
                    let here = Context { foreign: cx.foreign, ..cx.at(function.end.clone()) };
                    let parts: Vec<Function> = factors.iter().map(|factor| self.follow(factor, &here)).collect();
                    let key: Vec<_> = parts.iter().map(|part| part.term).collect();
                    let key = self.terms.tuple_on(&key, here.node.arity());
                    function.term = self.terms.then(function.term, key);
                    function.end = Node::of_vertex(&scope.graph.vertices[*root]);
                    if index == 0 {
                        function.rows.clear();
                        parts.iter().for_each(|part| add_new(&mut function.rows, &part.rows));
                    }
                }
            }
        }
        function
    }

    fn is_own_root(&self, factors: &[Path], cx: &Context) -> bool {
        factors.len() == cx.node.arity() && factors.iter().all(|path| matches!(path[..], [Step::Factor(_)]))
    }

    /// A name that is read several times keeps its first meaning.
    fn refer(&mut self, reference: Reference) {
        if let Some(references) = &mut self.references {
            references.entry(reference.span).or_insert(reference);
        }
    }

    pub fn refer_to_item(&mut self, name: &ast::Name) {
        if let Some(item) = self.globals.get(&name.text).or(self.queries.get(&name.text)) {
            let target = name_of(item).map_or(item.span, |name| name.span);
            self.refer(Reference { span: name.span, target, ..Reference::default() });
        }
    }

    fn refer_to_path(&mut self, name: &ast::Name, path: &[Step], function: &Function, cx: &Context) {
        if self.references.as_ref().is_none_or(|known| known.contains_key(&name.span)) {
            return;
        }
        let graph = self.graph(cx.scope);
        let target = match (graph.vertex(&name.text).filter(|vertex| vertex.is_root), path.last()) {
            (None, Some(Step::Edge(vertex, edge))) => graph.vertices[*vertex].edges[*edge].span,
            _ => graph.vertex(&name.text).map(|vertex| vertex.span).unwrap_or_default(),
        };
        let source = Some(cx.node.to_string());
        let path = Some(self.spell(path, cx));
        self.refer(Reference { span: name.span, target, source, path, ty: function.end.ty() });
    }

    /// The node, or the product of nodes, that `on` or `from` names.
    pub fn node_named(&mut self, names: &[ast::Name], scope: ScopeId) -> Outcome<Node> {
        let mut factors = Vec::new();
        for name in names {
            let Some(vertex) = self.graph(scope).vertex(&name.text) else {
                if let Some(ItemKind::Broken { .. }) = self.global(name) {
                    return Err(Failure::Reported);
                }
                if self.global(name).is_none() && !self.graph(scope).knows(&name.text) {
                    return fail(self.unknown(&name.text, name.span, scope));
                }
                let error = Diagnostic::error(Code::UnknownName, format!("`{}` is not a node", name.text));
                return fail(error.at(name.span, "the name of a node is needed here"));
            };
            let node = Node::of_vertex(vertex);
            let target = vertex.span;
            self.refer(Reference { span: name.span, target, ty: node.ty(), ..Reference::default() });
            factors.push((node, Naming::default()));
        }
        Ok(self.in_stored_order(Node::product(factors), scope))
    }

    /// The same product, with its tuples laid out as in the tree that has it as root, if one does.
    pub(super) fn in_stored_order(&self, node: Node, scope: ScopeId) -> Node {
        let graph = self.graph(scope);
        let Some(root) = node.vertex_in(graph).filter(|_| node.arity() > 1) else {
            return node;
        };
        let stored = |factor: &Factor| {
            let slot = graph.vertices[root].names.iter().position(|name| Some(name) == factor.node.name());
            Factor { slot: slot.unwrap_or(factor.slot), ..factor.clone() }
        };
        Node::Product(node.factors().iter().map(stored).collect())
    }
}
