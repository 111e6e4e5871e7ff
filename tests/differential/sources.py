"""What a select can read: a table or an earlier answer, with its links flattened by left joins."""

import re
from dataclasses import replace

from .expressions import Writer
from .model import SUM_DIGITS, Expr, Query, Source
from .schema import KEY_DIGITS, LARGE_COLUMNS, NUMBERS, TABLE_OF, TABLES, USUAL_DIGITS, Table, widened


class Flattening:
    """The columns of a relation `t` and of those that it links to."""

    def __init__(self, columns: list[Expr]) -> None:
        self.columns = list(columns)
        self.picks = ["t.*"]
        self.joins: list[str] = []

    def follow(self, link: Expr, relation: str, columns: list[Expr]) -> None:
        """Adds the columns of the relation that a link leads to. Its first column is its key."""
        alias = f'"{link.tq}_"'
        self.joins.append(f"left join {relation} {alias} on t.{link.sql} = {alias}.{columns[0].sql}")
        for column in columns[1:]:
            # A role or an answer's column has to be spelt out.
            path = column.tq if link.tq == link.node else f"{link.tq}.{column.tq}"
            self.picks.append(f'{alias}.{column.sql} as "{path}"')
            self.columns.append(replace(column, tq=path, sql=f'"{path}"'))

    def select(self, relation: str) -> str:
        return f"select {', '.join(self.picks)} from {relation} t {' '.join(self.joins)}"


def own_columns(table: Table, key_kinds: dict[str, str]) -> list[Expr]:
    columns = []
    for name, kind in ({key: key for key in table.keys} | table.edges).items():
        column = Expr(name, f'"{name}"', kind, LARGE_COLUMNS.get(name, USUAL_DIGITS))
        if kind in TABLE_OF:
            column = replace(column, kind=key_kinds[kind], digits=KEY_DIGITS, node=kind)
        elif kind in [*NUMBERS, "float"]:
            column = replace(column, owner=table.node, is_quantity=True)
        columns.append(column)
    return columns


def flatten_tables(key_kinds: dict[str, str]) -> tuple[dict[str, Source], list[str]]:
    """A source for each node, and the statements that make their relations."""
    sources: dict[str, Source] = {}
    statements = []
    for table in TABLES:
        columns = own_columns(table, key_kinds)
        flat = Flattening(columns)
        for link in columns:
            if link.node == table.node and link.tq != table.node:
                flat.follow(link, table.name, columns)
            elif link.node in sources:
                flat.follow(link, sources[link.node].sql, sources[link.node].columns)
        if "Shop" in table.edges and "Item" in table.edges:
            flat.joins.append("left join stock s on (s.Shop, s.Item) = (t.Shop, t.Item)")
            flat.picks.append("OnHand")
            flat.columns.append(Expr("OnHand", '"OnHand"', "int"))
        relation = f"wide_{table.name}"
        statements.append(f"create or replace table {relation} as {flat.select(table.name)}")
        key = columns[: len(table.keys)]
        order = [part.sql for part in key] or ["_row"]
        own = [column for column in columns if column.is_quantity]
        sources[table.node] = Source(table.node, relation, order, flat.columns, own, key)
    return sources, statements


def triple_call(writer: Writer, value: Expr) -> tuple[str, str, str]:
    """A triple's operation, SQL's call for it, and the kind of its result."""
    operation = writer.rng.choice(["sum", "min", "max", "count"])
    if operation == "count":
        return operation, f"count(distinct {value.sql})", "int"
    return operation, f"{operation}({value.sql})", value.kind


def add_triple(writer: Writer, name: str) -> list[str]:
    """Adds a triple as a column wherever its keys can be read. It gives the statements that do so in SQL."""
    rng = writer.rng
    home = writer.tables[rng.choice(["Sale", "Sale", "Return", "Shop"])]
    choices = [key for key in ("Shop", "Item", "City", "Country", "Category") if home.named(key)]
    keys = rng.sample(choices, rng.choice([1, 1, 2]))
    value = rng.choice(home.own)
    only = writer.maybe_condition(home, 0.3)
    operation, call, kind = triple_call(writer, value)
    tq = f"({' & '.join(keys)}, {value.tq}{only.clause('[{}]')}, {operation})"

    groups = f"select {', '.join(keys)}, {call} as v from {home.sql} where {only.sql} group by all"
    statements = [f"create or replace table {name} as {groups}"]
    column = widened("coalesce(v, 0)" if operation == "count" else "v", kind)
    same_keys = " and ".join(f"w.{key} is not distinct from {name}.{key}" for key in keys)
    for source in writer.tables.values():
        if all(source.named(key) for key in keys):
            wider = f"select w.*, {column} as {name} from {source.sql} w left join {name} on {same_keys}"
            statements.append(f"create or replace table {source.sql} as {wider}")
            source.columns.append(Expr(tq, name, kind, value.digits + SUM_DIGITS))
    return statements


def answer_source(writer: Writer, query: Query) -> Source | None:
    """An answer's columns, the edges of those that are nodes, and perhaps a triple over them."""
    columns = [column for column in query.columns if column.kind != "approx"]
    if not columns:
        return None
    flat = Flattening(columns)
    for link in columns:
        if link.node:
            table = writer.tables[link.node]
            flat.follow(link, table.sql, [column for column in table.columns if not column.tq.startswith("(")])
    own = [column for column in columns if column.can_be_summed()]
    if own and writer.chance(0.3):
        key = writer.rng.choice(columns)
        value = writer.rng.choice(own)
        operation, call, kind = triple_call(writer, value)
        name = f"{query.name}t"
        flat.picks.append(widened(f"({call} over (partition by {key.sql}))", kind) + f" as {name}")
        flat.columns.append(Expr(f"({key.tq}, {value.tq}, {operation})", name, kind, value.digits + SUM_DIGITS))
    return Source(
        query.name,
        f"({flat.select(f'({query.sql})')})",
        ["_n"],
        flat.columns,
        own,
        query.key,
        is_answer=True,
        has_loose_key=re.search(r"from (q\d|\()", query.tq) is not None,
    )
