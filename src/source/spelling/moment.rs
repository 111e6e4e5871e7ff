//! Dates and timestamps.

use chrono::format::{Item, Parsed, StrftimeItems, parse_and_remainder};
use chrono::{NaiveDate, Timelike};

use crate::base::value::calendar::{MICROS_PER_DAY, days_of};

/// How `03/04/2024` is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    /// Since 1970, in UTC if an offset was written.
    pub micros: i64,
    pub has_time: bool,
    /// Whether it was written with an offset other than zero.
    pub has_offset: bool,
    /// Whether digits beyond the microsecond were dropped.
    pub is_cut: bool,
}

impl Moment {
    /// Without an order, only spellings that need none are read.
    pub fn parse(text: &[u8], order: Option<DateOrder>) -> Option<Moment> {
        let mut parser = MomentParser(text);
        let days = parser.date(order)?;
        parser.finish(days)
    }

    /// The day, unless that would drop a time.
    pub fn days(self) -> Option<i64> {
        (self.micros % MICROS_PER_DAY == 0).then_some(self.micros / MICROS_PER_DAY)
    }
}

/// Whether a text is like `03/04/24`, where nothing tells the day from the month or the year.
pub fn has_short_year(text: &[u8]) -> bool {
    let mut parser = MomentParser(text);
    let mut shape = || {
        let first = parser.number(1, 2)?;
        let separator = parser.one_of(b"/-.")?;
        let second = parser.number(1, 2)?;
        parser.one_of(&[separator])?;
        let third = parser.number(2, 2)?;
        let exists = [(third, second, first), (third, first, second)]
            .iter()
            .any(|(year, month, day)| civil_days(2000 + year, *month, *day).is_some());
        // `1.2.24` is more likely a version.
        let padded = text.len() - parser.0.len() == 8;
        if !exists || separator != b'/' && !padded {
            return None;
        }
        parser.finish(0)
    };
    shape().is_some()
}

/// The day number of a date in the years 0 to 9999, if there is such a date.
#[inline]
pub fn civil_days(year: u32, month: u32, day: u32) -> Option<i64> {
    const BEFORE_MONTH: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    const BEFORE_1970: i64 = 719_528;
    let index = month.wrapping_sub(1) as usize;
    let before = *BEFORE_MONTH.get(index)?;
    let next = *BEFORE_MONTH.get(index + 1)?;
    let leap = year.is_multiple_of(4) & (!year.is_multiple_of(100) | year.is_multiple_of(400));
    let length = next - before + u32::from(leap & (month == 2));
    let earlier_leaps = year.div_ceil(4) - year.div_ceil(100) + year.div_ceil(400);
    let days = year * 365 + earlier_leaps + before + u32::from(leap & (month > 2)) + day;
    (day.wrapping_sub(1) < length).then_some(i64::from(days) - 1 - BEFORE_1970)
}

/// The `date` option.
#[derive(Clone, Debug)]
pub struct DateFormat(Vec<Item<'static>>);

impl DateFormat {
    pub fn new(format: &str) -> Option<DateFormat> {
        use std::fmt::Write;
        let format = DateFormat(StrftimeItems::new(format).parse_to_owned().ok()?);
        let example = NaiveDate::from_ymd_opt(2001, 2, 3)?.and_hms_opt(0, 0, 0)?.and_utc();
        let mut written = String::new();
        write!(written, "{}", example.format_with_items(format.0.iter())).ok()?;
        (format.parse(written.as_bytes())?.micros == example.timestamp_micros()).then_some(format)
    }

    /// A time may follow a format that has none.
    pub fn parse(&self, text: &[u8]) -> Option<Moment> {
        let mut parsed = Parsed::new();
        let rest = parse_and_remainder(&mut parsed, std::str::from_utf8(text).ok()?, self.0.iter()).ok()?;
        // `%Y` would take the `24` of `03/04/24` for the year 24.
        if parsed.year().is_some_and(|year| !(100..=9999).contains(&year)) {
            return None;
        }
        let days = i64::from(days_of(parsed.to_naive_date().ok()?));
        if parsed.hour_mod_12().is_none() {
            return MomentParser(rest.as_bytes()).finish(days);
        }
        let time = parsed.to_naive_time().ok().filter(|_| rest.is_empty())?;
        let seconds = i64::from(time.num_seconds_from_midnight()) - i64::from(parsed.offset().unwrap_or(0));
        Some(Moment {
            micros: days * MICROS_PER_DAY + seconds * 1_000_000 + i64::from(time.nanosecond() / 1000),
            has_time: true,
            has_offset: parsed.offset().is_some_and(|offset| offset != 0),
            is_cut: time.nanosecond() % 1000 != 0,
        })
    }
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

struct MomentParser<'a>(&'a [u8]);

impl MomentParser<'_> {
    fn digits(&self) -> usize {
        self.0.iter().take_while(|byte| byte.is_ascii_digit()).count()
    }

    fn take_digits(&mut self, len: usize) -> u32 {
        let (digits, rest) = self.0.split_at(len);
        self.0 = rest;
        digits.iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'))
    }

    fn number(&mut self, shortest: usize, longest: usize) -> Option<u32> {
        let len = self.digits();
        (shortest..=longest).contains(&len).then(|| self.take_digits(len))
    }

    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        let (first, rest) = self.0.split_first().filter(|(first, _)| bytes.contains(first))?;
        self.0 = rest;
        Some(*first)
    }

    fn skip(&mut self, bytes: &[u8]) {
        while self.one_of(bytes).is_some() {}
    }

    fn word(&mut self, word: &str) -> bool {
        let found =
            self.0.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word.as_bytes()));
        let Some((_, rest)) = found else { return false };
        self.0 = rest;
        true
    }

    fn month_name(&mut self) -> Option<u32> {
        self.0.first().filter(|byte| byte.is_ascii_alphabetic())?;
        let index = MONTHS
            .iter()
            .position(|name| self.word(name) || (*name == "september" && self.word("sept")) || self.word(&name[..3]))?;
        self.skip(b" -/.,");
        Some(index as u32 + 1)
    }

    fn date(&mut self, order: Option<DateOrder>) -> Option<i64> {
        if self.digits() == 4 {
            let year = self.take_digits(4);
            let separator = self.one_of(b"-/.")?;
            // `2024.1.5` is more likely a version.
            let shortest = if separator == b'.' { 2 } else { 1 };
            let month = self.number(shortest, 2)?;
            self.one_of(&[separator])?;
            return civil_days(year, month, self.number(shortest, 2)?);
        }
        if let Some(month) = self.month_name() {
            let day = self.number(1, 2)?;
            self.skip(b" -/,");
            return civil_days(self.number(4, 4)?, month, day);
        }
        let first = self.number(1, 2)?;
        let separator = self.one_of(b"-/. ")?;
        self.skip(b" ");
        if let Some(month) = self.month_name() {
            return civil_days(self.number(4, 4)?, month, first);
        }
        let second = self.number(1, 2)?;
        self.one_of(&[separator]).filter(|separator| *separator != b' ')?;
        self.skip(b" ");
        let year = self.number(4, 4)?;
        // Nobody who writes the month first writes dots.
        match (order, separator) {
            (Some(DateOrder::MonthFirst), b'.') => None,
            (Some(DateOrder::DayFirst), _) | (None, b'.') => civil_days(year, second, first),
            (Some(DateOrder::MonthFirst), _) => civil_days(year, first, second),
            (None, _) => civil_days(year, first, second).filter(|_| first == second),
        }
    }

    /// Reads the time, if there is one, to the end of the text.
    fn finish(&mut self, days: i64) -> Option<Moment> {
        if self.0.is_empty() {
            return Some(Moment { micros: days * MICROS_PER_DAY, has_time: false, has_offset: false, is_cut: false });
        }
        self.one_of(b"Tt ,")?;
        self.skip(b" ");
        let mut hour = self.number(1, 2)?;
        self.one_of(b":")?;
        let minute = self.number(2, 2)?;
        let second = if self.one_of(b":").is_some() { self.number(2, 2)? } else { 0 };
        let (mut fraction, mut is_cut) = (0, false);
        if self.one_of(b".,").is_some() {
            let len = Some(self.digits().min(6)).filter(|len| *len > 0)?;
            fraction = self.take_digits(len) * 10_u32.pow(6 - len as u32);
            let (finer, rest) = self.0.split_at(self.digits());
            (is_cut, self.0) = (finer.iter().any(|digit| *digit != b'0'), rest);
        }
        self.skip(b" ");
        self.word("\u{202f}");
        let afternoon = self.word("pm");
        if afternoon || self.word("am") {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * u32::from(afternoon))?;
            self.skip(b" ");
        }
        let offset = self.offset()?;
        let seconds = i64::from(hour * 3600 + minute * 60 + second) - offset;
        let micros = days * MICROS_PER_DAY + seconds * 1_000_000 + i64::from(fraction);
        let moment = Moment { micros, has_time: true, has_offset: offset != 0, is_cut };
        (self.0.is_empty() && hour < 24 && minute < 60 && second < 60).then_some(moment)
    }

    /// Seconds ahead of UTC.
    fn offset(&mut self) -> Option<i64> {
        if self.word("z") {
            return Some(0);
        }
        let _named = self.word("utc") || self.word("gmt");
        let Some(sign) = self.one_of(b"+-") else { return Some(0) };
        let hours = (self.digits() >= 2).then(|| self.take_digits(2))?;
        let minutes = if self.one_of(b":").is_some() || self.digits() > 0 { self.number(2, 2)? } else { 0 };
        (hours < 24 && minutes < 60).then(|| i64::from(hours * 3600 + minutes * 60) * if sign == b'-' { -1 } else { 1 })
    }
}
