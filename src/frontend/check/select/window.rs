//! Windows over the rows of an answer: ranks, neighbours, and running and moving aggregates.

use super::aliases::{Calls, calls_in, is_aggregate, is_call, unfiltered};
use super::balance::{BALANCE_FUNCTIONS, is_balance};
use super::calls::{IN_A_CALL, aggregate_of, counting, refuse_fan_trap, total_grain};
use super::frames::frame_of;
use super::level::{AnswerRow, Level};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::answer::order_terms;
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::declare::Database;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::{Function, add_new, is_one_to_one};
use crate::frontend::check::grain::{Cause, Grain};
use crate::frontend::check::lower::aggregate::{Aggregate, aggregated};
use crate::frontend::check::lower::coerce::Purpose;
use crate::frontend::check::lower::compound;
use crate::frontend::check::lower::tables::read_unit;
use crate::frontend::check::node::Node;
use crate::frontend::check::recount::{Counting, Grouping};
use crate::frontend::check::resolver::Resolver;
use crate::frontend::check::snippets::Snippets;
use crate::frontend::check::subtotals::{warn_of_subtotals, warn_of_window_over_levels};
use crate::frontend::syntax::ast::{self, Call, Expr, ExprKind};
use crate::term::aggregate::Method;
use crate::term::{AggOp, Direction, Frame, Op, Prim, Takes, TermId, Window, WindowOp};

pub const WINDOW_FUNCTIONS: [&str; 11] = [
    "row_number",
    "rank",
    "dense_rank",
    "percent_rank",
    "cume_dist",
    "ntile",
    "lag",
    "lead",
    "first_value",
    "last_value",
    "nth_value",
];

/// What stands between the brackets of one of [`WINDOW_FUNCTIONS`].
pub fn usage(name: &str) -> &'static str {
    match name {
        "lag" | "lead" => "x, [rows], [default]",
        "ntile" => "buckets",
        "first_value" | "last_value" => "x",
        "nth_value" => "x, place",
        _ => "",
    }
}

/// The rows, partition, order and frame of one `over`.
struct Over {
    rows: TermId,
    partition: TermId,
    order: TermId,
    directions: Vec<Direction>,
    frame: Frame,
    span: Span,
}

/// Whether `over` ranges over the answer's rows, rather than regrouping the source's.
pub fn is_over_answer(resolver: Resolver, core: &Expr, window: &ast::Window, cx: &Context) -> bool {
    let on_answer = |call: &Call| WINDOW_FUNCTIONS.contains(&&*call.name.text) || nests_calls(resolver, call, cx);
    let core = unfiltered(core);
    !window.order.is_empty()
        || window.frame.is_some()
        || window.keys.iter().any(|key| calls_in(resolver, key, cx) != Calls::None)
        || (is_call(core) && core.as_call().is_some_and(on_answer))
}

/// Whether a call aggregates values that are aggregates themselves, and so must be over the answer.
pub fn nests_calls(resolver: Resolver, call: &Call, cx: &Context) -> bool {
    if BALANCE_FUNCTIONS.contains(&&*call.name.text) {
        return false;
    }
    let aliases = if is_aggregate(&call.name.text) { cx.aliases.of_rows() } else { cx.aliases.last() };
    let cx = Context { aliases, ..cx.clone() };
    call.arguments.iter().any(|argument| calls_in(resolver, argument, &cx) != Calls::None)
}

/// The tuple that a window orders by, and the direction of each part.
pub fn ordering(terms: &mut Builder, order: &[(TermId, Direction)]) -> (TermId, Vec<Direction>) {
    let (values, directions): (Vec<TermId>, _) = order.iter().copied().unzip();
    let tuple = if values.is_empty() { terms.all() } else { terms.add(Op::Pair, values) };
    (tuple, directions)
}

pub fn lower_window(
    checker: &mut Checker,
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
        let key = checker.read(key, cx)?;
        keys.extend(key.part_terms(&mut checker.terms));
    }
    let mut last_key = None;
    for by in &window.order {
        let value = checker.read(&by.value, cx)?;
        last_key = value.end.ty();
        order.extend(order_terms(&mut checker.terms, &value, by)?);
    }
    let frame = match &window.frame {
        Some(frame) => frame_of(&mut checker.terms, frame, &mut order, last_key)?,
        None if order.is_empty() => Frame::WHOLE,
        None => Frame::Running,
    };
    let (order, directions) = ordering(&mut checker.terms, &order);
    let over = Over { rows, partition: checker.terms.tuple(&keys), order, directions, frame, span };
    let (term, end) = match unfiltered(core).as_call().filter(|_| is_call(unfiltered(core))) {
        Some(call) if WINDOW_FUNCTIONS.contains(&&*call.name.text) => {
            let takes_frame = call.name.text.ends_with("_value");
            if (window.frame.is_some() && !takes_frame)
                || core.as_call().is_none()
                || call.quantifier.is_some()
                || call.per.is_some()
            {
                let message = format!("`{}` takes no frame, `filter`, `distinct` or `per`", call.name.text);
                return fail(Diagnostic::error(Code::WrongArguments, message).at(span, "those belong to aggregates"));
            }
            positional(checker, call, &over, cx)?
        }
        Some(_) if is_balance(unfiltered(core)) => return fail(cannot_accumulate(checker.snippets, core, level)),
        Some(call) if matches!(level.shape, AnswerRow::Rows(_)) || nests_calls(checker.resolver(), call, cx) => {
            framed(checker, call, core, &over, level, cx)?
        }
        _ => {
            let before = checker.counted_once;
            let value = checker.read(core, cx)?;
            let term = accumulated(&mut checker.terms, checker.database, value.term, &over)
                .filter(|_| checker.counted_once == before);
            (term.ok_or_else(|| cannot_accumulate(checker.snippets, core, level))?, value.end)
        }
    };
    let is_positional = unfiltered(core).as_call().is_some_and(|call| WINDOW_FUNCTIONS.contains(&&*call.name.text));
    let shows_one_value =
        !is_positional || unfiltered(core).as_call().is_some_and(|call| call.name.text.ends_with("_value"));
    let is_total = shows_one_value && frame == Frame::WHOLE;
    Ok(Function::new(term, end, if is_total { total_grain(over.partition, window) } else { Grain::Own }))
}

fn window_term(terms: &mut Builder, op: WindowOp, ty: Type, value: TermId, over: &Over) -> TermId {
    let window = Op::Window(Window { op, directions: over.directions.clone() }, ty);
    let term = terms.add(window, [over.rows, over.partition, over.order, value]);
    terms.written_at(term, over.span);
    term
}

fn positional(checker: &mut Checker, call: &Call, over: &Over, cx: &Context) -> Outcome<(TermId, Node)> {
    let name = &*call.name.text;
    let row = checker.terms.bool(true);
    let op = match (name, call.arguments.len()) {
        ("row_number", 0) => WindowOp::RowNumber,
        ("rank", 0) => WindowOp::Rank,
        ("dense_rank", 0) => WindowOp::DenseRank,
        ("percent_rank", 0) => WindowOp::PercentRank,
        ("cume_dist", 0) => WindowOp::CumeDist,
        ("ntile", 1) => {
            WindowOp::Tile(checker.constant_int(&call.arguments[0], 1..=i64::MAX, "a number of buckets")? as u64)
        }
        ("first_value" | "last_value", 1) | ("nth_value", 2) => return value_in_frame(checker, call, over, cx),
        ("lag" | "lead", 1..=3) => return neighbour(checker, call, over, cx),
        _ => {
            let arguments = usage(name);
            let error = Diagnostic::error(Code::WrongArguments, format!("`{name}` does not take these arguments"));
            return fail(error.at(over.span, format!("write `{name}({arguments}) over (order by ...)`")));
        }
    };
    let ty = if matches!(op, WindowOp::PercentRank | WindowOp::CumeDist) { Type::Float } else { Type::Int };
    Ok((window_term(&mut checker.terms, op, ty, row, over), Node::Value(ty)))
}

fn value_in_frame(checker: &mut Checker, call: &Call, over: &Over, cx: &Context) -> Outcome<(TermId, Node)> {
    let op = match call.arguments.get(1) {
        Some(place) => WindowOp::Nth(checker.constant_int(place, 1..=i64::MAX, "a place")? as u64, over.frame),
        None if &*call.name.text == "first_value" => WindowOp::Nth(1, over.frame),
        None => WindowOp::Last(over.frame),
    };
    let value = checker.operand(&call.arguments[0], cx)?;
    let term = checker.terms.only_if(&value.function.keep, value.term, value.ty);
    Ok((window_term(&mut checker.terms, op, value.ty, term, over), Node::Value(value.ty)))
}

fn neighbour(checker: &mut Checker, call: &Call, over: &Over, cx: &Context) -> Outcome<(TermId, Node)> {
    let distance = call.arguments.get(1).map(|rows| checker.constant_int(rows, 0..=i64::MAX, "a number of rows"));
    let distance = distance.transpose()?.unwrap_or(1);
    let op = WindowOp::Shift(if &*call.name.text == "lag" { -distance } else { distance });
    let mut values = checker.operands(call.arguments.iter().step_by(2), cx)?;
    let ty = checker.typer().unify(&mut values, Purpose::Combine, "choose between")?;
    let value = checker.terms.only_if(&values[0].function.keep, values[0].term, ty);
    let mut term = window_term(&mut checker.terms, op, ty, value, over);
    if let Some(default) = values.get(1) {
        // The default stands in for a missing row, not for a null in one that is there.
        let row = checker.terms.bool(true);
        let exists = window_term(&mut checker.terms, op, Type::Bool, row, over);
        term = checker.terms.call(Prim::Case, ty, &[exists, term, default.term]);
    }
    Ok((term, Node::Value(ty)))
}

/// An aggregate of a value that each row of the answer has.
fn framed(
    checker: &mut Checker,
    call: &Call,
    mut core: &Expr,
    over: &Over,
    level: &Level,
    cx: &Context,
) -> Outcome<(TermId, Node)> {
    // `per` the source itself only says that each row is meant to count.
    let is_each_row = match (&call.per, &level.shape) {
        (Some(per), AnswerRow::Rows(_)) => {
            let node = read_unit(checker, per, &cx.row(IN_A_CALL))?;
            is_one_to_one(&mut checker.terms, node.term, &cx.node)
        }
        _ => false,
    };
    if (call.per.is_some() && !is_each_row)
        || (call.quantifier == Some(ast::Quantifier::Distinct) && &*call.name.text != "count")
    {
        return fail(cannot_accumulate(checker.snippets, core, level));
    }
    let cx = Context { aliases: cx.aliases.last(), ..cx.clone() };
    let is_of_source = matches!(level.shape, AnswerRow::Rows(_)) && !nests_calls(checker.resolver(), call, &cx);
    let cx = if is_of_source { cx.row(IN_A_CALL) } else { cx };
    let (aggregate, mut value) = aggregate_of(checker, call, over.span, &cx)?;
    let is_settled = !is_of_source || is_each_row || refuse_fan_trap(checker, call, aggregate, &value, &cx)?;
    while let ExprKind::Filter(inner, condition) = &core.bare().kind {
        add_new(&mut value.keep, &checker.conditions(condition, &cx)?);
        core = inner;
    }
    let span = call.arguments[0].span;
    let (op, argument, end) = aggregated(checker, aggregate, &value, span, call.name.span, &cx)?;
    let keys = checker.terms.key_parts(over.partition);
    let grouping = Grouping { set: checker.terms.filter(over.rows, &value.keep), keys: &keys };
    if is_of_source {
        warn_of_subtotals(checker, grouping, argument, over.span, &cx);
    } else if op == AggOp::Sum && matches!(level.shape, AnswerRow::Sets { .. }) {
        warn_of_window_over_levels(checker, grouping, over.span);
    }
    if !is_settled {
        Counting { is_framed: true, ..counting(checker.snippets, call, op, &value, grouping) }
            .warn_if_repeated(checker, &cx);
    }
    if !is_of_source && op == AggOp::Sum {
        warn_of_added_counts(checker, &value, span, grouping);
    }
    if let Aggregate::Compound(compound) = aggregate {
        if !compound::is_statistic(compound) {
            return fail(cannot_accumulate(checker.snippets, core, level));
        }
        let mut kept = value.keep.clone();
        for part in value.part_terms(&mut checker.terms) {
            kept.push(checker.terms.is_present(part));
        }
        let summarise = |terms: &mut Builder, op, ty, measure| {
            let measure = terms.only_if(&kept, measure, Type::Float);
            window_term(terms, WindowOp::Aggregate(op, over.frame), ty, measure, over)
        };
        return Ok((compound::statistic(&mut checker.terms, compound, &value, &summarise), end));
    }
    let ty = match op.takes() {
        _ if argument == checker.terms.bool(true) => Type::Bool,
        Takes::Float => Type::Float,
        Takes::Timestamp => Type::Timestamp,
        Takes::Exactly(ty) => ty,
        Takes::Any | Takes::Alike | Takes::Comparable | Takes::Number | Takes::Moment => value.scalar_type(span)?,
    };
    let argument = checker.terms.only_if(&value.keep, argument, ty);
    let op = WindowOp::Aggregate(op, over.frame);
    Ok((window_term(&mut checker.terms, op, end.ty().unwrap_or(ty), argument, over), end))
}

/// `sum(count(distinct x)) over (...)` adds up the groups' counts.
fn warn_of_added_counts(checker: &mut Checker, value: &Function, span: Span, grouping: Grouping) {
    let Grain::Beyond(owners) = &value.grain else { return };
    let Some(counted) = owners.iter().find(|owner| owner.cause == Cause::DistinctCount) else { return };
    if grouping.repeats(&mut checker.terms, &checker.database.catalog, owners) {
        let (written, counted) = (checker.snippets.quote(span), checker.resolver().spell_way(&counted.way));
        checker.warn(
Diagnostic::warning(Code::AddedDistinctCounts, format!("`{written}` holds distinct counts, which do not add up"))
.at(span, format!("one `{counted}` may be counted in several of them"))
.help(format!("write `count(distinct {counted}) over (KEYS)` to count each once"))
.help("to add them all the same, name the counts in a query `q`, and write `sum(n per q) over (...)` in a select from it"),
);
    }
}

/// The same aggregate over all the groups in the frame, put together from each group's own.
fn accumulated(terms: &mut Builder, database: &Database, term: TermId, over: &Over) -> Option<TermId> {
    let roll =
        |terms: &mut Builder, op, ty, value| window_term(terms, WindowOp::Aggregate(op, over.frame), ty, value, over);
    match terms.view(term) {
        (Op::Const(..), _) => Some(term),
        (Op::Call(prim, ty), args) => {
            let args: Vec<TermId> =
                args.iter().map(|arg| accumulated(terms, database, *arg, over)).collect::<Option<_>>()?;
            Some(terms.call(prim, ty, &args))
        }
        // A window cannot carry unrounded sums. So a sum of floats adds up its groups' rounded ones, and an
        // aggregate that needs them is refused.
        (Op::Agg(AggOp::Sum, ty), _) => Some(roll(terms, AggOp::Sum, ty, term)),
        (Op::Agg(_, Type::Precise), _) => None,
        (Op::Agg(op, ty), args) => match op.method(ty) {
            Method::MergedBy(outer) => Some(roll(terms, outer, ty, term)),
            Method::FromParts(_) => {
                let measured = type_of(terms, database, args[2])?;
                let formula = op.formula(measured, [args[0], args[1], args[2]], |op, args| terms.add(op, args))?;
                accumulated(terms, database, formula, over)
            }
            Method::Holistic => None,
        },
        _ => None,
    }
}

/// The type of a function that ends in an operation or a stored edge.
fn type_of(terms: &Builder, database: &Database, term: TermId) -> Option<Type> {
    match terms.view(term) {
        (Op::Const(ty, _) | Op::Call(_, ty) | Op::Agg(_, ty) | Op::Window(_, ty), _) => Some(ty),
        (Op::Edge(table, edge), _) => Some(database.catalog[table].edges[edge].ty),
        (Op::Then, steps) => type_of(terms, database, steps[1]),
        _ => None,
    }
}

fn cannot_accumulate(snippets: Snippets, core: &Expr, level: &Level) -> Diagnostic {
    let written = snippets.quote(core.span);
    let error = Diagnostic::error(Code::Meaningless, format!("`{written}` cannot be carried along an order"))
        .at(core.span, "its value for several rows does not follow from its value for each")
        .note("`sum`, `count`, `min`, `max` and `avg` can, without `per`, `distinct` or grouping sets");
    if matches!(level.shape, AnswerRow::Rows(_)) {
        return error;
    }
    error.help(format!("to aggregate each row's own value, nest it, as in `max({written}) over (...)`"))
}
