"""The ways to get a case's answers from another engine."""

import itertools
import os
import re
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from typing import Any

import duckdb
import psycopg
import pyoxigraph
from pyspark.sql import SparkSession

from . import tables
from .cases import Case, Row, TreeqError, call, read_csv, spelt

# For each query its rows, or the error that took their place.
Outcomes = dict[str, list[Row] | str]
Sources = frozenset[tuple[Path, str]]

SCRATCH = tempfile.TemporaryDirectory()
numbers = itertools.count()
REFUSAL = re.compile(r"^error: .* cannot say .*, which `(\w+)` needs", re.MULTILINE)


def fresh(suffix: str = "") -> Path:
    return Path(SCRATCH.name, f"{next(numbers)}{suffix}")


def written(text: str) -> Path:
    path = fresh(".tq")
    path.write_text(text)
    return path


def new_database() -> str:
    """The URL of an empty database. TREEQ_TEST_POSTGRES is the server's URL, with no database."""
    server, name = os.environ["TREEQ_TEST_POSTGRES"], f"test_{os.getpid()}_{next(numbers)}"
    with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"{server}/{name}"


@cache
def in_postgres(sources: Sources) -> str:
    url = new_database()
    with psycopg.connect(url) as connection:
        for table in itertools.starmap(tables.read, sources):
            connection.execute(table.create)
            with connection.cursor().copy(f"COPY {tables.quoted(table.name)} FROM STDIN (FORMAT csv)") as copy:
                copy.write(table.csv())
        connection.execute("ANALYZE")
    return url


@cache
def in_sqlite(sources: Sources) -> Path:
    path = fresh(".sqlite")
    with closing(sqlite3.connect(path)) as database, database:
        for table in itertools.starmap(tables.read, sources):
            database.execute(table.create)
            marks = ", ".join("?" * len(table.columns))
            database.executemany(f"INSERT INTO {tables.quoted(table.name)} VALUES ({marks})", table.rows)
    return path


@cache
def in_duckdb(sources: Sources) -> duckdb.DuckDBPyConnection:
    database = duckdb.connect()
    for table in itertools.starmap(tables.read, sources):
        database.execute(table.create)
        (file := fresh(".csv")).write_bytes(table.csv().encode())
        options = "FORMAT csv, HEADER false, AUTO_DETECT false, ALLOW_QUOTED_NULLS false"
        database.execute(f"COPY {tables.quoted(table.name)} FROM '{file}' ({options})")
    return database


def each_query(
    case: Case, command: list[str | Path], read: Callable[[list[Path]], Iterable[list[Row] | str]]
) -> Outcomes:
    """Runs a command that writes a file for each query, leaving out the queries that it refuses."""
    outcomes: Outcomes = dict.fromkeys(case.exceptions, "not asked")
    while names := [name for name in case.wanted if name not in outcomes]:
        try:
            environment = {"PYSPARK_PYTHON": sys.executable, **os.environ}
            call(case.treeq, *command, "--out", out := fresh(), *(f"--query={n}" for n in names), env=environment)
        except TreeqError as error:
            refusal = REFUSAL.search(str(error))
            outcomes |= {refusal[1]: refusal[0]} if refusal else dict.fromkeys(names, str(error))
        else:
            files = sorted(out.iterdir())
            return outcomes | dict(zip((file.stem for file in files), read(files), strict=True))
    return outcomes


def compiled(case: Case, target: str, ask: Callable[[str], Iterable[Iterable[object]]], at_once: int = 1) -> Outcomes:
    def answer(file: Path) -> list[Row] | str:
        try:
            return [list(map(spelt, row)) for row in ask(file.read_bytes().decode())]
        except Exception as error:  # noqa: BLE001 (each engine has errors of its own)
            return str(error)

    with ThreadPoolExecutor(at_once) as pool:
        return each_query(case, ["compile", case.path, *case.flags, "--target", target], partial(pool.map, answer))


def ran(case: Case, program: Path, *flags: str | Path) -> Outcomes:
    return each_query(
        case, ["run", program, *flags], lambda files: [read_csv(f.read_bytes().decode())[1:] for f in files]
    )


def duckdb_sql(case: Case) -> Outcomes:
    return compiled(case, "sql:duckdb", lambda sql: in_duckdb(case.sources).execute(sql).fetchall())


def sqlite_sql(case: Case) -> Outcomes:
    with closing(sqlite3.connect(in_sqlite(case.sources), check_same_thread=False)) as database:
        return compiled(case, "sql:sqlite", lambda sql: database.execute(sql).fetchall())


def postgres_sql(case: Case) -> Outcomes:
    with psycopg.connect(in_postgres(case.sources), autocommit=True) as connection:
        return compiled(case, "sql:postgres", lambda sql: connection.execute(sql.encode()).fetchall())


def sqlite_engine(case: Case) -> Outcomes:
    return ran(case, written(case.over("sqlite", str(in_sqlite(case.sources)))), "--engine", "database")


def postgres_engine(case: Case) -> Outcomes:
    return ran(case, written(case.over("postgres", in_postgres(case.sources))), "--engine", "database")


def postgres_source(case: Case) -> Outcomes:
    return ran(case, written(case.over("postgres", in_postgres(case.sources))))


def sparql(case: Case) -> Outcomes:
    def value(term: pyoxigraph.Literal | None) -> object:
        return term and (term.value.replace("T", " ") if term.datatype.value.endswith("#dateTime") else term.value)

    call(case.treeq, "export", case.path, *case.flags, "--to", triples := fresh(".nt"))
    store: Any = pyoxigraph.Store()
    store.bulk_load(path=triples)
    return compiled(case, "sparql", lambda query: [[value(term) for term in row] for row in store.query(query)])


@cache
def spark_session() -> SparkSession:
    os.environ["PYSPARK_PYTHON"] = sys.executable
    settings = {"ui.enabled": "false", "ui.showConsoleProgress": "false", "log.level": "OFF"}
    settings |= {"sql.session.timeZone": "UTC", "sql.shuffle.partitions": "1", "sql.adaptive.enabled": "false"}
    settings |= {"sql.codegen.wholeStage": "false", "sql.warehouse.dir": str(fresh())}
    return (
        SparkSession.builder.master("local[2]").config(map={f"spark.{k}": v for k, v in settings.items()}).getOrCreate()
    )


def spark_sql(case: Case) -> Outcomes:
    spark = spark_session()
    for file, name in case.sources:
        if file.suffix != ".parquet":
            in_duckdb(case.sources).table(tables.quoted(name)).write_parquet(str(file := fresh(".parquet")))
        spark.read.parquet(str(file)).createOrReplaceTempView(name)
    return compiled(case, "sql:spark", lambda sql: spark.sql(sql).collect(), at_once=3)


def spark_engine(case: Case) -> Outcomes:
    """On two executors, each a process of its own."""
    return ran(case, case.path, *case.flags, "--engine", "spark", "--master", "local-cluster[2,1,1024]")


def spark_local(case: Case) -> Outcomes:
    """In one process, which starts sooner."""
    return ran(case, case.path, *case.flags, "--engine", "spark", "--master", "local[2]")


WAYS: dict[str, Callable[[Case], Outcomes]] = {
    way.__name__.replace("_", "-"): way
    for way in (
        *(duckdb_sql, sqlite_sql, postgres_sql, sqlite_engine, postgres_engine, postgres_source),
        *(sparql, spark_sql, spark_engine, spark_local),
    )
}
