//! Whole queries: `with`, set operations, `values`, `order by` and `limit`.

use sqlparser::ast::{self, SetExpr, SetOperator, SetQuantifier};

use super::Binder;
use super::scope::{Column, Scope};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::sql::algebra::{Body, Expr, Op, Outcome, Query, RelationId, Rows, Select, UNION_ALL, unsupported};
use crate::sql::relations::same_name;
use crate::sql::rewrite::{define, reading};

/// A query after `with`.
pub struct NamedQuery {
    pub name: String,
    /// There is none while a recursive query's own body is read.
    pub query: Option<Query>,
    /// Once some select reads it whole.
    pub relation: Option<RelationId>,
}

impl Binder<'_, '_> {
    pub(super) fn query(&mut self, query: &ast::Query) -> Outcome<Query> {
        let known = self.named.len();
        let bound = self.nested(|binder| {
            query.with.iter().try_for_each(|with| binder.with(with))?;
            binder.ordered(query)
        });
        self.named.truncate(known);
        bound
    }

    fn with(&mut self, with: &ast::With) -> Outcome<()> {
        let first = self.named.len();
        for cte in &with.cte_tables {
            let (name, span) = (cte.alias.name.value.clone(), self.span(cte.alias.name.span));
            if self.named[first..].iter().any(|known| same_name(&known.name, &name)) {
                let error = Diagnostic::error(Code::DuplicateName, format!("two queries are called `{name}`"));
                return Err(error.at(span, "this is the second"));
            }
            let known = self.named.len();
            if with.recursive {
                self.named.push(NamedQuery { name: name.clone(), query: None, relation: None });
            }
            let parameters = self.enclosing.len();
            let mut query = self.query(&cte.query)?;
            self.named.truncate(known);
            // Its parameters would mean other values in a subquery that reads it.
            if parameters > 0 && !matches!(&query.body, Body::Select(select) if !has_parameters(select)) {
                let relation = define(&mut self.relations, &name, query.clone())?;
                query = Query::new(reading(&mut self.relations, relation, span)?, query.names);
            }
            self.rename(&mut query.names, &cte.alias)?;
            self.named.push(NamedQuery { name, query: Some(query), relation: None });
        }
        Ok(())
    }

    /// Applies the column list of an alias, as in `t(a, b)`.
    pub(super) fn rename(&mut self, names: &mut [String], alias: &ast::TableAlias) -> Outcome<()> {
        if let Some(spare) = alias.columns.get(names.len()) {
            let error =
                Diagnostic::error(Code::WrongArguments, format!("`{}` has no column for this name", alias.name));
            return Err(error.at(self.span(spare.name.span), format!("it has {}", names.len())));
        }
        names.iter_mut().zip(&alias.columns).for_each(|(name, column)| name.clone_from(&column.name.value));
        Ok(())
    }

    fn ordered(&mut self, query: &ast::Query) -> Outcome<Query> {
        let mut bound = match &*query.body {
            SetExpr::Select(select) => self.select(select, query.order_by.as_ref())?,
            body => self.body(body)?,
        };
        self.refuse(&[
            (!query.locks.is_empty() || query.for_clause.is_some(), "`for`"),
            (query.settings.is_some() || query.format_clause.is_some(), "`settings` or `format`"),
            (!query.pipe_operators.is_empty(), "a pipe operator"),
        ])?;
        let (limit, offset) = self.limits(query)?;
        let order = query.order_by.as_ref().filter(|_| !matches!(*query.body, SetExpr::Select(_)));
        if order.is_none() && limit.is_none() && offset.is_none() {
            return Ok(bound);
        }
        let names = bound.names.clone();
        let mut select = match bound.body {
            Body::Select(select) if order.is_none() && !select.is_limited() => *select,
            body => {
                bound.body = body;
                self.read_whole(bound)?
            }
        };
        if let Some(order) = order {
            let column = |(name, value): (&String, &Expr)| Column {
                table: Some(String::new()),
                name: name.clone(),
                value: value.clone(),
                is_merged: false,
                is_hidden: false,
            };
            let scope = Scope::new(&names.iter().zip(&select.items).map(column).collect::<Vec<_>>());
            select.order = self.order_by(order, &select.items, &names, &scope)?;
        }
        Ok(Query::new(Select { limit, offset, ..select }, names))
    }

    /// `select * from` the query.
    fn read_whole(&mut self, query: Query) -> Outcome<Select> {
        let relation = define(&mut self.relations, "subquery", query)?;
        reading(&mut self.relations, relation, self.near)
    }

    fn limits(&mut self, query: &ast::Query) -> Outcome<(Option<Expr>, Option<Expr>)> {
        let (limit, offset) = match &query.limit_clause {
            None => (None, None),
            Some(ast::LimitClause::OffsetCommaLimit { offset, limit }) => (Some(limit), Some(offset)),
            Some(ast::LimitClause::LimitOffset { limit, offset, limit_by }) => {
                self.refuse(&[(!limit_by.is_empty(), "`limit by`")])?;
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
        };
        let mut limit = limit.map(|limit| self.row_count(limit)).transpose()?;
        if let Some(fetch) = &query.fetch {
            self.refuse(&[(fetch.percent || fetch.with_ties, "`fetch` with `percent` or `with ties`")])?;
            limit = Some(fetch.quantity.as_ref().map_or(Ok(Expr::literal("1")), |count| self.row_count(count))?);
        }
        let offset = offset.map(|offset| self.row_count(offset)).transpose()?;
        let is_given = |count: &Expr| *count != Expr::literal("null");
        Ok((limit.filter(is_given), offset.filter(is_given)))
    }

    pub(super) fn row_count(&mut self, count: &ast::Expr) -> Outcome<Expr> {
        let count = self.expr(count, &Scope::default())?;
        if !count.is_constant() || count.has(Op::is_subquery) {
            return unsupported("a number of rows that is not a constant", count.span);
        }
        Ok(count)
    }

    fn body(&mut self, body: &SetExpr) -> Outcome<Query> {
        match body {
            SetExpr::Select(select) => self.select(select, None),
            SetExpr::Query(query) => self.query(query),
            SetExpr::SetOperation { op, set_quantifier, .. } => {
                self.nested(|binder| binder.combined(body, *op, *set_quantifier))
            }
            SetExpr::Values(values) => self.values(values),
            SetExpr::Table(_) => unsupported("`table`", self.near),
            _ => unsupported("a statement that writes", self.near),
        }
    }

    fn combined(&mut self, mut body: &SetExpr, operator: SetOperator, quantifier: SetQuantifier) -> Outcome<Query> {
        let mut operands = Vec::new();
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = body
            && (*op, *set_quantifier) == (operator, quantifier)
        {
            operands.push(&**right);
            body = left;
        }
        operands.push(body);
        let by_name =
            matches!(quantifier, SetQuantifier::ByName | SetQuantifier::AllByName | SetQuantifier::DistinctByName);
        let mut branches = Vec::new();
        let mut names: Vec<String> = Vec::new();
        for operand in operands.into_iter().rev() {
            let query = self.body(operand)?;
            let own = query.names.clone();
            let is_new = |name: &&String| !names.iter().any(|known| same_name(known, name));
            if by_name || branches.is_empty() {
                names.extend(own.iter().filter(is_new).cloned().collect::<Vec<_>>());
            }
            let select = match query.body {
                Body::Select(select) if select.order.is_empty() && !select.is_limited() => *select,
                body => self.read_whole(Query { body, ..query })?,
            };
            branches.push((select, own));
        }
        for (select, own) in branches.iter_mut().filter(|_| by_name) {
            let place = |name: &String| own.iter().position(|known| same_name(known, name));
            let item = |name| place(name).map_or(Expr::literal("null"), |place| select.items[place].clone());
            select.items = names.iter().map(item).collect();
        }
        let operator = match (operator, matches!(quantifier, SetQuantifier::All | SetQuantifier::AllByName)) {
            (SetOperator::Union, true) => UNION_ALL,
            (SetOperator::Union, false) => "union",
            (SetOperator::Intersect, true) => "intersect all",
            (SetOperator::Intersect, false) => "intersect",
            (SetOperator::Except | SetOperator::Minus, true) => "except all",
            (SetOperator::Except | SetOperator::Minus, false) => "except",
        };
        of_one_width(operator, branches.into_iter().map(|(select, _)| select).collect(), names)
    }

    fn values(&mut self, values: &ast::Values) -> Outcome<Query> {
        let mut rows = Vec::new();
        for row in &values.rows {
            let items = self.exprs(row.iter(), &Scope::default())?;
            items.iter().try_for_each(|item| super::select::refuse_calls(item, "`values`"))?;
            rows.push(Select::new(Rows::default(), items, self.near));
        }
        let width = rows.first().map_or(0, |row| row.items.len());
        self.refuse(&[(width == 0, "a row with no values")])?;
        let names = (0..width).map(|place| format!("col{place}")).collect();
        if rows.len() == 1 { Ok(Query::new(rows.remove(0), names)) } else { of_one_width(UNION_ALL, rows, names) }
    }
}

fn has_parameters(select: &Select) -> bool {
    select.exprs().any(|expr| expr.has(Op::is_parameter))
}

fn of_one_width(operator: &'static str, branches: Vec<Select>, names: Vec<String>) -> Outcome<Query> {
    if let Some(odd) = branches.iter().find(|select| select.items.len() != names.len()) {
        return Err(wrong_width(odd.items.len(), names.len(), odd.span));
    }
    Ok(Query { body: Body::Combined(operator, branches), names })
}

pub fn wrong_width(found: usize, wanted: usize, span: Span) -> Diagnostic {
    Diagnostic::error(Code::WrongArguments, "this has the wrong number of columns")
        .at(span, format!("it has {found}, and needs {wanted}"))
}
