//! Time zones, by the names and the rules of the IANA database.

use std::sync::{LazyLock, OnceLock};

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime};
use jiff::Timestamp;
use jiff::tz::{self, TimeZone};

/// No zone's rules are known to change after this year.
const LAST_TABULATED_YEAR: i32 = 2099;

/// Old names of zones with summer time. PostgreSQL would take them for abbreviations of fixed offsets.
const RENAMED: [(&str, &str); 4] =
    [("CET", "Europe/Brussels"), ("MET", "Europe/Brussels"), ("EET", "Europe/Athens"), ("WET", "Europe/Lisbon")];

/// Each name, in order without regard to letter case, and its rules once they have been needed.
static ZONES: LazyLock<Vec<(String, OnceLock<Option<TimeZone>>)>> = LazyLock::new(|| {
    let mut names: Vec<String> = tz::db().available().map(|name| name.as_str().to_string()).collect();
    names.retain(|name| name != "Factory");
    names.sort_by_key(|name| name.to_ascii_lowercase());
    names.into_iter().map(|name| (name, OnceLock::new())).collect()
});

/// A zone's place among all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rules(usize);

impl Rules {
    pub fn utc() -> Rules {
        Rules::named("UTC").expect("the database is built in")
    }

    /// Letter case does not matter.
    pub fn named(name: &str) -> Option<Rules> {
        let name = RENAMED.iter().find(|(old, _)| old.eq_ignore_ascii_case(name)).map_or(name, |(_, new)| new);
        let lower = |byte: u8| byte.to_ascii_lowercase();
        ZONES.binary_search_by(|(known, _)| known.bytes().map(lower).cmp(name.bytes().map(lower))).ok().map(Rules)
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        (0..ZONES.len()).map(|place| Rules(place).name())
    }

    pub fn name(self) -> &'static str {
        &ZONES[self.0].0
    }

    /// How many seconds its clocks are ahead of UTC at an instant, given in microseconds since 1970.
    pub fn offset_at(self, micros: i64) -> Option<i32> {
        let instant = within_tables(DateTime::from_timestamp_micros(micros)?.naive_utc())?;
        let zone = ZONES[self.0].1.get_or_init(|| tz::db().get(self.name()).ok()).as_ref()?;
        // No clock changed before the earliest instant that the database takes.
        let instant = Timestamp::from_second(instant.and_utc().timestamp()).unwrap_or(Timestamp::MIN);
        Some(zone.to_offset(instant).seconds())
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
