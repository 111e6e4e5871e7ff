//! `strftime` and `strptime`. Their formats are DuckDB's, which chrono spells a little differently.

use std::fmt::Write;

use chrono::format::{Item, Parsed, StrftimeItems};
use chrono::{DateTime, NaiveDateTime, TimeDelta};

use super::time::beyond_calendar;
use super::{Call, Fault};
use crate::base::value::Value;

/// The letters that stand for a part of the date, and those that need the time of day.
const DATE_LETTERS: &str = "aAbBdGhjmuUVwWxyY%";
const TIME_LETTERS: &str = "cfgHIMnpSTXz";
/// The letters that take a `-`, which drops leading zeros.
const UNPADDED_LETTERS: &str = "dHIjmMSy";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Writing,
    Reading,
}

pub fn strftime(call: &Call) -> Result<Value, Fault> {
    let (_, micros) = call.moment(0)?;
    let moment = NaiveDateTime::from(call.date(0)?) + TimeDelta::microseconds(micros);
    let format = for_chrono(call.text(1)?, Purpose::Writing)?;
    let mut text = String::new();
    write!(text, "{}", moment.format(&format)).map_err(|_| call.misapplied())?;
    Ok(Value::text(&text))
}

pub fn strptime(call: &Call) -> Result<Value, Fault> {
    let (text, format) = (call.text(0)?, call.text(1)?);
    let translated = for_chrono(format, Purpose::Reading)?;
    let moment = parse(text.trim(), StrftimeItems::new(&translated));
    let moment = moment.ok_or_else(|| Fault::new(format!("{text:?} is not a moment in the format {format:?}")))?;
    let micros = moment.and_utc().timestamp_micros();
    DateTime::from_timestamp_micros(micros).map(|_| Value::Timestamp(micros)).ok_or_else(beyond_calendar)
}

/// Whether a format shows anything of the time of day. It is a fault if it has an unknown letter.
pub fn shows_time(format: &str) -> Result<bool, Fault> {
    for_chrono(format, Purpose::Writing)?;
    let without_signs = format.replace("%%", "");
    let mut specifiers = without_signs.split('%').skip(1).map(|rest| rest.trim_start_matches('-'));
    Ok(specifiers.any(|rest| rest.starts_with(|letter| TIME_LETTERS.contains(letter))))
}

/// What the format leaves out is that of 1900-01-01 00:00:00.
fn parse<'a>(text: &str, format: impl Iterator<Item = Item<'a>>) -> Option<NaiveDateTime> {
    let mut parts = Parsed::new();
    chrono::format::parse(&mut parts, text, format).ok()?;
    let week = parts.isoweek().or(parts.week_from_mon()).or(parts.week_from_sun());
    if let Some(short) = parts.year_mod_100().filter(|_| parts.year().is_none()) {
        parts.set_year_div_100(if short < 69 { 20 } else { 19 }).ok()?;
    } else if parts.year().is_none() && parts.isoyear().is_none() {
        parts.set_year(1900).ok()?;
    }
    // Setting a part that the text gave fails, and leaves it as it is.
    if week.is_some() {
        parts.set_weekday(chrono::Weekday::Mon).ok();
    } else if parts.ordinal().is_none() {
        parts.set_month(1).ok();
        parts.set_day(1).ok();
    }
    parts.set_ampm(false).ok();
    parts.set_hour12(12).ok();
    parts.set_minute(0).ok();
    parts.set_second(0).ok();
    let local = parts.to_naive_date().ok()?.and_time(parts.to_naive_time().ok()?);
    local.checked_sub_signed(TimeDelta::seconds(parts.offset().unwrap_or(0).into()))
}

fn for_chrono(format: &str, purpose: Purpose) -> Result<String, Fault> {
    let mut translated = String::with_capacity(format.len());
    let mut rest = format.chars();
    while let Some(character) = rest.next() {
        if character != '%' {
            translated.push(character);
            continue;
        }
        let unknown = |what: String| Fault::new(format!("a format cannot hold `%{what}`"));
        match rest.next().ok_or_else(|| unknown(String::new()))? {
            '-' => match rest.next() {
                Some(letter) if UNPADDED_LETTERS.contains(letter) => translated.extend(['%', '-', letter]),
                other => return Err(unknown(format!("-{}", String::from_iter(other)))),
            },
            // chrono reads a fraction of any length only together with its point.
            'f' | 'g' | 'n' if purpose == Purpose::Reading && translated.ends_with('.') => {
                translated.pop();
                translated.push_str("%.f");
            }
            'f' => translated.push_str("%6f"),
            'g' => translated.push_str("%3f"),
            'n' => translated.push_str("%9f"),
            'c' => translated.push_str("%Y-%m-%d %H:%M:%S"),
            'x' => translated.push_str("%Y-%m-%d"),
            'X' => translated.push_str("%H:%M:%S"),
            'z' => translated.push_str(if purpose == Purpose::Reading { "%#z" } else { "+00" }),
            letter if DATE_LETTERS.contains(letter) || TIME_LETTERS.contains(letter) => {
                translated.extend(['%', letter])
            }
            letter => return Err(unknown(letter.to_string())),
        }
    }
    Ok(translated)
}
