"""Runs statements on Spark for treeq. Each line in is a JSON request, and each line out the reply to it."""

import glob
import json
import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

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
ROWS_PER_TASK = 500_000
# Spark's own default, which suits large data.
MOST_PARTITIONS = 200
# Spark's default limit on a broadcast is this share of its default memory, but does not grow with it.
BROADCAST_SHARE = 0.01

Json = dict[str, Any]


def at_once(work: Callable[[Json], Any], items: list[Json]) -> list[Any]:
    with ThreadPoolExecutor(STATEMENTS_AT_ONCE) as pool:
        return list(pool.map(work, items))


def mebibytes(memory: str) -> float:
    digits = memory.strip().lower().removesuffix("b")
    power = {"k": -1, "m": 0, "g": 1, "t": 2}.get(digits[-1])
    return float(digits) if power is None else float(digits[:-1]) * 1024.0**power


class Session:
    def __init__(self, master: "str | None") -> None:
        if home := os.environ.get("SPARK_HOME"):
            sys.path[:0] = [os.path.join(home, "python"), *glob.glob(os.path.join(home, "python/lib/py4j-*.zip"))]
        # An installation's own settings may name a cluster, which must be able to reach this machine.
        if master.startswith("local") if master else not home:
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        from pyspark.sql import SparkSession

        builder = SparkSession.builder.appName("treeq").config(map={**SETTINGS})
        builder = builder.config("spark.ui.enabled", "false").config("spark.ui.showConsoleProgress", "false")
        self.spark = (builder.master(master) if master else builder).getOrCreate()
        self.given = dict(self.spark.sparkContext.getConf().getAll())
        is_one_process = self.given["spark.master"].partition("[")[0] == "local"
        holders = ["driver"] if is_one_process else ["driver", "executor"]
        memory = min(mebibytes(self.given.get(f"spark.{holder}.memory", "1g")) for holder in holders)
        self.suggest("autoBroadcastJoinThreshold", f"{math.ceil(memory * BROADCAST_SHARE)}m")

    def suggest(self, name: str, value: object) -> None:
        """A setting that the user has made stays."""
        if f"spark.sql.{name}" not in self.given:
            self.spark.conf.set(f"spark.sql.{name}", str(value).lower())

    def fit(self, rows: float) -> None:
        """Few rows take less time than shuffling them, planning again or compiling code would."""
        is_large = rows > ROWS_PER_TASK
        spread = max(self.spark.sparkContext.defaultParallelism, min(math.ceil(rows / ROWS_PER_TASK), MOST_PARTITIONS))
        self.suggest("shuffle.partitions", spread if is_large else 1)
        self.suggest("adaptive.enabled", is_large)
        self.suggest("codegen.wholeStage", is_large)

    def declare(self, view: Json) -> None:
        """A text file's columns are read as strings and then cast, so that a value that does not fit is an error."""
        # Spark takes every path for a glob.
        paths = ["".join("\\" + c if c in "\\*?[]{}" else c for c in path) for path in view["paths"]]
        if view["delimiter"] is None:
            rows = self.spark.read.option("mergeSchema", len(paths) > 1).parquet(*paths)
        else:
            schema = ", ".join(f"c{number} STRING" for number in range(view["width"]))
            options: Json = {"header": True, "multiLine": True, "escape": '"', "nullValue": "\0", "mode": "FAILFAST"}
            options |= {"ignoreLeadingWhiteSpace": True, "ignoreTrailingWhiteSpace": True}
            rows = self.spark.read.options(sep=view["delimiter"], **options).schema(schema).csv(paths)
        rows.selectExpr(*view["columns"] or ["1"]).createOrReplaceTempView(view["name"])

    def execute(self, statement: Json) -> object:
        """Caches a statement that has a name, and counts its rows. Any other gives the rows themselves."""
        rows = self.spark.sql(statement["text"])
        if statement["name"]:
            rows.createOrReplaceTempView(statement["name"])
            return rows.cache().count()
        # Python's own dates and times would pass through the local time zone, so all values come as text.
        names = [f"c{number}" for number in range(len(rows.columns))]
        return rows.toDF(*names).selectExpr(*(f"CAST({name} AS STRING)" for name in names)).collect()

    def run(self, statements: list[Json]) -> list[object]:
        """Goes in waves, as settings hold for the whole session: the large statements that are ready, or the small."""
        self.spark.catalog.clearCache()
        kept: dict[str, int] = {}

        def size(statement: Json) -> float:
            return float(max([statement["rows"], *(kept[name] for name in statement["reads"])]))

        while ready := [each for each in statements if "result" not in each and kept.keys() >= set(each["reads"])]:
            wave = [each for each in ready if size(each) > ROWS_PER_TASK] or ready
            self.fit(max(map(size, wave)))
            for statement, result in zip(wave, at_once(self.execute, wave), strict=True):
                statement["result"] = result
                if statement["name"]:
                    kept[statement["name"]] = result
        return [statement["result"] for statement in statements if not statement["name"]]


def serve() -> None:
    # Spark writes to standard output too, so the replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    session: Session | None = None
    for line in sys.stdin.buffer:
        request = json.loads(line)
        reply: Json = {}
        try:
            if session:
                reply["answers"] = session.run(request["statements"])
            else:
                session = Session(request["master"])
                at_once(session.declare, request["views"])
        except ImportError:
            reply["missing"] = True
        except Exception as error:  # noqa: BLE001 (treeq reports whatever Spark raised)
            reply["error"] = str(getattr(error, "java_exception", None) or error)
        print(json.dumps(reply), file=replies, flush=True)
    if session:
        session.spark.stop()


serve()
