//! `select`: its clauses in the order in which they apply.

mod calls;
mod from;
mod grouping;
mod level;
mod measure;
mod previous;
mod window;

use std::rc::Rc;

pub use level::{Aliases, Level};
pub use window::WINDOW_FUNCTIONS;

use super::answer::Answer;
use super::checker::{Checker, Context};
use super::factor;
use super::failure::{Failure, Outcome, fail};
use super::node::{Function, add_new};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::syntax::ast::{Expr, ExprKind, Query, Select};
use crate::term::{Direction, TermId};
use level::{AnswerRow, Calls, Groups};

const IN_WHERE: &str = "`where` picks rows before they are grouped; put a condition on an aggregate in `having`";
const IN_KEYS: &str = "rows cannot be grouped by an aggregate of the same groups; use a triple, or a second query";

impl Checker<'_> {
    pub fn select(&mut self, query: &Query, select: &Select) -> Outcome<Answer> {
        let from = self.from(query, select)?;
        let mut cx = Context::new(from.scope, from.node.clone());
        cx.aliases = self.aliases(&select.items, &cx);
        let late = Context { aliases: cx.aliases.first(), ..cx.clone() };

        let mut conditions = match &select.condition {
            Some(condition) => self.conditions(condition, &cx.row(IN_WHERE))?,
            None => Vec::new(),
        };
        let mut plain = self.plain_items(select, &cx)?;
        plain.iter().flatten().for_each(|item| add_new(&mut conditions, &item.keep));
        let clauses = select.having.iter().chain(&select.qualify).chain(query.order.iter().map(|order| &order.value));
        let calls = select.items.iter().map(|item| self.calls(item, &cx)).chain(clauses.map(|e| self.calls(e, &late)));
        let is_grouped = calls.max() == Some(Calls::Grouped) || !select.group_by.is_empty();

        let (mut level, mut rows) = if is_grouped {
            self.grouped(select, &plain, from.set, conditions, &cx.row(IN_KEYS))?
        } else {
            let set = self.terms.filter(from.set, &conditions);
            let id = self.terms.id();
            let shape = AnswerRow::Rows(Groups::new(&cx, set, vec![id], id));
            (Level { shape, answer: None, applied: conditions, keys: Rc::default() }, set)
        };
        let at = |cx: &Context, level: &Level| Context { level: Some(Rc::new(level.clone())), ..cx.clone() };
        if let Some(having) = &select.having {
            let conditions = self.conditions(having, &at(&late, &level))?;
            rows = self.terms.filter(rows, &conditions);
        }
        level.answer = Some(rows);
        let cx = at(&cx, &level);
        let late = at(&late, &level);

        let mut items = Vec::new();
        for (index, item) in select.items.iter().enumerate() {
            let cx = Context { aliases: cx.aliases.before(index), ..cx.clone() };
            let is_plain = plain[index].is_some();
            let function = match plain[index].take() {
                Some(function) => self.determine(function, item.span, &level, &cx)?,
                None => self.read_column(item, &cx)?,
            };
            rows = self.terms.filter(rows, &function.keep);
            for part in self.split(&function) {
                let is_key = if is_grouped { is_plain } else { self.is_key_part(part.term, &from.node) };
                items.push((part, item.span, is_key));
            }
        }
        if let Some(qualify) = &select.qualify {
            let conditions = self.conditions(qualify, &late)?;
            rows = self.terms.filter(rows, &conditions);
        }
        let mut columns = self.columns(items, query)?;
        let mut order = self.order(&query.order, &columns, &mut rows, &late)?;
        if select.distinct {
            let values: Vec<TermId> = columns.iter().map(|column| column.output.value).collect();
            for (term, _) in &mut order {
                *term = factor::through(&mut self.terms, *term, &values, 1).ok_or_else(|| {
                    Diagnostic::error(Code::NotDetermined, "with `distinct`, the order must follow from the columns")
                        .at(query.order[0].value.span, "one row of the answer may stand for several values of this")
                })?;
            }
            let row = self.terms.tuple(&values);
            rows = self.terms.image(rows, row);
            columns
                .iter_mut()
                .zip(self.terms.parts(values.len()))
                .for_each(|(column, part)| column.output.value = part);
        }
        order.extend(if is_grouped || select.distinct {
            vec![(self.terms.id(), Direction::Ascending)]
        } else {
            from.order
        });
        self.answer(query, from.scope, rows, columns, order)
    }

    /// Each item that has no call, read at a single row. All of their errors are reported.
    fn plain_items(&mut self, select: &Select, cx: &Context) -> Outcome<Vec<Option<Function>>> {
        let mut items = Vec::new();
        for (index, item) in select.items.iter().enumerate() {
            let cx = Context { aliases: cx.aliases.before(index), ..cx.clone() };
            self.warn_if_quoted_name(item, &cx);
            let read = match &item.kind {
                ExprKind::Star => self.every_column(&cx).map(Some),
                _ if self.calls(item, &cx) == Calls::None => self.read_column(item, &cx).map(Some),
                _ => Ok(None),
            };
            items.extend(read.map_err(|failure| failure.report(&mut self.diagnostics)));
        }
        if items.len() == select.items.len() { Ok(items) } else { Err(Failure::Reported) }
    }

    fn is_key_part(&mut self, term: TermId, source: &super::node::Node) -> bool {
        self.terms.parts(source.arity()).contains(&term)
    }

    /// The place that a number after `group by` or `order by` stands for, as in SQL.
    pub fn position(&mut self, expr: &Expr, count: usize) -> Outcome<Option<usize>> {
        match &expr.kind {
            ExprKind::Number(_) => {
                Ok(Some(self.constant_int(expr, 1..=count as i64, "the place of a column")? as usize - 1))
            }
            ExprKind::Text(text) => fail(
                Diagnostic::error(Code::Meaningless, "a string is the same for every row")
                    .at(expr.span, format!("to name a column, write `{text}` between backticks")),
            ),
            _ => Ok(None),
        }
    }
}
