//! Marks the texts in double quotes that stand where a constant would be pointless, and so may be columns.
//!
//! This goes by position alone. `lower::quoted` then finds out whether each spells a column.

use std::sync::Arc;

use super::select::aliases::is_call;
use super::select::grouping::is_triple;
use super::select::previous::STEP_FUNCTIONS;
use crate::base::value::Type;
use crate::frontend::syntax::ast::{Binary, Body, Chain, Expr, ExprKind, Item, ItemKind, Name, Query, Test};
use crate::term::Takes;
use crate::term::aggregate::Compound;
use crate::term::function::Callee;

/// `text` is that of the item's file.
pub fn mark(item: &mut Item, text: &str) {
    let marker = Marker { text };
    match &mut item.kind {
        ItemKind::View { value, .. } | ItemKind::Measure { value, .. } => marker.visit(value, false),
        ItemKind::Let { context, value, .. } => {
            marker.visit_all(context.tree.as_deref_mut(), false);
            marker.visit(value, false);
        }
        ItemKind::Require { context, condition, determines } => {
            marker.visit_all(context.tree.as_deref_mut(), false);
            marker.visit(condition, true);
            marker.visit_all(determines.as_deref_mut(), true);
        }
        ItemKind::Query(query) => marker.query(query),
        ItemKind::Import(_) | ItemKind::Param { .. } | ItemKind::Tree(_) | ItemKind::Broken { .. } => {}
    }
}

struct Marker<'t> {
    text: &'t str,
}

impl Marker<'_> {
    fn query(&self, query: &mut Query) {
        self.visit_all(query.context.tree.as_deref_mut(), false);
        for named in &mut query.with {
            self.query(Arc::make_mut(named));
        }
        for branch in query.branches_mut() {
            self.query(branch);
        }
        self.visit_all(query.order.iter_mut().map(|order| &mut order.value), true);
        match &mut query.body {
            Body::Expr(expr) => self.visit(expr, false),
            Body::Combined(_) => {}
            Body::Select(select) => {
                self.visit_all(&mut select.items, true);
                self.visit_all(&mut select.from, false);
                self.visit_all(&mut select.group_by, true);
                self.visit_all(select.condition.iter_mut().chain(&mut select.having).chain(&mut select.qualify), true);
            }
        }
    }

    fn visit_all<'e>(&self, exprs: impl IntoIterator<Item = &'e mut Expr>, wants_column: bool) {
        for expr in exprs {
            self.visit(expr, wants_column);
        }
    }

    fn visit(&self, expr: &mut Expr, wants_column: bool) {
        let needs_many_rows = is_call(expr);
        match &mut expr.kind {
            ExprKind::Text(text) if wants_column && self.text[expr.span.start..].starts_with('"') => {
                expr.kind = ExprKind::Quoted(Name { text: text.clone(), span: expr.span });
            }
            ExprKind::Paren(inner) => self.visit(inner, wants_column),
            ExprKind::As(inner, _) => self.visit(inner, false),
            ExprKind::Select(query) => self.query(Arc::make_mut(query)),
            ExprKind::Not(inner) | ExprKind::Neg(inner) => self.visit(inner, true),
            ExprKind::Tuple(parts) => {
                let are_keys_and_values = wants_column || is_triple(parts);
                self.visit_all(parts, are_keys_and_values);
            }
            ExprKind::Braces(parts) | ExprKind::GroupingSets(parts) => self.visit_all(parts, true),
            ExprKind::Chain(Chain::And | Chain::Or, parts) => self.visit_all(parts, true),
            ExprKind::Chain(_, parts) => self.visit_all(parts, wants_column),
            ExprKind::Binary(op, left, right) => match op {
                Binary::Add | Binary::Sub | Binary::Mul | Binary::Div | Binary::Rem => {
                    self.visit_all([&mut **left, right], true);
                }
                Binary::Eq | Binary::Ne | Binary::Lt | Binary::Le | Binary::Gt | Binary::Ge => self.sides(left, right),
                _ => self.visit_all([&mut **left, right], false),
            },
            ExprKind::Test { value, test, .. } => self.test(value, test),
            ExprKind::Then(first, second) => self.visit_all([&mut **first, second], true),
            ExprKind::Restrict(value, condition) | ExprKind::Filter(value, condition) => {
                self.visit(value, wants_column);
                self.visit(condition, true);
            }
            ExprKind::Of(node, tree) => self.visit_all([&mut **node, tree], false),
            ExprKind::Call(call) => {
                if let ("is_distinct_from", [left, right]) = (&*call.name.text, &mut call.arguments[..]) {
                    return self.sides(left, right);
                }
                for (index, argument) in call.arguments.iter_mut().enumerate() {
                    match &mut argument.kind {
                        ExprKind::As(value, _) if matches!(&*call.name.text, "cast" | "try_cast") => {
                            self.visit(value, true)
                        }
                        _ => self.visit(argument, works_on(&call.name.text, index, needs_many_rows)),
                    }
                }
                self.visit_all(&mut call.per, true);
                self.visit_all(call.order.iter_mut().map(|order| &mut order.value), true);
            }
            ExprKind::Over(core, window) => {
                self.visit(core, false);
                self.visit_all(&mut window.keys, true);
                self.visit_all(window.order.iter_mut().map(|order| &mut order.value), true);
            }
            ExprKind::Case { subject, arms, otherwise } => {
                // `case A when B` compares its subject with each arm.
                let compares_literals = arms.iter().all(|(when, _)| self.is_literal(when));
                self.visit_all(subject.as_deref_mut(), compares_literals);
                for (when, then) in arms {
                    self.visit(when, subject.is_none());
                    self.visit(then, false);
                }
                self.visit_all(otherwise.as_deref_mut(), false);
            }
            _ => {}
        }
    }

    /// A side of a comparison may be a column if the other is a literal, which includes another text in quotes.
    fn sides(&self, left: &mut Expr, right: &mut Expr) {
        let left_is_literal = self.is_literal(left);
        self.visit(left, self.is_literal(right));
        self.visit(right, left_is_literal);
    }

    fn test(&self, value: &mut Expr, test: &mut Test) {
        match test {
            Test::Null => self.visit(value, true),
            Test::Like { pattern, .. } => self.sides(value, pattern),
            Test::Between(low, high) => {
                let is_constant = self.is_literal(value) && !matches!(value.kind, ExprKind::Text(_));
                self.visit(value, self.is_literal(low) && self.is_literal(high));
                self.visit_all([&mut **low, high], is_constant);
            }
            Test::In(within) => {
                let is_constant = self.is_literal(value) && !self.is_double_quoted(value);
                self.visit(value, self.is_literal(within) || matches!(within.kind, ExprKind::Select(_)));
                match &mut within.kind {
                    ExprKind::Tuple(items) => self.visit_all(items, is_constant),
                    _ => self.visit(within, is_constant),
                }
            }
        }
    }

    fn is_double_quoted(&self, expr: &Expr) -> bool {
        let expr = expr.bare();
        matches!(expr.kind, ExprKind::Text(_)) && self.text[expr.span.start..].starts_with('"')
    }

    /// A literal, a list of them, or arithmetic on those that are surely literals.
    fn is_literal(&self, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Bool(_) | ExprKind::Null => true,
            ExprKind::Typed(..) | ExprKind::Interval { .. } => true,
            ExprKind::Tuple(items) => items.iter().all(|item| self.is_literal(item)),
            arithmetic @ (ExprKind::Neg(_)
            | ExprKind::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div, ..)) => {
                arithmetic.children().into_iter().all(|part| self.is_literal(part) && !self.is_double_quoted(part))
            }
            _ => false,
        }
    }
}

/// Whether an argument is a value that the function works on, rather than a unit, a pattern or a stand-in.
fn works_on(function: &str, index: usize, needs_many_rows: bool) -> bool {
    match (function, Callee::named(function)) {
        ("rollup" | "cube" | "grouping" | "least" | "greatest", _) => true,
        ("coalesce" | "concat", _) => false,
        _ if STEP_FUNCTIONS.contains(&function) => index < 2,
        ("closing" | "opening", _) => true,
        ("string_agg" | "quantile_disc", _) => index == 0,
        _ if Compound::called(function).is_some() => true,
        _ if needs_many_rows => index == 0,
        (_, Some(callee)) if index < *callee.signature().arity().end() => {
            let parameter = callee.signature().parameter(index);
            let takes_text =
                matches!(parameter.takes, Takes::Any | Takes::Alike | Takes::Comparable | Takes::Exactly(Type::Text));
            !parameter.is_constant && (index == 0 || !takes_text)
        }
        _ => false,
    }
}
