//! Queries: their rows, columns and order.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::checker::{Checker, Context};
use super::failure::{Failure, Outcome, fail};
use super::node::{Function, Node, ScopeId};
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

impl Checker<'_> {
    pub fn answer_named(&mut self, used: &ast::Name) -> Outcome<Rc<Answer>> {
        let Some(ItemKind::Query(query)) = self.queries.get(&used.text).map(|item| &item.kind) else {
            return Err(Failure::Reported);
        };
        let check = |this: &mut Self| {
            let outer = std::mem::take(&mut this.checks);
            let answer = match &query.body {
                Body::Select(select) => this.select(query, select),
                Body::Expr(expr) => this.expression_query(query, expr),
            };
            this.checks = outer;
            answer
        };
        self.once(|this| &mut this.answers, used, check)
    }

    /// One row for each element: the key, then the values that are not the key itself.
    fn expression_query(&mut self, query: &ast::Query, expr: &Expr) -> Outcome<Answer> {
        let scope = self.scope_in(&query.context)?;
        let on = !query.context.on.is_empty();
        let names_a_node = expr.as_name().is_some_and(|name| self.graph(scope).named(&name.text).is_some());
        let (cx, value) = if let Some((op, left, right)) = self.set_comparison(expr, on, scope).filter(|_| !on) {
            let mut value = self.compare_sets(op, left, right, scope)?;
            value.naming.definition = Some(self.text(expr.span));
            (Context::new(scope, Node::one()), value)
        } else if expr.is_set() || (names_a_node && !on) {
            let set = self.set(expr, scope)?;
            let cx = Context::new(scope, set.node);
            (cx.clone(), Function { rows: vec![set.elements], ..self.identity(&cx) })
        } else {
            let cx = self.place(&query.context, &[expr])?;
            (cx.clone(), self.read_column(expr, &cx)?)
        };
        let mut rows = self.rows_of(&value, &cx);
        let identity = self.identity(&cx);
        let values = self.split(&value);
        let mut columns: Vec<_> = self.split(&identity).into_iter().map(|key| (key, expr.span, true)).collect();
        for value in values {
            match columns.iter_mut().find(|(key, _, is_key)| *is_key && key.term == value.term) {
                Some((key, ..)) => key.naming.alias = value.naming.alias.or(key.naming.alias.take()),
                None => columns.push((value, expr.span, false)),
            }
        }
        let columns = self.columns(columns, query)?;
        let operands = match &expr.bare().kind {
            ExprKind::Chain(Chain::Pair, operands) => &operands[..],
            _ => std::slice::from_ref(expr.bare()),
        };
        let late = Context { aliases: self.aliases(operands, &cx).first(), ..cx.clone() };
        let mut order = self.order(&query.order, &columns, &mut rows, &late)?;
        order.extend(self.key_order(&cx.node));
        self.answer(query, scope, rows, columns, order)
    }

    /// A node's factors in the order shown, ending with the element itself.
    pub fn key_order(&mut self, node: &Node) -> Vec<(TermId, Direction)> {
        let factors = node.factors();
        let in_order = factors.iter().enumerate().all(|(index, factor)| factor.slot == index);
        let mut order: Vec<TermId> =
            factors.iter().filter(|_| !in_order).map(|factor| self.terms.proj(factor.slot)).collect();
        order.push(self.terms.id());
        order.into_iter().map(|term| (term, Direction::Ascending)).collect()
    }

    pub fn columns(&mut self, parts: Vec<(Function, Span, bool)>, query: &ast::Query) -> Outcome<Vec<Column>> {
        if parts.is_empty() {
            return fail(
                Diagnostic::error(Code::Meaningless, "this query has no columns")
                    .at(query.name.span, "`all` has no value to show"),
            );
        }
        parts.iter().try_for_each(|(part, span, _)| self.scalar_type(part, *span).map(drop))?;
        Ok(named_columns(parts))
    }

    pub fn order(
        &mut self,
        order: &[Order],
        columns: &[Column],
        rows: &mut TermId,
        cx: &Context,
    ) -> Outcome<Vec<(TermId, Direction)>> {
        let mut terms = Vec::new();
        for by in order {
            let column = self.position(&by.value, columns.len())?.map(|place| &columns[place]);
            let titled = |column: &&Column| by.value.as_name().is_some_and(|name| *name.text == column.output.name);
            let shown = |column: &Column| Function::of(column.output.value, column.end.clone(), []);
            let value = match column {
                Some(column) => shown(column),
                None => {
                    self.read(&by.value, cx).or_else(|failure| columns.iter().find(titled).map(shown).ok_or(failure))?
                }
            };
            *rows = self.terms.filter(*rows, &value.keep);
            terms.extend(self.order_terms(&value, by)?);
        }
        Ok(terms)
    }

    pub fn order_terms(&mut self, value: &Function, by: &Order) -> Outcome<Vec<(TermId, Direction)>> {
        let mut terms = Vec::new();
        for part in self.split(value) {
            self.scalar_type(&part, by.value.span)?;
            if by.nulls_first {
                terms.push((self.terms.test(Prim::IsNull, &[part.term]), Direction::Descending));
            }
            terms.push((part.term, if by.descending { Direction::Descending } else { Direction::Ascending }));
        }
        Ok(terms)
    }

    pub fn answer(
        &mut self,
        query: &ast::Query,
        scope: ScopeId,
        rows: TermId,
        columns: Vec<Column>,
        order: Vec<(TermId, Direction)>,
    ) -> Outcome<Answer> {
        let mut count = |expr: &Option<Expr>, what| {
            expr.as_ref().map(|expr| self.constant_int(expr, 0..=i64::MAX, what).map(i64::unsigned_abs)).transpose()
        };
        let limit = count(&query.limit, "a limit")?;
        let offset = count(&query.offset, "an offset")?.unwrap_or(0);
        let values = columns.iter().map(|column| column.output.value).chain(order.iter().map(|by| by.0));
        self.bounded(values.chain([rows]), query.name.span)?;
        Ok(Answer { scope, rows, columns, order, offset, limit, checks: std::mem::take(&mut self.checks) })
    }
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
