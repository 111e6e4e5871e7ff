//! The proleptic Gregorian calendar over day numbers.

use chrono::{Datelike, NaiveDate};

pub const MICROS_PER_DAY: i64 = 86_400_000_000;

/// The day number of 1970-01-01 when 0001-01-01 is day 1.
const EPOCH: i32 = 719_163;

/// The date of a day number, within about 262,000 years of today.
pub fn date_of(days: i32) -> Option<NaiveDate> {
    NaiveDate::from_num_days_from_ce_opt(days.checked_add(EPOCH)?)
}

pub fn days_of(date: NaiveDate) -> i32 {
    date.num_days_from_ce() - EPOCH
}
