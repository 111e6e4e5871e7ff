"""Queries inside queries, combined selects, and selects with no `from`."""

import re
from dataclasses import replace

from .compounds import FINER, of_table
from .expressions import Writer
from .model import SUM_DIGITS, Expr, Query, Source
from .schema import TABLE_OF

SET_OPERATORS = ["union all", "union all", "union", "intersect", "except", "intersect all", "except all"]
# The names that can be read at both sales and returns.
SHARED_KEYS = ["Shop", "Item", "City", "Country", "Category", "Opened"]


def add_nested_values(writer: Writer) -> None:
    """Adds columns that ask about other rows: `exists`, `in (select ...)`, and a select as one value."""
    for node in ("Shop", "Item"):
        source, finer = writer.tables[node], writer.tables[writer.rng.choice(FINER[node])]
        name = TABLE_OF[finer.tq].name
        x = writer.rng.choice(finer.own)
        links = f'(select "{node}" from {finer.sql} where {x.sql} > 1 and "{node}" is not null)'
        select = f"(select {node} from {name} where {x.tq.upper()} > 1)"
        source.columns += [
            Expr(f"(exists {name}[{x.tq} > 1])", f'("{node}" in {links})', "bool"),
            Expr(f"({node} not in {select})", f'("{node}" not in {links})', "bool"),
        ]
        greatest = Expr(
            f"(select max({x.tq}) from {name})", f"(select max({x.sql}) from {finer.sql})", x.kind, x.digits
        )
        own = writer.rng.choice(source.own)
        source.columns.append(Expr(f"({own.tq} < {greatest.tq})", f"({own.sql} < {greatest.sql})", "bool"))


def inline(writer: Writer, query: Query, source: Source, earlier: list[Query]) -> Query:
    """Perhaps writes the earlier query that a select reads into the select itself."""
    body = next((other.tq.split(" = ", 1)[1] for other in earlier if other.name == source.tq), "")
    if not body or len(body) > 4000 or not writer.chance(0.4):
        return query
    head, select = query.tq.split(" = ", 1)
    if writer.chance(0.5):
        return replace(query, tq=f"{head} = with {source.tq} as ({body}) {select}")
    if f"per {source.tq}" in select:
        return query
    return replace(
        query, tq=f"{head} = " + re.sub(rf" from {source.tq}\b", lambda _: f" from ({body}) as t", select, count=1)
    )


def numbered(name: str, tq: str, sql: str, columns: list[Expr]) -> Query:
    """A query in the order of all its columns. Rows that tie are equal."""
    names = ", ".join(column.sql for column in columns)
    ordered = f"select {names}, row_number() over (order by {names}) as _n from ({sql}) order by _n"
    return Query(name, f"query {name} = {tq} order by {names}", ordered, columns, key=[])


def combined(writer: Writer, name: str) -> Query:
    rng = writer.rng
    keys = rng.sample(SHARED_KEYS, rng.choice([1, 2]))
    has_number = writer.chance(0.6)
    columns: list[Expr] = []
    tq = sql = ""
    for node in rng.choices(["Sale", "Return"], k=rng.choice([2, 2, 3])):
        table = writer.tables[node]
        items = [column for key in keys if (column := table.named(key))]
        items += [column for column in table.own if column.kind == "dec" and has_number]
        columns = [
            replace(item, tq=f"{name}c{place}", sql=f"{name}c{place}", owner="") for place, item in enumerate(items)
        ]
        columns = [replace(column, digits=19) for column in columns]
        where = writer.maybe_condition(table, 0.6)
        operator = f" {rng.choice(SET_OPERATORS)} " if tq else ""
        pairs = list(zip(items, columns, strict=True))
        tq += f"{operator}select {', '.join(f'{item.tq} as {column.tq}' for item, column in pairs)} from {node}"
        tq += where.clause(" where {}")
        sql += f"{operator}select {', '.join(f'{item.sql} as {column.sql}' for item, column in pairs)}"
        sql += f" from {table.sql} where {where.sql}"
    return numbered(name, tq, sql, columns)


def without_from(writer: Writer, name: str) -> Query:
    """In SQL the rows of both tables are put together, each with nulls for the other's aggregates."""
    rng = writer.rng
    keys = [
        column
        for key in rng.sample(SHARED_KEYS, rng.choice([0, 1, 1, 2]))
        if (column := writer.tables["Sale"].named(key))
    ]
    where = rng.choice(["true", "Pack > 1", "Country != 'a'"])
    tables = [writer.tables[node] for node in ("Sale", "Return")]
    calls = [of_table(writer, table) for table in tables]
    rows = " union all by name ".join(
        f"select {''.join(f'{key.sql}, ' for key in keys)} if({only.sql}, {x.sql}, null) as x{place} from {table.sql} where {where}"
        for place, (table, (_, x, _, only)) in enumerate(zip(tables, calls, strict=True))
    )
    items = [replace(key, tq=key.tq.lower(), owner="") for key in keys]
    for place, (tq, x, sql, _) in enumerate(calls):
        call = sql.replace("(*)", "(x)").replace("(x)", f"(x{place})")
        items.append(Expr(tq, call, x.kind, x.digits + SUM_DIGITS, is_quantity=True))
    columns = [replace(item, tq=f"{name}c{place}", sql=f"{name}c{place}") for place, item in enumerate(items)]
    pairs = list(zip(items, columns, strict=True))
    listed = ", ".join(key.tq for key in keys)
    rollup = f" group by rollup({listed})" if keys and writer.chance(0.3) else ""
    tq = f"select {', '.join(f'{item.tq} as {column.tq}' for item, column in pairs)} where {where}{rollup}"
    sql = f"select {', '.join(f'{item.sql} as {column.sql}' for item, column in pairs)} from ({rows})"
    return numbered(name, tq, sql + (rollup or " group by all"), columns)
