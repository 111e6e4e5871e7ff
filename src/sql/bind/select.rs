//! One `select`, clause by clause.

use sqlparser::ast::{self, SelectItem};

use super::from::Joined;
use super::grouping::{has_subtotals, refuse_ungrouped};
use super::scope::{Column, Scope, find_column};
use super::{Binder, last_word};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::sql::algebra::{Expr, Function, Op, Outcome, Query, Select, unsupported};
use crate::sql::relations::same_name;
use crate::sql::traps::{self, Written, quoted};

pub struct Item {
    pub value: Expr,
    pub name: String,
    /// As SQL, without its alias.
    pub written: String,
}

impl Binder<'_, '_> {
    pub(super) fn select(&mut self, select: &ast::Select, order: Option<&ast::OrderBy>) -> Outcome<Query> {
        let span = self.span(select.select_token.0.span);
        self.refuse(&[
            (select.into.is_some(), "a statement that writes"),
            (select.top.is_some(), "`top`, which is written `limit` here,"),
            (!select.lateral_views.is_empty(), "`lateral view`"),
            (select.prewhere.is_some(), "`prewhere`"),
            (!select.connect_by.is_empty(), "recursion"),
            (select.exclude.is_some() || select.value_table_mode.is_some(), "this form of `select`"),
            (select.cluster_by.len() + select.distribute_by.len() + select.sort_by.len() > 0, "this way to sort"),
        ])?;
        // A subtotal makes a key null, so a key must stay apart from the expression that it stands for.
        let Joined { mut rows, columns } = self.from(&select.from, !has_subtotals(&select.group_by))?;
        let mut scope = Scope { windows: select.named_window.clone().into(), ..Scope::new(&columns) };
        let items = self.items(select, &mut scope)?;
        if let Some(condition) = &select.selection {
            let condition = self.expr(condition, &scope)?;
            refuse_calls(&condition, "`where`")?;
            rows.conditions.extend(condition.conjuncts());
        }
        let (grouping, keys) = self.group_by(&select.group_by, &items, &scope)?;
        let (values, names): (Vec<Expr>, Vec<String>) = items.into_iter().map(|item| (item.value, item.name)).unzip();
        let mut bound = Select { grouping, ..Select::new(rows, values, span) };
        if bound.grouping.is_some()
            || select.having.is_some()
            || bound.items.iter().any(|item| item.has(Op::is_aggregate))
        {
            scope.keys = Some(bound.grouping.get_or_insert_default().keys.clone());
        }
        for condition in self.exprs(&select.having, &scope)? {
            refuse_windows(&condition, "`having`")?;
            bound.having = condition.conjuncts();
        }
        bound.qualify = self.exprs(&select.qualify, &scope)?;
        if let Some(condition) = bound.qualify.first().filter(|_| !bound.has_windows()) {
            let error = Diagnostic::error(Code::Misplaced, "`qualify` needs a window");
            return Err(error.at(condition.span, "write this after `where` or `having`"));
        }
        if let Some(order) = order {
            bound.order = self.order_by(order, &bound.items, &names, &scope)?;
        }
        self.distinct(select.distinct.as_ref(), &mut bound, &names, &scope)?;
        if bound.outputs().any(|expr| expr.has(Op::is_aggregate)) {
            bound.grouping.get_or_insert_default();
        }
        refuse_ungrouped(&bound)?;
        self.warnings.extend(traps::warnings(
            &self.relations,
            &bound,
            &Written {
                select,
                keys,
                name_of: &|is_it| columns.iter().find(|column| is_it(&column.value)).map(written),
                text: self.places.text,
            },
        ));
        Ok(Query::new(bound, names))
    }

    fn items(&mut self, select: &ast::Select, scope: &mut Scope) -> Outcome<Vec<Item>> {
        let mut items = Vec::new();
        if select.projection.is_empty() {
            items = self.star(None, &ast::WildcardAdditionalOptions::default(), scope)?;
        }
        for item in &select.projection {
            match item {
                SelectItem::UnnamedExpr(expr) => {
                    let value = self.expr(expr, scope)?;
                    items.push(Item { name: heading(expr, &value, scope), value, written: expr.to_string() });
                }
                SelectItem::ExprWithAlias { expr, alias } => {
                    let value = self.expr(expr, scope)?;
                    scope.aliases.push((alias.value.clone(), value.clone()));
                    items.push(Item { value, name: alias.value.clone(), written: expr.to_string() });
                }
                SelectItem::Wildcard(options) => items.extend(self.star(None, options, scope)?),
                SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(table), options) => {
                    items.extend(self.star(Some(last_word(table)), options, scope)?)
                }
                _ => return unsupported("this item", self.near),
            }
        }
        self.refuse(&[(items.is_empty(), "a select with no columns")])?;
        Ok(items)
    }

    fn star(
        &mut self,
        table: Option<&str>,
        options: &ast::WildcardAdditionalOptions,
        scope: &Scope,
    ) -> Outcome<Vec<Item>> {
        let span = self.span(options.wildcard_token.0.span);
        let is_odd = options.opt_ilike.is_some() || options.opt_rename.is_some() || options.opt_alias.is_some();
        self.refuse(&[(is_odd, "this form of `*`")])?;
        let is_shown =
            |column: &&Column| !column.is_hidden && table.map_or(!column.is_merged, |table| column.is_of(table));
        let mut columns: Vec<Column> = scope.columns.iter().filter(is_shown).cloned().collect();
        if columns.is_empty() {
            let error = Diagnostic::error(Code::UnknownName, "`*` stands for no column here");
            return Err(error.at(span, "`from` names no such table"));
        }
        columns.iter_mut().for_each(|column| column.is_merged = false);
        let unknown =
            |name: &str| Diagnostic::error(Code::UnknownName, format!("unknown column `{name}`")).at(span, "in this");
        let mut left_out: Vec<Vec<&ast::Ident>> = match &options.opt_exclude {
            Some(ast::ExcludeSelectItem::Single(name)) => vec![super::words(name)],
            Some(ast::ExcludeSelectItem::Multiple(names)) => names.iter().map(super::words).collect(),
            None => Vec::new(),
        };
        if let Some(except) = &options.opt_except {
            left_out.extend(
                std::iter::once(&except.first_element).chain(&except.additional_elements).map(|name| vec![name]),
            );
        }
        for (name, table) in left_out.iter().filter_map(|words| words.split_last()) {
            let count = columns.len();
            let is_it = |column: &Column| {
                same_name(&column.name, &name.value) && table.last().is_none_or(|table| column.is_of(&table.value))
            };
            columns.retain(|column| !is_it(column));
            if columns.len() == count {
                return Err(unknown(&name.value));
            }
        }
        for replaced in options.opt_replace.iter().flat_map(|replace| &replace.items) {
            let name = &replaced.column_name.value;
            let place = find_column(&columns, None, name, span)?.ok_or_else(|| unknown(name))?;
            columns[place].value = self.expr(&replaced.expr, scope)?;
        }
        let item = |column: Column| {
            Ok(Item { value: self.relations.copy(&column.value, span)?, written: written(&column), name: column.name })
        };
        columns.into_iter().map(item).collect()
    }

    pub(super) fn order_by(
        &mut self,
        order: &ast::OrderBy,
        items: &[Expr],
        names: &[String],
        scope: &Scope,
    ) -> Outcome<Vec<Expr>> {
        self.refuse(&[(order.interpolate.is_some(), "`interpolate`")])?;
        let keys = match &order.kind {
            ast::OrderByKind::Expressions(keys) => keys,
            ast::OrderByKind::All(options) => {
                return items.iter().map(|item| self.sort(item.clone(), options)).collect();
            }
        };
        let mut sorts = Vec::new();
        for key in keys {
            self.refuse(&[(key.with_fill.is_some(), "`with fill`")])?;
            let value = self.output(&key.expr, items, names, scope)?;
            sorts.push(self.sort(value, &key.options)?);
        }
        Ok(sorts)
    }

    /// An item by its place or its name, or else any expression.
    fn output(&mut self, expr: &ast::Expr, items: &[Expr], names: &[String], scope: &Scope) -> Outcome<Expr> {
        if let Some(place) = self.position(expr, items.len())? {
            return self.relations.copy(&items[place], self.near);
        }
        if let ast::Expr::Identifier(word) = bare(expr) {
            let alias = scope.aliases.iter().rev().find(|(alias, _)| same_name(alias, &word.value));
            let heading = names.iter().position(|name| same_name(name, &word.value)).map(|place| &items[place]);
            if let Some(item) = alias.map(|(_, value)| value).or(heading) {
                let span = self.span(word.span);
                return self.relations.copy(item, span);
            }
        }
        self.expr(expr, scope)
    }

    /// The item that a whole number stands for.
    pub(super) fn position(&mut self, expr: &ast::Expr, count: usize) -> Outcome<Option<usize>> {
        let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), span }) = bare(expr) else {
            return Ok(None);
        };
        match digits.parse() {
            Ok(number) if (1..=count).contains(&number) => Ok(Some(number - 1)),
            _ => Err(Diagnostic::error(Code::InvalidConstant, format!("there is no column {digits}"))
                .at(self.span(*span), format!("the select has {count}"))),
        }
    }

    pub(super) fn sort(&self, value: Expr, options: &ast::OrderByOptions) -> Outcome<Expr> {
        self.refuse(&[(matches!(options.sort, Some(ast::OrderBySort::Using(_))), "`order by` with `using`")])?;
        let descending = options.sort == Some(ast::OrderBySort::Desc);
        Ok(value.inside(Op::Sort { descending, nulls_first: options.nulls_first == Some(true) }))
    }

    fn distinct(
        &mut self,
        distinct: Option<&ast::Distinct>,
        select: &mut Select,
        names: &[String],
        scope: &Scope,
    ) -> Outcome<()> {
        match distinct {
            None | Some(ast::Distinct::All) => {}
            Some(ast::Distinct::Distinct) => select.distinct = true,
            Some(ast::Distinct::On(keys)) => {
                self.refuse(&[(select.has_windows(), "`distinct on` beside a window")])?;
                let mut clauses = Vec::new();
                for key in keys {
                    clauses.push(self.output(key, &select.items, names, scope)?.inside(Op::Partition));
                }
                clauses.extend(select.order.iter().cloned());
                let number = Function { name: "row_number".into(), distinct: false };
                select
                    .qualify
                    .push(Expr::of(Op::Window(number, String::new()), clauses).infix("=", Expr::literal("1")));
            }
        }
        Ok(())
    }
}

pub fn bare(mut expr: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// A column keeps its name as its table spells it. Anything else is called as it was written.
fn heading(expr: &ast::Expr, value: &Expr, scope: &Scope) -> String {
    let word = match bare(expr) {
        ast::Expr::Identifier(word) => Some(word),
        ast::Expr::CompoundIdentifier(words) => words.last(),
        _ => None,
    };
    let Some(word) = word else { return expr.to_string() };
    let column = scope.columns.iter().find(|column| column.value == *value && same_name(&column.name, &word.value));
    column.map_or(&word.value, |column| &column.name).clone()
}

fn written(column: &Column) -> String {
    match column.table.as_deref() {
        None | Some("") => quoted(&column.name),
        Some(table) => format!("{}.{}", quoted(table), quoted(&column.name)),
    }
}

pub fn refuse_windows(expr: &Expr, clause: &str) -> Outcome<()> {
    let Some(window) = expr.find(Op::is_window) else { return Ok(()) };
    let error = Diagnostic::error(Code::Misplaced, format!("a window cannot be used in {clause}"));
    Err(error.at(window.span, "this is one").help("`qualify` picks rows by a window"))
}

/// Refuses aggregates and windows, where an expression is about a single row.
pub fn refuse_calls(expr: &Expr, clause: &str) -> Outcome<()> {
    refuse_windows(expr, clause)?;
    let Some(aggregate) = expr.find(Op::is_aggregate) else { return Ok(()) };
    let error = Diagnostic::error(Code::Misplaced, format!("an aggregate cannot be used in {clause}"));
    Err(error.at(aggregate.span, "this is one").help("`having` picks groups, and a subquery can be aggregated again"))
}
