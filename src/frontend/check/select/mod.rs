//! `select`: its clauses in the order in which they apply.

pub mod aliases;
pub mod calls;
pub mod from;
pub mod grouping;
pub mod level;
pub mod measure;
pub mod previous;
pub mod window;

use std::rc::Rc;

use super::answer::{Answer, answer_columns, finish_answer, lower_order};
use super::build::Builder;
use super::checker::Checker;
use super::context::Context;
use super::factor;
use super::failure::{Failure, Outcome, fail};
use super::function::{Function, add_new};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::lower::literal::warn_if_quoted_name;
use crate::frontend::syntax::ast::{Expr, ExprKind, Query, Select};
use crate::term::{Direction, TermId};
use aliases::{Calls, aliases_of, calls_in};
use from::{every_column, lower_from};
use grouping::grouped;
use level::{AnswerRow, Groups, Level, determine};

const IN_WHERE: &str = "`where` picks rows before they are grouped; put a condition on an aggregate in `having`";

const IN_KEYS: &str = "rows cannot be grouped by an aggregate of the same groups; use a triple, or a second query";

pub fn lower_select(checker: &mut Checker, query: &Query, select: &Select) -> Outcome<Answer> {
    let from = lower_from(checker, query, select)?;
    let mut cx = Context::new(from.scope, from.node.clone());
    cx.aliases = aliases_of(checker.resolver(), &select.items, &cx);
    let late = Context { aliases: cx.aliases.first(), ..cx.clone() };

    let mut conditions = match &select.condition {
        Some(condition) => checker.conditions(condition, &cx.row(IN_WHERE))?,
        None => Vec::new(),
    };
    let mut plain = plain_items(checker, select, &cx)?;
    plain.iter().flatten().for_each(|item| add_new(&mut conditions, &item.keep));
    let clauses = select.having.iter().chain(&select.qualify).chain(query.order.iter().map(|order| &order.value));
    let calls = select
        .items
        .iter()
        .map(|item| calls_in(checker.resolver(), item, &cx))
        .chain(clauses.map(|e| calls_in(checker.resolver(), e, &late)));
    let is_grouped = calls.max() == Some(Calls::Grouped) || !select.group_by.is_empty();

    let (mut level, mut rows) = if is_grouped {
        grouped(checker, select, &plain, from.set, conditions, &cx.row(IN_KEYS))?
    } else {
        let set = checker.terms.filter(from.set, &conditions);
        let id = checker.terms.id();
        let shape = AnswerRow::Rows(Groups::new(&cx, set, vec![id], id));
        (Level { shape, answer: None, applied: conditions, keys: Rc::default() }, set)
    };
    let at = |cx: &Context, level: &Level| Context { level: Some(Rc::new(level.clone())), ..cx.clone() };
    if let Some(having) = &select.having {
        let conditions = checker.conditions(having, &at(&late, &level))?;
        rows = checker.terms.filter(rows, &conditions);
    }
    level.answer = Some(rows);
    let cx = at(&cx, &level);
    let late = at(&late, &level);

    let mut items = Vec::new();
    for (index, item) in select.items.iter().enumerate() {
        let cx = Context { aliases: cx.aliases.before(index), ..cx.clone() };
        let is_plain = plain[index].is_some();
        let function = match plain[index].take() {
            Some(function) => determine(&mut checker.terms, checker.snippets, function, item.span, &level, &cx)?,
            None => checker.read_column(item, &cx)?,
        };
        rows = checker.terms.filter(rows, &function.keep);
        for part in function.split(&mut checker.terms) {
            let is_key = if is_grouped { is_plain } else { is_key_part(&mut checker.terms, part.term, &from.node) };
            items.push((part, item.span, is_key));
        }
    }
    if let Some(qualify) = &select.qualify {
        let conditions = checker.conditions(qualify, &late)?;
        rows = checker.terms.filter(rows, &conditions);
    }
    let mut columns = answer_columns(items, query)?;
    let mut order = lower_order(checker, &query.order, &columns, &mut rows, &late)?;
    if select.distinct {
        let values: Vec<TermId> = columns.iter().map(|column| column.output.value).collect();
        for (term, _) in &mut order {
            *term = factor::through(&mut checker.terms, *term, &values, 1).ok_or_else(|| {
                Diagnostic::error(Code::NotDetermined, "with `distinct`, the order must follow from the columns")
                    .at(query.order[0].value.span, "one row of the answer may stand for several values of this")
            })?;
        }
        let row = checker.terms.tuple(&values);
        rows = checker.terms.image(rows, row);
        columns.iter_mut().zip(checker.terms.parts(values.len())).for_each(|(column, part)| column.output.value = part);
    }
    order.extend(if is_grouped || select.distinct {
        vec![(checker.terms.id(), Direction::Ascending)]
    } else {
        from.order
    });
    finish_answer(checker, query, from.scope, rows, columns, order)
}

/// Each item that has no call, read at a single row. All of their errors are reported.
fn plain_items(checker: &mut Checker, select: &Select, cx: &Context) -> Outcome<Vec<Option<Function>>> {
    let mut items = Vec::new();
    for (index, item) in select.items.iter().enumerate() {
        let cx = Context { aliases: cx.aliases.before(index), ..cx.clone() };
        warn_if_quoted_name(checker, item, &cx);
        let read = match &item.kind {
            ExprKind::Star => every_column(checker, &cx).map(Some),
            _ if calls_in(checker.resolver(), item, &cx) == Calls::None => checker.read_column(item, &cx).map(Some),
            _ => Ok(None),
        };
        items.extend(read.map_err(|failure| failure.report(&mut checker.diagnostics)));
    }
    if items.len() == select.items.len() { Ok(items) } else { Err(Failure::Reported) }
}

fn is_key_part(terms: &mut Builder, term: TermId, source: &super::node::Node) -> bool {
    terms.parts(source.arity()).contains(&term)
}

/// The place that a number after `group by` or `order by` stands for, as in SQL.
pub fn column_position(checker: &mut Checker, expr: &Expr, count: usize) -> Outcome<Option<usize>> {
    match &expr.kind {
        ExprKind::Number(_) => {
            Ok(Some(checker.constant_int(expr, 1..=count as i64, "the place of a column")? as usize - 1))
        }
        ExprKind::Text(text) => fail(
            Diagnostic::error(Code::Meaningless, "a string is the same for every row")
                .at(expr.span, format!("to name a column, write `{text}` between backticks")),
        ),
        _ => Ok(None),
    }
}
