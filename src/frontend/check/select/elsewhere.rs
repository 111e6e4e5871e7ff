//! Aggregates of other tables: finds the table that an aggregate's argument belongs to.

use super::aliases::{expand_alias, is_aggregate, is_measure, unfiltered};
use super::measure::measure_table;
use super::window::nests_calls;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::factor;
use crate::frontend::check::failure::{Failure, Outcome, fail, list};
use crate::frontend::check::function::is_one_to_one;
use crate::frontend::check::lower::columns::{Spelling, own_column};
use crate::frontend::check::lower::reach::reach_table;
use crate::frontend::check::lower::tables::{Table, declared_tree, lower_table};
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::resolver::Resolver;
use crate::frontend::syntax::ast::{Call, Expr, ExprKind};
use crate::frontend::syntax::quote_name;
use crate::term::{Op, TermId, TreeId};

/// The aggregate calls and measures in an expression that range over stored rows, each with where it is read.
pub fn aggregates_in(resolver: Resolver, expr: &Expr, cx: &Context) -> Vec<(Expr, Context)> {
    if let Some((value, cx)) = expand_alias(resolver, expr, cx) {
        return aggregates_in(resolver, &value, &cx);
    }
    let inner = match &expr.kind {
        ExprKind::Name(name) if is_measure(resolver, name, cx) => return vec![(expr.clone(), cx.clone())],
        ExprKind::Call(call) if is_aggregate(&call.name.text) => return vec![(expr.clone(), cx.clone())],
        ExprKind::Over(core, _) => match unfiltered(core).as_call().filter(|call| nests_calls(resolver, call, cx)) {
            Some(call) => call.arguments.iter().chain(expr.kind.children().split_off(1)).collect(),
            None => expr.kind.children(),
        },
        other => other.children(),
    };
    inner.into_iter().flat_map(|inner| aggregates_in(resolver, inner, cx)).collect()
}

/// The table in `count(orders)` or `count(orders[c])`, unless the name is the source's own node or one of its edges.
pub fn counted_table(checker: &mut Checker, call: &Call, cx: &Context) -> Outcome<Option<Table>> {
    let ("count", [rows], None) = (&*call.name.text, &call.arguments[..], &call.per) else { return Ok(None) };
    let is_value = |checker: &mut Checker| match &rows.bare().kind {
        ExprKind::Name(name) | ExprKind::Quoted(name) if call.quantifier.is_some() => {
            let is_column = own_column(checker, name, Spelling::BOTH, cx).is_ok_and(|column| column.is_some());
            is_column || checker.trial(rows.span, |checker| checker.read(rows, cx)).is_ok()
        }
        // The source itself may be spelt much like its tree.
        ExprKind::Name(name) => checker.items.global(name).is_none() && checker.scopes.is_near(&name.text, cx),
        // `sales.units` is a column, and `sales.shops` two trees composed.
        ExprKind::Then(_, last) => call.quantifier.is_some() || !checker.items.is_tree(last),
        _ => false,
    };
    let is_table = declared_tree(checker.resolver(), rows).is_some() || checker.items.is_tree(rows);
    if !is_table || checker.scopes.is_closed(cx.scope) || is_value(checker) {
        return Ok(None);
    }
    lower_table(checker, rows).map(Some)
}

/// The table of a measure, or the one that an aggregate's arguments belong to.
///
/// With a `source`, it is sought only if the arguments cannot be read there, and among the tables that lead there.
pub fn home_of(checker: &mut Checker, expr: &Expr, cx: &Context, source: Option<&Node>) -> Outcome<Option<Table>> {
    let call = match &expr.kind {
        ExprKind::Name(name) => return Ok(Some((*measure_table(checker, name)?).clone())),
        ExprKind::Call(call) => call,
        _ => return Ok(None),
    };
    if let Some(table) = counted_table(checker, call, cx)? {
        return Ok(Some(table));
    }
    match read_arguments(checker, call, expr.span, cx) {
        Err(Failure::New(error)) if matches!(error.code, Code::NoPath | Code::UnknownName) => {}
        Err(Failure::Reported) => return Err(Failure::Reported),
        _ => return Ok(None),
    }
    if checker.scopes.is_closed(cx.scope) {
        return Ok(None);
    }
    let mut found: Vec<(Table, TermId)> = Vec::new();
    let mut other_fault = None;
    for tree in (0..checker.database.catalog.trees.len()).map(TreeId) {
        let table = Table::of_tree(checker, tree);
        let leads_here = |source: &Node| checker.scopes.leads_to(ScopeId::DATABASE, &table.node, source);
        if source.is_none_or(leads_here) {
            match read_arguments(checker, call, expr.span, &at_table(&table, cx)) {
                Ok(value) => found.push((table, value)),
                Err(Failure::New(error)) if !matches!(error.code, Code::NoPath | Code::UnknownName) => {
                    other_fault.get_or_insert(error);
                }
                Err(_) => {}
            }
        }
    }
    for place in (0..found.len()).rev() {
        if (0..found.len()).any(|other| other != place && is_borrowed(checker, &found[place], &found[other])) {
            found.remove(place);
        }
    }
    if found.len() > 1 {
        let names: Vec<String> = found.iter().map(|(table, _)| table.name(checker.database)).collect();
        let written = checker.snippets.quote(expr.span);
        return fail(
            Diagnostic::error(Code::AmbiguousName, format!("`{written}` could be over {}", list(&names, "or")))
                .at(expr.span, "each of those tables has what it reads")
                .help(format!("put the table before a column, as in `{}.COLUMN`", names[0])),
        );
    }
    match (found.pop(), other_fault) {
        (None, Some(error)) => fail(*error),
        (home, _) => Ok(home.map(|(table, _)| table)),
    }
}

/// Where the arguments of a call that stands at `cx` are read, if they belong to `table`.
pub fn at_table(table: &Table, cx: &Context) -> Context {
    let row_name = cx.row_name.clone().filter(|(_, tree)| tree.is_some());
    Context { row_name, aliases: cx.aliases.clone(), instead_of_calls: cx.instead_of_calls, ..table.context() }
}

/// All that a call reads at a row, as one term.
fn read_arguments(checker: &mut Checker, call: &Call, span: Span, cx: &Context) -> Outcome<TermId> {
    checker.trial(span, |checker| {
        let mut parts = Vec::new();
        for argument in call.arguments.iter().chain(call.order.iter().map(|order| &order.value)) {
            if !matches!(argument.kind, ExprKind::Star) {
                let value = checker.read(argument, cx)?;
                parts.extend(value.keep.iter().chain([&value.term]));
            }
        }
        Ok(checker.terms.tuple(&parts))
    })
}

/// Whether a table has a value only because it leads to the other one, whose value it is.
fn is_borrowed(checker: &mut Checker, (table, value): &(Table, TermId), (other, its_value): &(Table, TermId)) -> bool {
    let Ok(step) = reach_table(checker, &other.node, Span::default(), &table.context()) else { return false };
    let terms = &mut checker.terms;
    let is_stored_in = |terms: &Builder, table: &Table, value: TermId| {
        let is_own = |term: &TermId| matches!(terms.op(*term), Op::Edge(stored, _) if Some(checker.database.catalog[*stored].tree) == table.tree);
        terms.subterms([value]).iter().any(is_own)
    };
    // Tables with one key are told apart by their columns.
    if is_one_to_one(terms, step.term, &table.node) {
        return is_stored_in(terms, other, *its_value) && (value == its_value || !is_stored_in(terms, table, *value));
    }
    let keys = step.part_terms(terms);
    factor::through(terms, *value, &keys, table.node.arity()).is_some()
}

/// Warns of each name in an argument that was read at `table`, though the source has a column of that name too.
pub fn warn_of_shared_names(checker: &mut Checker, argument: &Expr, table: &Table, source: &Context) {
    let name = match &argument.kind {
        ExprKind::Name(name) | ExprKind::Quoted(name) => name,
        ExprKind::Then(..) => return,
        other => {
            return other.children().into_iter().for_each(|inner| warn_of_shared_names(checker, inner, table, source));
        }
    };
    let there = at_table(table, source);
    let Ok(here) = checker.trial(argument.span, |checker| checker.read(argument, source)) else { return };
    let Ok(value) = checker.trial(argument.span, |checker| checker.read(argument, &there)) else { return };
    let Ok(step) = reach_table(checker, &source.node, argument.span, &there) else { return };
    let (by_source, own) = (checker.terms.compose(step.term, here.term), checker.terms.distributed(value.term));
    if checker.terms.distributed(by_source) == own || expand_alias(checker.resolver(), argument, source).is_some() {
        return;
    }
    let of_source = Table { tree: checker.scopes.own_tree(source), ..Table::of_node(source.node.clone()) };
    let [read, other] = [table, &of_source].map(|table| table.name(checker.database));
    let column = quote_name(&name.text);
    checker.warn(
        Diagnostic::warning(
            Code::NameOfTwoTables,
            format!("`{}` is read at `{read}`, though `{other}` has one too", name.text),
        )
        .at(name.span, format!("the rest of the argument belongs to `{read}`"))
        .help(format!("write `{read}.{column}` or `{other}.{column}`")),
    );
}
