//! A text in double quotes that may be a column: which column it spells, if any.

use super::names::read_name;
use super::reach::reach;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::{Function, is_one_to_one};
use crate::frontend::check::grain::Way;
use crate::frontend::check::graph::Name;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::path::Step;
use crate::frontend::check::resolver::Resolver;
use crate::frontend::check::select::aliases::shadowed_alias;
use crate::frontend::syntax::ast::{self, Expr, ExprKind};
use crate::frontend::syntax::quote_name;

/// Where a tree declares a column of its source.
pub struct Declared {
    /// The root of its table.
    pub root: Node,
    /// The node or the label that it is read as.
    name: Name,
    /// The edge that it is, unless it is part of the root.
    edge: Option<Step>,
}

/// The declarations in a scope of the columns that have exactly this name in their source.
pub fn columns_spelt(resolver: Resolver, text: &str, scope: ScopeId) -> Vec<Declared> {
    let graph = resolver.scopes.graph(scope);
    let mut found = Vec::new();
    for block in &resolver.database.blocks {
        let is_spelt = |column: &Option<(usize, String)>| column.as_ref().is_some_and(|(_, name)| name == text);
        let key: Vec<Name> = block.key.iter().map(|part| part.node.clone()).collect();
        let Some(index) = graph.find(&key) else { continue };
        let vertex = &graph.vertices[index];
        for part in block.key.iter().filter(|part| !block.nested && is_spelt(&part.column)) {
            found.push(Declared { root: Node::of_vertex(vertex), name: part.node.clone(), edge: None });
        }
        for mention in block.edges.iter().filter(|mention| is_spelt(&mention.column)) {
            let name = mention.label.as_ref().unwrap_or(&mention.node);
            if let Some(place) = vertex.edges.iter().position(|edge| edge.name() == name) {
                let edge = Some(Step::Edge(index, place));
                found.push(Declared { root: Node::of_vertex(vertex), name: name.clone(), edge });
            }
        }
    }
    found
}

fn is_column_of_answer(resolver: Resolver, text: &str, cx: &Context) -> bool {
    let graph = resolver.scopes.graph(cx.scope);
    let answer = cx.node.vertex_in(graph).map(|vertex| &graph.vertices[vertex]).filter(|vertex| vertex.is_answer());
    answer.is_some_and(|answer| answer.edges.iter().any(|edge| &**edge.name() == text))
}

pub fn spells_a_column(resolver: Resolver, text: &str, cx: &Context) -> bool {
    is_column_of_answer(resolver, text, cx) || !columns_spelt(resolver, text, cx.scope).is_empty()
}

pub fn read_quoted(checker: &mut Checker, name: &ast::Name, cx: &Context) -> Outcome<Function> {
    if is_column_of_answer(checker.resolver(), &name.text, cx) {
        return read_name(checker, name, cx);
    }
    if let Some(mut column) = column_in_reach(checker, name, cx)? {
        column.naming.title = Some(name.text.clone());
        return Ok(column);
    }
    if let Some((value, cx)) = shadowed_alias(name, cx) {
        return checker.read(value, &cx);
    }
    let is_known = checker.items.globals.contains_key(&name.text) || checker.scopes.graph(cx.scope).knows(&name.text);
    if spells_a_column(checker.resolver(), &name.text, cx) {
        let help = format!("read from a node that leads to the column, or write '{}' if the text is meant", name.text);
        checker.warn(stays_a_text(name, &format!("its column cannot be read at `{}`", cx.node)).help(help));
    } else if is_known {
        checker.warn(stays_a_text(name, "no source has a column of this name").help(choices(&name.text, &name.text)));
    }
    Ok(Function::constant(&mut checker.terms, Type::Text, Value::Text(name.text.clone())))
}

/// The table's own column, or else the only one in reach. A link and the key that it leads to are one.
fn column_in_reach(checker: &mut Checker, name: &ast::Name, cx: &Context) -> Outcome<Option<Function>> {
    let mut own: Vec<(Function, String)> = Vec::new();
    let mut further = Vec::new();
    let mut ambiguity = None;
    for column in columns_spelt(checker.resolver(), &name.text, cx.scope) {
        let is_factor = |factor: &Node| column.edge.is_none() && factor.name() == Some(&column.name);
        let factors = column.root.factors();
        let start = factors.iter().map(|factor| &factor.node).find(|node| is_factor(node)).unwrap_or(&column.root);
        if !checker.scopes.leads_to(cx.scope, &cx.node, start) {
            continue;
        }
        let step = match reach(checker, start, name.span, cx) {
            Ok(step) => step,
            Err(failure) => {
                ambiguity = Some(failure);
                continue;
            }
        };
        let is_own = is_one_to_one(&mut checker.terms, step.term, &cx.node) || column.root.is_same(&cx.node);
        let (value, written) = match &column.edge {
            Some(edge) => {
                let value = checker.navigator().follow(std::slice::from_ref(edge), &cx.at(start.clone()));
                let start_written = if start.arity() > 1 { format!("({start})") } else { start.to_string() };
                let written = format!("{start_written}.{}", quote_name(&column.name));
                (step.compose(&mut checker.terms, &value, Way::Named(start.clone()), cx), written)
            }
            None => (step, start.to_string()),
        };
        let found = if is_own { &mut own } else { &mut further };
        if found.iter().all(|(known, _)| known.term != value.term) {
            found.push((value, written));
        }
    }
    if own.is_empty()
        && let Some(failure) = ambiguity
    {
        return Err(failure);
    }
    let mut found = if own.is_empty() { further } else { own };
    if found.len() > 1 {
        let ways: Vec<&str> = found.iter().map(|(_, written)| written.as_str()).collect();
        return fail(
            Diagnostic::error(Code::AmbiguousName, format!("\"{}\" is ambiguous at `{}`", name.text, cx.node))
                .at(name.span, format!("{} columns have this name", ways.len()))
                .help(format!("write one of them:\n  {}", ways.join("\n  "))),
        );
    }
    Ok(found.pop().map(|(value, _)| value))
}

/// Warns of a text in double quotes that spells a column, where it is not read as one.
pub fn warn_if_column_meant(checker: &mut Checker, expr: &Expr, why: &str, cx: &Context) {
    let expr = expr.bare();
    if let ExprKind::Text(text) = &expr.kind
        && checker.snippets.text(expr.span).starts_with('"')
        && spells_a_column(checker.resolver(), text, cx)
    {
        let columns = columns_spelt(checker.resolver(), text, cx.scope);
        let declared = columns.first().filter(|_| !checker.scopes.graph(cx.scope).knows(text));
        let help = choices(declared.map_or(text, |column| &column.name), text);
        checker.warn(stays_a_text(&ast::Name { text: text.clone(), span: expr.span }, why).help(help));
    }
}

fn stays_a_text(name: &ast::Name, why: &str) -> Diagnostic {
    let message = format!("\"{}\" is a text, the same for every row", name.text);
    Diagnostic::warning(Code::QuotedName, message).at(name.span, why)
}

fn choices(name: &str, text: &str) -> String {
    format!("write {} to read it, or '{}' if the text is meant", quote_name(name), text.replace('\'', "''"))
}
