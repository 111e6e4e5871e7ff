"""Literals and scalar functions, as treeq and DuckDB spell them."""

from collections.abc import Iterator
from dataclasses import dataclass

from .schema import EXACT, NUMBERS, widened

LITERALS = {
    "int": ["0", "1", "2", "3", "7", "(-1)", "(-4)", "100", "255", "65536", "4294967296", "(-9223372036854775807)"],
    "dec": ["0.00", "0.5", "0.05", "1.25", "(-0.03)", "0.015", "100.00"],
    "float": ["0e0", "1e0", "25e-2", "(-3e0)"],
    "text": ["''", "'a'", "'ab'", "'é'", "'b'", "'w1'"],
    "bool": ["true", "false"],
    "date": [f"date '{day}'" for day in ("2023-12-31", "2024-01-01", "2024-01-15", "2024-02-29", "1969-12-31")],
    "time": ["timestamp '2024-01-01 00:00:00'", "timestamp '2024-01-02 12:30:00'"],
}


@dataclass(frozen=True)
class Function:
    result: str
    arguments: list[str]
    tq: str
    sql: str


def spelt(signature: str, *spellings: str, sql: str = "") -> Iterator[Function]:
    """Functions whose signature is the kinds of the result and of each argument. By default SQL spells them alike."""
    result, *arguments = signature.split()
    for spelling in spellings:
        yield Function(result, arguments, spelling, sql or spelling)


def logic() -> Iterator[Function]:
    for kind in EXACT:
        for comparison in ("=", "!=", "<", "<=", ">", ">="):
            yield from spelt(f"bool {kind} {kind}", f"{{0}} {comparison} {{1}}")
        yield from spelt(f"bool {kind}", "{0} is null", "{0} is not null")
        yield from spelt(
            f"bool {kind} {kind} {kind}", "{0} between {1} and {2}", "{0} in ({1}, {2})", "{0} not in ({1}, {2})"
        )
        for name in ("coalesce", "nullif", "least", "greatest"):
            yield from spelt(f"{kind} {kind} {kind}", f"{name}({{0}}, {{1}})")
        yield from spelt(
            f"{kind} bool {kind} {kind}", "case when {0} then {1} else {2} end", "case when {0} then {1} end"
        )
    # They are listed many times so that they are often drawn.
    for _ in range(12):
        yield from spelt("bool bool bool", "{0} and {1}", "{0} or {1}", "not {0}")


def arithmetic() -> Iterator[Function]:
    for kind in NUMBERS:
        yield from spelt(f"{kind} {kind} {kind}", "{0} + {1}", "{0} - {1}")
        yield from spelt(f"{kind} {kind}", "-{0}", "abs({0})")
        yield from spelt(f"approx {kind} int", "{0} / {1}", sql="{0}::double / nullif({1}, 0)::double")
    yield from spelt("int int int", "{0} * {1}")
    yield from spelt("dec dec dec", "round({0} * {1}, 3)")
    yield from spelt("int int int", "{0} % {1}", sql="{0} % nullif({1}, 0)")
    remainder = "(({0} * 1000)::hugeint % nullif({1} * 1000, 0)::hugeint)::decimal(38, 0) * 0.001"
    yield from spelt("dec dec dec", "{0} % {1}", sql=remainder)
    for result, operator in (("dec", "+"), ("dec", "*"), ("bool", "<")):
        yield from spelt(
            f"{result} int dec", f"{{0}} {operator} {{1}}", sql=widened("{0}", "dec") + f" {operator} {{1}}"
        )
    yield from spelt("dec dec", "round({0}, 1)", "round({0})", "round({0}, -1)", "floor({0})", "ceil({0})")
    yield from spelt("int dec", "cast({0} as int)", sql="cast({0} as hugeint)")
    yield from spelt("float float float", "{0} + {1}", "{0} - {1}")


def text() -> Iterator[Function]:
    yield from spelt("text text", "lower({0})", "upper({0})", "trim({0})", "replace({0}, 'a', 'éé')")
    yield from spelt("text text", "substr({0}, 2)", "substr({0}, 1, 2)")
    for operator in ("like", "ilike", "not like"):
        for pattern in ("a%", "%a_", "_", "%é%", "w%1%"):
            yield from spelt("bool text", f"{{0}} {operator} '{pattern}'")
    yield from spelt("bool text text", "starts_with({0}, {1})")
    yield from spelt("int text", "length({0})")
    for kind in ("text", "int", "date"):
        yield from spelt(f"text text {kind}", "{0} || {1}")


def calendar() -> Iterator[Function]:
    months_between = "12 * (year({1}) - year({0})) + month({1}) - month({0})"
    weeks_between = "(({1}::date - {0}::date - isodow({1}) + isodow({0})) / 7)::bigint"
    for kind in ("date", "time"):
        yield from spelt(f"int {kind}", "year({0})", "quarter({0})", "month({0})", "day({0})", "week({0})")
        yield from spelt(f"int {kind}", "weekday({0})", sql="isodow({0})")
        yield from spelt(f"int {kind}", "iso_year({0})", sql="isoyear({0})")
        yield from spelt(f"int {kind}", "fiscal_year({0}, 4)", sql="year({0}) + (month({0}) >= 4)::int")
        yield from spelt(f"int {kind}", "fiscal_quarter({0}, 11)", sql="floor((month({0}) + 1) % 12 / 3)::bigint + 1")
        yield from spelt(f"int {kind} {kind}", "date_diff('month', {0}, {1})", sql=months_between)
        yield from spelt(f"int {kind} {kind}", "date_diff('week', {0}, {1})", sql=weeks_between)
    for unit in ("year", "quarter", "month", "week"):
        yield from spelt("date date", f"trunc({{0}}, '{unit}')", sql=f"date_trunc('{unit}', {{0}})::date")
        yield from spelt("date date", f"{{0}} - interval 5 {unit}", sql=f"({{0}} - interval 5 {unit})::date")
    yield from spelt("date date", "trunc({0}, 'week', 'sunday')", sql="{0} - (isodow({0}) % 7)::int")
    yield from spelt("date date", "trunc({0}, 'year', 4)", sql="make_date(year({0}) - (month({0}) < 4)::int, 4, 1)")
    yield from spelt("date date", "date_add('month', 1, {0})", sql="({0} + interval 1 month)::date")
    yield from spelt("date date", "{0} + 7")
    yield from spelt("date time", "cast({0} as date)")
    yield from spelt("int date date", "{0} - {1}")
    yield from spelt("int time", "hour({0})", "minute({0})", "second({0})")
    yield from spelt("time time", "{0} + interval 13 hour", "{0} - interval 1 month")
    yield from spelt("time time", "trunc({0}, 'hour')", sql="date_trunc('hour', {0})")


FUNCTIONS = [*logic(), *arithmetic(), *text(), *calendar()]
