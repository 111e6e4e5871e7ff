//! The table of scalar functions. To add one, add an entry to the list `ordinary_function`, and rewrite the
//! reference with `UPDATE_DOCS=1 cargo test --test functions`.
//!
//! `entry.rs` has the facts that an entry can state, and `spelling.rs` the notation of its templates.

use std::cmp::Ordering;

use chrono::Datelike;

use super::CalendarRole::{self, PeriodStart, WithinIsoYear, WithinWeek, WithinYear};
use super::Dialect::{DuckDb, Postgres, Spark, Sqlite};
use super::ResultValues::{Between, Branches, LikeFirst, Periods, Remainders, Substrings, Years};
use super::entry::function;
use super::{Cost, Faults, Function};
use crate::base::value::{Precise, Type, Value};
use crate::term::Topic::{Logic, Numbers, Texts, Time};
use crate::term::scalar::{self, cast, logic, number, text, time};
use crate::term::signature::words::*;
use crate::term::table::table;
use crate::term::{Gives, Parameter, Period};

/// The share of rows that a test for a piece of text typically keeps.
const PATTERN: f64 = 0.1;

const CONDITIONS: &[Parameter] = &[boolean("a"), boolean("b").repeated()];
const COMPARED: &[Parameter] = &[comparable("a"), comparable("b")];
const TWO_NUMBERS: &[Parameter] = &[number("a"), number("b")];
const MOMENTS: &[Parameter] = &[int("count"), precise("sum"), precise("squares")];

table!(
    "A scalar operation. Unless its entry says otherwise, the result is null when an argument is.",
    Prim,
    Function,
    // The operators, and the functions that need code of their own in each backend.
    special = [
        // An argument that is false hides a fault in a later one.
        And = function("and", CONDITIONS, BOOL, |call| Ok(logic::decided_by(false, call.args)))
            .sees_nulls()
            .syntax("a and b")
            .manual(Logic, "False if either is false, even if the other is null.", &[("null and false", "false")]),
        // An argument that is true hides a fault in a later one.
        Or = function("or", CONDITIONS, BOOL, |call| Ok(logic::decided_by(true, call.args)))
            .sees_nulls()
            .syntax("a or b")
            .manual(Logic, "True if either is true, even if the other is null.", &[("null or true", "true")]),
        Not = function("not", &[boolean("a")], BOOL, |call| Ok(Value::Bool(!call.bool(0)?))).syntax("not a").manual(
            Logic,
            "The opposite.",
            &[("not true", "false")]
        ),
        IsNull = function("is_null", &[any("x")], BOOL, |call| Ok(Value::Bool(call.value(0)?.is_null())))
            .sees_nulls()
            .syntax("x is null")
            .manual(Logic, "Never null itself. Also `is not null`.", &[("1 / 0 is null", "true")]),
        // The arguments are `condition, value, ..., otherwise`. A value that is not chosen cannot fault.
        Case = function("case", &[any("branches").repeated()], Gives::Stated(case_fits), logic::case)
            .sees_nulls()
            .values(Branches)
            .syntax("case when c then x ... else y end")
            .manual(
                Logic,
                "The value after the first true condition. Also `case x when a then ...`.",
                &[("case when 1 > 2 then 'a' else 'b' end", "b")],
            ),
        Eq = function("eq", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_eq))
            .mirrored(Prim::Eq)
            .opposite(Prim::Ne)
            .syntax("a = b")
            .manual(Logic, "Equal.", &[("1 = 1.0", "true")]),
        Ne = function("ne", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_ne))
            .mirrored(Prim::Ne)
            .opposite(Prim::Eq)
            .syntax("a != b")
            .manual(Logic, "Not equal.", &[("1 != null", "null")]),
        Lt = function("lt", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_lt))
            .mirrored(Prim::Gt)
            .opposite(Prim::Ge)
            .syntax("a < b")
            .manual(Logic, "Less. Texts compare by code point.", &[("'Z' < 'a'", "true")]),
        Le = function("le", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_le))
            .mirrored(Prim::Ge)
            .opposite(Prim::Gt)
            .syntax("a <= b")
            .manual(Logic, "Less or equal.", &[("2 <= 2", "true")]),
        Gt = function("gt", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_gt))
            .mirrored(Prim::Lt)
            .opposite(Prim::Le)
            .syntax("a > b")
            .manual(Logic, "Greater.", &[("date '2024-03-01' > '2024-02-29'", "true")]),
        Ge = function("ge", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_ge))
            .mirrored(Prim::Le)
            .opposite(Prim::Lt)
            .syntax("a >= b")
            .manual(Logic, "Greater or equal.", &[("1 >= 2", "false")]),
        In = function("in", &[comparable("x"), comparable("candidate").repeated()], BOOL, logic::is_in)
            .sees_nulls()
            .syntax("x in (a, b, ...)")
            .manual(Logic, "The same as `x = a or x = b or ...`.", &[("2 in (1, 2)", "true")]),
        Least = function("least", &[comparable("x"), comparable("y").repeated()], Gives::First, logic::least)
            .sees_nulls()
            .manual(Logic, "The least value. It skips nulls.", &[("least(3, null, 2)", "2")]),
        Greatest = function("greatest", &[comparable("x"), comparable("y").repeated()], Gives::First, logic::greatest)
            .sees_nulls()
            .manual(Logic, "The greatest value. It skips nulls.", &[("greatest(3, null, 2)", "3")]),
        // To the type of the result. From `Precise` to `Float` it rounds the sum.
        Cast = function("cast", &[any("x as type")], Gives::Stated(cast_fits), |call| cast::cast(
            call.value(0)?,
            call.ty
        ))
        .faults(Faults::FromTextOrFloat)
        .values(LikeFirst)
        .manual(
            Logic,
            "Converts, rounding half away from zero. `decimal` alone keeps a number's places, and takes 9 for a \
                 float or a text column.",
            &[("cast(2.5 as int)", "3")],
        ),
        Add = function("add", TWO_NUMBERS, Gives::Derived(one_type), number::add)
            .mirrored(Prim::Add)
            .syntax("a + b")
            .manual(Numbers, "The sum.", &[("0.1 + 0.2", "0.3")]),
        Sub = function("sub", TWO_NUMBERS, Gives::Derived(one_type), number::subtract).syntax("a - b").manual(
            Numbers,
            "The difference.",
            &[("1 - 0.25", "0.75")]
        ),
        Mul = function("mul", TWO_NUMBERS, Gives::Stated(product_fits), number::multiply)
            .mirrored(Prim::Mul)
            .syntax("a * b")
            .manual(Numbers, "The product. The places of decimals add up.", &[("1.5 * 1.50", "2.250")]),
        Div = function("div", TWO_NUMBERS, FLOAT, number::divide).syntax("a / b").manual(
            Numbers,
            "A float, or null if `b` is zero.",
            &[("7 / 2", "3.5"), ("7 / 0", "null")]
        ),
        Rem = function("rem", TWO_NUMBERS, Gives::Derived(one_type), number::remainder)
            .values(Remainders)
            .syntax("a % b")
            .manual(Numbers, "The remainder, with the sign of `a`, or null if `b` is zero.", &[("-7 % 3", "-1")]),
        Neg = function("neg", &[number("a")], Gives::First, number::negate).syntax("-a").manual(
            Numbers,
            "The negative.",
            &[("-(1 + 2)", "-3")]
        ),
        // The variant holds the places, so the term has one argument.
        Round(i8) = function(
            "round",
            &[number("number"), int("places").optional().constant()],
            Gives::Stated(rounding_fits),
            number::round,
        )
        .values(LikeFirst)
        .manual(
            Numbers,
            "Rounds half away from zero. `places` is a constant, and 0 if left out.",
            &[("round(2.345, 2)", "2.35"), ("round(1250, -2)", "1300")],
        ),
        Floor = function("floor", &[number("number")], Gives::Derived(whole_type), number::floor)
            .values(LikeFirst)
            .lent_to_sqlite()
            .manual(Numbers, "Rounds down. A decimal gives an int.", &[("floor(-2.5)", "-3")]),
        Ceil = function("ceil", &[number("number")], Gives::Derived(whole_type), number::ceil)
            .values(LikeFirst)
            .lent_to_sqlite()
            .manual(Numbers, "Rounds up. A decimal gives an int.", &[("ceil(-2.5)", "-2")]),
        Concat = function("concat", &[text("a"), text("b")], TEXT, text::concat).syntax("a || b").manual(
            Texts,
            "Joins the two, each cast to text.",
            &[("'No. ' || 5", "No. 5")]
        ),
        Like = function("like", &[text("text"), text("pattern")], BOOL, text::like)
            .selectivity(PATTERN)
            .syntax("text like pattern")
            .manual(
                Texts,
                "`%` stands for any text and `_` for one character. `ilike` ignores letter case.",
                &[("'Helmet' like 'H_l%'", "true")],
            ),
        Substr = function("substr", &[text("text"), int("start"), int("length").optional()], TEXT, text::substr)
            .values(Substrings)
            .manual(Texts, "A part, in characters from 1.", &[("substr('Helmet', 2, 3)", "elm")]),
        Replace = function("replace", &[text("text"), text("from"), text("to")], TEXT, text::replace).manual(
            Texts,
            "Replaces each occurrence.",
            &[("replace('a-b-c', '-', '+')", "a+b+c")]
        ),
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
    // These need nothing but their entry.
    ordinary_function = [
        // An argument after the first that is not null cannot fault.
        Coalesce = function("coalesce", &[alike("x"), alike("y").repeated()], Gives::First, logic::coalesce)
            .sees_nulls()
            .sparql("COALESCE({*})")
            .manual(Logic, "The first value that is not null.", &[("coalesce(null, 2, 3)", "2")]),
        Abs = function("abs", &[number("number")], Gives::First, number::abs).sparql("ABS({number})").manual(
            Numbers,
            "The number without its sign.",
            &[("abs(-2.50)", "2.50")]
        ),
        Sqrt = function("sqrt", &[float("number")], FLOAT, |call| call.of_floats(|[x]| x < 0.0, |[x]| x.sqrt()))
            .undefined_where("{number} < 0", &[DuckDb, Sqlite, Spark])
            .lent_to_sqlite()
            .manual(Numbers, "The square root, a float. A negative number is an error.", &[("sqrt(2.25)", "1.5")]),
        Ln = function("ln", &[float("number")], FLOAT, |call| call.of_floats(|[x]| x <= 0.0, |[x]| x.ln()))
            .undefined_where("{number} <= 0", &[DuckDb, Sqlite, Spark])
            .lent_to_sqlite()
            .manual(Numbers, "The natural logarithm, a float. Zero or less is an error.", &[("ln(1)", "0.0")]),
        Log10 = function("log10", &[float("number")], FLOAT, |call| call.of_floats(|[x]| x <= 0.0, |[x]| x.log10()))
            .undefined_where("{number} <= 0", &[DuckDb, Sqlite, Spark])
            .lent_to_sqlite()
            .manual(Numbers, "The logarithm to base 10, a float. Zero or less is an error.", &[("log10(1000)", "3.0")]),
        Power = function("power", &[float("base"), float("exponent")], FLOAT, number::power)
            .undefined_where(
                "{base} = 0 AND {exponent} < 0 OR {base} < 0 AND {exponent} <> floor({exponent})",
                &[DuckDb, Sqlite, Spark],
            )
            .lent_to_sqlite()
            .manual(
                Numbers,
                "A float. A negative power of zero is an error, as is a fractional power of a negative number.",
                &[("power(2, 10)", "1024.0")],
            ),
        // Finishes the aggregate. Other engines have no unrounded sums: their `squares` is the sample variance.
        Variance = function("variance", MOMENTS, FLOAT, |call| number::of_moments(call, Precise::variance))
            .internal()
            .sql("{squares}")
            .sparql("{squares}"),
        VarPop = function("var_pop", MOMENTS, FLOAT, |call| number::of_moments(call, Precise::population_variance))
            .internal()
            .sql("CASE WHEN {count} = 1 THEN 0e0 WHEN {count} > 1 THEN {squares} / {count} * ({count} - 1) END")
            .sparql("IF({count} = 1, 0e0, ({squares} / {count}) * ({count} - 1))"),
        // A PostgreSQL database's own collation may know only ASCII letters.
        Lower = function("lower", &[text("text")], TEXT, |call| Ok(Value::text(&call.text(0)?.to_lowercase())))
            .sql_in(Postgres, "(lower({text} COLLATE \"und-x-icu\") COLLATE \"C\")")
            .lent_to_sqlite()
            .sparql("LCASE({text})")
            .manual(Texts, "In lower case.", &[("lower('Liège')", "liège")]),
        Upper = function("upper", &[text("text")], TEXT, |call| Ok(Value::text(&call.text(0)?.to_uppercase())))
            .sql_in(DuckDb, "upper(replace({text}, 'ß', 'SS'))")
            .sql_in(Postgres, "(upper({text} COLLATE \"und-x-icu\") COLLATE \"C\")")
            .lent_to_sqlite()
            .sparql("UCASE({text})")
            .manual(Texts, "In upper case.", &[("upper('Liège')", "LIÈGE")]),
        Length = function("length", &[text("text")], INT, |call| scalar::int(call.text(0)?.chars().count() as u64))
            .values(Between(0, 50))
            .sparql("STRLEN({text})")
            .manual(Texts, "The number of characters.", &[("length('Liège')", "5")]),
        Trim = function("trim", &[text("text")], TEXT, |call| Ok(Value::text(call.text(0)?.trim_matches(' '))))
            .sql_in(DuckDb, "trim({text}, ' ')")
            .sparql("REPLACE({text}, \"^ +| +$\", \"\")")
            .manual(Texts, "Without the spaces at both ends.", &[("trim('  a b ')", "a b")]),
        StartsWith = function("starts_with", &[text("text"), text("prefix")], BOOL, |call| {
            Ok(Value::Bool(call.text(0)?.starts_with(call.text(1)?)))
        })
        .selectivity(PATTERN)
        .sql_in(Sqlite, "(instr({text}, {prefix}) = 1)")
        .sql_in(Spark, "startswith({text}, {prefix})")
        .sparql("STRSTARTS({text}, {prefix})")
        .manual(Texts, "Whether the text starts so.", &[("starts_with('Helmet', 'He')", "true")]),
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

fn one_type(args: &[Type]) -> Option<Type> {
    args.first().copied().filter(|first| args.iter().all(|arg| arg == first))
}

fn whole_type(args: &[Type]) -> Option<Type> {
    args.first().map(|ty| if ty.is_exact() { Type::Int } else { *ty })
}

fn case_fits(args: &[Type], result: Type) -> bool {
    let [branches @ .., otherwise] = args else { return false };
    *otherwise == result && branches.chunks(2).all(|branch| branch == [Type::Bool, result])
}

fn cast_fits(args: &[Type], result: Type) -> bool {
    let [from] = *args else { return false };
    if from == Type::Precise { result == Type::Float } else { result != Type::Precise }
}

/// Floats, or exact numbers of any scales, which add up.
fn product_fits(args: &[Type], result: Type) -> bool {
    let [a, b] = *args else { return false };
    let are_exact = [a, b, result].iter().all(|ty| ty.is_exact());
    [a, b, result] == [Type::Float; 3] || (are_exact && a.scale().checked_add(b.scale()) == Some(result.scale()))
}

fn rounding_fits(args: &[Type], result: Type) -> bool {
    let [arg] = *args else { return false };
    [arg, result] == [Type::Float; 2] || (arg.is_exact() && result.is_exact())
}
