//! Queries: their rows, columns and order.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::budget::check_size;
use super::build::Builder;
use super::checker::Checker;
use super::context::Context;
use super::failure::{Failure, Outcome, fail};
use super::function::Function;
use super::lower::anchors::infer_context;
use super::lower::sets::{compare_sets, lower_set, set_comparison};
use super::node::{Node, ScopeId};
use super::select::aliases::aliases_of;
use super::select::{column_position, lower_select};
use super::tree::algebra::scope_in;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::syntax::ast::{self, Body, Chain, Expr, ExprKind, ItemKind, Order};
use crate::term::{self, Check, Direction, Output, Prim, TermId};

pub struct Answer {
    pub scope: ScopeId,
    pub rows: TermId,
    pub columns: Vec<Column>,
    /// It ends with the element itself.
    pub order: Vec<(TermId, Direction)>,
    pub offset: u64,
    pub limit: Option<u64>,
    /// Warnings about the data that it reads.
    pub checks: Vec<Check>,
}

pub struct Column {
    pub output: Output,
    pub end: Node,
    pub span: Span,
}

impl Answer {
    pub fn query(&self, name: &str, span: Span) -> term::Query {
        let Answer { rows, offset, limit, .. } = *self;
        let columns = self.columns.iter().map(|column| column.output.clone()).collect();
        term::Query { name: name.into(), span, rows, columns, order: self.order.clone(), offset, limit }
    }
}

pub fn answer_named(checker: &mut Checker, used: &ast::Name) -> Outcome<Rc<Answer>> {
    let Some(ItemKind::Query(query)) = checker.items.queries.get(&used.text).map(|item| &item.kind) else {
        return Err(Failure::Reported);
    };
    let check = |checker: &mut Checker| {
        let outer = std::mem::take(&mut checker.checks);
        let answer = match &query.body {
            Body::Select(select) => lower_select(checker, query, select),
            Body::Expr(expr) => expression_query(checker, query, expr),
        };
        checker.checks = outer;
        answer
    };
    checker.once(|resolved| &mut resolved.answers, used, check)
}

/// One row for each element: the key, then the values that are not the key itself.
fn expression_query(checker: &mut Checker, query: &ast::Query, expr: &Expr) -> Outcome<Answer> {
    let scope = scope_in(checker, &query.context)?;
    let on = !query.context.on.is_empty();
    let names_a_node = expr.as_name().is_some_and(|name| checker.scopes.graph(scope).named(&name.text).is_some());
    let (cx, value) = if let Some((op, left, right)) = set_comparison(&checker.scopes, expr, on, scope).filter(|_| !on)
    {
        let mut value = compare_sets(checker, op, left, right, scope)?;
        value.naming.definition = Some(checker.snippets.text(expr.span));
        (Context::new(scope, Node::one()), value)
    } else if expr.is_set() || (names_a_node && !on) {
        let set = lower_set(checker, expr, scope)?;
        let cx = Context::new(scope, set.node);
        (cx.clone(), Function { rows: vec![set.elements], ..checker.navigator().identity(&cx) })
    } else {
        let cx = infer_context(checker, &query.context, &[expr])?;
        (cx.clone(), checker.read_column(expr, &cx)?)
    };
    let mut rows = checker.navigator().rows_of(&value, &cx);
    let identity = checker.navigator().identity(&cx);
    let values = value.split(&mut checker.terms);
    let mut columns: Vec<_> =
        identity.split(&mut checker.terms).into_iter().map(|key| (key, expr.span, true)).collect();
    for value in values {
        match columns.iter_mut().find(|(key, _, is_key)| *is_key && key.term == value.term) {
            Some((key, ..)) => key.naming.alias = value.naming.alias.or(key.naming.alias.take()),
            None => columns.push((value, expr.span, false)),
        }
    }
    let columns = answer_columns(columns, query)?;
    let operands = match &expr.bare().kind {
        ExprKind::Chain(Chain::Pair, operands) => &operands[..],
        _ => std::slice::from_ref(expr.bare()),
    };
    let late = Context { aliases: aliases_of(checker.resolver(), operands, &cx).first(), ..cx.clone() };
    let mut order = lower_order(checker, &query.order, &columns, &mut rows, &late)?;
    order.extend(cx.node.key_order(&mut checker.terms));
    finish_answer(checker, query, scope, rows, columns, order)
}

pub fn answer_columns(parts: Vec<(Function, Span, bool)>, query: &ast::Query) -> Outcome<Vec<Column>> {
    if parts.is_empty() {
        return fail(
            Diagnostic::error(Code::Meaningless, "this query has no columns")
                .at(query.name.span, "`all` has no value to show"),
        );
    }
    parts.iter().try_for_each(|(part, span, _)| part.scalar_type(*span).map(drop))?;
    Ok(named_columns(parts))
}

pub fn lower_order(
    checker: &mut Checker,
    order: &[Order],
    columns: &[Column],
    rows: &mut TermId,
    cx: &Context,
) -> Outcome<Vec<(TermId, Direction)>> {
    let mut terms = Vec::new();
    for by in order {
        let column = column_position(checker, &by.value, columns.len())?.map(|place| &columns[place]);
        let titled = |column: &&Column| by.value.as_name().is_some_and(|name| *name.text == column.output.name);
        let shown = |column: &Column| Function::of(column.output.value, column.end.clone(), []);
        let value = match column {
            Some(column) => shown(column),
            None => {
                checker.read(&by.value, cx).or_else(|failure| columns.iter().find(titled).map(shown).ok_or(failure))?
            }
        };
        *rows = checker.terms.filter(*rows, &value.keep);
        terms.extend(order_terms(&mut checker.terms, &value, by)?);
    }
    Ok(terms)
}

pub fn order_terms(terms: &mut Builder, value: &Function, by: &Order) -> Outcome<Vec<(TermId, Direction)>> {
    let mut order = Vec::new();
    for part in value.split(terms) {
        part.scalar_type(by.value.span)?;
        if by.nulls_first {
            order.push((terms.test(Prim::IsNull, &[part.term]), Direction::Descending));
        }
        order.push((part.term, if by.descending { Direction::Descending } else { Direction::Ascending }));
    }
    Ok(order)
}

pub fn finish_answer(
    checker: &mut Checker,
    query: &ast::Query,
    scope: ScopeId,
    rows: TermId,
    columns: Vec<Column>,
    order: Vec<(TermId, Direction)>,
) -> Outcome<Answer> {
    let mut count = |expr: &Option<Expr>, what| {
        expr.as_ref().map(|expr| checker.constant_int(expr, 0..=i64::MAX, what).map(i64::unsigned_abs)).transpose()
    };
    let limit = count(&query.limit, "a limit")?;
    let offset = count(&query.offset, "an offset")?.unwrap_or(0);
    let values = columns.iter().map(|column| column.output.value).chain(order.iter().map(|by| by.0));
    check_size(&checker.terms, values.chain([rows]), query.name.span)?;
    Ok(Answer { scope, rows, columns, order, offset, limit, checks: std::mem::take(&mut checker.checks) })
}

/// Calls each column by its alias, else by where it ends, else as it was written. No two share a name.
pub fn named_columns(parts: Vec<(Function, Span, bool)>) -> Vec<Column> {
    let short = |part: &Function| {
        let naming = &part.naming;
        let node = matches!(part.end, Node::Named(..) | Node::Key(_))
            .then(|| part.end.name().cloned().unwrap_or_else(|| part.end.to_string().into()));
        naming
            .alias
            .clone()
            .or(naming.title.clone())
            .or(node)
            .or(naming.definition.clone())
            .unwrap_or_else(|| "value".into())
    };
    let mut uses: HashMap<_, usize> = HashMap::default();
    parts.iter().for_each(|(part, ..)| *uses.entry(short(part)).or_default() += 1);
    let mut taken = HashSet::default();
    let column = |(part, span, is_key): (Function, Span, bool)| {
        let short = short(&part);
        let definition = part.naming.definition.as_ref().unwrap_or(&short).to_string();
        let stem = if uses[&short] > 1 && part.naming.alias.is_none() { definition.clone() } else { short.to_string() };
        let mut names = std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}_{number}")));
        let name = names.find(|name| taken.insert(name.clone()))?;
        Some(Column {
            output: Output { name, ty: part.end.ty()?, value: part.term, definition, is_key },
            end: part.end,
            span,
        })
    };
    parts.into_iter().filter_map(column).collect()
}
