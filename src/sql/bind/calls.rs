//! Calls of functions and aggregates, by treeq's names for them.

use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArgumentClause, FunctionArguments};

use super::literals::{text, text_of};
use super::scope::{Scope, suggesting};
use super::select::refuse_calls;
use super::{Binder, last_word, words};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::{DefinitionKind, FunctionKind, function_kind, functions};
use crate::frontend::syntax::quote_name;
use crate::sql::algebra::{Expr, Function, Op, Outcome, unsupported};

/// SQL's names, where treeq has another. `quantile`, `substr` and `weekday` mean something else in treeq.
const SYNONYMS: [(&str, &str); 24] = [
    ("argmax", "arg_max"),
    ("argmin", "arg_min"),
    ("char_length", "length"),
    ("character_length", "length"),
    ("countif", "count_if"),
    ("datetrunc", "date_trunc"),
    ("dayofmonth", "day"),
    ("group_concat", "string_agg"),
    ("grouping_id", "grouping"),
    ("isoyear", "iso_year"),
    ("lcase", "lower"),
    ("len", "length"),
    ("listagg", "string_agg"),
    ("max_by", "arg_max"),
    ("mean", "avg"),
    ("min_by", "arg_min"),
    ("percentile_cont", "quantile_cont"),
    ("percentile_disc", "quantile_disc"),
    ("quantile", "quantile_disc"),
    ("substr", "substring"),
    ("today", "current_date"),
    ("ucase", "upper"),
    ("weekday", "dayofweek"),
    ("weekofyear", "iso_week"),
];

/// What stands between a call's brackets.
#[derive(Default)]
struct Arguments<'a> {
    values: Vec<&'a ast::Expr>,
    order: &'a [ast::OrderByExpr],
    distinct: bool,
}

impl Binder<'_, '_> {
    pub(super) fn call(&mut self, call: &ast::Function, scope: &Scope) -> Outcome<Expr> {
        let name_span = words(&call.name).last().map_or(self.near, |word| self.span(word.span));
        let span = if call.args == FunctionArguments::None { name_span } else { self.places.call(name_span) };
        let written = last_word(&call.name).to_lowercase();
        let name = SYNONYMS.iter().find(|(sql, _)| *sql == written).map_or(&*written, |(_, own)| own);
        let arguments = self.arguments(call, name)?;
        let kind = if name == "measure" { Some(FunctionKind::Aggregate) } else { function_kind(name) };
        let function = Function { name: name.into(), distinct: arguments.distinct };
        match (kind, &call.over) {
            (None, _) => {
                let error = Diagnostic::error(Code::UnknownName, format!("unknown function `{written}`"));
                let known = functions().into_iter().map(|(name, _)| name).filter(|name| function_kind(name).is_some());
                Err(suggesting(error.at(name_span, "treeq has none of this name"), name, known))
            }
            (Some(FunctionKind::Scalar), over) => {
                let is_odd =
                    over.is_some() || call.filter.is_some() || arguments.distinct || !arguments.order.is_empty();
                if is_odd || !call.within_group.is_empty() {
                    let error = Diagnostic::error(Code::WrongArguments, format!("`{written}` is not an aggregate"));
                    return Err(error.at(span, "so it takes no `distinct`, `order by`, `filter` or `over`"));
                }
                Ok(self.scalar(name, &arguments.values, scope)?.at(span))
            }
            (Some(FunctionKind::Window), None) => {
                Err(Diagnostic::error(Code::WrongArguments, format!("`{written}` needs a window"))
                    .at(span, "add `over (...)`"))
            }
            (Some(_), Some(over)) => {
                self.refuse(&[(name == "measure" || name == "grouping", "this window")])?;
                self.refuse(&[(!arguments.order.is_empty(), "`order by` inside the call of a window")])?;
                let args = self.aggregated(call, &arguments, scope)?;
                self.window(function, args, over, span, scope)
            }
            (Some(FunctionKind::Aggregate), None) => {
                let breaks_ties = ["any_value", "arg_max", "arg_min", "mode"].contains(&name);
                self.refuse(&[(
                    breaks_ties && !arguments.order.is_empty(),
                    &format!("`order by` inside `{written}`"),
                )])?;
                let args = match name {
                    "measure" => self.measure(call, &arguments, span, scope)?,
                    _ => self.aggregated(call, &arguments, &scope.of_rows())?,
                };
                args.iter().try_for_each(|arg| refuse_calls(arg, "an aggregate"))?;
                let aggregate = Expr::new(Op::Aggregate(function), args, span);
                if aggregate.has(Op::is_parameter) && !aggregate.has(Op::is_column) {
                    return unsupported("an aggregate of the outer select's columns alone", span);
                }
                Ok(aggregate)
            }
        }
    }

    fn arguments<'a>(&self, call: &'a ast::Function, name: &str) -> Outcome<Arguments<'a>> {
        self.refuse(&[
            (call.parameters != FunctionArguments::None, "a call with two lists of arguments"),
            (call.null_treatment == Some(ast::NullTreatment::IgnoreNulls), "`ignore nulls`"),
        ])?;
        let list = match &call.args {
            FunctionArguments::None => return Ok(Arguments::default()),
            FunctionArguments::Subquery(_) => return unsupported("a query as an argument", self.near),
            FunctionArguments::List(list) => list,
        };
        let distinct = list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
        let mut arguments = Arguments { distinct, ..Arguments::default() };
        for argument in &list.args {
            match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => arguments.values.push(value),
                FunctionArg::Unnamed(FunctionArgExpr::Wildcard)
                    if name == "count" && list.args.len() == 1 && !distinct => {}
                _ => return unsupported("this kind of argument", self.near),
            }
        }
        for clause in &list.clauses {
            match clause {
                FunctionArgumentClause::OrderBy(order) => arguments.order = order,
                FunctionArgumentClause::IgnoreOrRespectNulls(ast::NullTreatment::RespectNulls) => {}
                _ => return unsupported(&format!("`{}`", clause.to_string().to_lowercase()), self.near),
            }
        }
        Ok(arguments)
    }

    /// The values of an aggregate, then its order and its filter.
    fn aggregated(&mut self, call: &ast::Function, arguments: &Arguments, scope: &Scope) -> Outcome<Vec<Expr>> {
        let mut args = self.exprs(arguments.values.iter().copied(), scope)?;
        let mut order = arguments.order;
        match (&*last_word(&call.name).to_lowercase(), &call.within_group[..]) {
            (_, []) => {}
            ("listagg" | "string_agg", within) => order = within,
            ("percentile_cont" | "percentile_disc" | "mode", [key])
                if key.options.sort != Some(ast::OrderBySort::Desc) =>
            {
                args.insert(0, self.expr(&key.expr, scope)?)
            }
            _ => return unsupported("this use of `within group`", self.near),
        }
        for key in order {
            let value = self.expr(&key.expr, scope)?;
            args.push(self.sort(value, &key.options)?);
        }
        args.extend(
            self.exprs(call.filter.as_deref(), scope)?.into_iter().map(|condition| condition.inside(Op::Filter)),
        );
        Ok(args)
    }

    fn measure(
        &mut self,
        call: &ast::Function,
        arguments: &Arguments,
        span: Span,
        scope: &Scope,
    ) -> Outcome<Vec<Expr>> {
        let measures = self.schema.definitions.iter().filter(|item| item.kind == DefinitionKind::Measure);
        let ([ast::Expr::Identifier(word)], false) = (&arguments.values[..], arguments.distinct) else {
            return Err(Diagnostic::error(Code::WrongArguments, "`measure` takes the name of a measure")
                .at(span, "as in `measure(revenue)`"));
        };
        let exact = measures.clone().find(|item| *item.name == word.value);
        let Some(measure) = exact.or_else(|| measures.clone().find(|item| item.name.eq_ignore_ascii_case(&word.value)))
        else {
            let error = Diagnostic::error(Code::UnknownName, format!("unknown measure `{}`", word.value));
            return Err(suggesting(
                error.at(span, "the .tq file declares none"),
                &word.value,
                measures.map(|item| &*item.name),
            ));
        };
        self.relations.items.push((measure.name.to_string(), span));
        self.relations.measured.extend(measure.source.iter().cloned());
        let filter = self
            .exprs(call.filter.as_deref(), &scope.of_rows())?
            .into_iter()
            .map(|condition| condition.inside(Op::Filter));
        Ok(std::iter::once(Expr::literal(quote_name(&measure.name))).chain(filter).collect())
    }

    fn scalar(&mut self, name: &str, arguments: &[&ast::Expr], scope: &Scope) -> Outcome<Expr> {
        if let ("date_add", [moment, amount]) = (name, arguments)
            && let Some(later) = self.shifted(moment, amount, false, scope)?
        {
            return Ok(later);
        }
        let mut args = self.exprs(arguments.iter().copied(), scope)?;
        Ok(match (name, args.len()) {
            ("current_date", 0) => Expr::literal("current_date"),
            ("trunc", 1) => {
                let value = args.remove(0);
                let is_negative = self.relations.copy(&value, value.span)?.infix("<", Expr::literal("0"));
                Expr::of(Op::Case, [is_negative, Expr::call("ceil", [value.clone()]), Expr::call("floor", [value])])
            }
            // DuckDB counts whole weeks, and treeq the Mondays that pass.
            ("date_diff" | "datediff", 3)
                if text_of(&args[0]).is_some_and(|unit| unit.to_lowercase().starts_with("week")) =>
            {
                args[0] = text("day");
                let (days, week) = (Expr::call(name, args), Expr::literal("7"));
                let spare = self.relations.copy(&days, days.span)?.infix("%", week.clone());
                days.infix("-", spare).infix("/", week).inside(Op::Cast { or_null: false, ty: "int".into() })
            }
            ("coalesce" | "greatest" | "least", 1) => args.remove(0),
            _ => Expr::call(name, args),
        })
    }

    /// The functions that SQL writes with words or signs of their own.
    pub(super) fn special_call(&mut self, expr: &ast::Expr, scope: &Scope) -> Outcome<Expr> {
        use ast::Expr::*;
        let whole = ast::CeilFloorKind::DateTimeField(ast::DateTimeField::NoDateTime);
        Ok(match expr {
            Extract { field, expr, .. } => {
                let part = text(field.to_string().to_lowercase().trim_matches('\''));
                Expr::call("date_part", [part, self.expr(expr, scope)?])
            }
            Ceil { expr, field } if *field == whole => Expr::call("ceil", self.exprs([&**expr], scope)?),
            Floor { expr, field } if *field == whole => Expr::call("floor", self.exprs([&**expr], scope)?),
            Position { expr, r#in } => Expr::call("strpos", self.exprs([&**r#in, &**expr], scope)?),
            Substring { expr, substring_from, substring_for, .. } => {
                let value = self.expr(expr, scope)?;
                let start = self.exprs(substring_from.as_deref(), scope)?.pop().unwrap_or(Expr::literal("1"));
                Expr::call("substring", [value, start].into_iter().chain(self.exprs(substring_for.as_deref(), scope)?))
            }
            Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(ast::TrimWhereField::Leading) => "ltrim",
                    Some(ast::TrimWhereField::Trailing) => "rtrim",
                    _ => "trim",
                };
                let args = std::iter::once(&**expr).chain(trim_what.as_deref()).chain(trim_characters.iter().flatten());
                Expr::call(name, self.exprs(args, scope)?)
            }
            CompoundFieldAccess { root, access_chain } => self.slice(root, access_chain, scope)?,
            AtTimeZone { timestamp, .. } => {
                // SQL gives the instant at which the zone's clocks show the time, which is the reverse of treeq's operator.
                return unsupported(
                    "`at time zone`, which needs a timestamp with a zone,",
                    self.expr(timestamp, scope)?.span,
                );
            }
            Collate { .. } => return unsupported("`collate`", self.near),
            Tuple(_) => return unsupported("a row as one value", self.near),
            _ => {
                let written: String = expr.to_string().chars().take(60).collect();
                return unsupported(&format!("`{written}`"), self.near);
            }
        })
    }

    /// `text[2:5]`, for places that are counted from the start.
    fn slice(&mut self, root: &ast::Expr, chain: &[ast::AccessExpr], scope: &Scope) -> Outcome<Expr> {
        let value = match (root, chain) {
            (ast::Expr::Identifier(table), [ast::AccessExpr::Dot(ast::Expr::Identifier(column)), _]) => {
                self.name(&[table, column], scope)?
            }
            (_, [_]) => self.expr(root, scope)?,
            _ => return unsupported("this use of a list or a struct", self.near),
        };
        let place = |bound: &ast::Expr| match bound {
            ast::Expr::Value(number) => number.to_string().parse::<u32>().ok().filter(|place| *place > 0),
            _ => None,
        };
        let bounds = match chain.last() {
            Some(ast::AccessExpr::Subscript(ast::Subscript::Index { index })) => place(index).zip(place(index)),
            Some(ast::AccessExpr::Subscript(ast::Subscript::Slice { lower_bound, upper_bound, stride: None })) => {
                lower_bound.as_ref().map_or(Some(1), place).zip(upper_bound.as_ref().map_or(Some(u32::MAX / 2), place))
            }
            _ => None,
        };
        let Some((first, last)) = bounds else {
            return unsupported("a field, or a slice with places other than positive numbers,", value.span);
        };
        let numbers = [first, last.saturating_sub(first - 1)].map(|number| Expr::literal(number.to_string()));
        Ok(Expr::call("substring", std::iter::once(value).chain(numbers)))
    }
}
