//! `previous(VALUE, KEY)`: the value in the period before, whether or not that period has rows.

use super::calls::IN_A_CALL;
use super::level::{AnswerRow, Groups, Level};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{Type, Value};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::lower::time::{Unit, interval_of, shift_by};
use crate::frontend::syntax::ast::{Call, Expr, ExprKind};
use crate::term::function::CalendarRole;
use crate::term::{Op, Period, Prim, TermId};

pub fn lower_previous(
    checker: &mut Checker,
    call: &Call,
    span: Span,
    groups: &Groups,
    level: &Level,
    cx: &Context,
) -> Outcome<Function> {
    let ([value, key] | [value, key, _], AnswerRow::Groups(_)) = (&call.arguments[..], &level.shape) else {
        let usage = "write `previous(sum(x), KEY)`, or `previous(sum(x), KEY, interval 1 year)`";
        return fail(
            Diagnostic::error(Code::WrongArguments, "`previous` takes a value, a key and perhaps a distance")
                .at(span, usage),
        );
    };
    let period = checker.operand(key, &cx.row(IN_A_CALL))?;
    let value = checker.read(value, &cx.over(level.with(groups.clone())))?;
    let ty = value.scalar_type(span)?;
    let term = checker.terms.then(groups.to_node, period.term);
    let Some(place) = groups.keys.iter().position(|known| *known == term) else {
        if groups.omitted.contains(&term) {
            return Ok(Function::constant(&mut checker.terms, ty, Value::Null));
        }
        let error = Diagnostic::error(
            Code::NotDetermined,
            format!("`{}` is not a key of this select", checker.snippets.quote(key.span)),
        );
        return fail(error.at(key.span, "`previous` steps back along one of the keys"));
    };
    let mut parts = checker.terms.parts(groups.keys.len());
    let present = checker.terms.is_present(parts[place]);
    parts[place] = step_back(checker, parts[place], term, period.ty, key.span, call.arguments.get(2))?;
    let (date, stepped) = calendar(&checker.terms, term);
    let moves_along = |other: &TermId| {
        let (other_date, part) = calendar(&checker.terms, *other);
        other_date == date && !comes_again(role(part), role(stepped))
    };
    if groups.keys.iter().filter(|other| **other != term).any(moves_along) {
        return fail(
            Diagnostic::error(
                Code::Meaningless,
                format!("another key changes along with `{}`", checker.snippets.quote(key.span)),
            )
            .at(key.span, "the period before may not have the same value of it")
            .help("list this key alone after `group by`, with those that do not depend on its date"),
        );
    }
    let earlier = checker.terms.tuple(&parts);
    let earlier = checker.terms.then(earlier, value.term);
    Ok(Function { term: checker.terms.only_if(&[present], earlier, ty), naming: Default::default(), ..value })
}

/// The date that a key is computed from, and the last calendar operation on the way.
fn calendar(terms: &Builder, key: TermId) -> (Vec<TermId>, Option<Prim>) {
    match terms.view(key) {
        (Op::Then, steps) => {
            let (rest, last) = calendar(terms, steps[1]);
            ([calendar(terms, steps[0]).0, rest].concat(), last)
        }
        (Op::Call(Prim::AddMonths | Prim::AddDays | Prim::Cast, _), args) => calendar(terms, args[0]),
        (Op::Call(prim, _), args) if prim.entry().calendar_role.is_some() => (calendar(terms, args[0]).0, Some(prim)),
        _ => (vec![key], None),
    }
}

fn role(operation: Option<Prim>) -> Option<CalendarRole> {
    operation?.entry().calendar_role
}

/// Whether each value of `part` has its counterpart in the period before, as a month has in the year before.
fn comes_again(part: Option<CalendarRole>, period: Option<CalendarRole>) -> bool {
    match part {
        Some(CalendarRole::WithinYear) => period == Some(CalendarRole::Year),
        Some(CalendarRole::WithinIsoYear) => period == Some(CalendarRole::IsoYear),
        Some(CalendarRole::WithinWeek) => period.is_some(),
        Some(CalendarRole::PeriodStart | CalendarRole::Year | CalendarRole::IsoYear) | None => false,
    }
}

fn step_back(
    checker: &mut Checker,
    part: TermId,
    key: TermId,
    ty: Type,
    span: Span,
    distance: Option<&Expr>,
) -> Outcome<TermId> {
    let operation = calendar(&checker.terms, key).1;
    let start = operation.filter(|_| role(operation) == Some(CalendarRole::PeriodStart));
    let own = match (ty, role(operation)) {
        (Type::Date, _) => Some(match start.and_then(Prim::period) {
            Some(Period::Year) => Unit::Months(12),
            Some(Period::Quarter) => Unit::Months(3),
            Some(Period::Month) => Unit::Months(1),
            Some(Period::Week) => Unit::Days(7),
            Some(Period::Day) | None => Unit::Days(1),
        }),
        (Type::Timestamp, _) if distance.is_some_and(is_interval) => Some(Unit::Seconds(1)),
        (Type::Int, None | Some(CalendarRole::Year | CalendarRole::IsoYear)) if !distance.is_some_and(is_interval) => {
            None
        }
        _ => {
            return fail(
                Diagnostic::error(
                    Code::Meaningless,
                    format!("it is not clear what comes before a value of `{}`", checker.snippets.quote(span)),
                )
                .blaming([ty])
                .at(span, "this must be a date, a year, a counter, or a timestamp with an interval")
                .help("group by `trunc(date, \"month\")`, which unlike `month(date)` goes on across years"),
            );
        }
    };
    let (count, unit) = match distance {
        Some(interval) if is_interval(interval) => interval_of(interval).map(|(count, unit)| (count, Some(unit)))?,
        Some(count) => (checker.constant_int(count, 1..=i64::MAX, "a number of periods")?.into(), own),
        None => (1, own),
    };
    match (unit, own) {
        (Some(Unit::Months(size)), Some(Unit::Months(whole))) | (Some(Unit::Days(size)), Some(Unit::Days(whole)))
            if count * size % whole == 0 => {}
        (Some(Unit::Months(_)), Some(Unit::Days(1))) | (_, Some(Unit::Seconds(_)) | None) => {}
        _ => {
            let error =
                Diagnostic::error(Code::InvalidConstant, "this distance is not a whole number of the key's periods");
            return fail(
                error
                    .blaming([ty])
                    .at(distance.map_or(span, |distance| distance.span), "no period starts that long before"),
            );
        }
    }
    Ok(match unit {
        Some(unit) => shift_by(&mut checker.terms, part, ty, -count, unit),
        None => {
            let count = checker.terms.int(count);
            checker.terms.call(Prim::Sub, Type::Int, &[part, count])
        }
    })
}

fn is_interval(expr: &Expr) -> bool {
    matches!(expr.bare().kind, ExprKind::Interval { .. })
}
