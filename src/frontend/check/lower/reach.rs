//! Reads one node at another.

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Grain;
use crate::frontend::check::node::{ComputedKey, Factor, Node};
use crate::frontend::check::path::Reading;
use crate::frontend::check::types::widens;
use crate::frontend::syntax::ast::{Expr, ExprKind};
use crate::term::TermId;

/// The function from the node of `cx` to `node`, with tuples laid out as `node` has them.
pub fn reach(checker: &mut Checker, node: &Node, span: Span, cx: &Context) -> Outcome<Function> {
    let matching = cx.node.matching(node);
    let mut parts = Vec::new();
    for (index, factor) in node.factors().iter().enumerate() {
        parts.push(match &matching {
            Some(matching) => checker.navigator().factor_of_source(matching[index], cx),
            None => reach_factor(checker, factor, span, cx)?,
        });
    }
    assemble(&mut checker.terms, &parts, node, span, cx)
}

/// Like [`reach`], for a table that a query names. One link of the source's own wins over longer paths.
pub fn reach_table(checker: &mut Checker, node: &Node, span: Span, cx: &Context) -> Outcome<Function> {
    if cx.node.matching(node).is_some() {
        return reach(checker, node, span, cx);
    }
    let mut parts = Vec::new();
    for factor in node.factors().iter() {
        let graph = checker.scopes.graph(cx.scope);
        let links = factor.node.vertex_in(graph).map(|to| graph.direct_links(&checker.scopes.start(cx), to));
        parts.push(match &links.unwrap_or_default()[..] {
            [] => reach_factor(checker, factor, span, cx)?,
            [link] => checker.navigator().follow(link, cx),
            links => return fail(checker.resolver().ambiguous(&factor.node.to_string(), span, links, cx)),
        });
    }
    let whole = assemble(&mut checker.terms, &parts, node, span, cx)?;
    Ok(if let [only] = &parts[..] { Function { grain: only.grain.clone(), ..whole } } else { whole })
}

pub fn reach_factor(checker: &mut Checker, factor: &Factor, span: Span, cx: &Context) -> Outcome<Function> {
    if let [only] = cx.node.candidates(factor, &[])[..] {
        return Ok(checker.navigator().factor_of_source(only, cx));
    }
    if let Some(name) = factor.node.name() {
        let (path, cx) = checker.resolver().resolve(name, span, Reading::Node, cx)?;
        return Ok(checker.navigator().follow(&path, &cx));
    }
    let error = Diagnostic::error(Code::NoPath, format!("`{}` cannot be read at `{}`", factor.node, cx.node));
    let error = error.at(span, "it is a key of this");
    let Node::Key(key) = &factor.node else { return fail(error) };
    // A pairing that holds the key's value already must not have it computed again from another of its parts.
    let holds_it = |part: &Factor| {
        let is_named_so = key.alias.is_some() && part.naming.alias == key.alias;
        matches!(part.node, Node::Value(ty) if ty == key.ty)
            && (is_named_so || part.naming.definition.as_ref() == Some(&key.text))
    };
    if let Some(place) = cx.node.factors().iter().position(holds_it) {
        return Ok(checker.navigator().factor_of_source(place, cx));
    }
    let plain = cx.at(cx.node.clone());
    if let Some(Ok(function)) = key.written.as_ref().map(|written| checker.read(written, &plain)) {
        return Ok(Function { keep: Vec::new(), ..function });
    }
    match key.alias.as_ref().map(|alias| checker.resolver().resolve(alias, span, Reading::Plain, cx)) {
        Some(Ok((path, cx))) => Ok(checker.navigator().follow(&path, &cx)),
        _ => fail(error.help("computed keys are one node only if they have the same alias or the same expression")),
    }
}

/// Puts together a function to `node` from one to each of its factors.
pub fn assemble(terms: &mut Builder, parts: &[Function], node: &Node, span: Span, cx: &Context) -> Outcome<Function> {
    let mut slots: Vec<TermId> = parts.iter().map(|part| part.term).collect();
    for (part, factor) in parts.iter().zip(node.factors().iter()) {
        slots[factor.slot] = match part.end.ty().zip(factor.node.ty()) {
            Some((from, to)) if widens(from, to) => terms.cast(part.term, from, to),
            Some((from, to)) => {
                return fail(
                    Diagnostic::error(
                        Code::TypeMismatch,
                        format!("`{}` is {from} on one side and {to} on the other", factor.node),
                    )
                    .blaming([from, to])
                    .at(span, "the two are matched here")
                    .help("give it one type in the trees that declare it, or with `cast`"),
                );
            }
            None => part.term,
        };
    }
    let term = terms.tuple_on(&slots, cx.node.arity());
    Ok(Function { grain: Grain::Own, ..Function::of(term, node.clone(), parts) })
}

/// At a node that has a computed key as a factor, the key's expression reads as that factor.
pub fn computed_key(checker: &mut Checker, expr: &Expr, cx: &Context) -> Option<Function> {
    if cx.level.is_some() || matches!(expr.kind, ExprKind::Paren(_) | ExprKind::As(..) | ExprKind::Identity) {
        return None;
    }
    if let Node::Named(..) = cx.node {
        return None;
    }
    let factors = cx.node.factors();
    let is_it = |factor: &Factor| matches!(&factor.node, Node::Key(key) if is_key(checker, key, expr));
    let index = factors.iter().position(is_it)?;
    Some(checker.navigator().factor_of_source(index, cx))
}

fn is_key(checker: &mut Checker, key: &ComputedKey, expr: &Expr) -> bool {
    let Some(written) = &key.written else { return false };
    let origin = Context::new(key.origin.0, key.origin.1.clone());
    std::mem::discriminant(&written.kind) == std::mem::discriminant(&expr.kind)
        && checker.terms.value(key.term).is_none()
        && checker.read(expr, &origin).is_ok_and(|function| function.term == key.term && function.keep.is_empty())
}
