//! Operations whose first argument is a date or a timestamp.

use chrono::{Datelike, Days, Months, NaiveDate};

use super::Fault;
use crate::base::value::Value;
use crate::base::value::calendar::{MICROS_PER_DAY, date_of, days_of};
use crate::term::{Period, Prim};

const MICROS_PER_SECOND: i64 = 1_000_000;

pub fn apply(prim: Prim, args: &[Value]) -> Result<Value, Fault> {
    let (days, micros) = match args.first() {
        Some(Value::Date(days)) => (*days, 0),
        Some(Value::Timestamp(micros)) => (micros.div_euclid(MICROS_PER_DAY) as i32, micros.rem_euclid(MICROS_PER_DAY)),
        _ => return Err(Fault::misapplied(prim, args)),
    };
    let beyond = || Fault::new("overflow: the date is beyond the calendar");
    let date = date_of(days).ok_or_else(beyond)?;
    let seconds = micros / MICROS_PER_SECOND;
    let moment = |date: Option<NaiveDate>, micros: i64| {
        let days = days_of(date.ok_or_else(beyond)?);
        let is_date = matches!(args[0], Value::Date(_));
        Ok(if is_date { Value::Date(days) } else { Value::Timestamp(i64::from(days) * MICROS_PER_DAY + micros) })
    };
    let days_later = |count: i128| date_of(days.checked_add(count.try_into().ok()?)?);
    let number: i64 = match (prim, &args[1..]) {
        (Prim::Year, []) => date.year().into(),
        (Prim::Quarter, []) => (date.month0() / 3 + 1).into(),
        (Prim::Month, []) => date.month().into(),
        (Prim::Day, []) => date.day().into(),
        (Prim::Weekday, []) => date.weekday().number_from_monday().into(),
        (Prim::IsoWeek, []) => date.iso_week().week().into(),
        (Prim::IsoYear, []) => date.iso_week().year().into(),
        (Prim::Hour, []) => seconds / 3600,
        (Prim::Minute, []) => seconds / 60 % 60,
        (Prim::Second, []) => seconds % 60,
        (Prim::Epoch, []) if matches!(args[0], Value::Date(_)) => days.into(),
        (Prim::Epoch, []) => i64::from(days) * (MICROS_PER_DAY / MICROS_PER_SECOND) + seconds,
        (Prim::Trunc(period), []) => return Ok(Value::Date(days_of(start_of(period, date).ok_or_else(beyond)?))),
        (Prim::AddDays, [Value::Int(count)]) => return moment(days_later(*count), micros),
        (Prim::AddMonths, [Value::Int(count)]) => return moment(months_later(date, *count), micros),
        (Prim::AddSeconds, [Value::Int(count)]) => {
            let later = count.saturating_mul(MICROS_PER_SECOND.into()).saturating_add(micros.into());
            let day = i128::from(MICROS_PER_DAY);
            return moment(days_later(later.div_euclid(day)), later.rem_euclid(day) as i64);
        }
        _ => return Err(Fault::misapplied(prim, args)),
    };
    Ok(Value::Int(number.into()))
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
