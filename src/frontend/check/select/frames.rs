//! The frame of a window: by rows, or by distances along its order.

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::build::Builder;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::lower::literal::number;
use crate::frontend::check::lower::time::{Unit, unit_named};
use crate::frontend::syntax::ast;
use crate::frontend::syntax::ast::{Bound, FrameUnit};
use crate::term::{Direction, Frame, Prim, RangeUnit, TermId};

const SECONDS_PER_DAY: i128 = 86_400;

/// How far an end of a frame lies after the current row.
#[derive(Clone, Copy)]
enum Distance {
    Unbounded,
    /// In units of the last of that many places.
    Number(i128, u8),
    Time(Unit),
}

/// A range may replace the order's key by one that counts in whole numbers. `ty` is the type of the last key.
pub fn frame_of(
    terms: &mut Builder,
    frame: &ast::Frame,
    order: &mut [(TermId, Direction)],
    ty: Option<Type>,
) -> Outcome<Frame> {
    let span = Span { end: frame.to.as_ref().unwrap_or(&frame.from).side.span.end, ..frame.from.amount.span };
    let wrong = |message: &str, label: &str| Diagnostic::error(Code::WrongArguments, message).at(span, label);
    let to = frame.to.as_ref().map_or(Ok(Distance::Number(0, 0)), |to| distance(to, "following"))?;
    let ends = [distance(&frame.from, "preceding")?, to];
    let is_near = |end: &Distance| matches!(end, Distance::Unbounded | Distance::Number(0, _));
    let (unit, scale) = match (frame.unit, &mut *order, ty) {
        (FrameUnit::Rows, ..) => (RangeUnit::Number, Scale::Places(0)),
        _ if ends.iter().all(is_near) => (RangeUnit::Number, Scale::Places(0)),
        (_, [(key, _)], Some(ty)) => along(terms, key, ty, ends)
            .ok_or_else(|| wrong("a range needs a number, a date or a timestamp", &format!("the order is by {ty}")))?,
        _ => {
            return fail(wrong(
                "a range needs an order of one key, with no `nulls first`",
                "it is measured along that",
            ));
        }
    };
    let hint = match (frame.unit, ty) {
        (FrameUnit::Rows, _) => "`rows` counts in whole numbers; write `range` for a distance along the order",
        (_, Some(Type::Date | Type::Timestamp)) => {
            "write intervals: both in months or longer units, or both in shorter ones"
        }
        _ => "write a number, which along floats must be whole",
    };
    let place = |end: Distance| match end {
        Distance::Unbounded => Ok(None),
        _ => scale
            .of(end)
            .and_then(|size| i64::try_from(size).ok())
            .map(Some)
            .ok_or_else(|| wrong("this frame does not fit its order", hint)),
    };
    let (from, to) = (place(ends[0])?, place(ends[1])?);
    if from.zip(to).is_some_and(|(from, to)| from > to) {
        return fail(
            Diagnostic::error(Code::WrongArguments, "this frame ends before it starts")
                .at(frame.from.amount.span, "it holds no row"),
        );
    }
    Ok(match (frame.unit, from, to) {
        (FrameUnit::Rows, ..) | (_, None, None) => Frame::Rows { from, to },
        (_, None, Some(0)) => Frame::Running,
        _ => Frame::Range { from, to, unit },
    })
}

/// What one step along a key is.
#[derive(Clone, Copy)]
enum Scale {
    Places(u8),
    Days,
    Seconds,
    Months,
}

impl Scale {
    fn of(self, distance: Distance) -> Option<i128> {
        match (self, distance) {
            (_, Distance::Number(0, _)) => Some(0),
            (Scale::Places(wanted), Distance::Number(units, places)) => {
                units.checked_mul(10_i128.checked_pow(wanted.checked_sub(places)?.into())?)
            }
            (Scale::Days, Distance::Number(count, 0) | Distance::Time(Unit::Days(count)))
            | (Scale::Seconds, Distance::Time(Unit::Seconds(count)))
            | (Scale::Months, Distance::Time(Unit::Months(count))) => Some(count),
            (Scale::Seconds, Distance::Time(Unit::Days(count))) => count.checked_mul(SECONDS_PER_DAY),
            _ => None,
        }
    }
}

/// Makes a key one that distances can be measured along, if its type allows that.
fn along(terms: &mut Builder, key: &mut TermId, ty: Type, ends: [Distance; 2]) -> Option<(RangeUnit, Scale)> {
    let has = |test: fn(&Distance) -> bool| ends.iter().any(test);
    Some(match ty {
        Type::Date | Type::Timestamp if has(|end| matches!(end, Distance::Time(Unit::Months(_)))) => {
            (RangeUnit::Month, Scale::Months)
        }
        Type::Date if !has(|end| matches!(end, Distance::Time(Unit::Seconds(_)))) => {
            *key = terms.call(Prim::Epoch, Type::Int, &[*key]);
            (RangeUnit::Number, Scale::Days)
        }
        Type::Date | Type::Timestamp => {
            *key = terms.cast(*key, ty, Type::Timestamp);
            (RangeUnit::Second, Scale::Seconds)
        }
        Type::Float => (RangeUnit::Number, Scale::Places(0)),
        Type::Int | Type::Decimal(_) => {
            let places = |end: &Distance| if let Distance::Number(_, places) = end { *places } else { 0 };
            let places = ends.iter().map(places).fold(ty.scale(), u8::max);
            if ty != Type::Int || places > 0 {
                let factor = terms.int(10_i128.checked_pow(places.into())?);
                let whole = terms.call(Prim::Mul, ty, &[*key, factor]);
                *key = terms.cast(whole, ty, Type::Int);
            }
            (RangeUnit::Number, Scale::Places(places))
        }
        _ => return None,
    })
}

fn distance(bound: &Bound, open_side: &str) -> Outcome<Distance> {
    let (amount, side) = (bound.amount.word(), bound.side.word());
    let error = || {
        Diagnostic::error(Code::WrongArguments, format!("a frame cannot have `{amount} {side}` at this end")).at(
            Span { end: bound.side.span.end, ..bound.amount.span },
            format!("write `N preceding`, `current row`, `N following` or `unbounded {open_side}`"),
        )
    };
    let sign = match (amount.as_str(), side.as_str()) {
        ("current", "row") => return Ok(Distance::Number(0, 0)),
        ("unbounded", side) if side == open_side => return Ok(Distance::Unbounded),
        (_, "preceding") => -1,
        (_, "following") => 1,
        _ => return fail(error()),
    };
    if !bound.interval {
        let (ty, value) = number(&amount).ok_or_else(error)?;
        return Ok(Distance::Number(sign * value.units().ok_or_else(error)?, ty.scale()));
    }
    let words: Vec<&str> = amount.split_whitespace().chain(bound.unit.as_ref().map(|unit| &*unit.text)).collect();
    let [count, unit] = words[..] else { return fail(error()) };
    let count = sign * i128::from(count.parse::<u32>().map_err(|_| error())?);
    Ok(Distance::Time(match unit_named(unit, bound.amount.span)?.0 {
        Unit::Months(size) => Unit::Months(count * size),
        Unit::Days(size) => Unit::Days(count * size),
        Unit::Seconds(size) => Unit::Seconds(count * size),
    }))
}
