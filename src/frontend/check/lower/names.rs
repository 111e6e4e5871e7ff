//! Reads a name at a node.

use std::collections::BTreeSet;

use super::columns::{Spelling, far_column, is_column, only_one, own_column};
use super::lets::read_let;
use super::params::param_named;
use super::tables::{tree_after_on, tree_called};
use super::time_functions::current_date;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::graph::{Name, Vertex};
use crate::frontend::check::items::name_of;
use crate::frontend::check::nesting::INSTEAD_OF_OUTER_NAMES;
use crate::frontend::check::node::{Naming, Node, ScopeId};
use crate::frontend::check::path::{Reading, Step};
use crate::frontend::check::resolver::Resolver;
use crate::frontend::check::schema::Reference;
use crate::frontend::check::search::Links;
use crate::frontend::check::select::aliases::shadowed_alias;
use crate::frontend::syntax::ast::{self, ItemKind};
use crate::frontend::syntax::quote_name;

/// What a file declares comes first. Only a name that means nothing otherwise is matched against the sources' own.
pub fn read_name(checker: &mut Checker, name: &ast::Name, cx: &Context) -> Outcome<Function> {
    checker.references.note_hole(&checker.scopes, checker.database, name, cx);
    let is_near = checker.scopes.is_near(&name.text, cx);
    let item = checker.items.global(name).filter(|_| !is_near);
    let is_tree = matches!(item, Some(ItemKind::Tree(_) | ItemKind::View { .. }));
    let is_of_table = cx.table.is_some() && (cx.after_dot || item.is_none());
    if is_of_table
        && let Some(column) = own_column(checker, name, if is_near { &[Spelling::Exact] } else { Spelling::BOTH }, cx)?
    {
        return Ok(column);
    }
    if let Some(item) = item.filter(|_| !is_tree) {
        checker.references.add_item(checker.items, name);
        return match item {
            ItemKind::Param { .. } => Ok((*param_named(checker, name)?).clone()),
            ItemKind::Let { .. } => read_let(checker, name, cx),
            _ => Err(Failure::Reported),
        };
    }
    let declared = match if is_tree { Ok(None) } else { by_path(checker, name, Links::Forward, cx) } {
        Ok(Some(function)) => return edge_elsewhere(checker, name, function, cx),
        other => other,
    };
    if let Some((value, cx)) = shadowed_alias(name, cx) {
        return checker.read(value, &cx);
    }
    if let Some(column) = own_column(checker, name, Spelling::BOTH, cx)? {
        return Ok(column);
    }
    declared?;
    let wide = checker.scopes.widened(cx);
    for links in [Links::Forward, Links::AlsoToHeirs] {
        if let Some(function) = further_off(checker, name, links, &wide)? {
            return Ok(function);
        }
    }
    if name.word() == "current_date" {
        return Ok(current_date(checker, name.span));
    }
    fail(meaningless(checker, name, &wide))
}

/// After a dot an edge wins over the node itself, even if it is another tree's than the one that `from` names.
fn edge_elsewhere(checker: &mut Checker, name: &ast::Name, found: Function, cx: &Context) -> Outcome<Function> {
    let wide = checker.scopes.widened(cx);
    if !cx.after_dot || wide.scope == cx.scope || !checker.terms.is_id(found.term) {
        return Ok(found);
    }
    let edge = by_path(checker, name, Links::Forward, &wide)?;
    Ok(edge.filter(|edge| !checker.terms.is_id(edge.term)).unwrap_or(found))
}

fn by_path(checker: &mut Checker, name: &ast::Name, links: Links, cx: &Context) -> Outcome<Option<Function>> {
    let reading = if cx.after_dot { Reading::AfterDot } else { Reading::Plain };
    let Some(path) = checker.resolver().only_path(links, &name.text, name.span, reading, cx)? else { return Ok(None) };
    let function = checker.navigator().follow(&path, cx);
    warn_if_hidden(checker, name, &path, cx);
    checker.references.add_path(&checker.scopes, name, &path, &function, cx);
    Ok(Some(function))
}

/// A node or a label as it is spelt, or else a column, or else a node or a label that is spelt otherwise.
fn further_off(checker: &mut Checker, name: &ast::Name, links: Links, cx: &Context) -> Outcome<Option<Function>> {
    if let Some(function) = by_path(checker, name, links, cx)? {
        return Ok(Some(function));
    }
    if let Some(column) = far_column(checker, name, Spelling::BOTH, links, cx)? {
        return Ok(Some(column));
    }
    let names = checker.scopes.graph(cx.scope).all_names();
    let alike: BTreeSet<Name> = names.filter(|known| Spelling::Loose.matches(&name.text, known)).cloned().collect();
    let mut found = Vec::new();
    for text in alike {
        let written = quote_name(&text).to_string();
        found.extend(by_path(checker, &ast::Name { text, span: name.span }, links, cx)?.map(|value| (value, written)));
    }
    only_one(found, name, cx)
}

fn meaningless(checker: &Checker, name: &ast::Name, cx: &Context) -> Diagnostic {
    let resolver = checker.resolver();
    if checker.nesting.is_outer_alias(&name.text) {
        return Diagnostic::error(Code::UnknownName, format!("`{}` is not known inside this select", name.text))
            .at(name.span, "a select does not see the names of the one around it")
            .help(INSTEAD_OF_OUTER_NAMES);
    }
    let is_tree = checker.items.global(name).is_some() || tree_called(resolver, name).is_some();
    if !is_tree
        || is_column(resolver, &name.text, Spelling::Loose, cx)
        || resolver.scopes.graph(cx.scope).knows(&name.text)
    {
        return resolver.unreadable(&name.text, name.span, cx);
    }
    Diagnostic::error(Code::Misplaced, format!("`{}` is a tree, not a value", name.text))
        .at(name.span, "a value is needed here")
        .help(format!(
            "write `{0}.COLUMN` for one of its columns, or `count({0})` for its rows",
            quote_name(&name.text)
        ))
}

/// Labels are not in the items' namespace, so one may hide an item by accident.
fn warn_if_hidden(checker: &mut Checker, name: &ast::Name, path: &[Step], cx: &Context) {
    let Some(item) = checker.items.globals.get(&name.text).and_then(|item| name_of(item)) else { return };
    if let Some(Step::Edge(vertex, _)) = path.last()
        && !checker.scopes.graph(cx.scope).vertices[*vertex].is_answer()
        && !matches!(checker.items.global(name), Some(ItemKind::Tree(_) | ItemKind::View { .. }))
    {
        let warning = Diagnostic::warning(Code::HiddenItem, format!("`{}` is the label of an edge here", name.text));
        checker.warn(warning.at(name.span, "the edge is read").at(item.span, "not this").help("rename one of the two"));
    }
}

/// The node, or the product of nodes, that `on` or `from` names.
pub fn node_named(checker: &mut Checker, names: &[ast::Name], scope: ScopeId) -> Outcome<Node> {
    if checker.scopes.shared(scope).open.is_some_and(|tree| Some(tree) == tree_after_on(checker.resolver(), names)) {
        return Ok(checker.scopes.root_of(scope));
    }
    let mut factors = Vec::new();
    for name in names {
        let Some(vertex) = vertex_called(checker.resolver(), name, scope) else {
            if let Some(ItemKind::Broken { .. }) = checker.items.global(name) {
                return Err(Failure::Reported);
            }
            if checker.items.global(name).is_none() && !checker.scopes.graph(scope).knows(&name.text) {
                return fail(checker.resolver().unknown(&name.text, name.span, scope));
            }
            let error = Diagnostic::error(Code::Misplaced, format!("`{}` is not a node", name.text));
            return fail(error.at(name.span, "the name of a node is needed here"));
        };
        let node = Node::of_vertex(vertex);
        let target = vertex.span;
        checker.references.add(Reference { span: name.span, target, ty: node.ty(), ..Reference::default() });
        factors.push((node, Naming::default()));
    }
    Ok(checker.scopes.in_stored_order(Node::product(factors), scope))
}

/// A node by its name, or else the only one that is spelt much like it.
fn vertex_called<'r>(resolver: Resolver<'r>, name: &ast::Name, scope: ScopeId) -> Option<&'r Vertex> {
    let wide = resolver.scopes.widened(&Context::new(scope, Node::one())).scope;
    let graphs = [scope, wide].map(|scope| resolver.scopes.graph(scope));
    graphs.iter().find_map(|graph| graph.vertex(&name.text)).or_else(|| {
        let is_alike = |vertex: &&Vertex| !vertex.is_product() && Spelling::Loose.matches(&name.text, &vertex.names[0]);
        let mut alike = graphs[1].vertices.iter().filter(is_alike);
        let is_free = resolver.items.global(name).is_none() && !graphs[1].knows(&name.text);
        alike.next().filter(|_| is_free && alike.next().is_none())
    })
}
