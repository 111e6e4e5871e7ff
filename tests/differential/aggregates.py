"""Aggregate calls, with `per` and `filter`."""

from dataclasses import replace

from .compounds import SPECIAL_AGGREGATES
from .expressions import Writer
from .measures import Measure, is_readable, use_measure
from .model import SUM_DIGITS, Aggregate, Call, Expr, Source
from .schema import NUMBERS

# Each call in treeq and in SQL, and the kind of its result if that is not its argument's.
OF_ANY_VALUE = [
    ("min({x})", "min(x)", ""),
    ("max({x})", "max(x)", ""),
    ("count(*)", "count(*)", "int"),
    ("count(distinct {x})", "count(distinct x)", "int"),
    ("any_value({x})", "least(min(x))", ""),
    ("mode({x})", "list_sort([{'n': -e.value::int, 'v': e.key} for e in map_entries(histogram(x))])[1].v", ""),
    ("string_agg({x} is null, '|' order by {x} desc)", "string_agg(x is null, '|' order by x desc)", "text"),
]
OF_QUANTITIES = [
    *[("sum({x}{per})", "sum(x)", "")] * 4,
    ("count(all {x}{per})", "count(x)", "int"),
    ("avg({x}{per})", "avg(x)", "approx"),
    ("median({x}{per})", "median(x::double)", "approx"),
    ("quantile({x}, 0.9{per})", "quantile_cont(x::double, 0.9)", "approx"),
    ("stddev({x}{per})", "stddev(x::double)", "approx"),
    ("variance({x}{per})", "variance(x::double)", "approx"),
    ("stddev_pop({x}{per})", "stddev_pop(x::double)", "approx"),
    ("quantile_disc({x}, 0.25{per})", "quantile_disc(x, 0.25)", ""),
]
# The SQL aggregate by which a window carries a call along an order.
CARRIED_BY = {"sum(x)": "sum", "count(*)": "sum", "min(x)": "min", "max(x)": "max"}


def aggregate(writer: Writer, source: Source, measures: list[Measure]) -> Aggregate:
    readable = [measure for measure in measures if is_readable(writer, measure, source)]
    if readable and writer.chance(0.35):
        return use_measure(writer, writer.rng.choice(readable), source)

    if writer.chance(0.25) and (special := writer.rng.choice(SPECIAL_AGGREGATES)(writer, source)):
        return special
    found = quantity(writer, source) if writer.chance(0.7) else None
    x, per = found or (writer.value(source), "")
    tq, sql, kind = writer.rng.choice(OF_QUANTITIES if found else OF_ANY_VALUE)
    only = writer.maybe_condition(source, 0.25)
    term = x.sql
    if sql.startswith(("stddev", "variance")):
        # DuckDB loses digits of a small spread about a large mean, so each group is moved to start at zero.
        term = f"({term})::double - min(({term})::double) over (partition by {{keys}} true)"
    if per in ("", source.tq):
        rows = f"select {{keys}} {term} as x from base where {only.sql}"
    else:
        rows = f"select distinct {{keys}} {source.link(per)[0].sql} as _once, {term} as x from base where {only.sql}"
    value = Expr(
        tq.format(x=x.tq, per=f" per {per}" if per else "") + only.clause(" filter (where {})"),
        "{}",
        kind or x.kind,
        x.digits + SUM_DIGITS,
        may_be_node=not kind and x.passes_node_to(x.kind),
        is_quantity=bool(kind) or sql == "sum(x)",
        carried_by="" if per else CARRIED_BY.get(sql, ""),
        when_empty="0" if sql == "count(*)" else "null",
    )
    return Aggregate(value, [Call(rows, sql)])


def quantity(writer: Writer, source: Source) -> tuple[Expr, str] | None:
    """A number that can be summed, and the node that it needs after `per`."""
    coarser = [column for column in source.columns if column.owner in ("Shop", "Item", "City")]
    coarser = [column for column in coarser if source.link(column.owner)]
    if coarser and writer.chance(0.3):
        column = writer.rng.choice(coarser)
        return column, column.owner
    if writer.chance(0.4):
        number = writer.expr(source, writer.rng.choice(NUMBERS), 2)
        # With something added, it is no longer an identifier.
        return replace(number, tq=f"{number.tq} + 0"), source.tq
    return (writer.rng.choice(source.own), "") if source.own else None
