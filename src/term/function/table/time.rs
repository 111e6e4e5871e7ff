//! The functions of dates and timestamps.

use chrono::Datelike;

use super::topic::topic;
use crate::base::value::Type;
use crate::term::Topic::Time;
use crate::term::function::CalendarRole::{self, PeriodStart, WithinIsoYear, WithinWeek, WithinYear};
use crate::term::function::Dialect::{DuckDb, Postgres, Spark, Sqlite};
use crate::term::function::ResultValues::{Between, LikeFirst, Periods, Years};
use crate::term::function::entry::function;
use crate::term::function::{Cost, Faults, Function};
use crate::term::scalar::{self, time, time_format};
use crate::term::signature::words::*;
use crate::term::{Gives, Period};

const DATE: Gives = Gives::Always(Type::Date);
const TIMESTAMP: Gives = Gives::Always(Type::Timestamp);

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
        .aliases(&["isodow"])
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
        Dayofweek = function("dayofweek", &[moment("date")], INT, |call| {
            scalar::int(call.date(0)?.weekday().num_days_from_sunday())
        })
        .period(Period::Day)
        .calendar_role(WithinWeek)
        .values(Between(0, 6))
        .sql_in(Postgres, "CAST(date_part('dow', {date}) AS INTEGER)")
        .sql_in(Sqlite, "CAST(strftime('%w', substr({date}, 1, 10)) AS INTEGER)")
        .sql_in(Spark, "(dayofweek({date}) - 1)")
        .manual(Time, "From 0 for Sunday to 6.", &[("dayofweek('2024-05-19')", "0")]),
        Dayofyear = function("dayofyear", &[moment("date")], INT, |call| scalar::int(call.date(0)?.ordinal()))
            .period(Period::Day)
            .calendar_role(WithinYear)
            .values(Between(1, 366))
            .sql_in(Postgres, "CAST(date_part('doy', {date}) AS INTEGER)")
            .sql_in(Sqlite, "CAST(strftime('%j', substr({date}, 1, 10)) AS INTEGER)")
            .manual(Time, "From 1 to 366.", &[("dayofyear('2024-02-01')", "32")]),
        Dayname = function("dayname", &[moment("date")], TEXT, |call| time::name(call, "%A"))
            .period(Period::Day)
            .calendar_role(WithinWeek)
            .sql_in(Postgres, "to_char({date}, 'FMDay')")
            .sql_in(Spark, "date_format({date}, 'EEEE')")
            .sql_in(
                Sqlite,
                "trim(substr('Sunday   Monday   Tuesday  WednesdayThursday Friday   Saturday', \
                 strftime('%w', substr({date}, 1, 10)) * 9 + 1, 9))"
            )
            .manual(Time, "The day of the week, in English.", &[("dayname('2024-05-17')", "Friday")]),
        Monthname = function("monthname", &[moment("date")], TEXT, |call| time::name(call, "%B"))
            .period(Period::Month)
            .calendar_role(WithinYear)
            .sql_in(Postgres, "to_char({date}, 'FMMonth')")
            .sql_in(Spark, "date_format({date}, 'MMMM')")
            .sql_in(
                Sqlite,
                "trim(substr('January  February March    April    May      June     July     August   September\
                 October  November December', substr({date}, 6, 2) * 9 - 8, 9))"
            )
            .manual(Time, "The month, in English.", &[("monthname('2024-05-17')", "May")]),
        LastDay = function("last_day", &[moment("date")], DATE, time::last_day)
            .period(Period::Month)
            .sql_in(
                Postgres,
                "CAST(date_trunc('month', CAST({date} AS TIMESTAMP)) + INTERVAL '1 month -1 day' AS DATE)"
            )
            .sql_in(Sqlite, "date(substr({date}, 1, 10), 'start of month', '+1 month', '-1 day')")
            .manual(Time, "The last day of the month.", &[("last_day('2024-02-10')", "2024-02-29")]),
        MakeDate = function("make_date", &[int("year"), int("month"), int("day")], DATE, time::make_date)
            .faults(Faults::OutsideDomain)
            .cost(Cost::Calendar)
            .sql("make_date({year:int}, {month:int}, {day:int})")
            .only_lent_to_sqlite()
            .manual(Time, "It is an error if there is no such day.", &[("make_date(2024, 5, 17)", "2024-05-17")]),
        UnixTime = function("unix_time", &[timestamp("timestamp")], FLOAT, time::unix_time)
            .internal()
            .sql_in(DuckDb, "epoch({timestamp})")
            .sql_in(Postgres, "CAST(extract(epoch FROM {timestamp}) AS DOUBLE PRECISION)")
            .sql_in(Spark, "(unix_micros(CAST({timestamp} AS TIMESTAMP)) / 1e6)")
            .only_lent_to_sqlite(),
        ToTimestamp = function("to_timestamp", &[float("seconds")], TIMESTAMP, time::to_timestamp)
            .faults(Faults::OutsideDomain)
            .sql("timezone('UTC', to_timestamp({seconds}))")
            .sql_in(Spark, "CAST(timestamp_micros(CAST(bround({seconds} * 1e6) AS BIGINT)) AS TIMESTAMP_NTZ)")
            .only_lent_to_sqlite()
            .manual(
                Time,
                "The moment that many seconds after the start of 1970, in UTC.",
                &[("to_timestamp(86400.5)", "1970-01-02 00:00:00.5")],
            ),
        AtTimeZone =
            function("at_time_zone", &[timestamp("timestamp"), text("zone").constant()], TIMESTAMP, time::at_time_zone)
                .syntax("t at time zone 'Europe/Berlin'")
                .cost(Cost::Calendar)
                .values(LikeFirst)
                .sql("timezone({zone}, timezone('UTC', {timestamp}))")
                .sql_in(Spark, "convert_timezone('UTC', {zone}, {timestamp})")
                .only_lent_to_sqlite()
                .manual(
                    Time,
                    "What the clocks of that [zone](language.md#time-zones) show at the instant `t`, which is in UTC.",
                    &[("timestamp '2024-06-30 22:30:00' at time zone 'Europe/Berlin'", "2024-07-01 00:30:00")],
                ),
        // SQLite has a function of this name with another meaning.
        FormatTime = function("format_time", &[moment("date"), text("format").constant()], TEXT, time_format::strftime)
            .internal()
            .cost(Cost::Calendar)
            .sql_in(DuckDb, "strftime({date}, {format})")
            .missing_in(Postgres)
            .missing_in(Spark)
            .only_lent_to_sqlite(),
        Strptime = function("strptime", &[text("text"), text("format").constant()], TIMESTAMP, time_format::strptime)
            .faults(Faults::OutsideDomain)
            .cost(Cost::Calendar)
            .sql_in(DuckDb, "CAST(strptime({text}, {format}) AS TIMESTAMP)")
            .missing_in(Postgres)
            .missing_in(Spark)
            .only_lent_to_sqlite()
            .manual(
                Time,
                "The timestamp that the text spells in a format of `strftime`. It is an error if it spells none.",
                &[("strptime('17/05/2024 9:30', '%d/%m/%Y %H:%M')", "2024-05-17 09:30:00")],
            ),
    ],
);
