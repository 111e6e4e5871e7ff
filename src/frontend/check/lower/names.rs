//! Reads a name at a node.

use super::lets::read_let;
use super::params::param_named;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::items::name_of;
use crate::frontend::check::node::{Naming, Node, ScopeId};
use crate::frontend::check::path::{Reading, Step};
use crate::frontend::check::schema::Reference;
use crate::frontend::check::select::aliases::shadowed_alias;
use crate::frontend::syntax::ast::{self, ItemKind};

pub fn read_name(checker: &mut Checker, name: &ast::Name, cx: &Context) -> Outcome<Function> {
    checker.references.note_hole(&checker.scopes, name, cx);
    if let Some(item) = checker.items.global(name).filter(|_| !checker.scopes.is_near(&name.text, cx)) {
        checker.references.add_item(checker.items, name);
        return match item {
            ItemKind::Param { .. } => Ok((*param_named(checker, name)?).clone()),
            ItemKind::Let { .. } => read_let(checker, name, cx),
            ItemKind::Broken { .. } => Err(Failure::Reported),
            _ => fail(
                Diagnostic::error(Code::Misplaced, format!("`{}` is a tree, not a value", name.text))
                    .at(name.span, "a value is needed here")
                    .help(format!("write `select ... from {0}`, or `NODE of {0}` for a node's set", name.text)),
            ),
        };
    }
    let reading = if cx.after_dot { Reading::AfterDot } else { Reading::Plain };
    match checker.resolver().resolve(&name.text, name.span, reading, cx) {
        Ok(path) => {
            let function = checker.navigator().follow(&path, cx);
            warn_if_hidden(checker, name, &path, cx);
            checker.references.add_path(&checker.scopes, name, &path, &function, cx);
            Ok(function)
        }
        Err(failure) => match shadowed_alias(name, cx) {
            Some((value, cx)) => checker.read(value, &cx),
            None => Err(failure),
        },
    }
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
    let mut factors = Vec::new();
    for name in names {
        let Some(vertex) = checker.scopes.graph(scope).vertex(&name.text) else {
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
