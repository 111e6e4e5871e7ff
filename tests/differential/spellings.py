"""SQL's own functions of texts and numbers, and its types. Unless one says otherwise, DuckDB gets the same words."""

from collections.abc import Iterator

from .functions import Function, spelt
from .schema import EXACT, NUMBERS

PATTERNS = ["", "a", "^a.", r"\w+", r"\d$", "[é ]|b*", r"(\W)(.?)", r"\ba"]


def small(place: int) -> tuple[str, str]:
    """An int from -4 to 4, in treeq and in SQL."""
    return f"{{{place}}} % 5", f"({{{place}}} % 5)::int"


def text() -> Iterator[Function]:
    tq, sql = small(1)
    for form in (
        "left({{0}}, {})",
        "right({{0}}, {})",
        "substring({{0}}, {})",
        "substring({{0}}, {}, 2)",
        "substring({{0}}, 2, {})",
        "split_part({{0}}, 'a', {})",
        "split_part({{0}}, '', {})",
        "lpad({{0}}, {}, 'é.')",
        "rpad({{0}}, {}, '0')",
    ):
        yield from spelt("text text int", form.format(tq), sql=form.format(sql))
    yield from spelt("text text", "left({0}, 1)", "substring({0}, 2, 1)", "ltrim({0})", "rtrim({0})")
    yield from spelt("text text text", "trim({0}, {1})", "ltrim({0}, {1})", "rtrim({0}, {1})")
    yield from spelt("bool text text", "contains({0}, {1})", "ends_with({0}, {1})")
    yield from spelt("int text text", "strpos({0}, {1})")
    for kind in ("text", "int", "date"):
        yield from spelt(f"text text {kind}", "concat({0}, {1})", "concat_ws({0}, {1}, 'x', {0})")


def patterns() -> Iterator[Function]:
    for pattern in PATTERNS:
        yield from spelt("bool text", f"regexp_matches({{0}}, '{pattern}', 'i')")
        yield from spelt("text text", f"regexp_extract({{0}}, '{pattern}', {int('(' in pattern)})")
        yield from spelt("text text", rf"regexp_replace({{0}}, '{pattern}', '<\0>', 'g')")


def numbers() -> Iterator[Function]:
    for kind in NUMBERS:
        yield from spelt(f"int {kind}", "sign({0})")
        yield from spelt(f"approx {kind}", "log(abs({0}) + 2)", "log2(abs({0}) + 2)", "log(3, abs({0}) + 2)")
        yield from spelt(f"approx {kind}", "exp(sign({0})) * pi()", "pow({0}, 2)")
    yield from spelt("bool float", "isnan({0})")
    yield from spelt("int int int", "mod({0}, {1})", sql="mod({0}, nullif({1}, 0))")
    yield from spelt("dec dec", "ceiling({0})")


def choices() -> Iterator[Function]:
    for kind in EXACT:
        yield from spelt(f"bool {kind} {kind}", "{0} is distinct from {1}", "{0} is not distinct from {1}")
        yield from spelt(f"{kind} bool {kind} {kind}", "if({0}, {1}, {2})")
        yield from spelt(f"{kind} {kind} {kind}", "ifnull({0}, {1})")


def casts() -> Iterator[Function]:
    yield from spelt("int dec", "{0}::bigint", sql="{0}::hugeint")
    yield from spelt("text int", "{0}::varchar")
    yield from spelt("bool int", "{0}::boolean")
    yield from spelt("time date", "{0}::datetime")
    yield from spelt("int text", "try_cast(right({0}, 2) as integer)")
    yield from spelt("date date text", "try_cast(concat({0}, regexp_extract({1}, 'a')) as date)", sql=TRIED_DATE)


# DuckDB reads a date that other words follow.
TRIED_DATE = "case when not coalesce(contains({1}, 'a'), false) then {0} end"


def time() -> Iterator[Function]:
    for kind in ("date", "time"):
        yield from spelt(f"int {kind}", "dayofweek({0})", "isodow({0})", "dayofyear({0})", "extract(dow from {0})")
        yield from spelt(f"text {kind}", "dayname({0})", "monthname({0})", "strftime({0}, '%a %-d %b %y, %j %V %I%p')")
        yield from spelt(f"date {kind}", "last_day({0})", "date_trunc('month', {0})::date")
        yield from spelt(f"date {kind}", "make_date(year({0}), month({0}), 1)")
        yield from spelt(f"float {kind}", "epoch({0})")
        yield from spelt(f"int {kind} {kind}", "datediff('day', {0}, {1})")
        yield from spelt(f"time {kind}", "strptime(strftime({0}, '%d/%m/%Y %H'), '%d/%m/%Y %H')")
    tq, sql = small(1)
    yield from spelt("time time int", f"({{0}} + ({tq}) * interval 5 hour)", sql=f"({{0}} + {sql} * interval 5 hour)")
    yield from spelt("time time", "to_timestamp(epoch({0}))", sql="{0}")


SPELLINGS = [*text(), *patterns(), *numbers(), *time(), *choices(), *casts()]
