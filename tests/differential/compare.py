"""Runs one seed's file from CSV, from Parquet, from a store and from that store after an update.

Its SQL runs in DuckDB, and through `treeq sql`.
"""

import json
import math
import subprocess
from decimal import Decimal
from pathlib import Path
from random import Random
from typing import Any

import duckdb
import pyarrow as pa

from .data import Data
from .model import Query
from .schema import TABLE_OF, TABLES, declaration, widened
from .selects import write_file
from .statements import as_one_statement

# Each query file, and the paths that its trees read.
PATHS = {"csv.tq": "{}.csv", "parquet.tq": "{}-*.parquet"}
THROUGH_SQL = "sql schema.tq report.sql"
TOO_LARGE = "error: this is too large once the names in it are expanded"
SECONDS_FOR_A_RUN = 300
# `--always-spill` works a few rows at a time, which is slow.
MOST_ROWS_TO_SPILL = 3000


def is_same(got: object, wanted: object) -> bool:
    if got is None or wanted is None:
        return got is wanted
    if isinstance(wanted, float):
        return math.isclose(float(str(got)), wanted, rel_tol=1e-7, abs_tol=1e-9)
    return got == (wanted if isinstance(wanted, int | Decimal | str) else str(wanted))


def difference(got: list[dict[str, Any]], wanted: list[tuple[Any, ...]]) -> str:
    """The first thing that is wrong with an answer, or the empty text. DuckDB's rows end with their numbers."""
    for number, (row, (*values, _)) in enumerate(zip(got, wanted, strict=False)):
        if len(row) != len(values) or not all(map(is_same, row.values(), values)):
            return f"row {number} is {list(row.values())}, not {values}"
    return "" if len(got) == len(wanted) else f"{len(got)} rows, not {len(wanted)}"


class Trial:
    def __init__(self, treeq: Path, seed: int, folder: Path, forms: set[str], most_rows: int) -> None:
        self.treeq = treeq
        self.folder = folder
        self.rng = Random(seed)
        self.data = Data(self.rng, most_rows)
        self.file = write_file(self.rng, self.data, forms)
        self.tables = {table.name: self.data.rows(table, 0, self.data.sizes[table.name]) for table in TABLES}
        # What was wrong with each query, or with the whole file.
        self.faults: dict[str, str] = {}
        # Why a query was not compared in every way.
        self.skipped: dict[str, str] = {}

    def run(self) -> None:
        queries = self.file.queries
        for table in TABLES:
            self.data.write(self.folder, table, self.tables[table.name], append=False)
        for name, path in PATHS.items():
            self._write_queries(name, path, queries)
        statements = self.file.setup + [f"-- {query.name}\n{query.sql}" for query in queries]
        (self.folder / "queries.sql").write_text(";\n".join(statements), encoding="utf-8")

        # A store that was built for half of the queries must answer the others too.
        stored = self.rng.choice(list(PATHS))
        self._write_queries("half.tq", PATHS[stored], queries[: len(queries) // 2])
        self._treeq(f"build {self.rng.choice([stored, 'half.tq'])} -o store")
        from_store = f"{stored} --store store"
        runs = [*PATHS, *(f"{name} --no-optimize" for name in PATHS), from_store]
        if self.data.sizes[TABLE_OF["Sale"].name] <= MOST_ROWS_TO_SPILL:
            runs.append(f"{self.rng.choice(runs)} --always-spill")
        self._write_queries("schema.tq", PATHS[stored], [])
        self._compare(runs, through_sql=True)
        if not self.faults:
            self._change_data()
            self._treeq(f"update {from_store}")
            self._compare([from_store, f"{from_store} --no-optimize", stored])

    def _write_queries(self, name: str, path: str, queries: list[Query]) -> None:
        lines = [declaration(table, path.format(table.name), self.data.key_kinds) for table in TABLES]
        lines += [measure.declaration() for measure in self.file.measures]
        lines += [query.tq for query in queries]
        (self.folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")

    def _change_data(self) -> None:
        """Appends to some tables, or writes them anew."""
        rng = self.rng
        changed = rng.sample(TABLES, rng.choice([0, 1, 3]))
        if TABLE_OF["Sale"] not in changed and rng.random() < 0.8:
            changed.append(TABLE_OF["Sale"])
        for table in changed:
            old = self.tables[table.name]
            append = rng.random() < 0.8
            if append:
                batch = self.data.rows(table, len(old), rng.choice([1, 5, len(old) // 3]))
            else:
                batch = self.data.rows(table, 0, len(old))
            self.tables[table.name] = pa.concat_tables([old, batch]) if append else batch
            self.data.write(self.folder, table, batch, append)

    def _treeq(self, arguments: str, tolerated: str | None = None) -> str:
        command = [str(self.treeq), *arguments.split()]
        done = subprocess.run(
            command, cwd=self.folder, capture_output=True, encoding="utf-8", timeout=SECONDS_FOR_A_RUN, check=False
        )
        if tolerated and tolerated in done.stderr:
            return tolerated
        if done.returncode:
            # Warnings may come first.
            error = done.stderr[done.stderr.find("\nerror") + 1 :] if done.stderr.startswith("warning") else done.stderr
            self.faults.setdefault("the file", f"{arguments} ends with {done.returncode}: {error[:4000]}")
        return done.stdout

    def _through_sql(self, queries: list[Query]) -> dict[str, list[dict[str, Any]]]:
        """The answers of `treeq sql`. A statement that passes the limit on size is listed as skipped."""
        report = [f"-- name: {query.name}\n{as_one_statement(self.file.setup, query.sql)}" for query in queries]
        (self.folder / "report.sql").write_text(";\n".join(report), encoding="utf-8")
        output = self._treeq(f"{THROUGH_SQL} --format json", tolerated=TOO_LARGE)
        if output == TOO_LARGE and len(queries) == 1:
            self.skipped[queries[0].name] = f"treeq sql says {TOO_LARGE!r}"
            return {}
        if output == TOO_LARGE:
            return self._through_sql(queries[::2]) | self._through_sql(queries[1::2])
        answers = json.loads(output or "{}", parse_float=Decimal)
        named = answers if isinstance(answers, dict) else {queries[0].name: answers}
        # The last column numbers the rows.
        return {name: [dict(list(row.items())[:-1]) for row in rows] for name, rows in named.items()}

    def _load(self, database: duckdb.DuckDBPyConnection) -> None:
        """Loads the tables, with their row numbers and with numbers as wide as treeq's."""
        for name, rows in self.tables.items():
            database.register("batch", rows.append_column("_row", pa.array(range(len(rows)), pa.int64())))
            numbers = []
            for field in rows.schema:
                if pa.types.is_integer(field.type) or pa.types.is_decimal(field.type):
                    kind = "dec" if field.type == pa.decimal128(18, 2) else "int"
                    numbers.append(widened(f'"{field.name}"', kind) + f' as "{field.name}"')
            database.execute(f"create table {name} as select * replace ({', '.join(numbers)}) from batch")
        database.execute(";".join(self.file.setup))

    def _compare(self, runs: list[str], through_sql: bool = False) -> None:
        # Each different output, and the first run that printed it.
        outputs: dict[str, str] = {}
        for run in runs:
            if output := self._treeq(f"run {run} --format json --threads {self.rng.choice([1, 2, 2, 3])}"):
                outputs.setdefault(output, run)
        if len(outputs) > 1:
            self.faults["the bits"] = f"these runs print different answers: {list(outputs.values())}"
        answers = {run: json.loads(output, parse_float=Decimal) for output, run in outputs.items()}
        if through_sql:
            answers[THROUGH_SQL] = self._through_sql(self.file.queries)
        if not answers:
            return
        with duckdb.connect(config={"threads": 1}) as database:
            self._load(database)
            for query in self.file.queries:
                try:
                    wanted = database.execute(query.sql).fetchall()
                except duckdb.Error as error:
                    self.skipped[query.name] = f"DuckDB says {str(error)[:160]!r}"
                    continue
                for run, got in answers.items():
                    if query.name in got and (found := difference(got[query.name], wanted)):
                        self.faults.setdefault(query.name, f"{run}: {found}\n  {query.tq}")
