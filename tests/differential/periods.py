"""Keys that count periods, and `previous` and `next` along them."""

from dataclasses import replace

from .expressions import Writer
from .model import Aggregate, Expr, Source


def period_key(writer: Writer, source: Source) -> Expr | None:
    """A period of each sale's day, or an answer's column that is one."""
    if source.is_answer:
        periods = [column for column in source.columns if column.period]
        return writer.rng.choice(periods) if periods else None
    day = source.named("Day")
    if not day:
        return None
    unit = writer.rng.choice(["day", "week", "month", "month", "quarter", "year", "number"])
    if unit == "day":
        return replace(day, period=unit)
    if unit == "number":
        return Expr("year(Day)", "year(Day)::hugeint", "int", period=unit)
    return Expr(f"trunc(Day, '{unit}')", f"date_trunc('{unit}', Day)::date", "date", period=unit)


def step(writer: Writer, value: Expr, key: Expr) -> tuple[str, str]:
    """A call of `previous` or `next`, and what moves the key in SQL."""
    name, sign = writer.rng.choice([("previous", "-"), ("previous", "-"), ("next", "+")])
    if key.period in ("month", "quarter") and writer.chance(0.2):
        return f"{name}({value.tq}, {key.tq}, interval 1 year)", f"{sign} interval 1 year"
    steps = writer.rng.choice([1, 1, 2])
    distance = f", {steps}" if steps > 1 else ""
    shift = f"{sign} {steps}" if key.period == "number" else f"{sign} interval {steps} {key.period}"
    return f"{name}({value.tq}, {key.tq}{distance})", shift


def previous_of_groups(writer: Writer, aggregate: Aggregate, key: Expr) -> Aggregate:
    """The aggregate in another period of the select's first key."""
    tq, shift = step(writer, aggregate.value, key)
    value = replace(aggregate.value, tq=tq, carried_by="")
    return Aggregate(value, [replace(call, shift=shift) for call in aggregate.calls])


def previous_of_rows(writer: Writer, source: Source, rows: str) -> Expr | None:
    """A column of another period's row, seen from the row `here`. The other parts of the source's key are held fixed."""
    if source.is_answer:
        steps = [part for part in source.key if part.period]
    else:
        steps = [replace(part, period="number") for part in source.key if part.kind == "int"]
    values = [column for column in source.columns if column not in source.key]
    if len(source.key) > 1 and not source.is_answer:
        # A value that follows from the part that is held fixed would get a warning.
        values = source.own
    if not steps or not values or (source.has_loose_key and len(source.key) > 1):
        return None
    key = writer.rng.choice(steps)
    value = writer.rng.choice(values[:3] if writer.chance(0.5) else values)
    tq, shift = step(writer, value, key)
    tests = [f"there.{key.sql} = here.{key.sql} {shift}"]
    tests += [f"there.{part.sql} is not distinct from here.{part.sql}" for part in source.key if part.tq != key.tq]
    sql = f"(select there.{value.sql} from {rows} there where {' and '.join(tests)})"
    return Expr(tq, sql, value.kind, value.digits, may_be_node=value.passes_node_to(value.kind))
