//! `select`: its clauses in the order in which they apply.

pub mod aliases;
pub mod balance;
pub mod calls;
pub mod combined;
pub mod elsewhere;
mod facts;
mod frames;
pub mod from;
pub mod grouping;
pub mod level;
pub mod measure;
pub mod period;
pub mod previous;
mod product;
pub mod window;

use std::rc::Rc;

use foldhash::HashMap;

use super::answer::{Answer, Column, UnnamedColumn, answer_columns, finish_answer, lower_order};
use super::build::Builder;
use super::checker::Checker;
use super::context::Context;
use super::factor;
use super::failure::{Failure, Outcome, fail};
use super::function::{Function, add_new};
use super::lookups::check_lookups;
use super::lower::quoted::spells_a_column;
use super::node::Node;
use super::recount::Grouping;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::syntax::ast::{Expr, ExprKind, Name, Query, Select};
use crate::term::{Direction, TermId};
use aliases::{Calls, aliases_of, calls_in, warn_of_hidden_aliases, warn_of_hidden_columns};
use from::{FromClause, every_column, lower_from};
use grouping::grouped;
use level::{AnswerRow, Groups, Level, determine, uses_constant_key};
use previous::{source_key, steps_along_source};

const IN_WHERE: &str = "`where` picks rows before they are grouped; put a condition on an aggregate in `having`";

const IN_KEYS: &str = "rows cannot be grouped by an aggregate of the same groups; group the answer of a select, as in `select n, count(*) from (select ..., count(*) as n from ...)`";

pub fn lower_select(checker: &mut Checker, query: &Query, select: &Select) -> Outcome<Answer> {
    let (sources, places) = match lower_from(checker, query, select)? {
        Some(from) => (vec![from], HashMap::default()),
        None => facts::sources(checker, query, select)?,
    };
    let mut parts = Vec::new();
    for from in &sources {
        let part = group_rows(checker, query, select, from, sources.len() > 1);
        parts.push(part.map_err(|failure| facts::blame_table(checker, failure, select, &from.cx))?);
    }
    let from = &sources[0];
    let Grouped { cx, mut level, mut rows, mut plain, calls } = facts::side_by_side(checker, select, parts, places)?;
    let is_grouped = !matches!(level.shape, AnswerRow::Rows(_));
    let late = Context { aliases: cx.aliases.first(), ..cx.clone() };

    if let Some(having) = &select.having {
        let conditions = checker.conditions(having, &late.over(level.clone()))?;
        rows = checker.terms.filter(rows, &conditions);
    }
    level.answer = Some(rows);
    let cx = cx.over(level.clone());
    let late = late.over(level.clone());

    let mut items = Vec::new();
    for (index, item) in select.items.iter().enumerate() {
        let cx = Context { aliases: cx.aliases.before(index), ..cx.clone() };
        let is_plain = plain[index].is_some();
        let function = match plain[index].take() {
            Some(function) if !uses_constant_key(checker, item, &level, &cx) => {
                determine(checker, function, item.span, &level, &cx)?
            }
            _ => checker.read_column(item, &cx)?,
        };
        rows = checker.terms.filter(rows, &function.keep);
        for value in function.split(&mut checker.terms) {
            let is_key = if is_grouped { is_plain } else { is_key_part(&mut checker.terms, value.term, &from.cx.node) };
            items.push(UnnamedColumn { value, span: item.span, is_key });
        }
    }
    if let Some(qualify) = &select.qualify {
        let conditions = checker.conditions(qualify, &late)?;
        rows = checker.terms.filter(rows, &conditions);
    }
    if select.distinct {
        let values: Vec<TermId> = items.iter().map(|item| item.value.term).collect();
        let grouping = Grouping { set: rows, keys: &values };
        for item in &mut items {
            item.value.map_owners(&mut |owner| grouping.regroup(&mut checker.terms, &checker.database.catalog, owner));
        }
    }
    let mut columns = answer_columns(items, query)?;
    let mut order = lower_order(checker, &query.order, &columns, &mut rows, &late)?;
    let kept = checker.terms.filter(from.set, &level.applied);
    check_lookups(checker, kept, rows, &columns, true, &cx);
    if select.distinct {
        rows = make_distinct(&mut checker.terms, rows, &mut columns, &mut order).ok_or_else(|| {
            Diagnostic::error(Code::NotDetermined, "with `distinct`, the order must follow from the columns")
                .at(query.order[0].value.span, "one row of the answer may stand for several values of this")
        })?;
    }
    if is_grouped || select.distinct {
        order.push((checker.terms.id(), Direction::Ascending));
    } else {
        if calls == Some(Calls::Stepped) {
            order.extend(listed_key_order(checker, &columns, from.set));
        }
        order.extend(from.order.iter().copied());
    }
    finish_answer(checker, query, from.cx.scope, rows, columns, order)
}

/// A select's rows after `where` and `group by`.
struct Grouped {
    cx: Context,
    level: Level,
    rows: TermId,
    /// Each item that has no call, read at a single row.
    plain: Vec<Option<Function>>,
    calls: Option<Calls>,
}

fn group_rows(
    checker: &mut Checker,
    query: &Query,
    select: &Select,
    from: &FromClause,
    must_group: bool,
) -> Outcome<Grouped> {
    let mut cx = from.cx.clone();
    cx.aliases = aliases_of(checker.resolver(), &select.items, &cx);
    // In `having`, `qualify` and `order by`, an alias comes before any other meaning of its name.
    let late = Context { aliases: cx.aliases.first(), ..cx.clone() };
    let mut conditions = match &select.condition {
        Some(condition) => {
            let at_row = Context { aliases: cx.aliases.of_rows(), ..cx.row(IN_WHERE) };
            warn_of_hidden_columns(checker, condition, &at_row);
            checker.conditions(condition, &at_row)?
        }
        None => Vec::new(),
    };
    let plain = plain_items(checker, select, &cx)?;
    for item in plain.iter().flatten() {
        add_new(&mut conditions, &item.keep);
    }
    let clauses = clauses_with_calls(query, select, &cx, &late);
    let calls = clauses.iter().map(|(clause, cx)| calls_in(checker.resolver(), clause, cx)).max();
    let is_grouped = match calls {
        _ if must_group || !select.group_by.is_empty() => true,
        Some(Calls::Grouped) => true,
        Some(Calls::Stepped) => !clauses.iter().all(|(clause, cx)| steps_along_source(checker, clause, from.set, cx)),
        _ => false,
    };

    let (level, rows) = if is_grouped {
        grouped(checker, select, &plain, from.set, conditions, &cx.row(IN_KEYS))?
    } else {
        let set = checker.terms.filter(from.set, &conditions);
        let id = checker.terms.id();
        let shape = AnswerRow::Rows(Groups::new(&cx, set, vec![id], id));
        (Level { shape, answer: None, applied: conditions, keys: Rc::default(), facts: None }, set)
    };
    Ok(Grouped { cx, level, rows, plain, calls })
}

/// The expressions in which a call can make the select a grouped one, each with where it is read.
fn clauses_with_calls<'a>(
    query: &'a Query,
    select: &'a Select,
    cx: &'a Context,
    late: &'a Context,
) -> Vec<(&'a Expr, &'a Context)> {
    let order = query.order.iter().map(|order| &order.value);
    let late_clauses = select.having.iter().chain(&select.qualify).chain(order);
    select.items.iter().map(|item| (item, cx)).chain(late_clauses.map(|clause| (clause, late))).collect()
}

/// If every part of the source's key is a column, those in the order listed, as a grouped select would have them.
fn listed_key_order(checker: &mut Checker, columns: &[Column], source: TermId) -> Vec<(TermId, Direction)> {
    let parts = source_key(checker, source);
    let listed: Vec<TermId> =
        columns.iter().map(|column| column.output.value).filter(|value| parts.contains(value)).collect();
    if parts.len() == 1 || !parts.iter().all(|part| listed.contains(part)) {
        return Vec::new();
    }
    listed.into_iter().map(|part| (part, Direction::Ascending)).collect()
}

/// The different tuples of the columns' values. The columns and the order become functions of those, if they can.
fn make_distinct(
    terms: &mut Builder,
    rows: TermId,
    columns: &mut [Column],
    order: &mut [(TermId, Direction)],
) -> Option<TermId> {
    let values: Vec<TermId> = columns.iter().map(|column| column.output.value).collect();
    for (term, _) in order {
        *term = factor::through(terms, *term, &values, 1)?;
    }
    let row = terms.tuple(&values);
    let rows = terms.image(rows, row);
    for (column, part) in columns.iter_mut().zip(terms.parts(values.len())) {
        column.output.value = part;
    }
    Some(rows)
}

/// Each item that has no call, read at a single row. All of their errors are reported.
fn plain_items(checker: &mut Checker, select: &Select, cx: &Context) -> Outcome<Vec<Option<Function>>> {
    let mut items = Vec::new();
    for (index, item) in select.items.iter().enumerate() {
        let cx = Context { aliases: cx.aliases.before(index), ..cx.clone() };
        let read = match &item.kind {
            ExprKind::Star => every_column(checker, &cx).map(Some),
            _ if calls_in(checker.resolver(), item, &cx) == Calls::None => {
                if select.group_by.is_empty() {
                    warn_of_hidden_aliases(checker, item, &cx);
                }
                checker.read_column(item, &cx).map(Some)
            }
            _ => Ok(None),
        };
        match read {
            Ok(item) => items.push(item),
            Err(failure) => facts::blame_table(checker, failure, select, &cx).report(&mut checker.diagnostics),
        }
    }
    if items.len() == select.items.len() { Ok(items) } else { Err(Failure::Reported) }
}

fn is_key_part(terms: &mut Builder, term: TermId, source: &Node) -> bool {
    terms.parts(source.arity()).contains(&term)
}

/// The place that a number after `group by` or `order by` stands for, as in SQL.
pub fn column_position(checker: &mut Checker, expr: &Expr, count: usize, cx: &Context) -> Outcome<Option<usize>> {
    match &expr.kind {
        ExprKind::Number(_) => {
            let place = checker.constant_int(expr, 1..=count as i64, "the place of a column")?;
            Ok(Some(place as usize - 1))
        }
        ExprKind::Quoted(name) if cx.aliases.has(&name.text) || spells_a_column(checker.resolver(), &name.text, cx) => {
            Ok(None)
        }
        ExprKind::Text(text) | ExprKind::Quoted(Name { text, .. }) => fail(
            Diagnostic::error(Code::Meaningless, "a string is the same for every row")
                .at(expr.span, format!("to name a column, write `{text}` between backticks")),
        ),
        _ => Ok(None),
    }
}
