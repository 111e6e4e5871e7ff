"""Compares `treeq sql` with DuckDB on generated joins and subqueries, over small tables full of nulls and dangling links."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random
from typing import Any

import duckdb

from .__main__ import seed_range

SCHEMA = """
tree regions = Region(id): int from "regions.csv" { A(a): int, B(b): int }
tree people = Person(id): int from "people.csv" { Boss(boss): int isa Person, Region(region): int, A(a): int }
tree stock = Person(person): int & Region(region): int from "stock.csv" { B(b): int }
tree events = Event() from "events.csv" { Person(person): int, Region(region): int, A(a): int, B(b): int }
"""
# Each table's key and its other columns.
TABLES = {
    "regions": (["id"], ["a", "b"]),
    "people": (["id"], ["boss", "region", "a"]),
    "stock": (["person", "region"], ["b"]),
    "events": ([], ["person", "region", "a", "b"]),
}
COMPARISONS = ["=", "<>", "<", "<=", ">", ">="]
STATEMENTS = 30


class Writer:
    def __init__(self, rng: Random) -> None:
        self.rng = rng
        self.aliases = 0

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def table(self, depth: int) -> tuple[str, list[str], list[str]]:
        """A table with its alias, its key and all its columns."""
        self.aliases += 1
        alias = f"t{self.aliases}"
        if depth and self.chance(0.25):
            return f"({self.query(depth - 1, [], 2)}) {alias}", [f"{alias}.c0"], [f"{alias}.c0", f"{alias}.c1"]
        name = self.rng.choice(list(TABLES))
        key, others = ([f"{alias}.{column}" for column in columns] for columns in TABLES[name])
        return f"{name} {alias}", key, key + others

    def joined(self, depth: int) -> tuple[str, list[str]]:
        rng = self.rng
        sql, _, columns = self.table(depth)
        for _ in range(rng.choice([0, 1, 1, 2, 3] if depth else [0, 0, 1])):
            table, key, new = self.table(depth)
            equated = key if key and self.chance(0.7) else [rng.choice(new)]
            on = [
                f"{part} {'=' if self.chance(0.9) else 'is not distinct from'} {rng.choice(columns)}"
                for part in equated
            ]
            columns = columns + new
            if self.chance(0.3):
                on.append(self.condition(columns, 0))
            kind = rng.choice(["", "", "left", "left", "right", "full"])
            sql += f" {kind} join {table} on {' and '.join(on)}"
        return sql, columns

    def value(self, columns: list[str], depth: int) -> str:
        a, b = self.rng.choice(columns), self.rng.choice(columns)
        if depth and self.chance(0.15):
            return self.scalar(columns, depth - 1)
        if depth and self.chance(0.1):
            return f"case when {self.condition(columns, depth)} then 1 when {self.condition(columns, 0)} then {a} end"
        return self.rng.choice([a, a, a, a, a, f"{a} + {b}", f"coalesce({a}, 0)", "2"])

    def condition(self, columns: list[str], depth: int) -> str:
        rng = self.rng
        a, sign, negation = rng.choice(columns), rng.choice(COMPARISONS), rng.choice(["", "not"])
        if depth and self.chance(0.6):
            inner = self.query(depth - 1, columns, 1)
            quantified = f"{a} {sign} {rng.choice(['any', 'all'])} ({inner})"
            test = rng.choice([f"exists ({inner})", f"{a} in ({inner})", f"{a} not in ({inner})", quantified])
            return f"{negation} ({test})"
        test = rng.choice([f"{a} {sign} {self.value(columns, depth)}", f"{a} is {negation} null", f"{a} in (1, 2, 4)"])
        return f"({test} or {self.condition(columns, depth)})" if self.chance(0.2) else test

    def aggregate(self, columns: list[str]) -> str:
        a = self.rng.choice(columns)
        call = self.rng.choice(["count(*)", f"count({a})", f"sum({a})", f"max({a})", f"count(distinct {a})"])
        return f"{call} filter (where {self.condition(columns, 0)})" if self.chance(0.15) else call

    def rows(self, depth: int, outer: list[str]) -> tuple[str, list[str]]:
        sql, columns = self.joined(depth)
        conditions = [self.condition(columns, depth) for _ in range(self.rng.choice([0, 1, 1]))]
        if outer and self.chance(0.7):
            conditions.append(f"{self.rng.choice(columns)} = {self.rng.choice(outer)}")
        if outer and self.chance(0.25):
            conditions.append(self.condition(columns + outer, depth))
        return f"from {sql}" + (f" where {' and '.join(conditions)}" if conditions else ""), columns

    def scalar(self, outer: list[str], depth: int) -> str:
        rows, columns = self.rows(depth, outer)
        if self.chance(0.25):
            return f"(select {self.rng.choice(columns)} {rows} order by 1 desc limit 1)"
        return f"(select {self.aggregate(columns)} + {self.rng.choice(['0', *outer])} {rows})"

    def query(self, depth: int, outer: list[str], width: int) -> str:
        rng = self.rng
        if not outer and self.chance(0.1):
            operator = rng.choice(["union", "intersect", "except"]) + rng.choice(["", " all"])
            return f"({self.query(depth, [], width)}) {operator} ({self.query(0, [], width)})"
        rows, columns = self.rows(depth, outer)
        items = [self.value(columns, depth) for _ in range(width)]
        if self.chance(0.35):
            keys = rng.sample(columns, min(rng.choice([0, 1, 1, 2]), width))
            items = keys + [self.aggregate(columns) for _ in range(width - len(keys))]
            grouping = rng.choice(["{}", "{}", "{}" if outer else "rollup({})"]).format(", ".join(keys))
            rows += f" group by {grouping}" if keys else ""
            rows += f" having {self.aggregate(columns)} > 1" if self.chance(0.25) else ""
            columns = items
        if self.chance(0.15) and not (outer and columns is items and "group by" not in rows):
            call = rng.choice(["rank()", "count(*)", f"sum({rng.choice(columns)})"])
            order = f"order by {rng.choice(columns)}" if self.chance(0.7) else ""
            items = [*items[:-1], f"{call} over (partition by {rng.choice(columns)} {order})"]
        named = ", ".join(f"{item} as c{place}" for place, item in enumerate(items))
        limit = f" order by all limit {rng.randint(1, 5)}" if not outer and self.chance(0.15) else ""
        return f"select {'distinct' if self.chance(0.15) else ''} {named} {rows}{limit}"


def write_tables(rng: Random, folder: Path, database: duckdb.DuckDBPyConnection) -> None:
    for name, (key, others) in TABLES.items():
        keys = [[rng.randint(0, 5) for _ in key] for _ in range(rng.choice([0, 3, 7, 7, 10]))]
        keys = [row for place, row in enumerate(keys) if not key or row not in keys[:place]]
        rows = [[*map(str, row), *(rng.choice(["", *"012346"]) for _ in others)] for row in keys]
        (folder / f"{name}.csv").write_text("".join(",".join(row) + "\n" for row in [key + others, *rows]))
        database.execute(f"create table {name} ({', '.join(f'{column} bigint' for column in key + others)})")
        for row in rows:
            database.execute(f"insert into {name} values ({', '.join(cell or 'null' for cell in row)})")
    (folder / "schema.tq").write_text(SCHEMA)


def bag(rows: list[Any]) -> Counter[tuple[Any, ...]]:
    return Counter(tuple(row.values() if isinstance(row, dict) else row) for row in rows)


def differences(treeq: Path, seed: int, folder: Path) -> tuple[int, list[str]]:
    """How many statements DuckDB answered, and what went wrong with them."""
    rng = Random(seed)
    wanted = {}
    with duckdb.connect(config={"threads": 1}) as database:
        write_tables(rng, folder, database)
        for _ in range(STATEMENTS):
            sql = Writer(rng).query(rng.choice([1, 1, 2]), [], 3)
            try:
                wanted[sql] = bag(database.execute(sql).fetchall())
            except duckdb.Error:
                continue

    def run(*arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run([treeq, *arguments], cwd=folder, capture_output=True, encoding="utf-8", check=False)

    def compare(statements: list[str], command: str) -> list[str]:
        (folder / "report.sql").write_text(";\n".join(statements))
        if "report.tq" in command:
            (folder / "report.tq").write_text(run("sql", "schema.tq", "report.sql", "--to-tq").stdout)
        done = run(*command.split(), "--format", "json")
        if (
            done.returncode
            and len(statements) > 1
            and (alone := [f for sql in statements for f in compare([sql], command)])
        ):
            return alone
        if done.returncode:
            return [f"{command}: {statements[0]}\n  {done.stderr[max(done.stderr.find('error'), 0) :][:600]}"]
        answers = json.loads(done.stdout)
        got = zip(statements, answers.values() if isinstance(answers, dict) else [answers], strict=True)
        return [f"{command}: {sql}\n  {bag(rows)}, not {wanted[sql]}" for sql, rows in got if bag(rows) != wanted[sql]]

    faults = compare(list(wanted), "sql schema.tq report.sql")
    return len(wanted), faults or compare(list(wanted), "run report.tq --no-optimize")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.differential.joins", description=__doc__)
    parser.add_argument("treeq", type=Path, help="the binary")
    parser.add_argument("seeds", type=seed_range, help=f"such as 0..10; each has {STATEMENTS} statements")
    args = parser.parse_args()
    compared = faults = 0
    for seed in args.seeds:
        with tempfile.TemporaryDirectory() as folder:
            count, found = differences(args.treeq.resolve(), seed, Path(folder))
        compared, faults = compared + count, faults + len(found)
        for fault in found:
            print(f"seed {seed}, {fault}", flush=True)
    print(f"{compared} statements, {faults} differences")
    return 0 if compared and not faults else 1


if __name__ == "__main__":
    sys.exit(main())
