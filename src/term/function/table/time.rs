//! The functions of dates and timestamps.

use chrono::Datelike;

use super::topic::topic;
use crate::base::value::Type;
use crate::term::Topic::Time;
use crate::term::function::CalendarRole::{self, PeriodStart, WithinIsoYear, WithinWeek, WithinYear};
use crate::term::function::Dialect::{DuckDb, Postgres, Spark, Sqlite};
use crate::term::function::ResultValues::{Between, Periods, Years};
use crate::term::function::entry::function;
use crate::term::function::{Cost, Function};
use crate::term::scalar::{self, time};
use crate::term::signature::words::*;
use crate::term::{Gives, Period};

topic!(
    time,
    special = [
        // The variant holds the period, so the term has one argument. The checker writes out other starts and units.
        Trunc(Period) = function(
            "trunc",
            &[moment("date"), text("\"month\"").constant(), any("start").optional().constant()],
            Gives::Stated(|args, result| matches!(args, [Type::Date | Type::Timestamp]) && result == Type::Date),
            time::trunc,
        )
        .cost(Cost::Calendar)
        .calendar_role(PeriodStart)
        .values(Periods)
        .manual(
            Time,
            "The start of the period, for any unit. Weeks start on Monday. `start` states another first day for a \
             week, or the first month of the year for a year or a quarter.",
            &[
                ("trunc('2024-05-17', 'month')", "2024-05-01"),
                ("trunc('2024-05-17', 'week', 'sunday')", "2024-05-12"),
                ("trunc('2024-02-17', 'year', 4)", "2023-04-01"),
            ],
        ),
        AddMonths = function("add_months", &[moment("date"), int("count")], Gives::First, time::add_months)
            .cost(Cost::Calendar)
            .syntax("d + interval 3 month")
            .manual(
                Time,
                "Later by any unit, or earlier with `-`. A day past the month's end becomes its last.",
                &[("date '2024-01-31' + interval 3 month", "2024-04-30")],
            ),
        AddDays = function("add_days", &[moment("date"), int("count")], Gives::First, time::add_days)
            .syntax("d + 7")
            .manual(Time, "A date, that many days later.", &[("date '2024-02-27' + 7", "2024-03-05")]),
        AddSeconds = function("add_seconds", &[timestamp("timestamp"), int("count")], Gives::First, time::add_seconds)
            .syntax("d + interval 2 hour")
            .manual(
                Time,
                "A unit shorter than a day gives a timestamp.",
                &[("date '2024-01-31' + interval 2 hour", "2024-01-31 02:00:00")],
            ),
        // Days since 1970 for a date, and whole seconds (rounded down) for a timestamp.
        Epoch = function("epoch", &[moment("date")], INT, time::epoch).syntax("d2 - d1").manual(
            Time,
            "The days between two dates.",
            &[("date '2024-03-01' - date '2024-02-01'", "29")]
        ),
    ],
    ordinary = [
        Year = function("year", &[moment("date")], INT, |call| scalar::int(call.date(0)?.year()))
            .period(Period::Year)
            .calendar_role(CalendarRole::Year)
            .values(Years)
            .sql_in(Postgres, "CAST(date_part('year', {date}) AS INTEGER)")
            .sql_in(Sqlite, "CAST(substr({date}, 1, 4) AS INTEGER)")
            .sparql("YEAR({date})")
            .manual(Time, "The year.", &[("year('2024-05-17')", "2024")]),
        Quarter = function("quarter", &[moment("date")], INT, |call| scalar::int(call.date(0)?.month0() / 3 + 1))
            .period(Period::Quarter)
            .calendar_role(WithinYear)
            .values(Between(1, 4))
            .sql_in(Postgres, "CAST(date_part('quarter', {date}) AS INTEGER)")
            .sql_in(Sqlite, "((CAST(substr({date}, 6, 2) AS INTEGER) + 2) / 3)")
            .sparql("xsd:integer(FLOOR((MONTH({date}) + 2) / 3))")
            .manual(Time, "From 1 to 4.", &[("quarter('2024-05-17')", "2")]),
        Month = function("month", &[moment("date")], INT, |call| scalar::int(call.date(0)?.month()))
            .period(Period::Month)
            .calendar_role(WithinYear)
            .values(Between(1, 12))
            .sql_in(Postgres, "CAST(date_part('month', {date}) AS INTEGER)")
            .sql_in(Sqlite, "CAST(substr({date}, 6, 2) AS INTEGER)")
            .sparql("MONTH({date})")
            .manual(Time, "From 1 to 12.", &[("month('2024-05-17')", "5")]),
        Day = function("day", &[moment("date")], INT, |call| scalar::int(call.date(0)?.day()))
            .period(Period::Day)
            .calendar_role(WithinYear)
            .values(Between(1, 31))
            .sql_in(Postgres, "CAST(date_part('day', {date}) AS INTEGER)")
            .sql_in(Sqlite, "CAST(substr({date}, 9, 2) AS INTEGER)")
            .sparql("DAY({date})")
            .manual(Time, "The day of the month.", &[("day('2024-05-17')", "17")]),
        // SQLite's functions round to milliseconds, which could reach the next day, so they see only the date.
        Weekday = function("weekday", &[moment("date")], INT, |call| {
            scalar::int(call.date(0)?.weekday().number_from_monday())
        })
        .period(Period::Day)
        .calendar_role(WithinWeek)
        .values(Between(1, 7))
        .sql_in(DuckDb, "isodow({date})")
        .sql_in(Postgres, "CAST(date_part('isodow', {date}) AS INTEGER)")
        .sql_in(Sqlite, "((CAST(strftime('%w', substr({date}, 1, 10)) AS INTEGER) + 6) % 7 + 1)")
        .sql_in(Spark, "extract(dayofweek_iso FROM {date})")
        .manual(Time, "From 1 for Monday to 7.", &[("weekday('2024-05-17')", "5")]),
        // An ISO week belongs to the year of its Thursday.
        IsoWeek = function("iso_week", &[moment("date")], INT, |call| scalar::int(call.date(0)?.iso_week().week()))
            .aliases(&["week"])
            .period(Period::Week)
            .calendar_role(WithinIsoYear)
            .values(Between(1, 53))
            .sql_in(DuckDb, "week({date})")
            .sql_in(Postgres, "CAST(date_part('week', {date}) AS INTEGER)")
            .sql_in(
                Sqlite,
                "((CAST(strftime('%j', substr({date}, 1, 10), '-3 days', 'weekday 4') AS INTEGER) + 6) / 7)"
            )
            .sql_in(Spark, "weekofyear({date})")
            .manual(Time, "The number of the ISO week, which starts on Monday.", &[("iso_week('2024-12-30')", "1")]),
        IsoYear = function("iso_year", &[moment("date")], INT, |call| scalar::int(call.date(0)?.iso_week().year()))
            .period(Period::Week)
            .calendar_role(CalendarRole::IsoYear)
            .values(Years)
            .sql_in(DuckDb, "isoyear({date})")
            .sql_in(Postgres, "CAST(date_part('isoyear', {date}) AS INTEGER)")
            .sql_in(Sqlite, "CAST(strftime('%Y', substr({date}, 1, 10), '-3 days', 'weekday 4') AS INTEGER)")
            .sql_in(Spark, "extract(yearofweek FROM {date})")
            .manual(Time, "The year that the ISO week belongs to.", &[("iso_year('2024-12-30')", "2025")]),
        Hour = function("hour", &[timestamp("timestamp")], INT, |call| scalar::int(call.second_of_day(0)? / 3600))
            .calendar_role(WithinWeek)
            .values(Between(0, 23))
            .sql_in(Postgres, "CAST(date_part('hour', {timestamp}) AS INTEGER)")
            .sql_in(Sqlite, "CAST(substr({timestamp}, 12, 2) AS INTEGER)")
            .sparql("HOURS({timestamp})")
            .manual(Time, "From 0 to 23.", &[("hour('2024-05-17 09:30:15')", "9")]),
        Minute =
            function("minute", &[timestamp("timestamp")], INT, |call| scalar::int(call.second_of_day(0)? / 60 % 60))
                .values(Between(0, 59))
                .sql_in(Postgres, "CAST(date_part('minute', {timestamp}) AS INTEGER)")
                .sql_in(Sqlite, "CAST(substr({timestamp}, 15, 2) AS INTEGER)")
                .sparql("MINUTES({timestamp})")
                .manual(Time, "From 0 to 59.", &[("minute('2024-05-17 09:30:15')", "30")]),
        Second = function("second", &[timestamp("timestamp")], INT, |call| scalar::int(call.second_of_day(0)? % 60))
            .values(Between(0, 59))
            .sql_in(Postgres, "CAST(floor(date_part('second', {timestamp})) AS INTEGER)")
            .sql_in(Sqlite, "CAST(substr({timestamp}, 18, 2) AS INTEGER)")
            .sparql("xsd:integer(FLOOR(SECONDS({timestamp})))")
            .manual(Time, "From 0 to 59, without the fraction.", &[("second('2024-05-17 09:30:15.75')", "15")]),
    ],
);
