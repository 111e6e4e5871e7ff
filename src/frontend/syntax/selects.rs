//! What the grammar's actions call to make queries: nested and combined ones, and those with named windows.

use std::sync::Arc;

use super::ast::*;
use super::builder::{Builder, MAX_DEPTH};
use crate::base::diagnostic::{Code, Diagnostic, Span};

/// The clauses that apply to a whole answer.
#[derive(Default)]
pub struct Tail {
    pub order: Vec<Order>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
}

impl Builder<'_> {
    pub(super) fn query(&mut self, span: Span, with: Vec<Query>, body: Body, tail: Tail) -> Query {
        self.refuse_repeats(with.iter().map(|named| &named.name));
        let mut query = Query {
            name: Name { text: "subquery".into(), span },
            context: Context { on: Vec::new(), tree: None },
            with: with.into_iter().map(Arc::new).collect(),
            titles: Vec::new(),
            body,
            order: tail.order,
            limit: tail.limit,
            offset: tail.offset,

            depth: 0,
        };
        if let Body::Select(select) = &mut query.body {
            let windows = self.defined_windows(std::mem::take(&mut select.windows));
            if !windows.is_empty() {
                query.exprs_mut().into_iter().for_each(|expr| self.write_out_windows(expr, &windows));
            }
        }
        let own = query.exprs_mut().iter().map(|expr| expr.depth).max();
        let branches = query.branches_mut().iter().map(|branch| branch.depth).max();
        // Each query after `with` may read the one before it.
        let named = query.with.iter().enumerate().map(|(place, named)| named.depth + query.with.len() - place).max();
        query.depth = 1 + own.max(branches).max(named).unwrap_or(0);
        if query.depth > MAX_DEPTH {
            let start = Span { end: span.start, ..span };
            self.too_deep.get_or_insert(start);
            let nothing = self.expr(span.start, ExprKind::Null, span.end);
            return self.query(span, Vec::new(), Body::Expr(nothing), Tail::default());
        }
        query
    }

    /// A chain of operators stays flat, so that a long one is not a deep one.
    pub(super) fn combine(&mut self, mut left: Query, operator: SetOperator, right: Query) -> Query {
        let span = Span { end: right.name.span.end, ..left.name.span };
        let is_bare = left.with.is_empty() && left.order.is_empty() && left.limit.is_none() && left.offset.is_none();
        if let (Body::Combined(combined), true) = (&mut left.body, is_bare) {
            left.depth = left.depth.max(right.depth + 1);
            left.name.span = span;
            combined.rest.push((operator, right));
            return left;
        }
        let combined = Combined { first: left, rest: vec![(operator, right)] };
        self.query(span, Vec::new(), Body::Combined(combined.into()), Tail::default())
    }

    /// `value name`, with no `as`.
    pub(super) fn aliased(&mut self, value: Expr, name: Name) -> Expr {
        let start = value.span.start;
        let end = name.span.end;
        self.expr(start, ExprKind::As(value.into(), TypeName { name, arguments: Vec::new() }.into()), end)
    }

    /// An alias with `as` has been parsed as a part of the source.
    pub(super) fn source_and_alias(&self, source: Expr, alias: Option<Name>) -> (Option<Expr>, Option<Name>) {
        match source.kind {
            ExprKind::As(source, name) if alias.is_none() && name.arguments.is_empty() => {
                (Some(*source), Some(name.name))
            }
            _ => (Some(source), alias),
        }
    }

    /// `over name`, as `over (name)`.
    pub(super) fn named_window(&mut self, name: Name) -> Window {
        self.unknown_windows.push(name.clone());
        let span = name.span;
        let keys = vec![self.expr(span.start, ExprKind::Name(name), span.end)];
        Window { keys, order: Vec::new(), frame: None, says_partition: false }
    }

    /// Why the item must be refused although it parsed.
    pub(super) fn take_refusal(&mut self) -> Option<Diagnostic> {
        self.refusal.take().or_else(|| {
            let Name { text, span } = self.unknown_windows.first()?;
            let error = Diagnostic::error(Code::UnknownName, format!("there is no window `{text}`"));
            Some(error.at(*span, "its select does not define it").help(format!(
                "add `window {text} as (order by ...)` after `having`, or write `over ({text})` if it is a key"
            )))
        })
    }

    fn refuse_repeats<'n>(&mut self, names: impl Iterator<Item = &'n Name>) {
        let mut seen = foldhash::HashMap::default();
        for name in names {
            if let Some(first) = seen.insert(&name.text, name.span) {
                let error = Diagnostic::error(Code::DuplicateName, format!("`{}` is defined twice", name.text));
                self.refusal.get_or_insert(error.at(name.span, "this one").at(first, "the other one"));
            }
        }
    }

    /// A window may build on one that is defined before it.
    fn defined_windows(&mut self, mut windows: Vec<(Name, Window)>) -> Vec<(Name, Window)> {
        self.refuse_repeats(windows.iter().map(|(name, _)| name));
        for place in 0..windows.len() {
            let (earlier, rest) = windows.split_at_mut(place);
            self.write_out(&mut rest[0].1, earlier);
        }
        windows
    }

    fn write_out_windows(&mut self, expr: &mut Expr, windows: &[(Name, Window)]) {
        for child in expr.kind.children_mut() {
            self.write_out_windows(child, windows);
        }
        if let ExprKind::Over(_, window) = &mut expr.kind {
            self.write_out(window, windows);
        }
        expr.depth = expr.kind.children().iter().map(|child| child.depth + 1).fold(expr.depth, usize::max);
    }

    /// If a window starts with the name of another, it takes that one's keys, order and frame.
    fn write_out(&mut self, window: &mut Window, windows: &[(Name, Window)]) {
        let ([Expr { kind: ExprKind::Name(used), .. }], false) = (&window.keys[..], window.says_partition) else {
            return;
        };
        let Some((name, base)) = windows.iter().find(|(name, _)| name.text == used.text) else { return };
        self.unknown_windows.retain(|unknown| unknown.span != used.span);
        let adds_order = !window.order.is_empty();
        if (adds_order && !base.order.is_empty()) || (base.frame.is_some() && (adds_order || window.frame.is_some())) {
            let what = if base.frame.is_some() { "a frame" } else { "an order" };
            let error = Diagnostic::error(Code::Misplaced, format!("the window `{}` has {what} already", name.text));
            self.refusal.get_or_insert(error.at(used.span, "this would change it").at(name.span, "it is defined here"));
        }
        window.keys.clone_from(&base.keys);
        window.order.extend(base.order.iter().cloned());
        window.frame = window.frame.take().or_else(|| base.frame.clone());
        window.says_partition = true;
    }
}
