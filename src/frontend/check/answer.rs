//! Queries: their rows, columns and order.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::budget::check_size;
use super::build::Builder;
use super::checker::Checker;
use super::context::Context;
use super::failure::{Failure, Outcome, fail};
use super::function::Function;
use super::grain::{Addend, Cause, Grain, Owner};
use super::graph::Name;
use super::lookups::check_lookups;
use super::lower::anchors::infer_context;
use super::lower::sets::{compare_sets, lower_set, set_comparison};
use super::nesting::{nested_answer, with_named};
use super::node::{Node, ScopeId};
use super::select::aliases::aliases_of;
use super::select::combined::{lower_combined, ordered};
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
    /// Whether its elements hold its values, as those of a union do, and so are no key to step along.
    pub is_combined: bool,
}

#[derive(Clone)]
pub struct Column {
    pub output: Output,
    pub end: Node,
    /// What it belongs to, in terms of the answer's row.
    pub grain: Grain,
    pub addends: Vec<Addend>,
    pub span: Span,
}

/// A function to single values that will be a column, once it has a name.
pub struct UnnamedColumn {
    pub value: Function,
    pub span: Span,
    pub is_key: bool,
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
    checker.once(
        |resolved| &mut resolved.answers,
        used,
        |checker| {
            checker.nesting.tree.clone_from(&query.context.tree);
            lower_query(checker, query)
        },
    )
}

pub fn lower_query(checker: &mut Checker, query: &ast::Query) -> Outcome<Answer> {
    let outer = std::mem::take(&mut checker.checks);
    let answer = with_named(checker, query, |checker| match &query.body {
        Body::Select(select) => lower_select(checker, query, select),
        Body::Combined(combined) => lower_combined(checker, query, combined),
        Body::Expr(expr) => match &expr.bare().kind {
            ExprKind::Select(inner) => {
                let inner = nested_answer(checker, inner)?;
                checker.checks.extend(inner.checks.iter().cloned());
                ordered(checker, query, inner)
            }
            _ => expression_query(checker, query, expr),
        },
    });
    checker.checks = outer;
    answer
}

/// One row for each element: the key, then the values that are not the key itself.
fn expression_query(checker: &mut Checker, query: &ast::Query, expr: &Expr) -> Outcome<Answer> {
    let scope = scope_in(checker, &query.context)?;
    let (cx, value) = read_body(checker, &query.context, expr, scope)?;
    let mut rows = checker.navigator().rows_of(&value, &cx);
    let identity = checker.navigator().identity(&cx);
    let values = value.split(&mut checker.terms);
    let mut columns = Vec::new();
    for key in identity.split(&mut checker.terms) {
        columns.push(UnnamedColumn { value: key, span: expr.span, is_key: true });
    }
    for value in values {
        match columns.iter_mut().find(|column| column.is_key && column.value.term == value.term) {
            Some(key) => key.value.naming.alias = value.naming.alias.or(key.value.naming.alias.take()),
            None => columns.push(UnnamedColumn { value, span: expr.span, is_key: false }),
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
    check_lookups(checker, rows, rows, &columns, false, &cx);
    finish_answer(checker, query, scope, rows, columns, order)
}

/// Where a query's expression is read, and its value there. It may be a comparison of sets, a set or a function.
fn read_body(
    checker: &mut Checker,
    context: &ast::Context,
    expr: &Expr,
    scope: ScopeId,
) -> Outcome<(Context, Function)> {
    let has_on = !context.on.is_empty();
    if !has_on && let Some((op, left, right)) = set_comparison(&checker.scopes, expr, has_on, scope) {
        let mut value = compare_sets(checker, op, left, right, scope)?;
        value.naming.definition = Some(checker.snippets.text(expr.span));
        return Ok((Context::new(scope, Node::one()), value));
    }
    let names_a_node = expr.as_name().is_some_and(|name| checker.scopes.graph(scope).named(&name.text).is_some());
    if expr.is_set() || (names_a_node && !has_on) {
        let set = lower_set(checker, expr, scope)?;
        let cx = Context::new(scope, set.node);
        let value = Function { rows: vec![set.elements], ..checker.navigator().identity(&cx) };
        return Ok((cx, value));
    }
    let cx = infer_context(checker, context, &[expr])?;
    let value = checker.read_column(expr, &cx)?;
    Ok((cx, value))
}

pub fn answer_columns(columns: Vec<UnnamedColumn>, query: &ast::Query) -> Outcome<Vec<Column>> {
    if columns.is_empty() {
        let error = Diagnostic::error(Code::Meaningless, "this query has no columns");
        return fail(error.at(query.name.span, "`all` has no value to show"));
    }
    for column in &columns {
        column.value.scalar_type(column.span)?;
    }
    Ok(named_columns(columns))
}

/// The terms of `order by`. A restriction inside one of them removes rows.
pub fn lower_order(
    checker: &mut Checker,
    order: &[Order],
    columns: &[Column],
    rows: &mut TermId,
    cx: &Context,
) -> Outcome<Vec<(TermId, Direction)>> {
    let mut terms = Vec::new();
    for by in order {
        let column = column_position(checker, &by.value, columns.len(), cx)?.map(|place| &columns[place]);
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

/// Adds the limit, the offset and the checks that were gathered on the way.
pub fn finish_answer(
    checker: &mut Checker,
    query: &ast::Query,
    scope: ScopeId,
    rows: TermId,
    columns: Vec<Column>,
    order: Vec<(TermId, Direction)>,
) -> Outcome<Answer> {
    let limit = row_count(checker, query.limit.as_ref(), "a limit")?;
    let offset = row_count(checker, query.offset.as_ref(), "an offset")?.unwrap_or(0);
    let values = columns.iter().map(|column| column.output.value).chain(order.iter().map(|by| by.0));
    check_size(&checker.terms, values.chain([rows]), query.name.span)?;
    Ok(Answer {
        scope,
        rows,
        columns,
        order,
        offset,
        limit,
        is_combined: false,
        checks: std::mem::take(&mut checker.checks),
    })
}

fn row_count(checker: &mut Checker, expr: Option<&Expr>, what: &str) -> Outcome<Option<u64>> {
    let Some(expr) = expr else { return Ok(None) };
    Ok(Some(checker.constant_int(expr, 0..=i64::MAX, what)?.unsigned_abs()))
}

/// Columns that would share a short name are called as they were written, and numbered if that is not enough.
pub fn named_columns(columns: Vec<UnnamedColumn>) -> Vec<Column> {
    let mut uses: HashMap<Name, usize> = HashMap::default();
    for column in &columns {
        *uses.entry(short_name(&column.value)).or_default() += 1;
    }
    let mut taken = HashSet::default();
    let mut named = Vec::new();
    for UnnamedColumn { mut value, span, is_key } in columns {
        let short = short_name(&value);
        let definition = value.naming.definition.as_ref().unwrap_or(&short).to_string();
        let is_shared = uses[&short] > 1 && value.naming.alias.is_none();
        let stem = if is_shared { &*definition } else { &*short };
        let mut name = stem.to_string();
        let mut number = 1;
        while !taken.insert(name.clone()) {
            number += 1;
            name = format!("{stem}_{number}");
        }
        let Some(ty) = value.end.ty() else { continue };
        let output = Output { name, ty, value: value.term, definition, is_key };
        value.map_owners(&mut |owner| Owner {
            cause: if owner.is_by_path() { Cause::Column } else { owner.cause },
            ..owner.clone()
        });
        let grain = if let Grain::Constant = value.grain { Grain::Own } else { value.grain };
        named.push(Column { output, end: value.end, grain, addends: value.addends, span });
    }
    named
}

/// A column's alias, else its title, else the node where it ends, else its expression.
fn short_name(value: &Function) -> Name {
    let naming = &value.naming;
    if let Some(name) = naming.alias.as_ref().or(naming.title.as_ref()) {
        return name.clone();
    }
    match &value.end {
        Node::Named(name, _) => name.clone(),
        Node::Key(_) => value.end.to_string().into(),
        Node::Value(_) | Node::Product(_) | Node::Answer(_) => {
            naming.definition.clone().unwrap_or_else(|| "value".into())
        }
    }
}
