"""PostgreSQL and Spark, each asked a dashboard's plain statements one after another."""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from .timing import Rows, Sample, fresh_process

PROJECT = Path(__file__).resolve().parents[2]
KEYS = {"orders": "o_orderkey", "customer": "c_custkey", "supplier": "s_suppkey", "part": "p_partkey"}
KEYS |= {"nation": "n_nationkey", "region": "r_regionkey", "partsupp": "ps_partkey, ps_suppkey"}


@contextmanager
def postgres_with(folder: Path, scratch: Path) -> Iterator[str]:
    """The URL of a throwaway server that holds the TPC-H tables, with their keys and statistics."""
    import duckdb
    import psycopg

    command: list[str | Path] = [PROJECT / ".ci/postgres", "sh", "-c", 'echo "$TREEQ_TEST_POSTGRES"; cat']
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:
        if not (address := server.stdout.readline().strip() if server.stdout else ""):
            raise RuntimeError("PostgreSQL did not start")
        with psycopg.connect(url := f"{address}/postgres?sslmode=disable", autocommit=True) as database:
            for file in folder.glob("*.parquet"):
                rows = duckdb.read_parquet(str(file))
                text = scratch / f"{file.stem}.csv"
                rows.write_csv(str(text), header=False)
                columns = ", ".join(f"{name} {kind}" for name, kind in zip(rows.columns, rows.types, strict=True))
                with database.transaction(), text.open("rb") as lines:
                    database.execute(f"create table {file.stem} ({columns})")
                    with database.cursor().copy(f"copy {file.stem} from stdin (format csv, freeze)") as copy:
                        while block := lines.read(1 << 20):
                            copy.write(block)
                text.unlink()
                if file.stem in KEYS:
                    database.execute(f"alter table {file.stem} add primary key ({KEYS[file.stem]})")
            database.execute("analyze")
        yield url


def plain_on_postgres(url: str, statements: list[str]) -> tuple[Sample, list[Rows]]:
    import psycopg

    start = time.perf_counter()
    with psycopg.connect(url) as database:
        answers = [database.execute(sql.encode()).fetchall() for sql in statements]
    return Sample(time.perf_counter() - start, 0), answers


def prepare_spark() -> None:
    """Sets what each contestant's Spark inherits from this process."""
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    os.environ.setdefault("PYSPARK_SUBMIT_ARGS", "--driver-memory 4g pyspark-shell")


def spark_tuning(scale: float) -> dict[str, str]:
    """What treeq sets for a scan of the order lines, with the memory that `prepare_spark` gives."""
    partitions = max(os.cpu_count() or 1, min(math.ceil(12 * scale), 200))
    return {"spark.sql.autoBroadcastJoinThreshold": "41m", "spark.sql.shuffle.partitions": str(partitions)}


def plain_on_spark(folder: Path, statements: list[str], tuning: dict[str, str]) -> tuple[Sample, list[Rows]]:
    with fresh_process() as process:
        return process.submit(ask_spark, folder, statements, tuning).result()


def ask_spark(folder: Path, statements: list[str], tuning: dict[str, str]) -> tuple[Sample, list[Rows]]:
    """Starting the session is timed, as it is for treeq, and the statements run four at a time, as treeq's do."""
    prepare_spark()
    start = time.perf_counter()
    from pyspark.sql import SparkSession

    settings = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false", "spark.log.level": "ERROR"}
    settings |= tuning
    with tempfile.TemporaryDirectory() as warehouse:
        spark = SparkSession.builder.config(map={**settings, "spark.sql.warehouse.dir": warehouse}).getOrCreate()
        for file in folder.glob("*.parquet"):
            if file.stem in " ".join(statements).split():
                spark.read.parquet(str(file)).createOrReplaceTempView(file.stem)
        with ThreadPoolExecutor(4) as pool:
            answers = list(pool.map(lambda sql: [tuple(row) for row in spark.sql(sql).collect()], statements))
        spark.stop()
    return Sample(time.perf_counter() - start, 0), answers
