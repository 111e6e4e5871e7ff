//! Aggregate calls, with `filter`, `per` and `over`.

use std::rc::Rc;

use super::aliases::warn_of_alias_in_window;
use super::balance::lower_balance;
use super::elsewhere::{at_table, counted_table, home_of, warn_of_shared_names};
use super::level::{AnswerRow, Groups, Level, undetermined};
use super::measure::{enter_measure, groups_of, lower_measure};
use super::previous::lower_previous;
use super::warn_of_hidden_columns;
use super::window::{WINDOW_FUNCTIONS, is_over_answer, lower_window};
use crate::base::diagnostic::{Code, Diagnostic, Severity, Span};
use crate::base::value::{Type, Value};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::factor;
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::function::{Function, add_new, is_one_to_one};
use crate::frontend::check::grain::{Cause, Grain, Owner, Way};
use crate::frontend::check::lower::aggregate::{Aggregate, aggregated, quantile};
use crate::frontend::check::lower::compound;
use crate::frontend::check::lower::repetition::{Repetition, find_repetition};
use crate::frontend::check::lower::tables::{Table, read_unit};
use crate::frontend::check::node::Node;
use crate::frontend::check::recount::{Counting, Grouping, counted_unit, grain_of_aggregate};
use crate::frontend::check::snippets::Snippets;
use crate::frontend::check::subtotals::warn_of_subtotals;
use crate::frontend::syntax::ast;
use crate::frontend::syntax::ast::{Call, Expr, ExprKind, Quantifier, Window};
use crate::term::aggregate::Compound;
use crate::term::{AggOp, Op, Prim, TermId};

pub const IN_A_CALL: &str = "to aggregate twice, write `from (select ...)`, or add `over ()` to the outer call";

pub fn lower_call(checker: &mut Checker, expr: &Expr, level: &Level, cx: &Context) -> Outcome<Function> {
    if let ExprKind::Over(core, _) = &expr.kind {
        warn_of_alias_in_window(checker, core, cx);
    }
    if let ExprKind::Over(core, window) = &expr.kind
        && is_over_answer(checker.resolver(), core, window, cx)
    {
        return lower_window(checker, core, window, expr.span, level, cx);
    }
    if let Some(facts) = &level.facts
        && let Some(cx) = facts.place_of(checker, expr, level, cx)?
    {
        return checker.read(expr, &cx);
    }
    let groups = match &level.shape {
        AnswerRow::Rows(groups) | AnswerRow::Groups(groups) => groups,
        AnswerRow::Sets { keys, sets } => return in_each_set(checker, expr, keys, sets, level, cx),
    };
    match &expr.kind {
        ExprKind::Name(name) => lower_measure(checker, name, groups, level),
        ExprKind::Over(core, window) => regrouped(checker, core, window, groups, level, cx),
        ExprKind::Filter(core, condition) => {
            let mut groups = groups.clone();
            let written_at = cx.in_call();
            groups.filters.push((Rc::new((**condition).clone()), written_at));
            checker.read(core, &cx.over(level.with(groups)))
        }
        ExprKind::Call(call) => match &*call.name.text {
            "grouping" => lower_grouping(checker, call, groups, cx),
            "previous" | "next" => lower_previous(checker, call, expr.span, groups, level, cx),
            "closing" | "opening" => lower_balance(checker, call, expr.span, groups, level, cx),
            name if WINDOW_FUNCTIONS.contains(&name) => fail(
                Diagnostic::error(Code::WrongArguments, format!("`{name}` needs an order"))
                    .at(expr.span, "add `over (order by ...)`, or `over (KEYS order by ...)`"),
            ),
            _ => match home_of(checker, expr, &cx.in_call(), Some(&groups.node))? {
                Some(table) => lower_elsewhere(checker, call, expr.span, &table, groups, cx),
                None => lower_aggregate(checker, call, expr.span, groups, cx),
            },
        },
        _ => checker.read(expr.bare(), cx),
    }
}

/// An aggregate of another table is a measure on that table.
fn lower_elsewhere(
    checker: &mut Checker,
    call: &Call,
    span: Span,
    table: &Table,
    groups: &Groups,
    cx: &Context,
) -> Outcome<Function> {
    let own = groups_of(checker, table, groups, &ast::Name { text: checker.snippets.quote(span).into(), span })?;
    let mut call = call.clone();
    if counted_table(checker, &call, &cx.in_call())?.is_some() {
        (call.arguments[0].kind, call.quantifier) = (ExprKind::Star, None);
    }
    for argument in &call.arguments {
        warn_of_shared_names(checker, argument, table, &cx.in_call());
    }
    for (condition, written_at) in &groups.filters {
        warn_of_shared_names(checker, condition, table, written_at);
    }
    lower_aggregate(checker, &call, span, &own, &at_table(table, cx))
}

/// A call under grouping sets: the row's first part picks the set, and so the aggregate.
fn in_each_set(
    checker: &mut Checker,
    expr: &Expr,
    keys: &[TermId],
    sets: &[Groups],
    level: &Level,
    cx: &Context,
) -> Outcome<Function> {
    let mut args = Vec::new();
    let mut last = Function::constant(&mut checker.terms, Type::Int, Value::Null);
    for (number, groups) in sets.iter().enumerate() {
        last = checker.read(expr, &cx.over(level.with(groups.clone())))?;
        let kept = (0..keys.len()).filter(|key| groups.keys.contains(&keys[*key]));
        let parts: Vec<TermId> = kept.map(|key| checker.terms.proj(key + 1)).collect();
        if number + 1 < sets.len() {
            let is_this_set = [checker.terms.proj(0), checker.terms.int(number as i128)];
            args.push(checker.terms.test(Prim::Eq, &is_this_set));
        }
        let key = checker.terms.tuple(&parts);
        args.push(checker.terms.then(key, last.term));
    }
    let ty = last.scalar_type(expr.span)?;
    Ok(Function { term: checker.terms.call(Prim::Case, ty, &args), keep: Vec::new(), ..last.without_owners() })
}

/// `grouping(KEY, ...)`: a bit for each key, set where the row is a total over it.
fn lower_grouping(checker: &mut Checker, call: &Call, groups: &Groups, cx: &Context) -> Outcome<Function> {
    if !(1..=32).contains(&call.arguments.len()) {
        return fail(
            Diagnostic::error(Code::WrongArguments, "`grouping` takes 1 to 32 keys")
                .at(call.name.span, "write `grouping(KEY)`"),
        );
    }
    let mut bits = 0;
    for argument in &call.arguments {
        let key = checker.read(argument, &cx.row(IN_A_CALL))?.term;
        if !groups.keys.contains(&key) && !groups.omitted.contains(&key) {
            let error = Diagnostic::error(
                Code::NotDetermined,
                format!("`{}` is not a key of this select", checker.snippets.quote(argument.span)),
            );
            return fail(error.at(argument.span, "`grouping` takes keys of `group by`"));
        }
        bits = 2 * bits + i128::from(groups.omitted.contains(&key));
    }
    Ok(Function::constant(&mut checker.terms, Type::Int, Value::Int(bits)))
}

/// `over (KEYS)`: the same aggregate, grouped by those keys only.
fn regrouped(
    checker: &mut Checker,
    core: &Expr,
    window: &Window,
    groups: &Groups,
    level: &Level,
    cx: &Context,
) -> Outcome<Function> {
    let mut keys = Vec::new();
    let mut lookup = Vec::new();
    let mut written = Vec::new();
    for expr in &window.keys {
        let key = checker.read(expr, &cx.row(IN_A_CALL))?;
        written.push(checker.snippets.text(expr.span));
        for part in key.part_terms(&mut checker.terms) {
            let from_row = match level.shape {
                AnswerRow::Rows(_) => Some(part),
                _ => groups.by_own_keys(&mut checker.terms, part, false),
            };
            match from_row {
                Some(from_row) => {
                    keys.push(checker.terms.then(groups.to_node, part));
                    lookup.push(from_row);
                }
                // A subtotal over this key has no value of it to go by.
                None if groups.by_own_keys(&mut checker.terms, part, true).is_some() => {}
                None => return Err(undetermined(checker.snippets, expr.span, level, cx)),
            }
        }
    }
    let coarser = match &groups.within {
        None => Groups { keys, omitted: Vec::new(), ..groups.clone() },
        // Which elements a measure covers depends on the keys, so it is entered again with the new ones.
        Some(within) => {
            let row = checker.terms.tuple(&within.query.keys);
            let keys = lookup.iter().map(|key| checker.terms.compose(row, *key)).collect();
            let mut query = Groups { keys, omitted: Vec::new(), ..within.query.clone() };
            query.carried.extend(groups.carried.iter().cloned());
            Groups { filters: groups.filters.clone(), ..enter_measure(checker, &within.table, &query, &within.name)? }
        }
    };
    let value = checker.read(core, &cx.over(Level { keys: written.into(), ..level.with(coarser) }))?;
    let lookup = checker.terms.tuple(&lookup);
    let term = checker.terms.then(lookup, value.term);
    let keep = checker.terms.then_each(lookup, &value.keep);
    Ok(Function { keep, ..Function::new(term, value.end, total_grain(lookup, window)) })
}

/// The grain of a total that every row with the same `keys` shows.
pub fn total_grain(keys: TermId, window: &Window) -> Grain {
    let way = Way::Written(window.keys.iter().map(|key| key.span).collect());
    Grain::Beyond(vec![Owner::new(keys, Node::Value(Type::Int), way, Cause::Total)])
}

/// The aggregate that a call asks for, and its argument as read at `cx`.
pub fn aggregate_of(checker: &mut Checker, call: &Call, span: Span, cx: &Context) -> Outcome<(Aggregate, Function)> {
    let name = &*call.name.text;
    if let Some(compound) = Compound::called(name) {
        return compound::read_arguments(checker, compound, call, span, cx);
    }
    let (argument, aggregate) = match (name, &call.arguments[..], Aggregate::named(name)) {
        ("quantile" | "quantile_cont", [argument, fraction], _) => (argument, quantile(checker, fraction)?),
        ("count", [argument], _) => (argument, Aggregate::CountValues),
        (_, [argument], Some(aggregate)) => (argument, aggregate),
        _ => {
            let usage = match name {
                "quantile" | "quantile_cont" => format!("write `{name}(x, 0.9)`"),
                "count" => "write `count(*)`, `count(distinct x)` or `count(distinct x & y)`".into(),
                "min" | "max" => format!("write `{name}(x)`; `least` and `greatest` compare values of one row"),
                _ => format!("write `{name}(x)`"),
            };
            return fail(
                Diagnostic::error(Code::WrongArguments, format!("`{name}` does not take these arguments"))
                    .at(span, usage),
            );
        }
    };
    if let ("count", ExprKind::Star, None) = (name, &argument.kind, call.quantifier) {
        return Ok((Aggregate::CountRows, Function::constant(&mut checker.terms, Type::Bool, Value::Bool(true))));
    }
    let value = read_argument(checker, argument, call.per.as_ref(), cx)?;
    let is_source =
        cx.level.is_none() && value.end.is_same(&cx.node) && is_one_to_one(&mut checker.terms, value.term, &cx.node);
    let aggregate = match (aggregate, call.quantifier) {
        (Aggregate::CountValues, _) if is_source && call.per.is_none() => Aggregate::CountRows,
        (Aggregate::CountValues, Some(Quantifier::Distinct)) => Aggregate::CountDistinct,
        (Aggregate::CountValues, None) if matches!(argument.kind, ExprKind::Number(_)) => {
            return fail(
                Diagnostic::error(Code::WrongArguments, "rows are counted with `count(*)`")
                    .at(argument.span, "write `*` here"),
            );
        }
        (Aggregate::CountValues, None) => {
            let written = checker.snippets.quote(argument.span);
            return fail(
                Diagnostic::error(Code::AmbiguousName, format!("`count({written})` could mean two things"))
                    .at(span, "SQL counts the rows that have a value; the paper counts the different values")
                    .help(format!("write `count(distinct {written})` for the different values"))
                    .help(format!(
                        "write `count(all {written})` for the rows that have one, or `count(*)` for all rows"
                    )),
            );
        }
        _ => aggregate,
    };
    Ok((aggregate, value))
}

/// In `sum(X per NODE)`, an `X` that is ambiguous at the source is read at `NODE`.
fn read_argument(checker: &mut Checker, argument: &Expr, per: Option<&Expr>, cx: &Context) -> Outcome<Function> {
    match (checker.read(argument, cx), per) {
        (Err(Failure::New(error)), Some(per)) if error.code == Code::AmbiguousName => {
            let node = read_unit(checker, per, cx)?;
            let Ok(value) = checker.read(argument, &cx.at(node.end.clone())) else { return fail(*error) };
            Ok(node.compose(&mut checker.terms, &value, Way::Written(vec![per.span]), cx))
        }
        (outcome, _) => outcome,
    }
}

/// Gives whether it warned instead.
pub fn refuse_fan_trap(
    checker: &mut Checker,
    call: &Call,
    aggregate: Aggregate,
    value: &Function,
    cx: &Context,
) -> Outcome<bool> {
    let repetition = if aggregate.adds_up() { find_repetition(checker, value, cx) } else { None };
    let Some(Repetition { owner, steps, by_one_step }) = repetition else { return Ok(false) };
    let source = &cx.node;
    let span = call.arguments[0].span;
    let name = &call.name.text;
    let written = checker.snippets.quote(span);
    let quantifier = if aggregate == Aggregate::CountValues { "all " } else { "" };
    let arguments: Vec<String> = call.arguments.iter().map(|argument| checker.snippets.quote(argument.span)).collect();
    let per = |node: &dyn std::fmt::Display| format!("`{name}({quantifier}{} per {node})`", arguments.join(", "));
    let error = Diagnostic::error(Code::FanTrap, format!("`{name}` would count `{written}` again for each `{source}`"))
        .at(span, format!("this belongs to `{owner}`"))
        .note(format!("the way from `{source}` by {steps} is many-to-one, so it repeats the value"))
        .help(format!("write {} to count each `{owner}` once", per(&owner)))
        .help(format!("write {} if once for each `{source}` is what you mean", per(source)));
    if by_one_step {
        return fail(error);
    }
    let message = format!("`{name}` counts `{written}` again for each `{source}`");
    checker.warn(Diagnostic { severity: Severity::Warning, code: Code::RepeatedValue, message, ..error });
    Ok(true)
}

/// A call, as the test for values that it would count again needs it.
pub fn counting<'a>(
    snippets: Snippets,
    call: &'a Call,
    op: AggOp,
    value: &'a Function,
    grouping: Grouping<'a>,
) -> Counting<'a> {
    let other_arguments =
        call.arguments[1..].iter().map(|argument| format!(", {}", snippets.quote(argument.span))).collect();
    let span = call.arguments[0].span;
    Counting { op, value, span, grouping, name: &call.name.text, other_arguments, is_framed: false }
}

/// What a call counts once in each group, if not the rows of the query's source, as a function of the groups' node.
fn unit_of(
    terms: &mut Builder,
    call: &Call,
    op: AggOp,
    value: &Function,
    once_per: Option<&Function>,
    groups: &Groups,
) -> Option<Owner> {
    let cause = if matches!(op, AggOp::Count | AggOp::CountDistinct) { Cause::DistinctCount } else { Cause::Column };
    let span = call.per.as_ref().unwrap_or(&call.arguments[0]).span;
    match once_per {
        _ if op == AggOp::CountDistinct => Some(counted_unit(value, call.arguments[0].span, cause)),
        Some(node) => Some(counted_unit(node, span, cause)),
        None if groups.is_element.is_some() => {
            Some(Owner::new(terms.id(), groups.node.clone(), Way::Named(groups.node.clone()), Cause::Column))
        }
        None => None,
    }
}

fn lower_aggregate(checker: &mut Checker, call: &Call, span: Span, groups: &Groups, cx: &Context) -> Outcome<Function> {
    let row = cx.in_call();
    let (aggregate, value) = aggregate_of(checker, call, span, &row)?;
    call.arguments.iter().for_each(|argument| warn_of_hidden_columns(checker, argument, &row));
    let (op, argument, end) = aggregated(checker, aggregate, &value, call.arguments[0].span, call.name.span, &row)?;
    let once_per = match (&call.per, call.quantifier) {
        (Some(node), _) => Some(read_unit(checker, node, &row)?),
        (None, Some(Quantifier::Distinct)) if aggregate.adds_up() || matches!(aggregate, Aggregate::Compound(_)) => {
            Some(value.clone())
        }
        (None, _) => None,
    };
    let mut has_warned = once_per.is_none() && refuse_fan_trap(checker, call, aggregate, &value, &row)?;
    if let (Some(node), Some(Quantifier::Distinct), true) = (&call.per, call.quantifier, aggregate.adds_up()) {
        return fail(
            Diagnostic::error(Code::WrongArguments, "`distinct` and `per` both say what counts once")
                .at(node.span, "keep one"),
        );
    }

    let mut conditions = Vec::new();
    if let Some(is_element) = groups.is_element
        && !is_stored(&checker.terms, value.term)
    {
        conditions.push(is_element);
    }
    for (condition, written_at) in &groups.filters {
        add_new(&mut conditions, &checker.conditions(condition, written_at)?);
        warn_of_hidden_columns(checker, condition, written_at);
    }
    if let Some(node) = &once_per {
        add_new(&mut conditions, &node.keep);
        if call.per.is_some() {
            add_new(&mut conditions, &unless_null(&mut checker.terms, node, &value, &row));
        }
    }
    add_new(&mut conditions, &value.keep);
    let conditions = checker.terms.then_each(groups.to_node, &conditions);
    let mut groups = Groups { set: checker.terms.filter(groups.set, &conditions), ..groups.clone() };
    let mut argument = checker.terms.then(groups.to_node, argument);
    let mut on_set = Function { term: argument, ..value.clone() };
    on_set.map_owners(&mut |owner| owner.after(&mut checker.terms, groups.to_node));
    warn_of_subtotals(checker, groups.grouping(), argument, span, &row);
    if once_per.is_none() && !has_warned {
        let elements = if checker.terms.is_id(groups.to_node) {
            groups.grouping()
        } else {
            Grouping { set: checker.terms.image(groups.set, groups.to_node), keys: &[] }
        };
        has_warned = counting(checker.snippets, call, op, &value, elements).warn_if_repeated(checker, &row);
    }
    let unit = unit_of(&mut checker.terms, call, op, &value, once_per.as_ref(), &groups);
    let unit = unit.map(|unit| unit.after(&mut checker.terms, groups.to_node));
    let grain =
        if has_warned { Grain::Own } else { grain_of_aggregate(checker, op, unit, &on_set.grain, groups.grouping()) };
    if let Some(node) = once_per.filter(|node| !is_one_to_one(&mut checker.terms, node.term, &row.node)) {
        argument = count_once_per(checker, &node, &on_set, op, &mut groups).ok_or_else(|| {
            let written = checker.snippets.quote(call.arguments[0].span);
            let per = call.per.as_ref().map_or(span, |per| per.span);
            Diagnostic::error(
                Code::NotDetermined,
                format!("`{written}` is not determined by `{}`", checker.snippets.quote(per)),
            )
            .at(call.arguments[0].span, "one of them may have several values of this")
            .help("name the node that the value belongs to, and put conditions in `filter (where ...)`")
        })?;
    }
    let key = checker.terms.tuple(&groups.keys);
    let term = match aggregate {
        Aggregate::Compound(compound) => {
            let arguments = Function { term: argument, ..value.clone() };
            compound::of_groups(checker, compound, call, &arguments, groups.grouping())?
        }
        _ => checker.terms.add(Op::Agg(op, end.ty().unwrap_or(Type::Int)), [groups.set, key, argument]),
    };
    checker.terms.written_at(term, span);
    let mut function = Function::new(term, end, grain);
    function.naming.title = Some(checker.snippets.text(span));
    Ok(function)
}

/// The conditions that keep null from counting as one more `node`. There are none if `value` is null there anyway.
fn unless_null(terms: &mut Builder, node: &Function, value: &Function, cx: &Context) -> Vec<TermId> {
    let parts = node.part_terms(terms);
    let follows_node = is_stored(terms, value.term) && factor::through(terms, value.term, &parts, 1).is_some();
    // The rows with no `node` are a group like any other, and its total is part of the whole.
    let is_total =
        terms.subterms([value.term]).iter().any(|term| matches!(terms.op(*term), Op::Agg(..) | Op::Window(..)));
    if parts.is_empty() || follows_node || is_total || is_one_to_one(terms, node.term, &cx.node) {
        return Vec::new();
    }
    let present: Vec<TermId> = parts.iter().map(|part| terms.is_present(*part)).collect();
    vec![terms.connect(Prim::Or, &present)]
}

/// Whether a function starts with a stored edge and goes on by stored edges, so is null outside its table.
fn is_stored(terms: &Builder, term: TermId) -> bool {
    match terms.view(term) {
        (Op::Then, steps) => steps.iter().all(|step| is_stored(terms, *step)),
        (op, _) => matches!(op, Op::Edge(..)),
    }
}

/// Makes the groups hold each different value of `node` once, and gives the argument as a function of those.
fn count_once_per(
    checker: &mut Checker,
    node: &Function,
    value: &Function,
    op: AggOp,
    groups: &mut Groups,
) -> Option<TermId> {
    let argument = value.term;
    let parts = node.part_terms(&mut checker.terms);
    let mut row = groups.keys.clone();
    add_new(&mut row, &checker.terms.then_each(groups.to_node, &parts));
    let is_determined = |checker: &mut Checker, term| factor::through(&mut checker.terms, term, &row, 1).is_some();
    // `case when c then x end` has one value that counts for each node, whatever `c` depends on.
    if let (Op::Call(Prim::Case, _), args) = checker.terms.view(argument)
        && let [_, value, otherwise] = args[..]
        && checker
            .terms
            .value(otherwise)
            .is_some_and(|none| none.is_null() || (op == AggOp::Sum && none.to_f64() == Some(0.0)))
        && is_determined(checker, value)
        && !is_determined(checker, argument)
    {
        row.push(argument);
    }
    let arity = if checker.terms.is_id(groups.to_node) { groups.node.arity() } else { 1 };
    // A column of an answer may follow from the node in a way that only the earlier query shows.
    if factor::through(&mut checker.terms, argument, &row, arity).is_none()
        && (Grouping { set: groups.set, keys: &row }).fixes(&mut checker.terms, &checker.database.catalog, value)
    {
        row.push(argument);
    }
    let argument = factor::through(&mut checker.terms, argument, &row, arity)?;
    distinct_rows(checker, groups, &row);
    Some(argument)
}

/// Replaces the groups' elements by the different values of `row`, which starts with the keys.
pub fn distinct_rows(checker: &mut Checker, groups: &mut Groups, row: &[TermId]) -> Vec<TermId> {
    let whole = checker.terms.tuple(row);
    let parts = checker.terms.parts(row.len());
    checker.counted_once += 1;
    groups.set = checker.terms.image(groups.set, whole);
    groups.keys = parts[..groups.keys.len()].to_vec();
    parts
}
