//! Writes out the aggregates of [`Compound`] in terms of the others, so that the laws and every engine know them.

use super::aggregate::{Aggregate, chosen_from, quantile};
use super::coerce::{Operand, Purpose};
use super::functions::convert_argument;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{Type, Value};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::{Function, add_new};
use crate::frontend::check::node::Node;
use crate::frontend::check::recount::Grouping;
use crate::frontend::check::select::window::ordering;
use crate::frontend::syntax::ast::{Call, Expr};
use crate::term::aggregate::Compound;
use crate::term::{AggOp, Direction, Op, Prim, Takes, TermId, Window, WindowOp};

/// What a call asks for, and all that it reads at a row.
pub fn read_arguments(
    checker: &mut Checker,
    compound: Compound,
    call: &Call,
    span: Span,
    cx: &Context,
) -> Outcome<(Aggregate, Function)> {
    let signature = compound.signature();
    let name = signature.name;
    if !signature.arity().contains(&call.arguments.len()) {
        let error = Diagnostic::error(Code::WrongArguments, format!("`{name}` does not take these arguments"));
        return fail(error.at(span, format!("write `{name}({})`", signature.usage())));
    }
    let mut values = Vec::new();
    for (index, argument) in
        call.arguments.iter().enumerate().filter(|(index, _)| !signature.parameter(*index).is_constant)
    {
        let mut value = checker.operand(argument, cx)?;
        let ty = value.ty;
        convert_argument(&mut checker.typer(), &mut value, signature.parameter(index).takes, &format!("`{name}`"))?;
        let end = if value.ty == ty { value.function.end.clone() } else { Node::Value(value.ty) };
        values.push(Function { term: value.term, end, ..value.function });
    }
    for key in checker.operands(call.order.iter().map(|order| &order.value), cx)? {
        values.push(key.function);
    }
    let mut value = Function::pairing(&mut checker.terms, &values);
    Ok(match compound {
        Compound::CountIf => {
            add_new(&mut value.keep, &[value.term]);
            let row = Function::constant(&mut checker.terms, Type::Bool, Value::Bool(true));
            (Aggregate::CountRows, Function { keep: value.keep, ..row })
        }
        Compound::BoolAnd | Compound::AnyValue => (Aggregate::Plain(AggOp::Min), value),
        Compound::BoolOr => (Aggregate::Plain(AggOp::Max), value),
        _ => (Aggregate::Compound(compound), value),
    })
}

/// An aggregate that the tests for repeated values treat alike. A list or a commonest value is meant to see repeats.
pub fn stand_in(compound: Compound) -> AggOp {
    if is_statistic(compound) || compound == Compound::QuantileDisc { AggOp::MEDIAN } else { AggOp::Min }
}

/// Whether it is a formula of sums over pairs of numbers.
pub fn is_statistic(compound: Compound) -> bool {
    use Compound::{Corr, CovarPop, CovarSamp, RegrIntercept, RegrSlope};
    matches!(compound, CovarSamp | CovarPop | Corr | RegrSlope | RegrIntercept)
}

pub fn result_node(checker: &mut Checker, compound: Compound, arguments: &Function, cx: &Context) -> Node {
    let first = arguments.split(&mut checker.terms).swap_remove(0);
    match first.end.ty() {
        _ if compound == Compound::StringAgg => Node::Value(Type::Text),
        Some(ty) if !is_statistic(compound) => chosen_from(checker, &first, ty, cx),
        _ => Node::Value(Type::Float),
    }
}

/// A value that a row gives an aggregate.
#[derive(Clone, Copy)]
struct Argument {
    term: TermId,
    ty: Type,
}

fn split(terms: &mut Builder, arguments: &Function) -> Vec<Argument> {
    let parts = arguments.split(terms);
    parts.iter().filter_map(|part| Some(Argument { term: terms.distributed(part.term), ty: part.end.ty()? })).collect()
}

/// The function from a group's keys to the aggregate. `arguments` is a function of the grouped rows.
pub fn of_groups(
    checker: &mut Checker,
    compound: Compound,
    call: &Call,
    arguments: &Function,
    groups: Grouping,
) -> Outcome<TermId> {
    let terms = &mut checker.terms;
    let values = split(terms, arguments);
    let needed = if compound == Compound::StringAgg { &values[..1] } else { &values[..] };
    let present: Vec<TermId> = needed.iter().map(|value| terms.is_present(value.term)).collect();
    let (set, key) = (terms.filter(groups.set, &present), terms.tuple(groups.keys));
    if is_statistic(compound) {
        return Ok(statistic(terms, compound, arguments, &|terms, op, ty, value| {
            terms.add(Op::Agg(op, ty), [set, key, value])
        }));
    }
    // The others pick rows, so a group's result does not follow from those of its parts.
    checker.counted_once += 1;
    let least = |terms: &mut Builder, set, key, value: Argument| {
        terms.add(Op::Agg(AggOp::Min, value.ty), [set, key, value.term])
    };
    Ok(match compound {
        Compound::Mode => {
            let row = terms.tuple(&[groups.keys, &[values[0].term]].concat());
            let (different, count) = (terms.image(set, row), terms.count_rows(set, row));
            let parts = terms.parts(groups.keys.len() + 1);
            let key = terms.tuple(&parts[..groups.keys.len()]);
            let commonest = terms.extreme_rows(different, key, AggOp::Max, count, Type::Int);
            least(terms, commonest, key, Argument { term: parts[groups.keys.len()], ..values[0] })
        }
        Compound::QuantileDisc => {
            let beyond = rows_from_fraction(checker, &call.arguments[1], set, key, values[0].term)?;
            least(&mut checker.terms, beyond, key, values[0])
        }
        Compound::StringAgg => joined(checker, call, &values, set, key)?,
        _ => {
            let op = if compound == Compound::ArgMax { AggOp::Max } else { AggOp::Min };
            let best = terms.extreme_rows(set, key, op, values[1].term, values[1].ty);
            least(terms, best, key, values[0])
        }
    })
}

/// The rows whose place among their group's sorted values is at least a fraction of its size.
fn rows_from_fraction(
    checker: &mut Checker,
    fraction: &Expr,
    set: TermId,
    key: TermId,
    value: TermId,
) -> Outcome<TermId> {
    quantile(checker, fraction)?;
    let fraction = Operand::new(checker.read_constant(fraction)?, fraction.span)?;
    let terms = &mut checker.terms;
    let (order, directions) = ordering(terms, &[(value, Direction::Ascending)]);
    let row = terms.bool(true);
    let place =
        terms.add(Op::Window(Window { op: WindowOp::RowNumber, directions }, Type::Int), [set, key, order, row]);
    let size = terms.count_rows(set, key);
    let size = terms.then(key, size);
    let size = if fraction.ty == Type::Float { terms.cast(size, Type::Int, Type::Float) } else { size };
    let wanted = terms.call(Prim::Mul, fraction.ty, &[size, fraction.term]);
    let mut sides = [Operand { term: place, ty: Type::Int, ..fraction.clone() }, Operand { term: wanted, ..fraction }];
    checker.typer().unify(&mut sides, Purpose::Compare, "compare")?;
    let is_beyond = checker.terms.test(Prim::Ge, &sides.map(|side| side.term));
    Ok(checker.terms.filter(set, &[is_beyond]))
}

/// Each text gets the separator before it, and the first separator is cut off the whole.
fn joined(checker: &mut Checker, call: &Call, values: &[Argument], set: TermId, key: TermId) -> Outcome<TermId> {
    let mut separator = checker.terms.constant(Type::Text, Value::text(","));
    if let Some(written) = call.arguments.get(1) {
        let mut given = Operand::new(checker.read_constant(written)?, written.span)?;
        convert_argument(&mut checker.typer(), &mut given, Takes::Exactly(Type::Text), "`string_agg`")?;
        separator = given.term;
    }
    let terms = &mut checker.terms;
    let mut order = Vec::new();
    for (by, value) in call.order.iter().zip(&values[1..]) {
        order.extend(by.nulls_first.then(|| (terms.test(Prim::IsNull, &[value.term]), Direction::Descending)));
        order.push((value.term, if by.descending { Direction::Descending } else { Direction::Ascending }));
    }
    let (order, directions) = ordering(terms, &order);
    let text = terms.cast(values[0].term, values[0].ty, Type::Text);
    let piece = terms.call(Prim::Concat, Type::Text, &[separator, text]);
    let at_first_row =
        terms.add(Op::Window(Window { op: WindowOp::Joined, directions }, Type::Text), [set, key, order, piece]);
    let whole = terms.add(Op::Agg(AggOp::Max, Type::Text), [set, key, at_first_row]);
    let skipped = [terms.call(Prim::Length, Type::Int, &[separator]), terms.int(1)];
    let start = terms.call(Prim::Add, Type::Int, &skipped);
    Ok(terms.call(Prim::Substr, Type::Text, &[whole, start]))
}

/// Makes the term of an aggregate, with the type of its result, of a measure.
pub type Summarise<'s> = &'s dyn Fn(&mut Builder, AggOp, Type, TermId) -> TermId;

/// `summarise` must leave out the rows that lack one of the two arguments.
pub fn statistic(terms: &mut Builder, compound: Compound, arguments: &Function, summarise: Summarise) -> TermId {
    let values = split(terms, arguments);
    let (y, x) = (values[0].term, values[1].term);
    let float = |terms: &mut Builder, prim, args: &[TermId]| terms.call(prim, Type::Float, args);
    let measures = [y, x, float(terms, Prim::Mul, &[y, x]), float(terms, Prim::ProductError, &[y, x])];
    let count = summarise(terms, AggOp::Count, Type::Int, x);
    let sums = measures.map(|measure| summarise(terms, AggOp::PreciseSum, Type::Precise, measure));
    let covariance = float(terms, Prim::Covariance, &[&[count], &sums[..]].concat());
    let [spread_of_y, spread_of_x] = [y, x].map(|value| summarise(terms, AggOp::VarPop, Type::Float, value));
    let slope = float(terms, Prim::Div, &[covariance, spread_of_x]);
    match compound {
        Compound::CovarSamp => {
            let (count, one) =
                (terms.cast(count, Type::Int, Type::Float), terms.constant(Type::Float, Value::Float(1.0)));
            let sides = [float(terms, Prim::Mul, &[covariance, count]), float(terms, Prim::Sub, &[count, one])];
            float(terms, Prim::Div, &sides)
        }
        Compound::Corr => {
            let both = float(terms, Prim::Mul, &[spread_of_y, spread_of_x]);
            let scale = float(terms, Prim::Sqrt, &[both]);
            float(terms, Prim::Div, &[covariance, scale])
        }
        Compound::RegrSlope => slope,
        Compound::RegrIntercept => {
            let [mean_of_y, mean_of_x] = [y, x].map(|value| summarise(terms, AggOp::Avg, Type::Float, value));
            let rise = float(terms, Prim::Mul, &[slope, mean_of_x]);
            float(terms, Prim::Sub, &[mean_of_y, rise])
        }
        _ => covariance,
    }
}
