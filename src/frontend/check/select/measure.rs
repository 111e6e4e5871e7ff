//! Measures: each is computed over its own node, whatever node the query reads.

use std::rc::Rc;

use super::aliases::{Calls, calls_in, is_aggregate};
use super::calls::distinct_rows;
use super::elsewhere::at_table;
use super::level::{AnswerRow, Filter, Groups, Level, WithinMeasure};
use super::previous::STEP_FUNCTIONS;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::factor;
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::function::{Function, add_new, is_one_to_one};
use crate::frontend::check::lower::names::node_named;
use crate::frontend::check::lower::reach::{reach, reach_table};
use crate::frontend::check::lower::tables::{Table, lower_table, tree_after_on};
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::syntax::ast::{self, Expr, ItemKind};
use crate::term::{Op, TermId};

/// Checks a measure on its own, and gives the table that it is on.
pub fn measure_table(checker: &mut Checker, used: &ast::Name) -> Outcome<Rc<Table>> {
    let Some(ItemKind::Measure { name, on, value }) = checker.items.global(used) else { return Err(Failure::Reported) };
    checker.once(|resolved| &mut resolved.measures, used, |checker| check_measure(checker, name, on, value))
}

fn check_measure(checker: &mut Checker, name: &ast::Name, on: &[ast::Name], value: &Expr) -> Outcome<Table> {
    let table = match tree_after_on(checker.resolver(), on) {
        Some(tree) => Table::of_tree(checker, tree),
        None => Table::of_node(node_named(checker, on, ScopeId::DATABASE)?),
    };
    let cx = table.context();
    if calls_in(checker.resolver(), value, &cx) == Calls::None {
        checker.read(value, &cx)?;
        let written = checker.snippets.quote(value.span);
        return fail(
            Diagnostic::error(Code::Meaningless, format!("the measure `{}` aggregates nothing", name.text))
                .at(value.span, format!("this has a value for each `{}`", cx.node))
                .help(format!("write `sum({written})`, or make it a `let`")),
        );
    }
    // Grouped by its own node, everything that can be read there is determined.
    let set = checker.navigator().elements(cx.scope, &cx.node);
    let id = checker.terms.id();
    let keys = checker.terms.parts(cx.node.arity());
    let shape = AnswerRow::Groups(Groups::new(&cx, set, keys, id));
    let level = Level { shape, answer: None, applied: Vec::new(), keys: Rc::default(), facts: None };
    if value.has(&|expr| expr.as_call().is_some_and(|call| STEP_FUNCTIONS.contains(&&*call.name.text))) {
        // It steps along a key of the query, which is known only where it is used.
        return match checker.trial(value.span, |checker| checker.read(value, &cx.over(level))) {
            Err(Failure::New(error)) if matches!(error.code, Code::NotDetermined | Code::Meaningless) => Ok(table),
            outcome => outcome.map(|_| table),
        };
    }
    let checks = checker.checks.len();
    let outcome = checker.read(value, &cx.over(level));
    checker.checks.truncate(checks);
    outcome.map(|_| table)
}

pub fn lower_measure(checker: &mut Checker, name: &ast::Name, groups: &Groups, level: &Level) -> Outcome<Function> {
    checker.references.add_item(checker.items, name);
    let table = measure_table(checker, name)?;
    let Some(ItemKind::Measure { value, .. }) = checker.items.global(name) else { return Err(Failure::Reported) };
    let own = groups_of(checker, &table, groups, name)?;
    let rows = own.set;
    let cx = table.context().over(level.with(own));
    let mut function = checker
        .read(value, &cx)
        .map_err(|failure| failure.amend(|error| error.at(name.span, "the measure is used here")))?;
    function.naming.title = Some(name.text.clone());
    // An explanation uses the name under any filter, so it must not stand for a filter of the measure's own.
    if matches!(checker.terms.op(function.term), Op::Agg(..)) && checker.terms[function.term].args[0] == rows {
        checker.terms.give_name(function.term, &name.text);
    }
    Ok(function)
}

/// The groups of a measure on `table`. `name` is the measure's, or the text of an aggregate that belongs there.
pub fn groups_of(checker: &mut Checker, table: &Table, groups: &Groups, name: &ast::Name) -> Outcome<Groups> {
    match &groups.within {
        Some(within) => nested_groups(checker, table, groups, within, name),
        None => enter_measure(checker, table, groups, name),
    }
}

/// The groups of a measure that another one uses: those that it would have if it were written in the query.
fn nested_groups(
    checker: &mut Checker,
    table: &Table,
    groups: &Groups,
    within: &WithinMeasure,
    name: &ast::Name,
) -> Outcome<Groups> {
    let mut query = within.query.clone();
    query.carried.extend(groups.filters.iter().chain(&groups.carried).cloned());
    let is_filtered = !query.filters.is_empty() || !query.carried.is_empty();
    match enter_measure(checker, table, &query, name) {
        // A filter may make sense only at the enclosing measure's node, which then stands in for the query's.
        Err(_) if is_filtered => enter_measure(checker, table, &Groups { within: None, ..groups.clone() }, name),
        outcome => outcome,
    }
}

/// The groups in which a measure's body is read.
pub fn enter_measure(checker: &mut Checker, table: &Table, query: &Groups, name: &ast::Name) -> Outcome<Groups> {
    let mut query = query.clone();
    let (own, step) = match groups_at(checker, table, &query, name) {
        Ok(found) => found,
        // A measure that only combines others hands its filters on to them.
        Err(failure) => {
            if !matches!(checker.items.global(name), Some(ItemKind::Measure { value, .. }) if !aggregates(value)) {
                return Err(failure);
            }
            let mut carried = std::mem::take(&mut query.filters);
            carried.append(&mut query.carried);
            let (own, step) = groups_at(checker, table, &query, name)?;
            (Groups { carried, ..own }, step)
        }
    };
    Ok(Groups { within: Some(Rc::new(WithinMeasure { name: name.clone(), table: table.clone(), query, step })), ..own })
}

/// Whether an expression has an aggregate call of its own.
fn aggregates(expr: &Expr) -> bool {
    expr.has(&|expr| expr.as_call().is_some_and(|call| is_aggregate(&call.name.text)))
}

/// The same groups, holding elements of a measure's node, and the way to that node if it is not finer.
fn groups_at(
    checker: &mut Checker,
    table: &Table,
    groups: &Groups,
    name: &ast::Name,
) -> Outcome<(Groups, Option<TermId>)> {
    let database = ScopeId::DATABASE;
    let (node, span) = (&table.node, name.span);
    let is_named = checker.items.global(name).is_some();
    let reach = if is_named { reach } else { reach_table };
    let what = if is_named { "is a measure on" } else { "is over" };
    let note = format!("`{}` {what} `{}`", name.text, table.name(checker.database));
    let amend = |failure: Failure| failure.amend(|error| error.note(&note));
    let leads_to = |from: &Node, to: &Node| checker.scopes.leads_to(database, from, to);
    if !is_named && !node.is_same(&groups.node) && leads_to(node, &groups.node) && leads_to(&groups.node, node) {
        return fail(
            Diagnostic::error(Code::AmbiguousName, format!("`{}` and `{node}` each lead to the other", groups.node))
                .at(span, "so this could cover the rows that link here, or those that are linked to")
                .help(format!(
                    "select `from {}` for the first, or count the link with `count(distinct ...)`",
                    table.name(checker.database)
                )),
        );
    }
    let mut at_query = Vec::new();
    let mut at_measure = table.conditions.clone();
    for filter in &groups.carried {
        place_carried(checker, filter, groups, table, &mut at_query, &mut at_measure)?;
    }
    let groups = &Groups { filters: groups.filters.clone(), ..groups.filtered(&mut checker.terms, &at_query) };
    for scope in [groups.scope, database] {
        if checker.scopes.leads_to(scope, &groups.node, node) {
            let step = reach(checker, node, span, &Context::new(scope, groups.node.clone())).map_err(amend)?;
            let own = coarser_groups(checker, node, &step, groups)?;
            return Ok((own.filtered(&mut checker.terms, &at_measure), Some(step.term)));
        }
    }
    if checker.scopes.leads_to(database, node, &groups.node) {
        let step = reach(checker, &groups.node, span, &Context::new(database, node.clone())).map_err(amend)?;
        let own = finer_groups(checker, table, &step, groups, name)?;
        return Ok((own.filtered(&mut checker.terms, &at_measure), None));
    }
    let subject = if is_named { "the measure " } else { "" };
    let error =
        Diagnostic::error(Code::NoPath, format!("{subject}`{}` cannot be used from `{}`", name.text, groups.node))
            .at(span, format!("it is on `{node}`, and neither node leads to the other"));
    fail(error.help("select from a table that both lead to, or leave out `from`"))
}

/// Reads a filter with the names of the place where it was written, and moves it to the query's node or the measure's.
fn place_carried(
    checker: &mut Checker,
    (condition, written_at): &Filter,
    query: &Groups,
    table: &Table,
    at_query: &mut Vec<TermId>,
    at_measure: &mut Vec<TermId>,
) -> Outcome<()> {
    let (node, measure) = (&table.node, at_table(table, written_at));
    if checker.scopes.leads_to(measure.scope, node, &written_at.node)
        && !asks_whether_exists(checker, condition, node)
        && let Ok(conditions) = checker.conditions(condition, &measure)
    {
        add_new(at_measure, &conditions);
        return Ok(());
    }
    let conditions = checker.conditions(condition, written_at)?;
    for scope in [query.scope, ScopeId::DATABASE] {
        if let Ok(step) = reach(checker, &written_at.node, condition.span, &Context::new(scope, query.node.clone())) {
            add_new(at_query, &checker.terms.then_each(step.term, &conditions));
            return Ok(());
        }
    }
    for (coarser, placed) in [(&query.node, at_query), (node, at_measure)] {
        let Ok(step) = reach(checker, coarser, condition.span, written_at) else { continue };
        let parts = checker.terms.parts(coarser.arity());
        let keys = checker.terms.then_each(step.term, &parts);
        let moved = |term: &TermId| factor::through(&mut checker.terms, *term, &keys, written_at.node.arity());
        if let Some(moved) = conditions.iter().map(moved).collect::<Option<Vec<_>>>() {
            add_new(placed, &moved);
            return Ok(());
        }
    }
    fail(
        Diagnostic::error(Code::NoPath, format!("this filter cannot be applied to a measure on `{node}`"))
            .at(condition.span, format!("it is read at `{}`", written_at.node)),
    )
}

/// The query's node leads to the measure's: each one that a group reaches counts once.
fn coarser_groups(checker: &mut Checker, node: &Node, step: &Function, groups: &Groups) -> Outcome<Groups> {
    let mut conditions = Vec::new();
    for (condition, written_at) in &groups.filters {
        add_new(&mut conditions, &checker.conditions(condition, written_at)?);
    }
    let base = groups.filtered(&mut checker.terms, &conditions);
    let mut own = Groups { scope: ScopeId::DATABASE, node: node.clone(), ..base };
    own.to_node = checker.terms.then(groups.to_node, step.term);
    if groups.node.is_same(node) {
        return Ok(own);
    }
    let elements = checker.navigator().elements(ScopeId::DATABASE, node);
    let id = checker.terms.id();
    own.is_element = Some(checker.terms.member(id, elements));
    if !is_one_to_one(&mut checker.terms, step.term, &groups.node) {
        let slots = checker.terms.parts(node.arity());
        let slots = checker.terms.then_each(own.to_node, &slots);
        let mut row = own.keys.clone();
        add_new(&mut row, &slots);
        let parts = distinct_rows(checker, &mut own, &row);
        let place = |slot: &TermId| row.iter().position(|term| term == slot).map(|index| parts[index]);
        own.to_node = checker.terms.tuple_on(&slots.iter().filter_map(place).collect::<Vec<_>>(), row.len());
        own.omitted.clear();
    }
    Ok(own)
}

/// The measure's node leads to the query's: it covers those whose value there is in the group.
fn finer_groups(
    checker: &mut Checker,
    table: &Table,
    step: &Function,
    groups: &Groups,
    name: &ast::Name,
) -> Outcome<Groups> {
    let (node, cx) = (&table.node, table.context());
    let mut coarse = Vec::new();
    let mut fine = Vec::new();
    for (condition, written_at) in &groups.filters {
        place_filter(checker, condition, written_at, step.term, &cx, &mut coarse, &mut fine)?;
    }
    let mut base = groups.filtered(&mut checker.terms, &coarse);
    let mut set = base.set;
    if !checker.terms.is_id(groups.to_node) {
        // The keys are needed as functions of the node that the measure's node leads to.
        let own = checker.terms.parts(groups.node.arity());
        let own = checker.terms.then_each(groups.to_node, &own);
        let by_node = |key: &TermId| factor::through(&mut checker.terms, *key, &own, 1);
        base.keys = groups.keys.iter().map(by_node).collect::<Option<_>>().ok_or_else(|| {
            Diagnostic::error(Code::NotDetermined, format!("`{}` cannot be split among these groups", name.text))
                .at(name.span, format!("one `{}` may be in several of them", groups.node))
        })?;
        set = checker.terms.image(set, groups.to_node);
    }
    // A tree that has the measure's node decides which of its elements there are.
    let mut navigator = checker.navigator();
    let elements = navigator.stored_elements(groups.scope, node).unwrap_or_else(|| navigator.elements(cx.scope, node));
    fine.insert(0, checker.terms.member(step.term, set));
    let set = checker.terms.filter(elements, &fine);
    let id = checker.terms.id();
    let covered = checker.terms.filter(elements, &table.conditions);
    count_left_out(checker, node, covered, step, &groups.node, name.span);
    let keys = checker.terms.then_each(step.term, &base.keys);
    let omitted = checker.terms.then_each(step.term, &base.omitted);
    Ok(Groups { omitted, ..Groups::new(&cx, set, keys, id) })
}

/// A filter is read at the finer node. If it says the same at the coarser one, it is applied there.
fn place_filter(
    checker: &mut Checker,
    condition: &Expr,
    written_at: &Context,
    step: TermId,
    finer: &Context,
    coarse: &mut Vec<TermId>,
    fine: &mut Vec<TermId>,
) -> Outcome<()> {
    if asks_whether_exists(checker, condition, &finer.node) {
        add_new(coarse, &checker.conditions(condition, written_at)?);
        return Ok(());
    }
    let at_finer = checker.conditions(
        condition,
        &Context {
            scope: finer.scope,
            node: finer.node.clone(),
            table: finer.table,
            row_name: written_at.row_name.clone().filter(|(_, tree)| tree.is_some()),
            ..written_at.clone()
        },
    );
    match (at_finer, checker.conditions(condition, written_at)) {
        (Ok(conditions), Ok(own)) => {
            let parts = checker.terms.parts(written_at.node.arity());
            let keys = checker.terms.then_each(step, &parts);
            let arity = finer.node.arity();
            let mut through =
                |term: TermId, keys: &[TermId], arity| factor::through(&mut checker.terms, term, keys, arity);
            let agree = |(fine, coarse): (&TermId, &TermId)| {
                through(*fine, &keys, arity) == through(*coarse, &parts, parts.len())
            };
            let is_same = conditions.len() == own.len() && conditions.iter().zip(&own).all(agree);
            if is_same { add_new(coarse, &own) } else { add_new(fine, &conditions) }
        }
        (Ok(conditions), Err(_)) => add_new(fine, &conditions),
        // The query's own scope may have names that the database lacks.
        (Err(_), Ok(own)) if written_at.scope != finer.scope => add_new(coarse, &own),
        (Err(failure), _) => return Err(failure),
    }
    Ok(())
}

/// Read at a sale, `exists sales[c]` would ask only about that sale, so it stays where it was written.
fn asks_whether_exists(checker: &mut Checker, condition: &Expr, node: &Node) -> bool {
    match condition.as_call().filter(|call| &*call.name.text == "exists").and_then(|call| call.arguments.first()) {
        Some(rows) => {
            checker.trial(rows.span, |checker| lower_table(checker, rows)).is_ok_and(|table| table.node.is_same(node))
        }
        None => condition.kind.children().into_iter().any(|part| asks_whether_exists(checker, part, node)),
    }
}

/// Warns at run time of the elements that no group has.
fn count_left_out(checker: &mut Checker, node: &Node, elements: TermId, step: &Function, coarser: &Node, span: Span) {
    let cx = Context::new(ScopeId::DATABASE, node.clone());
    let targets = checker.navigator().elements(cx.scope, coarser);
    let linked = checker.terms.member(step.term, targets);
    let unlinked = checker.terms.not(linked);
    let rows = checker.terms.filter(elements, &[unlinked]);
    let report = Diagnostic::warning(
        Code::RowsLeftOut,
        format!("a measure leaves out each `{node}` whose `{coarser}` is null or dangling"),
    )
    .at(span, format!("no `{coarser}` has them"))
    .help(format!("select from `{node}` to count them too"));
    let shown = [checker.navigator().identity(&cx), step.clone()];
    let check = checker.data_checks().check_of(rows, node, &shown, report);
    checker.checks.push(check);
}
