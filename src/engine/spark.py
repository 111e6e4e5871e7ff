"""Runs statements on Spark for treeq. Each line in is a JSON request, and each line out the reply to it."""

import glob
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# The statements rely on these for exact numbers, loud failures, and moments with no time zone.
SETTINGS = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.decimalOperations.allowPrecisionLoss": "false",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.caseSensitive": "true",
    "spark.sql.groupByOrdinal": "true",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.optimizer.canChangeCachedPlanOutputPartitioning": "true",
}
# A small statement spends its time being planned and scheduled, which several can do at once.
STATEMENTS_AT_ONCE = 4


def start(master: "str | None") -> "SparkSession":
    if home := os.environ.get("SPARK_HOME"):
        sys.path[:0] = [os.path.join(home, "python"), *glob.glob(os.path.join(home, "python/lib/py4j-*.zip"))]
    # An installation's own settings may name a cluster, which must be able to reach this machine.
    if master.startswith("local") if master else not home:
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.appName("treeq").config(map={**SETTINGS})
    builder = builder.config("spark.ui.enabled", "false").config("spark.ui.showConsoleProgress", "false")
    return (builder.master(master) if master else builder).getOrCreate()


def declare(spark: "SparkSession", view: dict[str, Any]) -> None:
    """A text file's columns are read as strings and then cast, so that a value that does not fit is an error."""
    # Spark takes every path for a glob.
    paths = ["".join("\\" + c if c in "\\*?[]{}" else c for c in path) for path in view["paths"]]
    if view["delimiter"] is None:
        rows = spark.read.option("mergeSchema", len(paths) > 1).parquet(*paths)
    else:
        schema = ", ".join(f"c{number} STRING" for number in range(view["width"]))
        options: dict[str, Any] = {
            "header": True,
            "multiLine": True,
            "escape": '"',
            "nullValue": "\0",
            "mode": "FAILFAST",
        }
        options |= {"ignoreLeadingWhiteSpace": True, "ignoreTrailingWhiteSpace": True}
        rows = spark.read.options(sep=view["delimiter"], **options).schema(schema).csv(paths)
    rows.selectExpr(*view["columns"] or ["1"]).createOrReplaceTempView(view["name"])


def fetch(spark: "SparkSession", statement: str) -> list[Any]:
    """Python's own dates and times would pass through the local time zone, so all values come as text."""
    rows = spark.sql(statement)
    names = [f"c{number}" for number in range(len(rows.columns))]
    return list(rows.toDF(*names).selectExpr(*(f"CAST({name} AS STRING)" for name in names)).collect())


def serve() -> None:
    # Spark writes to standard output too, so the replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    spark: SparkSession | None = None
    for line in sys.stdin.buffer:
        request = json.loads(line)
        reply: dict[str, Any] = {}
        try:
            spark = spark or start(request["master"])
            for view in request.get("views", []):
                declare(spark, view)
            for command in request.get("commands", []):
                spark.sql(command)
            with ThreadPoolExecutor(STATEMENTS_AT_ONCE) as pool:
                jobs = [pool.submit(fetch, spark, statement) for statement in request.get("statements", [])]
                reply["answers"] = [job.result() for job in jobs]
        except ImportError:
            reply["missing"] = True
        except Exception as error:  # noqa: BLE001 (treeq reports whatever Spark raised)
            reply["error"] = str(getattr(error, "java_exception", None) or error)
        print(json.dumps(reply), file=replies, flush=True)
    if spark:
        spark.stop()


serve()
