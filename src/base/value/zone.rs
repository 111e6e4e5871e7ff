//! Time zones, by the names and the rules of the IANA database.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, Offset, TimeZone};
use chrono_tz::{TZ_VARIANTS, Tz};

/// The database's tables end with this year.
const LAST_TABULATED_YEAR: i32 = 2099;

/// Old names of zones with summer time. PostgreSQL would take them for abbreviations of fixed offsets.
const RENAMED: [(Tz, Tz); 4] = [
    (Tz::CET, Tz::Europe__Brussels),
    (Tz::MET, Tz::Europe__Brussels),
    (Tz::EET, Tz::Europe__Athens),
    (Tz::WET, Tz::Europe__Lisbon),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rules(Tz);

impl Rules {
    pub const UTC: Rules = Rules(Tz::UTC);

    /// Letter case does not matter.
    pub fn named(name: &str) -> Option<Rules> {
        let in_any_case = || TZ_VARIANTS.iter().copied().find(|zone| zone.name().eq_ignore_ascii_case(name));
        let zone = name.parse().ok().or_else(in_any_case)?;
        Some(Rules(RENAMED.iter().find(|(old, _)| *old == zone).map_or(zone, |(_, new)| *new)))
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        TZ_VARIANTS.iter().map(|zone| zone.name())
    }

    pub fn name(self) -> &'static str {
        self.0.name()
    }

    /// How many seconds its clocks are ahead of UTC at an instant, given in microseconds since 1970.
    pub fn offset_at(self, micros: i64) -> Option<i32> {
        let instant = within_tables(DateTime::from_timestamp_micros(micros)?.naive_utc())?;
        Some(self.0.offset_from_utc_datetime(&instant).fix().local_minus_utc())
    }
}

/// The last rules go on for ever, so a later year changes its clocks as a tabulated one with the same calendar does.
fn within_tables(instant: NaiveDateTime) -> Option<NaiveDateTime> {
    if instant.year() <= LAST_TABULATED_YEAR {
        return Some(instant);
    }
    let calendar = |year: i32| NaiveDate::from_yo_opt(year, 1).map(|first| (first.weekday(), first.leap_year()));
    let alike = (0..=LAST_TABULATED_YEAR).rev().find(|year| calendar(*year) == calendar(instant.year()))?;
    instant.with_year(alike)
}

/// The seconds of an offset such as `+05:30`, `-0800` or `+01`. As in ISO 8601, plus is east.
pub fn fixed_offset(name: &str) -> Option<i32> {
    let (sign, digits) =
        name.strip_prefix('+').map(|rest| (1, rest)).or(name.strip_prefix('-').map(|rest| (-1, rest)))?;
    let (hours, rest) = digits.split_at_checked(2)?;
    let minutes = if rest.is_empty() { "00" } else { rest.strip_prefix(':').unwrap_or(rest) };
    let number = |text: &str, limit: i32| {
        let is_two_digits = text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_digit());
        text.parse::<i32>().ok().filter(|number| is_two_digits && *number < limit)
    };
    Some(sign * (3600 * number(hours, 24)? + 60 * number(minutes, 60)?))
}

/// Whether a name is one of the many for UTC.
pub fn is_utc(name: &str) -> bool {
    let word = name.to_uppercase();
    let word = word.strip_prefix("ETC/").unwrap_or(&word);
    ["", "Z", "UTC", "UCT", "GMT", "GMT0", "GMT+0", "GMT-0", "GREENWICH", "UNIVERSAL", "ZULU"].contains(&word)
        || fixed_offset(name) == Some(0)
}
