"""Orders, and windows over the rows of an answer."""

from .expressions import Writer
from .functions import LITERALS
from .model import SUM_DIGITS, Expr, Rows

DIRECTIONS = ["", " desc", " desc nulls first", " asc nulls first"]
DISTANCES = {
    "int": [("1", "5")],
    "dec": [("0.05", "2")],
    "float": [("1", "3")],
    "date": [("interval 1 day", "interval 29 day"), ("interval 1 month", "interval 1 year")],
    "time": [("interval 90 minute", "interval 2 day")],
}
FRAMES = [
    " rows 2 preceding",
    " rows between 1 following and 3 following",
    " rows between unbounded preceding and 1 preceding",
    " rows between 70 preceding and unbounded following",
]


def ordering(writer: Writer, choices: list[Expr]) -> tuple[str, str]:
    """What follows `order by`, in treeq and in SQL."""
    tq = []
    sql = []
    for value in writer.rng.sample(choices, min(len(choices), writer.rng.choice([1, 1, 2]))):
        direction = writer.rng.choice(DIRECTIONS)
        tq.append(value.tq + direction)
        sql.append(value.sql + direction)
    return ", ".join(tq), ", ".join(sql)


def window(writer: Writer, rows: Rows, tie_breakers: list[Expr] | None) -> Expr:
    """`tie_breakers` end its order. If they are `None`, ties have no known order, so it gives rows that tie one value."""
    knows_ties = tie_breakers is not None
    rng = writer.rng
    x = rng.choice(rows.values)
    if writer.chance(0.15) and (ranged := over_range(writer, rows, x)):
        return ranged
    names = ["rank", "dense_rank", "percent_rank", "cume_dist", "min", "max"]
    names += ["row_number", "ntile", "lag", "lead", "first_value", "last_value", "nth_value"] if knows_ties else []
    names += ["sum", "sum", "avg"] if x.can_be_summed() else []
    name = rng.choice(names)

    arguments = "{}"
    frame = ""
    kind = "approx" if name == "avg" else x.kind
    if name in ("rank", "dense_rank", "row_number"):
        arguments = ""
        kind = "int"
    elif name in ("percent_rank", "cume_dist"):
        arguments = ""
        kind = "approx"
    elif name == "ntile":
        arguments = rng.choice(["1", "3", "100"])
        kind = "int"
    elif name.endswith("_value"):
        arguments = "{}, 2" if name == "nth_value" else "{}"
        frame = rng.choice(FRAMES)
    elif name in ("lag", "lead"):
        arguments = rng.choice(["{}", "{}, 2", "{}, 1, " + LITERALS[x.kind][1]])
    elif knows_ties and writer.chance(0.67):
        frame = rng.choice(FRAMES)

    keys = [key for key in rows.keys if writer.chance(0.4)]
    order, order_sql = ordering(writer, rows.keys + rows.values)
    for column in tie_breakers or []:
        order += f", {column.tq}"
        order_sql += f", {column.sql}"
    if frame or name in ("row_number", "ntile", "lag", "lead"):
        order_sql = ", ".join([order_sql, *rows.order])
    partition = f"partition by {', '.join(key.sql for key in keys)}" if keys else ""
    sql = f"{name}({arguments.format(x.sql)}) over ({partition} order by {order_sql}{frame})"
    call = f"{name}({arguments.format(x.tq)})"
    if name == x.carried_by:
        call = x.tq
        sql = f"coalesce({sql}, {x.when_empty})"
    tq = f"{call} over ({', '.join(key.tq for key in keys)} order by {order}{frame})"
    return Expr(tq, sql, kind, x.digits + SUM_DIGITS, may_be_node=x.passes_node_to(kind))


def over_range(writer: Writer, rows: Rows, x: Expr) -> Expr | None:
    """A frame by distances. DuckDB takes in the null keys of some open frames, so both ends are closed."""
    keys = [key for key in rows.keys + rows.values if key.kind in DISTANCES]
    if not keys:
        return None
    key = writer.rng.choice(keys)
    near, far = writer.rng.choice(DISTANCES[key.kind])
    ends = writer.rng.choice(
        [
            f"{far} preceding and current row",
            f"{near} preceding and {far} following",
            f"current row and {near} following",
        ]
    )
    name = "sum" if x.can_be_summed() else "max"
    order = f"{writer.rng.choice(['', ' desc'])} range between {ends}"
    tq = f"{name}({x.tq}) over (order by {key.tq}{order})"
    sql = f"{name}({x.sql}) over (order by {key.sql}{order})"
    return Expr(tq, sql, x.kind, x.digits + SUM_DIGITS, may_be_node=x.passes_node_to(x.kind))
