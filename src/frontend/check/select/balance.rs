//! `closing(VALUE, KEY)` and `opening`: a value over only the last or the first rows of its group.

use super::aliases::{Calls, calls_in};
use super::elsewhere::{aggregates_in, at_table, home_of};
use super::level::{Groups, Level};
use super::measure::groups_of;
use super::warn_of_hidden_columns;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::{Function, add_new};
use crate::frontend::check::lower::tables::Table;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::syntax::ast;
use crate::frontend::syntax::ast::{Call, Expr};
use crate::term::AggOp;

pub const BALANCE_FUNCTIONS: [&str; 2] = ["closing", "opening"];

pub fn is_balance(expr: &Expr) -> bool {
    expr.as_call().is_some_and(|call| BALANCE_FUNCTIONS.contains(&&*call.name.text))
}

pub fn lower_balance(
    checker: &mut Checker,
    call: &Call,
    span: Span,
    groups: &Groups,
    level: &Level,
    cx: &Context,
) -> Outcome<Function> {
    let name = &*call.name.text;
    let ([value, key, each @ ..], None, None) = (&call.arguments[..], &call.per, call.quantifier) else {
        let error =
            Diagnostic::error(Code::WrongArguments, format!("`{name}` takes a value, a key and perhaps more keys"));
        return fail(
            error.at(span, format!("write `{name}(sum(Balance), Day)`, or `{name}(sum(Balance), Day, Account)`")),
        );
    };
    if calls_in(checker.resolver(), value, cx) != Calls::Grouped {
        let (written, key) = (checker.snippets.quote(value.span), checker.snippets.quote(key.span));
        let error = Diagnostic::error(Code::WrongArguments, format!("`{name}` takes an aggregate"));
        return fail(
            error
                .at(value.span, "several rows may have that key")
                .help(format!("write `{name}(sum({written}), {key})`")),
        );
    }
    // The last day is the last one that has a balance, not the last one of a calendar that the select reads.
    if let Some(table) = finer_table(checker, value, groups, cx)? {
        let title = ast::Name { text: checker.snippets.quote(span).into(), span };
        let own = groups_of(checker, &table, groups, &title)?;
        return lower_balance(checker, call, span, &own, level, &at_table(&table, cx));
    }
    let row = cx.in_call();
    let mut conditions = Vec::from_iter(groups.is_element);
    for (condition, written_at) in &groups.filters {
        add_new(&mut conditions, &checker.conditions(condition, written_at)?);
    }
    warn_of_hidden_columns(checker, key, &row);
    let key = checker.operand(key, &row)?;
    add_new(&mut conditions, &key.function.keep);
    let mut parts = groups.keys.clone();
    for expr in each {
        let own = checker.read(expr, &row)?.part_terms(&mut checker.terms);
        add_new(&mut parts, &checker.terms.then_each(groups.to_node, &own));
    }
    let terms = &mut checker.terms;
    let mut kept = Groups { within: None, carried: groups.carried.clone(), ..groups.filtered(terms, &conditions) };
    let op = if name == "closing" { AggOp::Max } else { AggOp::Min };
    let (by, moment) = (terms.tuple(&parts), terms.then(groups.to_node, key.term));
    kept.set = terms.extreme_rows(kept.set, by, op, moment, key.ty);
    // Balances of several periods do not add up.
    checker.counted_once += 1;
    let mut function = checker.read(value, &cx.over(level.with(kept)))?;
    function.naming.title = Some(checker.snippets.text(span));
    Ok(function)
}

/// The one table that all the aggregates of a value are over, if the source does not lead to it.
fn finer_table(checker: &mut Checker, value: &Expr, groups: &Groups, cx: &Context) -> Outcome<Option<Table>> {
    let mut tables = Vec::new();
    for (aggregate, cx) in aggregates_in(checker.resolver(), value, cx) {
        tables.push(home_of(checker, &aggregate, &cx.in_call(), Some(&groups.node))?);
    }
    let Some(Some(first)) = tables.first() else { return Ok(None) };
    let is_shared = tables.iter().all(|table| table.as_ref().is_some_and(|table| table.node.is_same(&first.node)));
    if !is_shared
        || checker.scopes.leads_to(ScopeId::DATABASE, &groups.node, &first.node)
        || matches!(groups.node, Node::Answer(_))
    {
        return Ok(None);
    }
    Ok(Some(first.tree.map_or(Table::of_node(first.node.clone()), |tree| Table::of_tree(checker, tree))))
}
