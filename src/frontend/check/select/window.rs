//! Windows over the rows of an answer: ranks, neighbours, and running and moving aggregates.

use super::calls::IN_A_CALL;
use super::level::{AnswerRow, Calls, Level, is_call, unfiltered};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::lower::Purpose;
use crate::frontend::check::node::{Function, Grain, Node, add_new};
use crate::frontend::syntax::ast::{self, Call, Expr, ExprKind};
use crate::term::{AggOp, Direction, Frame, Op, Prim, TermId, Window, WindowOp};

pub const WINDOW_FUNCTIONS: [&str; 5] = ["row_number", "rank", "dense_rank", "lag", "lead"];

/// The rows, partition, order and frame of one `over`.
struct Over {
    rows: TermId,
    partition: TermId,
    order: TermId,
    directions: Vec<Direction>,
    frame: Frame,
    span: Span,
}

impl Checker<'_> {
    /// Whether `over` ranges over the answer's rows, rather than regrouping the source's.
    pub(super) fn is_over_answer(&self, core: &Expr, window: &ast::Window, cx: &Context) -> bool {
        let on_answer = |call: &Call| WINDOW_FUNCTIONS.contains(&&*call.name.text) || self.nests_calls(call, cx);
        let core = unfiltered(core);
        !window.order.is_empty()
            || window.frame.is_some()
            || window.keys.iter().any(|key| self.calls(key, cx) != Calls::None)
            || (is_call(core) && core.as_call().is_some_and(on_answer))
    }

    fn nests_calls(&self, call: &Call, cx: &Context) -> bool {
        let cx = Context { aliases: cx.aliases.last(), ..cx.clone() };
        call.arguments.iter().any(|argument| self.calls(argument, &cx) != Calls::None)
    }

    /// The tuple that a window orders by, and the direction of each part.
    pub(super) fn ordering(&mut self, order: &[(TermId, Direction)]) -> (TermId, Vec<Direction>) {
        let (terms, directions): (Vec<TermId>, _) = order.iter().copied().unzip();
        (if terms.is_empty() { self.terms.all() } else { self.terms.add(Op::Pair, terms) }, directions)
    }

    pub(super) fn window(
        &mut self,
        core: &Expr,
        window: &ast::Window,
        span: Span,
        level: &Level,
        cx: &Context,
    ) -> Outcome<Function> {
        let Some(rows) = level.answer else {
            return fail(
                Diagnostic::error(Code::Misplaced, "a window over the answer cannot be used here")
                    .at(span, "it needs the rows that `having` leaves")
                    .help("use it in an item, in `order by`, or in `qualify`, which picks rows afterwards"),
            );
        };
        let mut keys = Vec::new();
        let mut order = Vec::new();
        for key in &window.keys {
            let key = self.read(key, cx)?;
            keys.extend(self.part_terms(&key));
        }
        for by in &window.order {
            let value = self.read(&by.value, cx)?;
            order.extend(self.order_terms(&value, by)?);
        }
        let frame = match &window.frame {
            Some(frame) => frame_of(frame)?,
            None if order.is_empty() => Frame::Rows { from: None, to: None },
            None => Frame::Running,
        };
        let (order, directions) = self.ordering(&order);
        let over = Over { rows, partition: self.terms.tuple(&keys), order, directions, frame, span };
        let (term, end) = match unfiltered(core).as_call().filter(|_| is_call(unfiltered(core))) {
            Some(call) if WINDOW_FUNCTIONS.contains(&&*call.name.text) => {
                if window.frame.is_some() || core.as_call().is_none() || call.quantifier.is_some() || call.per.is_some()
                {
                    let message = format!("`{}` takes no frame, `filter`, `distinct` or `per`", call.name.text);
                    return fail(
                        Diagnostic::error(Code::WrongArguments, message).at(span, "those belong to aggregates"),
                    );
                }
                self.positional(call, &over, cx)?
            }
            Some(call) if matches!(level.shape, AnswerRow::Rows(_)) || self.nests_calls(call, cx) => {
                self.framed(call, core, &over, level, cx)?
            }
            _ => {
                let before = self.counted_once;
                let value = self.read(core, cx)?;
                let term = self.accumulated(value.term, &over).filter(|_| self.counted_once == before);
                (term.ok_or_else(|| self.cannot_accumulate(core))?, value.end)
            }
        };
        Ok(Function::new(term, end, Grain::Own))
    }

    fn window_term(&mut self, op: WindowOp, ty: Type, value: TermId, over: &Over) -> TermId {
        let window = Op::Window(Window { op, directions: over.directions.clone() }, ty);
        let term = self.terms.add(window, [over.rows, over.partition, over.order, value]);
        self.terms.written_at(term, over.span);
        term
    }

    fn positional(&mut self, call: &Call, over: &Over, cx: &Context) -> Outcome<(TermId, Node)> {
        let name = &*call.name.text;
        let row = self.terms.bool(true);
        let op = match (name, call.arguments.len()) {
            ("row_number", 0) => WindowOp::RowNumber,
            ("rank", 0) => WindowOp::Rank,
            ("dense_rank", 0) => WindowOp::DenseRank,
            ("lag" | "lead", 1..=3) => return self.neighbour(call, over, cx),
            _ => {
                let arguments = if matches!(name, "lag" | "lead") { "x, [rows], [default]" } else { "" };
                let error = Diagnostic::error(Code::WrongArguments, format!("`{name}` does not take these arguments"));
                return fail(error.at(over.span, format!("write `{name}({arguments}) over (order by ...)`")));
            }
        };
        Ok((self.window_term(op, Type::Int, row, over), Node::Value(Type::Int)))
    }

    fn neighbour(&mut self, call: &Call, over: &Over, cx: &Context) -> Outcome<(TermId, Node)> {
        let distance = call.arguments.get(1).map(|rows| self.constant_int(rows, 0..=i64::MAX, "a number of rows"));
        let distance = distance.transpose()?.unwrap_or(1);
        let op = WindowOp::Shift(if &*call.name.text == "lag" { -distance } else { distance });
        let mut values = self.operands(call.arguments.iter().step_by(2), cx)?;
        let ty = self.unify(&mut values, Purpose::Combine, "choose between")?;
        let value = self.terms.only_if(&values[0].function.keep, values[0].term, ty);
        let mut term = self.window_term(op, ty, value, over);
        if let Some(default) = values.get(1) {
            // The default stands in for a missing row, not for a null in one that is there.
            let row = self.terms.bool(true);
            let exists = self.window_term(op, Type::Bool, row, over);
            term = self.terms.call(Prim::Case, ty, &[exists, term, default.term]);
        }
        Ok((term, Node::Value(ty)))
    }

    /// An aggregate of a value that each row of the answer has.
    fn framed(
        &mut self,
        call: &Call,
        mut core: &Expr,
        over: &Over,
        level: &Level,
        cx: &Context,
    ) -> Outcome<(TermId, Node)> {
        if call.per.is_some() || (call.quantifier == Some(ast::Quantifier::Distinct) && &*call.name.text != "count") {
            return fail(self.cannot_accumulate(core));
        }
        let cx = Context { aliases: cx.aliases.last(), ..cx.clone() };
        let is_of_source = matches!(level.shape, AnswerRow::Rows(_)) && !self.nests_calls(call, &cx);
        let cx = if is_of_source { cx.row(IN_A_CALL) } else { cx };
        let (aggregate, mut value) = self.aggregate_of(call, over.span, &cx)?;
        if is_of_source {
            self.refuse_fan_trap(call, aggregate, &value, &cx)?;
        }
        while let ExprKind::Filter(inner, condition) = &core.bare().kind {
            add_new(&mut value.keep, &self.conditions(condition, &cx)?);
            core = inner;
        }
        let span = call.arguments[0].span;
        let (op, argument, end) = self.aggregated(aggregate, &value, span, call.name.span, &cx)?;
        let ty = match op {
            _ if argument == self.terms.bool(true) => Type::Bool,
            AggOp::Variance | AggOp::Stddev | AggOp::Quantile(_) => Type::Float,
            _ => self.scalar_type(&value, span)?,
        };
        let argument = self.terms.only_if(&value.keep, argument, ty);
        Ok((self.window_term(WindowOp::Aggregate(op, over.frame), end.ty().unwrap_or(ty), argument, over), end))
    }

    /// The same aggregate over all the groups in the frame, put together from each group's own.
    fn accumulated(&mut self, term: TermId, over: &Over) -> Option<TermId> {
        let roll =
            |this: &mut Self, op, ty, value| this.window_term(WindowOp::Aggregate(op, over.frame), ty, value, over);
        match self.terms.view(term) {
            (Op::Const(..), _) => Some(term),
            (Op::Call(prim, ty), args) => {
                let args: Vec<TermId> = args.iter().map(|arg| self.accumulated(*arg, over)).collect::<Option<_>>()?;
                Some(self.terms.call(prim, ty, &args))
            }
            (Op::Agg(op @ (AggOp::Sum | AggOp::Min | AggOp::Max), ty), _) => Some(roll(self, op, ty, term)),
            (Op::Agg(AggOp::Count, ty), _) => Some(roll(self, AggOp::Total, ty, term)),
            (Op::Agg(AggOp::Avg, _), args) => {
                let ty = self.type_of(args[2])?;
                let sum = self.terms.add(Op::Agg(AggOp::Sum, ty), args.clone());
                let count = self.terms.add(Op::Agg(AggOp::Count, Type::Int), args);
                let parts = [self.accumulated(sum, over)?, self.accumulated(count, over)?];
                Some(self.terms.call(Prim::Div, Type::Float, &parts))
            }
            _ => None,
        }
    }

    /// The type of a function that ends in an operation or a stored edge.
    fn type_of(&self, term: TermId) -> Option<Type> {
        match self.terms.view(term) {
            (Op::Const(ty, _) | Op::Call(_, ty) | Op::Agg(_, ty) | Op::Window(_, ty), _) => Some(ty),
            (Op::Edge(table, edge), _) => Some(self.database.catalog[table].edges[edge].ty),
            (Op::Then, steps) => self.type_of(steps[1]),
            _ => None,
        }
    }

    fn cannot_accumulate(&self, core: &Expr) -> Diagnostic {
        let written = self.quote(core.span);
        Diagnostic::error(Code::Meaningless, format!("`{written}` cannot be carried along an order"))
            .at(core.span, "its value for several rows does not follow from its value for each")
            .note("`sum`, `count`, `min`, `max` and `avg` can, without `per`, `distinct` or grouping sets")
            .help(format!("to aggregate each row's own value, write `sum({written}) over (...)`"))
    }
}

fn frame_of(frame: &ast::Frame) -> Outcome<Frame> {
    let place = |bound: &ast::Bound, open_side: &str| {
        let amount = bound.amount.word();
        let side = bound.side.word();
        match (amount.as_str(), amount.parse::<i64>(), side.as_str()) {
            ("current", _, "row") => Ok(Some(0)),
            ("unbounded", _, side) if side == open_side => Ok(None),
            (_, Ok(rows), "preceding") => Ok(Some(-rows)),
            (_, Ok(rows), "following") => Ok(Some(rows)),
            _ => fail(
                Diagnostic::error(Code::WrongArguments, format!("a frame cannot have `{amount} {side}` at this end"))
                    .at(
                        Span { end: bound.side.span.end, ..bound.amount.span },
                        format!("write `N preceding`, `current row`, `N following` or `unbounded {open_side}`"),
                    ),
            ),
        }
    };
    let from = place(&frame.from, "preceding")?;
    let to = frame.to.as_ref().map_or(Ok(Some(0)), |to| place(to, "following"))?;
    if from.zip(to).is_some_and(|(from, to)| from > to) {
        return fail(
            Diagnostic::error(Code::WrongArguments, "this frame ends before it starts")
                .at(frame.from.amount.span, "it holds no row"),
        );
    }
    Ok(Frame::Rows { from, to })
}
