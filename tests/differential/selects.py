"""Whole queries, and the file that holds them."""

from dataclasses import dataclass, replace
from random import Random

from .data import Data
from .expressions import Writer
from .groups import grouped_rows
from .measures import Measure, write_measures
from .model import Condition, Expr, Form, Query, Rows, Source
from .nesting import add_nested_values, combined, inline, without_from
from .periods import previous_of_rows
from .schema import EXACT, NUMBERS
from .sources import add_triple, answer_source, flatten_tables
from .windows import ordering, window

TRIPLES = 3
# With more sales than this, most queries get a limit.
MANY_SALES = 20_000


@dataclass(frozen=True)
class File:
    # The statements that make the relations which the queries' SQL reads.
    setup: list[str]
    measures: list[Measure]
    queries: list[Query]


def write_file(rng: Random, data: Data, forms: set[str]) -> File:
    tables, setup = flatten_tables(data.key_kinds)
    writer = Writer(rng, forms, tables)
    for number in range(TRIPLES):
        setup += add_triple(writer, f"t{number}")
    measures = write_measures(writer)
    limit_chance = 0.8 if data.sizes["sales"] > MANY_SALES else 0.25

    add_nested_values(writer)
    queries: list[Query] = []
    answers: list[Source] = []
    for number in range(rng.randint(10, 30)):
        if answers and Form.FROM_QUERY in forms and writer.chance(0.35):
            source = rng.choice(answers)
        else:
            source = tables[rng.choice([*tables, *["Sale"] * 9, "Shop", "Shop"])]
        if writer.chance(0.12) and data.sizes["sales"] <= MANY_SALES:
            query = rng.choice([combined, without_from])(writer, f"q{number}")
        else:
            query = inline(writer, select(writer, f"q{number}", source, measures, limit_chance), source, queries)
        queries.append(query)
        if answer := answer_source(writer, query):
            # One with a period is read more often, since only there can `previous` be tried.
            answers += [answer] * (3 if answer.key else 1)
    return File(setup, measures, queries)


def listed_rows(writer: Writer, source: Source, where: Condition) -> Rows:
    """The rows of a select that aggregates nothing."""
    rng = writer.rng
    rows = f"(from {source.sql} where {where.sql})"
    keys = [writer.value(source) for _ in range(rng.randint(1, 3))]
    items = keys + [writer.expr(source, rng.choice([*EXACT, "approx"]), 3) for _ in range(rng.randint(1, 3))]
    form = Form.PREVIOUS_FROM_QUERY if source.is_answer else Form.PREVIOUS_OF_ROWS
    listed_key: list[Expr] = []
    wants_previous = form in writer.forms and writer.chance(0.8 if source.is_answer else 0.3)
    if wants_previous and (previous := previous_of_rows(writer, source, rows)):
        items.append(previous)
        # With `previous`, a select that lists the whole key is ordered by its items, and not as its source is.
        if any(item in source.key for item in items):
            listed_key = source.key
    return Rows(
        listed_key + items, keys, source.own, f"{rows} here", source.order, whole_key=[], ordering_items=len(listed_key)
    )


def select(writer: Writer, name: str, source: Source, measures: list[Measure], limit_chance: float) -> Query:
    rng = writer.rng
    where = writer.maybe_condition(source, 0.5)
    can_restrict = not source.is_answer and "&" not in source.tq
    clauses = where.clause("[{}]" if can_restrict and writer.chance(0.17) else " where {}")
    is_grouped = writer.chance(0.6 if source.is_answer else 0.75)
    rows = grouped_rows(writer, source, where, measures) if is_grouped else listed_rows(writer, source, where)
    clauses += rows.clauses
    tail = f"where {rows.having}"

    items = list(rows.items)
    if rows.values and writer.chance(0.4):
        # The manual leaves open how an answer's rows tie in a window, so their key must settle it.
        tie_breakers = (source.key or None) if source.is_answer and not is_grouped else []
        added = window(writer, rows, tie_breakers)
        items.append(added)
        if added.kind in NUMBERS and writer.chance(0.4):
            clauses += f" qualify {added.tq} <= 2"
            tail += f" qualify {added.sql} <= 2"

    columns = [as_column(item, f"{name}c{place}") for place, item in enumerate(items)]
    names = ", ".join(column.sql for column in columns)
    picks = [f"{item.sql} as {column.sql}" for item, column in zip(items, columns, strict=True)]
    exact = [column for column in columns if column.kind != "approx"]
    is_distinct = exact == columns and writer.chance(0.1)
    if is_distinct:
        order = names
    else:
        picks += [f"{tie} as _t{place}" for place, tie in enumerate(rows.order)]
        order = ", ".join(f"_t{place}" for place in range(len(rows.order)))
    explicit = [ordering(writer, exact)] if exact and writer.chance(0.4) else []
    explicit += [(column.tq, column.sql) for column in columns[: rows.ordering_items]]
    if explicit:
        clauses += " order by " + ", ".join(tq for tq, _ in explicit)
        order = ", ".join([*(sql for _, sql in explicit), order])
    limit = ""
    if writer.chance(limit_chance):
        limit = f" limit {rng.choice([0, 1, 5, 5, 100, 5000, 5000])}" + rng.choice(["", "", " offset 2", " offset 40"])

    opening = "select distinct" if is_distinct else "select"
    listed = ", ".join(f"{item.tq} as {column.tq}" for item, column in zip(items, columns, strict=True))
    unordered = f"{opening} {', '.join(picks)} from {rows.sql} {tail}"
    return Query(
        name,
        f"query {name} = {opening} {listed} from {source.tq}{clauses}{limit}",
        f"select {names}, row_number() over (order by {order}) as _n from ({unordered}) order by _n{limit}",
        columns,
        key=[] if is_distinct else columns[: len(rows.whole_key)],
    )


def as_column(item: Expr, name: str) -> Expr:
    """An item as a later query sees it. It keeps its node and its period, and is a key even if it is constant."""
    return replace(item, tq=name, sql=name, reads_data=True, owner="", carried_by="")
