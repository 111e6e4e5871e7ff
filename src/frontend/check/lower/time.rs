//! Dates and timestamps: their parts, periods, differences and intervals.

use super::coerce::{Operand, Purpose, Typer, has_time, result};
use super::literal::from_text;
use super::zones::warn_of_zone;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{Type, Value};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail, suggest};
use crate::frontend::check::function::Function;
use crate::frontend::check::types::is_moment;
use crate::frontend::syntax::ast::{Binary, Expr, ExprKind};
use crate::term::{Period, Prim, TermId};

/// A length of time, as a count of the calendar's months, of days or of seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Months(i128),
    Days(i128),
    Seconds(i128),
}

const UNITS: [(&str, Unit, Option<Period>); 8] = [
    ("year", Unit::Months(12), Some(Period::Year)),
    ("quarter", Unit::Months(3), Some(Period::Quarter)),
    ("month", Unit::Months(1), Some(Period::Month)),
    ("week", Unit::Days(7), Some(Period::Week)),
    ("day", Unit::Days(1), Some(Period::Day)),
    ("hour", Unit::Seconds(3600), None),
    ("minute", Unit::Seconds(60), None),
    ("second", Unit::Seconds(1), None),
];

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

pub fn unit_named(written: &str, span: Span) -> Outcome<(Unit, Option<Period>)> {
    let word = written.to_lowercase();
    let found = UNITS.iter().find(|unit| unit.0 == word.strip_suffix('s').unwrap_or(&word));
    found.map(|unit| (unit.1, unit.2)).ok_or_else(|| {
        let error = Diagnostic::error(Code::InvalidConstant, format!("\"{written}\" is not a unit of time"))
            .at(span, "unknown unit");
        suggest(error, &word, UNITS.map(|unit| unit.0)).into()
    })
}

pub fn time_unit(checker: &mut Checker, expr: &Expr) -> Outcome<(Unit, Option<Period>)> {
    if let Some(name) = expr.as_name().filter(|name| checker.items.global(name).is_none()) {
        let error = Diagnostic::error(Code::InvalidConstant, format!("`{}` is not a unit of time", name.text));
        return fail(error.at(name.span, "a unit is a string, such as \"month\""));
    }
    unit_named(&checker.constant(expr)?.to_string(), expr.span)
}

/// The count and the unit of `interval 3 day` or `interval "3 days"`.
pub fn interval_of(expr: &Expr) -> Outcome<(i128, Unit)> {
    let error = Diagnostic::error(Code::InvalidConstant, "expected an interval")
        .at(expr.span, "write a whole number and a unit: `interval 3 day`");
    let ExprKind::Interval { amount, unit } = &expr.bare().kind else { return fail(error) };
    let words: Vec<&str> = amount.text.split_whitespace().chain(unit.as_ref().map(|unit| &*unit.text)).collect();
    let [count, unit] = words[..] else { return fail(error) };
    Ok((count.parse::<i64>().map_err(|_| error)?.into(), unit_named(unit, expr.span)?.0))
}

pub fn read_moment(checker: &mut Checker, expr: &Expr, who: &str, cx: &Context) -> Outcome<Operand> {
    let mut operand = checker.operand(expr, cx)?;
    expect_moment(&mut checker.typer(), &mut operand, who)?;
    Ok(operand)
}

/// Checks that an operand is a date or a timestamp. A string is read as one.
pub fn expect_moment(typer: &mut Typer, operand: &mut Operand, who: &str) -> Outcome<()> {
    if let Some(text @ Value::Text(_)) = typer.terms.value(operand.term) {
        let ty = if has_time(text) { Type::Timestamp } else { Type::Date };
        typer.convert(operand, ty)?;
    }
    typer.expect(operand, is_moment, Type::Date, who)
}

/// A date stands for its midnight, so as the inclusive upper bound of a timestamp it loses the rest of its day.
pub fn warn_of_lost_day(checker: &mut Checker, value: &Operand, bound: &Operand, lower_bound: Option<&Operand>) {
    let date = match (bound.ty, checker.terms.value(bound.term)) {
        (Type::Text, Some(Value::Text(text))) if !text.contains(':') => from_text(text, Type::Date),
        (Type::Date, date) => date.cloned(),
        _ => return,
    };
    if value.ty != Type::Timestamp || checker.terms.value(value.term).is_some() {
        return;
    }
    let moment = checker.snippets.quote(value.span);
    let written = checker.snippets.quote(bound.span);
    let literal = date.filter(|_| written.ends_with(['"', '\''])).map(|date| checker.terms.constant(Type::Date, date));
    let day_after = literal.map(|date| shift_by(&mut checker.terms, date, Type::Date, 1, Unit::Days(1)));
    let day_after = match day_after.and_then(|date| checker.terms.value(date)) {
        Some(date) => format!("\"{date}\""),
        None => format!("{written} + interval 1 day"),
    };
    let from = lower_bound.map(|low| format!("{moment} >= {} and ", checker.snippets.quote(low.span)));
    checker.warn(
        Diagnostic::warning(Code::LostDay, format!("this bound leaves out its own day of `{moment}`, after midnight"))
            .at(bound.span, "beside a timestamp, a date is its first moment")
            .help(format!("write `{}{moment} < {day_after}`", from.unwrap_or_default())),
    );
}

/// A date or a timestamp moved by `count` units, and its type.
fn shift(terms: &mut Builder, moment: TermId, ty: Type, count: TermId, unit: Unit) -> (TermId, Type) {
    let (prim, size, shifted) = match unit {
        Unit::Months(size) => (Prim::AddMonths, size, ty),
        Unit::Days(size) => (Prim::AddDays, size, ty),
        Unit::Seconds(size) => (Prim::AddSeconds, size, Type::Timestamp),
    };
    let amount = if size == 1 { count } else { with_int(terms, Prim::Mul, count, size) };
    if terms.value(amount) == Some(&Value::Int(0)) {
        return (terms.cast(moment, ty, shifted), shifted);
    }
    let moment = terms.cast(moment, ty, shifted);
    (terms.call(prim, shifted, &[moment, amount]), shifted)
}

pub fn shift_by(terms: &mut Builder, moment: TermId, ty: Type, count: i128, unit: Unit) -> TermId {
    let count = terms.int(count);
    shift(terms, moment, ty, count, unit).0
}

fn with_int(terms: &mut Builder, prim: Prim, value: TermId, constant: i128) -> TermId {
    let constant = terms.int(constant);
    terms.call(prim, Type::Int, &[value, constant])
}

/// Whether it is an interval, or a multiple of one.
pub fn is_interval(expr: &Expr) -> bool {
    match &expr.bare().kind {
        ExprKind::Interval { .. } => true,
        ExprKind::Binary(Binary::Mul, left, right) => is_interval(left) || is_interval(right),
        _ => false,
    }
}

/// The count and the unit of an interval. What it is multiplied by is added to `operands`.
fn read_interval(
    checker: &mut Checker,
    expr: &Expr,
    operands: &mut Vec<Operand>,
    cx: &Context,
) -> Outcome<(TermId, Unit)> {
    let ExprKind::Binary(Binary::Mul, left, right) = &expr.bare().kind else {
        return interval_of(expr).map(|(count, unit)| (checker.terms.int(count), unit));
    };
    let (interval, times) = if is_interval(right) { (right, left) } else { (left, right) };
    let (count, unit) = read_interval(checker, interval, operands, cx)?;
    let mut times = checker.operand(times, cx)?;
    checker.typer().expect(&mut times, |ty| ty == Type::Int, Type::Int, "a multiple of an interval")?;
    let is_one = checker.terms.value(count) == Some(&Value::Int(1));
    let count = if is_one { times.term } else { checker.terms.call(Prim::Mul, Type::Int, &[times.term, count]) };
    operands.push(times);
    Ok((count, unit))
}

pub fn shifted(checker: &mut Checker, moment: &Expr, interval: &Expr, back: bool, cx: &Context) -> Outcome<Function> {
    let mut operands = vec![read_moment(checker, moment, "an interval", cx)?];
    let (count, unit) = read_interval(checker, interval, &mut operands, cx)?;
    let count = if back { checker.terms.call(Prim::Neg, Type::Int, &[count]) } else { count };
    let (term, ty) = shift(&mut checker.terms, operands[0].term, operands[0].ty, count, unit);
    Ok(result(term, ty, &operands))
}

/// A date plus or minus a number of days, or the days between two dates.
pub fn date_arithmetic(typer: &mut Typer, subtract: bool, mut operands: [Operand; 2]) -> Outcome<Function> {
    if !subtract && operands[0].ty == Type::Int {
        operands.swap(0, 1);
    }
    let [a, b] = &operands;
    match (a.ty, b.ty) {
        (Type::Date, Type::Int) => {
            let days = if subtract { typer.terms.call(Prim::Neg, Type::Int, &[b.term]) } else { b.term };
            Ok(result(shift(typer.terms, a.term, a.ty, days, Unit::Days(1)).0, Type::Date, &operands))
        }
        (Type::Date, Type::Date | Type::Text) | (Type::Text, Type::Date) if subtract => {
            operands.iter_mut().try_for_each(|operand| typer.convert(operand, Type::Date))?;
            let days = operands.each_ref().map(|operand| typer.terms.call(Prim::Epoch, Type::Int, &[operand.term]));
            Ok(result(typer.terms.call(Prim::Sub, Type::Int, &days), Type::Int, &operands))
        }
        _ => fail(
            Diagnostic { notes: Vec::new(), ..typer.mismatch(if subtract { "subtract" } else { "add" }, a, b) }
                .help("write `x + interval 3 day` to move a moment, or `date_diff(\"day\", a, b)` for a difference"),
        ),
    }
}

pub fn date_add(checker: &mut Checker, args: &[Expr], cx: &Context) -> Outcome<Function> {
    let who = "`date_add`";
    let (unit, _) = time_unit(checker, &args[0])?;
    let mut count = checker.operand(&args[1], cx)?;
    checker.typer().expect(&mut count, |ty| ty == Type::Int, Type::Int, who)?;
    let moment = read_moment(checker, &args[2], who, cx)?;
    let (term, ty) = shift(&mut checker.terms, moment.term, moment.ty, count.term, unit);
    Ok(result(term, ty, &[count, moment]))
}

/// The year or the quarter of a moment, in years that start in another month than January.
pub fn fiscal(checker: &mut Checker, part: Prim, args: &[Expr], who: &str, cx: &Context) -> Outcome<Function> {
    let mut moment = read_moment(checker, &args[0], who, cx)?;
    warn_of_zone(checker, &moment, cx);
    let first = checker.constant_int(&args[1], 1..=12, "the first month of a year")?;
    // A fiscal year is named for the calendar year in which it ends.
    let months_to_january = i128::from(13 - first) % 12;
    moment.term = shift_by(&mut checker.terms, moment.term, moment.ty, months_to_january, Unit::Months(1));
    Ok(checker.typer().apply(part, Type::Int, &[moment]))
}

pub fn trunc(checker: &mut Checker, args: &[Expr], cx: &Context) -> Outcome<Function> {
    let mut moment = read_moment(checker, &args[0], "`trunc`", cx)?;
    let (unit, period) = time_unit(checker, &args[1])?;
    let (late, step) = match (args.get(2), period) {
        (None, _) => (0, Unit::Days(1)),
        (Some(first), Some(Period::Year | Period::Quarter)) => {
            (checker.constant_int(first, 1..=12, "the first month of a year")? - 1, Unit::Months(1))
        }
        (Some(first), Some(Period::Week)) => {
            let day = checker.constant(first)?.to_string().to_lowercase();
            let error = Diagnostic::error(Code::InvalidConstant, format!("\"{day}\" is not a day of the week"))
                .at(first.span, "unknown day");
            let place = WEEKDAYS.iter().position(|known| *known == day);
            (place.ok_or_else(|| suggest(error, &day, WEEKDAYS))? as i64, Unit::Days(1))
        }
        (Some(first), _) => {
            return fail(
                Diagnostic::error(Code::WrongArguments, "only a week, a quarter or a year has a start")
                    .at(first.span, "remove this"),
            );
        }
    };
    let Some(period) = period else {
        checker.typer().convert(&mut moment, Type::Timestamp)?;
        let epoch = checker.terms.constant(Type::Timestamp, Value::Timestamp(0));
        let count = period_number(&mut checker.terms, &moment, unit);
        let (start, ty) = shift(&mut checker.terms, epoch, Type::Timestamp, count, unit);
        return Ok(result(start, ty, &[moment]));
    };
    warn_of_zone(checker, &moment, cx);
    let early = shift_by(&mut checker.terms, moment.term, moment.ty, (-late).into(), step);
    let start = checker.terms.call(Prim::Trunc(period), Type::Date, &[early]);
    Ok(result(shift_by(&mut checker.terms, start, Type::Date, late.into(), step), Type::Date, &[moment]))
}

/// How many boundaries of the unit lie between two moments.
pub fn date_diff(checker: &mut Checker, args: &[Expr], cx: &Context) -> Outcome<Function> {
    let (unit, _) = time_unit(checker, &args[0])?;
    let mut ends =
        [read_moment(checker, &args[2], "`date_diff`", cx)?, read_moment(checker, &args[1], "`date_diff`", cx)?];
    if !matches!(unit, Unit::Seconds(_)) {
        ends.iter().for_each(|end| warn_of_zone(checker, end, cx));
    }
    checker.typer().unify(&mut ends, Purpose::Combine, "compare")?;
    let periods = ends.each_ref().map(|moment| period_number(&mut checker.terms, moment, unit));
    Ok(result(checker.terms.call(Prim::Sub, Type::Int, &periods), Type::Int, &ends))
}

/// The number of the period that holds a moment, counted from some fixed one.
fn period_number(terms: &mut Builder, moment: &Operand, unit: Unit) -> TermId {
    let part = |terms: &mut Builder, prim, value| terms.call(prim, Type::Int, &[value]);
    match unit {
        Unit::Months(12) => part(terms, Prim::Year, moment.term),
        Unit::Months(size) => {
            let year = part(terms, Prim::Year, moment.term);
            let within = part(terms, if size == 3 { Prim::Quarter } else { Prim::Month }, moment.term);
            let before = with_int(terms, Prim::Mul, year, 12 / size);
            terms.call(Prim::Add, Type::Int, &[before, within])
        }
        Unit::Days(size) => {
            let date = terms.cast(moment.term, moment.ty, Type::Date);
            let days = part(terms, Prim::Epoch, date);
            // 1970 began three days after a Monday.
            let days = if size == 1 { days } else { with_int(terms, Prim::Add, days, 3) };
            floor_divide(terms, days, size)
        }
        Unit::Seconds(size) => {
            let timestamp = terms.cast(moment.term, moment.ty, Type::Timestamp);
            let seconds = part(terms, Prim::Epoch, timestamp);
            floor_divide(terms, seconds, size)
        }
    }
}

/// Exact, as counts of days and seconds are far below what a float holds.
fn floor_divide(terms: &mut Builder, value: TermId, divisor: i128) -> TermId {
    if divisor == 1 {
        return value;
    }
    let divisor = terms.int(divisor);
    let ratio = terms.call(Prim::Div, Type::Float, &[value, divisor]);
    let floor = terms.call(Prim::Floor, Type::Float, &[ratio]);
    terms.cast(floor, Type::Float, Type::Int)
}
