//! Functions of dates and timestamps.

use chrono::{DateTime, Datelike, Days, Months, NaiveDate};

use super::{Call, Fault};
use crate::base::value::Value;
use crate::base::value::calendar::{MICROS_PER_DAY, date_of, days_of};
use crate::base::value::zone::Rules;
use crate::term::{Period, Prim};

pub const MICROS_PER_SECOND: i64 = 1_000_000;

pub fn beyond_calendar() -> Fault {
    Fault::new("overflow: the date is beyond the calendar")
}

pub fn epoch(call: &Call) -> Result<Value, Fault> {
    let days = i64::from(days_of(call.date(0)?));
    if let Value::Date(_) = call.value(0)? {
        return super::int(days);
    }
    super::int(days * (MICROS_PER_DAY / MICROS_PER_SECOND) + call.second_of_day(0)?)
}

pub fn trunc(call: &Call) -> Result<Value, Fault> {
    let Prim::Trunc(period) = call.prim else { return Err(call.misapplied()) };
    let start = start_of(period, call.date(0)?).ok_or_else(beyond_calendar)?;
    Ok(Value::Date(days_of(start)))
}

pub fn add_months(call: &Call) -> Result<Value, Fault> {
    let (_, micros) = call.moment(0)?;
    moved_to(call, months_later(call.date(0)?, call.int(1)?), micros)
}

pub fn add_days(call: &Call) -> Result<Value, Fault> {
    let (_, micros) = call.moment(0)?;
    moved_to(call, days_later(call.date(0)?, call.int(1)?), micros)
}

pub fn add_seconds(call: &Call) -> Result<Value, Fault> {
    let (_, micros) = call.moment(0)?;
    let later = call.int(1)?.saturating_mul(MICROS_PER_SECOND.into()).saturating_add(micros.into());
    let day = i128::from(MICROS_PER_DAY);
    moved_to(call, days_later(call.date(0)?, later.div_euclid(day)), later.rem_euclid(day) as i64)
}

pub fn at_time_zone(call: &Call) -> Result<Value, Fault> {
    let Value::Timestamp(micros) = *call.value(0)? else { return Err(call.misapplied()) };
    let name = call.text(1)?;
    let rules = Rules::named(name).ok_or_else(|| Fault::new(format!("{name:?} is not a time zone")))?;
    let offset = rules.offset_at(micros).ok_or_else(beyond_calendar)?;
    Ok(Value::Timestamp(micros + i64::from(offset) * MICROS_PER_SECOND))
}

pub fn make_date(call: &Call) -> Result<Value, Fault> {
    let (year, month, day) = (call.int(0)?, call.int(1)?, call.int(2)?);
    let date = || NaiveDate::from_ymd_opt(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?);
    let date = date().ok_or_else(|| Fault::new(format!("make_date({year}, {month}, {day}) is not a date")))?;
    Ok(Value::Date(days_of(date)))
}

pub fn last_day(call: &Call) -> Result<Value, Fault> {
    let date = call.date(0)?;
    let last = date.with_day(date.num_days_in_month().into()).ok_or_else(beyond_calendar)?;
    Ok(Value::Date(days_of(last)))
}

pub fn unix_time(call: &Call) -> Result<Value, Fault> {
    let Value::Timestamp(micros) = *call.value(0)? else { return Err(call.misapplied()) };
    Ok(Value::Float(micros as f64 / MICROS_PER_SECOND as f64))
}

pub fn to_timestamp(call: &Call) -> Result<Value, Fault> {
    let micros = (call.float(0)? * MICROS_PER_SECOND as f64).round_ties_even();
    let is_known = !micros.is_nan() && DateTime::from_timestamp_micros(micros as i64).is_some();
    if is_known { Ok(Value::Timestamp(micros as i64)) } else { Err(beyond_calendar()) }
}

/// The English name of a moment's day or month, by chrono's letter for it.
pub fn name(call: &Call, specifier: &str) -> Result<Value, Fault> {
    Ok(Value::text(&call.date(0)?.format(specifier).to_string()))
}

/// A date or a timestamp, whichever the first argument is. `None` is a date beyond the calendar.
fn moved_to(call: &Call, date: Option<NaiveDate>, micros: i64) -> Result<Value, Fault> {
    let days = days_of(date.ok_or_else(beyond_calendar)?);
    if let Value::Date(_) = call.value(0)? {
        return Ok(Value::Date(days));
    }
    Ok(Value::Timestamp(i64::from(days) * MICROS_PER_DAY + micros))
}

fn days_later(date: NaiveDate, count: i128) -> Option<NaiveDate> {
    date_of(days_of(date).checked_add(count.try_into().ok()?)?)
}

fn start_of(period: Period, date: NaiveDate) -> Option<NaiveDate> {
    match period {
        Period::Day => Some(date),
        Period::Week => date.checked_sub_days(Days::new(date.weekday().num_days_from_monday().into())),
        Period::Month => date.with_day(1),
        Period::Quarter => NaiveDate::from_ymd_opt(date.year(), date.month0() / 3 * 3 + 1, 1),
        Period::Year => date.with_ordinal(1),
    }
}

fn months_later(date: NaiveDate, count: i128) -> Option<NaiveDate> {
    let months = Months::new(count.unsigned_abs().try_into().ok()?);
    if count < 0 { date.checked_sub_months(months) } else { date.checked_add_months(months) }
}
