"""The rows of a grouped select. In SQL each aggregate is a grouping of its own, joined to the groups."""

import itertools
from dataclasses import dataclass, replace

from .aggregates import aggregate
from .expressions import Writer
from .functions import LITERALS
from .measures import Measure
from .model import ALWAYS, Aggregate, Call, Condition, Expr, Form, Rows, Source
from .periods import period_key, previous_of_groups


@dataclass(frozen=True)
class Grouping:
    keys: list[Expr]
    # For each grouping set, the places of its keys.
    sets: list[tuple[int, ...]]
    clause: str = ""
    # Whether the first key is a period, on which no other depends.
    is_by_period: bool = False


def grouped_rows(writer: Writer, source: Source, where: Condition, measures: list[Measure]) -> Rows:
    grouping = choose_grouping(writer, source)
    aggregates = [aggregate(writer, source, measures) for _ in range(writer.rng.randint(1, 4))]
    aggregates[1:] = [look_elsewhere(writer, each, source, grouping) for each in aggregates[1:]]

    keys = [replace(key, sql=f"k{place}") for place, key in enumerate(grouping.keys)]
    items = [replace(each.value, sql=f"v{place}") for place, each in enumerate(aggregates)]
    has_subtotals = len(grouping.sets) > 1
    if has_subtotals:
        items = [replace(item, carried_by="") for item in items]
        items.append(Expr(f"grouping({keys[0].tq})", "_total", "int"))
    values = [item for item in items if item.kind != "approx"]

    picks = "".join(f"{key.sql} as k{place}, " for place, key in enumerate(grouping.keys))
    base = f"select {picks} * from {source.sql} where {where.sql}"
    sets = [groups_of(number, grouping, aggregates) for number in range(len(grouping.sets))]
    having = writer.rng.choice(values + keys) if values and writer.chance(0.25) else None
    test = having_test(writer, having) if having else ALWAYS
    return Rows(
        items=keys + items,
        keys=keys,
        values=values,
        sql=f"(with base as materialized ({base}) {' union all '.join(sets)})",
        order=["_set"] + [key.sql for key in keys],
        whole_key=keys if grouping.is_by_period else [],
        clauses=grouping.clause + test.clause(" having {}"),
        having=test.sql,
    )


def choose_grouping(writer: Writer, source: Source) -> Grouping:
    drawn = [writer.value(source) for _ in range(writer.rng.choice([0, 1, 1, 1, 2, 2, 3]))]
    keys = list({key.tq: key for key in drawn}.values())
    period = period_key(writer, source) if writer.chance(0.6 if source.is_answer else 0.3) else None
    if period:
        others = [key for key in keys if key in source.columns and key.tq not in ("Day", "Sale", period.tq)]
        return Grouping([period, *others], [tuple(range(1 + len(others)))], is_by_period=True)

    every = tuple(range(len(keys)))
    sizes = range(len(keys), -1, -1)
    listed = ", ".join(key.tq for key in keys)
    match writer.rng.choice(["implicit"] * 3 + ["explicit"] * 2 + ["rollup", "cube"]) if keys else "implicit":
        case "explicit":
            shops = [key for key in keys if key.node == "Shop"]
            # A shop determines these, so they can be listed though they are no keys.
            for name in ("Country", "Rent") if shops else ():
                column = source.named(f"{shops[0].tq}.{name}" if source.is_answer else name)
                if column and column not in keys:
                    keys.append(column)
            return Grouping(keys, [tuple(range(len(keys)))], f" group by {listed}")
        case "rollup":
            return Grouping(keys, [every[:size] for size in sizes], f" group by rollup({listed})")
        case "cube":
            sets = [kept for size in sizes for kept in itertools.combinations(every, size)]
            return Grouping(keys, sets, f" group by cube({listed})")
        case _:
            return Grouping(keys, [every])


def look_elsewhere(writer: Writer, aggregate: Aggregate, source: Source, grouping: Grouping) -> Aggregate:
    """Perhaps makes an aggregate that of an earlier period, or of a coarser group."""
    form = Form.PREVIOUS_FROM_QUERY if source.is_answer else Form.PREVIOUS_OF_GROUPS
    has_total = any(call.over is not None for call in aggregate.calls)
    # Keys that follow from the period are not held fixed, as the SQL would hold them.
    others_may_follow = source.is_answer and (len(source.key) == 1 or source.has_loose_key) and len(grouping.keys) > 1
    can_step = grouping.is_by_period and not has_total and not others_may_follow
    if can_step and form in writer.forms and writer.chance(0.7):
        return previous_of_groups(writer, aggregate, grouping.keys[0])
    if not writer.chance(0.25):
        return aggregate
    over = tuple(place for place in grouping.sets[0] if len(grouping.sets) == 1 and writer.chance(0.5))
    tq = f"{aggregate.value.tq} over ({', '.join(grouping.keys[place].tq for place in over)})"
    calls = [replace(call, over=over) if call.over is None else call for call in aggregate.calls]
    return Aggregate(replace(aggregate.value, tq=tq, carried_by=""), calls)


def having_test(writer: Writer, value: Expr) -> Condition:
    literal = writer.rng.choice(LITERALS[value.kind])
    test = writer.rng.choice(["is not null", f">= {literal}", f"!= {literal}"])
    return Condition(f"{value.tq} {test}", f"{value.sql} {test}")


def groups_of(number: int, grouping: Grouping, aggregates: list[Aggregate]) -> str:
    """The select for one grouping set, whose groups are `g`."""
    kept = grouping.sets[number]
    picks = [f"g.k{place} as k{place}" if place in kept else f"null as k{place}" for place in range(len(grouping.keys))]
    picks.append(f"{number} as _set, {int(0 not in kept)} as _total")
    joins = [f"(select distinct {', '.join(f'k{place}' for place in kept)} from base) g" if kept else "(select 1) g"]
    for place, each in enumerate(aggregates):
        values = []
        for call in each.calls:
            alias = f"a{len(joins)}"
            joins.append(joined(call, alias, kept))
            value = f"coalesce({alias}.v, 0)" if call.sql.startswith("count") else f"{alias}.v"
            values.append(f"if(g.k0 is null, null, {value})" if call.shift else value)
        picks.append(f"{each.value.sql.format(*values)} as v{place}")
    return f"select {', '.join(picks)} from {' left join '.join(joins)}"


def joined(call: Call, alias: str, kept: tuple[int, ...]) -> str:
    places = kept if call.over is None else call.over
    tests = [f"{alias}.k{place} is not distinct from g.k{place}" for place in places]
    if call.shift:
        tests[0] = f"{alias}.k0 = g.k0 {call.shift}"
    keys = "".join(f"k{place}, " for place in places)
    groups = f"select {keys} {call.sql} as v from ({call.rows.replace('{keys}', keys)}) group by all"
    return f"({groups}) {alias} on {' and '.join(tests) or 'true'}"
