"""Aggregates of two values, of conditions, of a group's last rows, and of other tables."""

from .expressions import Writer
from .model import SUM_DIGITS, Aggregate, Call, Condition, Expr, Source
from .schema import LARGE_COLUMNS, TABLE_OF

FILTER = " filter (where {})"
# For each node, the tables that lead to it.
FINER = {"Shop": ["Sale", "Return"], "Item": ["Sale", "Return"], "City": ["Sale", "Shop"]}


def of_conditions(writer: Writer, source: Source) -> Aggregate:
    test = writer.expr(source, "bool", 2)
    name, sql, kind = writer.rng.choice(
        [
            ("count_if", "count(*) filter (x)", "int"),
            ("bool_and", "bool_and(x)", "bool"),
            ("bool_or", "bool_or(x)", "bool"),
        ]
    )
    return Aggregate(Expr(f"{name}({test.tq})", "{}", kind), [Call(f"select {{keys}} {test.sql} as x from base", sql)])


def best_row(writer: Writer, source: Source) -> Aggregate:
    x, key = writer.value(source), writer.value(source)
    name, direction = writer.rng.choice([("arg_max", "desc"), ("arg_min", "asc")])
    only = writer.maybe_condition(source, 0.25)
    rows = f"select {{keys}} {x.sql} as x, {key.sql} as y from base where {only.sql}"
    sql = f"first(x order by y {direction}, x) filter (x is not null and y is not null)"
    tq = f"{name}({x.tq}, {key.tq})" + only.clause(FILTER)
    return Aggregate(Expr(tq, "{}", x.kind, x.digits, may_be_node=x.passes_node_to(x.kind)), [Call(rows, sql)])


def statistic(writer: Writer, source: Source) -> Aggregate | None:
    """DuckDB's running means lose digits of huge numbers, and it gives NaN where nothing varies."""
    small = [column for column in source.own if column.tq not in LARGE_COLUMNS and not source.is_answer]
    if not small:
        return None
    x = writer.rng.choice(small)
    name = writer.rng.choice(["covar_pop", "covar_samp", "corr", "regr_slope", "regr_intercept"])
    rows = f"select {{keys}} {x.sql}::double as x, abs({x.sql} - 2)::double as y from base"
    sql = f"nullif({name}(y, x), 'nan'::double) + 1"
    return Aggregate(Expr(f"({name}(abs({x.tq} - 2), {x.tq}))", "({} - 1)", "approx"), [Call(rows, sql)])


def balance(writer: Writer, source: Source) -> Aggregate | None:
    if not source.own:
        return None
    x, key, each = writer.rng.choice(source.own), writer.value(source), writer.value(source)
    name, extreme = writer.rng.choice([("closing", "max"), ("opening", "min")])
    more_tq, more_sql = (f", {each.tq}", each.sql) if writer.chance(0.5) else ("", "true")
    only = writer.maybe_condition(source, 0.25)
    last = f"({key.sql}) = {extreme}({key.sql}) over (partition by {{keys}} {more_sql})"
    rows = f"select {{keys}} {x.sql} as x from base where {only.sql} qualify {last}"
    tq = f"{name}(sum({x.tq}), {key.tq}{more_tq})" + only.clause(FILTER)
    return Aggregate(Expr(tq, "{}", x.kind, x.digits + SUM_DIGITS, is_quantity=True), [Call(rows, "sum(x)")])


def of_table(writer: Writer, table: Source) -> tuple[str, Expr, str, Condition]:
    """A call that names its table, its argument, its SQL, and what it asks of the table's rows."""
    name = TABLE_OF[table.tq].name
    x = writer.rng.choice(table.own)
    only = Condition(f"{name}.{x.tq} > 1", f"{x.sql} > 1") if writer.chance(0.3) else Condition("", "true")
    if writer.chance(0.3):
        return f"count({name}{only.clause('[{}]')})", Expr("1", "1", "int"), "count(*)", only
    operation = writer.rng.choice(["sum", "sum", "max"])
    return f"{operation}({name}.{x.tq})" + only.clause(FILTER), x, f"{operation}(x)", only


def of_finer_table(writer: Writer, source: Source) -> Aggregate | None:
    if source.tq not in FINER:
        return None
    table = writer.tables[writer.rng.choice(FINER[source.tq])]
    tq, x, sql, only = of_table(writer, table)
    finer = f'(select "{source.tq}" as _link, {x.sql} as x from {table.sql} where {only.sql})'
    rows = f'select {{keys}} x from base join {finer} on _link = "{source.tq}"'
    return Aggregate(Expr(tq, "{}", x.kind, x.digits + SUM_DIGITS, is_quantity=True), [Call(rows, sql)])


SPECIAL_AGGREGATES = [of_conditions, best_row, statistic, balance, of_finer_table, of_finer_table]
