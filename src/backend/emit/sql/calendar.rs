//! Periods and arithmetic on dates and timestamps, in each dialect.

use super::Dialect::{self, DuckDb, Postgres, Spark, Sqlite};
use super::text::{Level, Sql};
use crate::base::value::{Type, Value};
use crate::term::Period;

/// What a moment is moved by.
#[derive(Clone, Copy)]
pub enum Step {
    Month,
    Day,
    Second,
}

impl Dialect {
    pub(super) fn trunc(self, period: Period, moment: &Sql) -> String {
        match self {
            Sqlite => sqlite_trunc(period, moment),
            DuckDb | Postgres | Spark if period == Period::Day => format!("CAST({moment} AS DATE)"),
            DuckDb | Postgres | Spark => {
                format!("CAST(date_trunc('{}', CAST({moment} AS TIMESTAMP)) AS DATE)", period.name())
            }
        }
    }

    /// A relation with a row for each day, in the column `day`.
    pub(super) fn days(self, first: i32, last: i32) -> String {
        let (start, count) = (Value::Date(first), last - first);
        match self {
            DuckDb | Postgres => format!(
                "(SELECT DATE '{start}' + CAST(n AS INTEGER) AS \"day\" FROM generate_series(0, {count}) AS days(n))"
            ),
            Spark => format!("(SELECT date_add(DATE '{start}', CAST(id AS INT)) AS `day` FROM range({}))", count + 1),
            Sqlite => format!(
                "(WITH RECURSIVE days(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM days WHERE n < {count}) \
             SELECT date('{start}', n || ' days') AS \"day\" FROM days)"
            ),
        }
    }

    pub(super) fn epoch(self, moment: &Sql) -> String {
        let is_date = moment.ty == Type::Date;
        match self {
            Sqlite if is_date => format!("(CAST(strftime('%s', {moment}) AS INTEGER) / 86400)"),
            Sqlite => format!("CAST(strftime('%s', {}) AS INTEGER)", sqlite_whole_seconds(moment)),
            Spark if is_date => format!("unix_date({moment})"),
            Spark => format!("unix_seconds(CAST({moment} AS TIMESTAMP))"),
            DuckDb | Postgres if is_date => format!("({} - DATE '1970-01-01')", moment.at(Level::Atom)),
            DuckDb | Postgres => format!("CAST(floor(extract(epoch FROM {moment})) AS BIGINT)"),
        }
    }

    pub(super) fn later(self, step: Step, moment: &Sql, count: &Sql) -> String {
        let is_date = moment.ty == Type::Date;
        let operand = moment.at(Level::Atom);
        let steps = self.small(count);
        let later = match (self, step) {
            (Sqlite, _) => return sqlite_later(step, moment, count),
            (Spark, Step::Day) if is_date => return format!("date_add({moment}, {steps})"),
            (Spark, Step::Month) => format!("timestampadd(MONTH, {steps}, {moment})"),
            (Spark, Step::Day) => format!("timestampadd(DAY, {steps}, {moment})"),
            (Spark, Step::Second) => format!("timestampadd(SECOND, CAST({count} AS BIGINT), {moment})"),
            (DuckDb | Postgres, Step::Day) if is_date => return format!("({operand} + {steps})"),
            (DuckDb | Postgres, Step::Month) => format!("({operand} + {steps} * INTERVAL '1 month')"),
            (DuckDb | Postgres, Step::Day) => format!("({operand} + {steps} * INTERVAL '1 day')"),
            (DuckDb | Postgres, Step::Second) => format!("({operand} + CAST({count} AS BIGINT) * INTERVAL '1 second')"),
        };
        if is_date { format!("CAST({later} AS DATE)") } else { later }
    }
}

fn sqlite_day(moment: &Sql) -> String {
    if moment.ty == Type::Date { moment.to_string() } else { format!("substr({moment}, 1, 10)") }
}

/// SQLite's functions round to milliseconds, so they never see the fraction of a second.
fn sqlite_whole_seconds(timestamp: &Sql) -> String {
    format!("substr({timestamp}, 1, 19)")
}

fn sqlite_trunc(period: Period, moment: &Sql) -> String {
    let day = sqlite_day(moment);
    match period {
        Period::Day => format!("date({day})"),
        Period::Week => format!("date({day}, '-6 days', 'weekday 1')"),
        Period::Month => format!("date({day}, 'start of month')"),
        Period::Quarter => {
            let month = format!("CAST(substr({moment}, 6, 2) AS INTEGER)");
            format!("date({day}, 'start of year', (({month} - 1) / 3 * 3) || ' months')")
        }
        Period::Year => format!("date({day}, 'start of year')"),
    }
}

fn sqlite_later(step: Step, moment: &Sql, count: &Sql) -> String {
    let day = sqlite_day(moment);
    let count = count.at(Level::Sum);
    let new_day = match step {
        Step::Second => {
            let whole = sqlite_whole_seconds(moment);
            return format!("(datetime({whole}, ({count}) || ' seconds') || substr({moment}, 20))");
        }
        Step::Day => format!("date({day}, ({count}) || ' days')"),
        // SQLite would carry a day that the new month lacks into the next.
        Step::Month => format!(
            "min(date({day}, ({count}) || ' months'), date({day}, 'start of month', ({count} + 1) || ' months', '-1 day'))"
        ),
    };
    if moment.ty == Type::Date { new_day } else { format!("({new_day} || substr({moment}, 11))") }
}
