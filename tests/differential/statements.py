"""Makes the SQL that DuckDB runs fit for `treeq sql`, which creates no tables and has no lists."""

import re

# DuckDB's own `mode` and `arg_max` break ties as they please, so its SQL spells out treeq's rule.
SPELT_OUT = {
    "list_sort([{'n': -e.value::int, 'v': e.key} for e in map_entries(histogram(x))])[1].v": "mode(x)",
    "first(x order by y desc, x)": "arg_max(x, y)",
    "first(x order by y asc, x)": "arg_min(x, y)",
}


def as_one_statement(setup: list[str], query: str) -> str:
    """Each table that `setup` creates becomes a query after `with`. One that replaces another gets a new name."""
    newest: dict[str, str] = {}

    def renamed(sql: str) -> str:
        return re.sub(r"\bwide_\w+", lambda name: newest[name[0]], sql)

    named = ["returns as (select *, rowid as _row from returns)"]
    for statement in setup:
        name, body = statement.removeprefix("create or replace table ").split(" as ", 1)
        body = renamed(body)
        if name.startswith("wide_"):
            newest[name] = f"{name}_{len(named)}"
        named.append(f"{newest.get(name, name)} as ({body})")
    for long, short in SPELT_OUT.items():
        query = query.replace(long, short)
    return f"with {', '.join(named)}\nfrom ({renamed(query)})"
