//! Dates and timestamps in each dialect.

use super::Dialect::{self, DuckDb, Postgres, Spark, Sqlite};
use super::text::{Level, Sql};
use crate::base::value::Type;
use crate::term::{Period, Prim};

impl Dialect {
    pub(super) fn calendar(self, prim: Prim, ty: Type, args: &[Sql]) -> Sql {
        let moment = &args[0];
        let is_date = args[0].ty == Type::Date;
        let operand = moment.at(Level::Atom);
        let text = match (prim, self) {
            (_, Sqlite) => sqlite(prim, args),
            (Prim::Trunc(Period::Day), _) => format!("CAST({moment} AS DATE)"),
            (Prim::Trunc(period), _) => {
                let period = format!("{period:?}").to_lowercase();
                format!("CAST(date_trunc('{period}', CAST({moment} AS TIMESTAMP)) AS DATE)")
            }
            (Prim::Epoch, Spark) if is_date => format!("unix_date({moment})"),
            (Prim::Epoch, Spark) => format!("unix_seconds(CAST({moment} AS TIMESTAMP))"),
            (Prim::Epoch, _) if is_date => format!("({operand} - DATE '1970-01-01')"),
            (Prim::Epoch, _) => format!("CAST(floor(extract(epoch FROM {moment})) AS BIGINT)"),
            (Prim::AddMonths | Prim::AddDays | Prim::AddSeconds, _) => self.later(prim, moment, &args[1]),
            (Prim::Weekday, Spark) => format!("extract(dayofweek_iso FROM {moment})"),
            (Prim::IsoYear, Spark) => format!("extract(yearofweek FROM {moment})"),
            (Prim::IsoWeek, Spark) => format!("weekofyear({moment})"),
            (Prim::Second, Postgres) => format!("CAST(floor(date_part('second', {moment})) AS INTEGER)"),
            (_, Postgres) => format!("CAST(date_part('{}', {moment}) AS INTEGER)", field(prim)),
            (_, DuckDb | Spark) => format!("{}({moment})", field(prim)),
        };
        Sql::atom(text, ty)
    }

    fn later(self, prim: Prim, moment: &Sql, count: &Sql) -> String {
        let operand = moment.at(Level::Atom);
        let steps = self.small(count);
        let later = match (prim, self) {
            (Prim::AddDays, Spark) if moment.ty == Type::Date => return format!("date_add({moment}, {steps})"),
            (Prim::AddDays, _) if moment.ty == Type::Date => return format!("({operand} + {steps})"),
            (Prim::AddSeconds, Spark) => format!("timestampadd(SECOND, CAST({count} AS BIGINT), {moment})"),
            (Prim::AddSeconds, _) => format!("({operand} + CAST({count} AS BIGINT) * INTERVAL '1 second')"),
            (Prim::AddDays, Spark) => format!("timestampadd(DAY, {steps}, {moment})"),
            (Prim::AddDays, _) => format!("({operand} + {steps} * INTERVAL '1 day')"),
            (_, Spark) => format!("timestampadd(MONTH, {steps}, {moment})"),
            _ => format!("({operand} + {steps} * INTERVAL '1 month')"),
        };
        if moment.ty == Type::Date { format!("CAST({later} AS DATE)") } else { later }
    }
}

fn field(prim: Prim) -> String {
    match prim {
        Prim::Weekday => "isodow".to_string(),
        Prim::IsoWeek => "week".to_string(),
        _ => format!("{prim:?}").to_lowercase(),
    }
}

/// SQLite's functions round to milliseconds, so they never see the fraction of a second.
fn sqlite(prim: Prim, args: &[Sql]) -> String {
    let moment = &args[0];
    let is_date = args[0].ty == Type::Date;
    let cut = |length: usize| if is_date { moment.to_string() } else { format!("substr({moment}, 1, {length})") };
    let day = cut(10);
    let whole = cut(19);
    let digits = |start: usize, length: usize| format!("CAST(substr({moment}, {start}, {length}) AS INTEGER)");
    let number = |format: &str, of: &str| format!("CAST(strftime('{format}', {of}) AS INTEGER)");
    let thursday = format!("{day}, '-3 days', 'weekday 4'");
    let by = |extra: &str, unit: &str| format!("({}{extra}) || ' {unit}'", args[1].at(Level::Sum));
    let at_same_time = |day: String| if is_date { day } else { format!("({day} || substr({moment}, 11))") };
    match prim {
        Prim::Year => digits(1, 4),
        Prim::Month => digits(6, 2),
        Prim::Day => digits(9, 2),
        Prim::Hour => digits(12, 2),
        Prim::Minute => digits(15, 2),
        Prim::Second => digits(18, 2),
        Prim::Quarter => format!("(({} + 2) / 3)", digits(6, 2)),
        Prim::Weekday => format!("(({} + 6) % 7 + 1)", number("%w", &day)),
        Prim::IsoWeek => format!("(({} + 6) / 7)", number("%j", &thursday)),
        Prim::IsoYear => number("%Y", &thursday),
        Prim::Trunc(Period::Day) => format!("date({day})"),
        Prim::Trunc(Period::Week) => format!("date({day}, '-6 days', 'weekday 1')"),
        Prim::Trunc(Period::Month) => format!("date({day}, 'start of month')"),
        Prim::Trunc(Period::Quarter) => {
            format!("date({day}, 'start of year', (({} - 1) / 3 * 3) || ' months')", digits(6, 2))
        }
        Prim::Trunc(Period::Year) => format!("date({day}, 'start of year')"),
        Prim::AddDays => at_same_time(format!("date({day}, {})", by("", "days"))),
        // SQLite would carry a day that the new month lacks into the next.
        Prim::AddMonths => at_same_time(format!(
            "min(date({day}, {}), date({day}, 'start of month', {}, '-1 day'))",
            by("", "months"),
            by(" + 1", "months")
        )),
        Prim::AddSeconds => format!("(datetime({whole}, {}) || substr({moment}, 20))", by("", "seconds")),
        _ if is_date => format!("({} / 86400)", number("%s", &day)),
        _ => number("%s", &whole),
    }
}
