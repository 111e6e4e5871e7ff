//! Derived edges.

use std::rc::Rc;

use super::anchors::infer_context;
use super::reach::reach;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Failure, Outcome};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Way;
use crate::frontend::check::navigator::{Navigator, rows_as};
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::scope::ScopeKind;
use crate::frontend::syntax::ast::{self, Expr, ItemKind};
use crate::term::{Check, Op, TermId};

pub struct Let {
    pub scope: ScopeId,
    pub source: Node,
    pub value: Function,
    /// The same for a source from another scope, where a tree's edges give null outside the tree.
    guarded: Function,
    /// Those of the selects that it holds, which every query that uses it must run.
    checks: Vec<Check>,
}

pub fn let_named(checker: &mut Checker, used: &ast::Name) -> Outcome<Rc<Let>> {
    let Some(ItemKind::Let { name, context, value }) = checker.items.global(used) else {
        return Err(Failure::Reported);
    };
    checker.once(
        |resolved| &mut resolved.lets,
        used,
        |checker| {
            let outer = std::mem::take(&mut checker.checks);
            let defined = lower_let(checker, name, context, value);
            checker.checks = outer;
            defined
        },
    )
}

fn lower_let(checker: &mut Checker, name: &ast::Name, context: &ast::Context, expr: &Expr) -> Outcome<Let> {
    let mut cx = infer_context(checker, context, &[expr])?;
    cx.instead_of_calls = "a let has a value for each element; name an aggregate with `measure NAME on NODE`";
    let mut read = |cx: &Context| -> Outcome<Function> {
        let mut value = checker.read(expr, cx)?;
        value.naming.alias = Some(name.text.clone());
        Ok(value)
    };
    let value = read(&cx)?;
    cx.foreign = true;
    let guarded = if cx.scope == ScopeId::DATABASE { value.clone() } else { read(&cx)? };
    Ok(Let { scope: cx.scope, source: cx.node, value, guarded, checks: std::mem::take(&mut checker.checks) })
}

/// A let is composed with its own source, read here.
pub fn read_let(checker: &mut Checker, name: &ast::Name, cx: &Context) -> Outcome<Function> {
    let defined = let_named(checker, name)?;
    checker.checks.extend(defined.checks.iter().cloned());
    let value = if cx.foreign || cx.scope != defined.scope { &defined.guarded } else { &defined.value };
    if matches!(checker.terms.op(value.term), Op::Call(..)) {
        checker.terms.give_name(value.term, &name.text);
    }
    let mut step = reach(checker, &defined.source, name.span, cx).map_err(|failure| {
        failure.amend(|error| error.note(format!("`{}` is a let whose source is `{}`", name.text, defined.source)))
    })?;
    if cx.node.is_same(&defined.source) {
        step.rows = rows_of_let(&mut checker.navigator(), &defined, cx);
    } else if !value.rows.is_empty() && checker.scopes.is_role_of_source(&defined.source, cx) {
        let role = &defined.source;
        let parent = &cx.node;
        checker.warn(
            Diagnostic::warning(
                Code::LetOfRole,
                format!("`{}` is that of each `{parent}`'s `{role}`, not their own", name.text),
            )
            .at(name.span, format!("its source is `{role}`"))
            .help(format!("write `{role}.{}` if that is meant", name.text)),
        );
    }
    Ok(step.compose(&mut checker.terms, value, Way::Named(defined.source.clone()), cx))
}

/// At its own source a let has its own rows, but no more than the tree in use has.
fn rows_of_let(navigator: &mut Navigator, defined: &Let, cx: &Context) -> Vec<TermId> {
    let own = match &defined.value.rows[..] {
        [] if defined.scope == cx.scope => return Vec::new(),
        [] => navigator.elements(defined.scope, &defined.source),
        rows => navigator.terms.union(rows),
    };
    let Some(mut rows) = rows_as(navigator.terms, own, &defined.source, &cx.node) else { return Vec::new() };
    if defined.scope != cx.scope && matches!(navigator.scopes.kind(cx.scope), ScopeKind::Tree(..)) {
        let here = navigator.elements(cx.scope, &cx.node);
        rows = navigator.terms.intersect(here, rows);
    }
    vec![rows]
}
