"""The other engines. Each stays open in a process of its own and is timed inside it, from SQL text to rows."""

import json
import resource
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from .timing import Rows, Sample, fresh_process, megabytes

Ask = Callable[[str], Rows]


def duckdb_on(place: Path) -> Ask:
    """`place` is a folder of Parquet files, or DuckDB's own database file."""
    import duckdb

    if place.is_file():
        database = duckdb.connect(place, read_only=True)
    else:
        database = duckdb.connect()
        for file in place.glob("*.parquet"):
            database.read_parquet(str(file)).create_view(file.stem)
    database.execute("set enable_progress_bar = false")
    return lambda sql: database.execute(sql).fetchall()


def polars_on(folder: Path) -> Ask:
    import polars

    context = polars.SQLContext({file.stem: polars.scan_parquet(file) for file in folder.glob("*.parquet")})
    return lambda sql: context.execute(sql, eager=False).collect().rows()


def datafusion_on(folder: Path) -> Ask:
    import datafusion

    context = datafusion.SessionContext()
    for file in folder.glob("*.parquet"):
        context.register_parquet(file.stem, file)

    def ask(sql: str) -> Rows:
        batches = context.sql(sql).collect()
        return [row for batch in batches for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)]

    return ask


def clickhouse_on(folder: Path) -> Ask:
    from chdb import session

    database = session.Session()
    # Otherwise a left join gives zeros for null, and a median is approximate.
    database.query("set join_use_nulls = 1")
    for file in folder.glob("*.parquet"):
        database.query(f"create view {file.stem} as select * from file('{file}', Parquet)")

    def ask(sql: str) -> Rows:
        exact = sql.replace("median(", "quantileExactInclusive(0.5)(")
        return [tuple(json.loads(line)) for line in str(database.query(exact, "JSONCompactEachRow")).splitlines()]

    return ask


ENGINES: dict[str, Callable[[Path], Ask]] = {
    "DuckDB": duckdb_on,
    "Polars": polars_on,
    "DataFusion": datafusion_on,
    "ClickHouse": clickhouse_on,
}
PACKAGES = {"ClickHouse": "chdb"}
opened: dict[str, Ask] = {}


def ask_all(engine: str, place: Path, statements: list[str]) -> tuple[Sample, list[Rows]]:
    if engine not in opened:
        opened[engine] = ENGINES[engine](place)
    start = time.perf_counter()
    answers = [opened[engine](sql) for sql in statements]
    return since(start), answers


def load_and_ask(files: list[Path], database_file: Path | None, statements: list[str]) -> Sample:
    """DuckDB loads the files as tables, into a new database file or into memory, and then answers."""
    import duckdb

    if database_file:
        database_file.unlink(missing_ok=True)
    start = time.perf_counter()
    with duckdb.connect(database_file or ":memory:") as database:
        database.execute("set enable_progress_bar = false")
        for file in files:
            read = database.read_csv if file.suffix == ".csv" else database.read_parquet
            read(str(file)).create(file.stem)
        for sql in statements:
            database.execute(sql).fetchall()
    return since(start)


def since(start: float) -> Sample:
    return Sample(time.perf_counter() - start, megabytes(resource.getrusage(resource.RUSAGE_SELF)))


def time_loading(files: list[Path], database_file: Path | None, statements: list[str]) -> Sample:
    with fresh_process() as process:
        return process.submit(load_and_ask, files, database_file, statements).result()


class Peer:
    def __init__(self, engine: str, place: Path) -> None:
        self.engine, self.place, self.process = engine, place, fresh_process()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.shutdown()

    def answers(self, statements: list[str]) -> list[Rows]:
        return self.process.submit(ask_all, self.engine, self.place, statements).result()[1]

    def time(self, statements: list[str]) -> Sample:
        return self.process.submit(ask_all, self.engine, self.place, statements).result()[0]
