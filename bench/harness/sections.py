"""The benchmark's sections. Each checks treeq's answers, which also warms every engine, and then times them."""

import re
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import data, servers, workloads
from .answers import as_averaged, require_same
from .peers import Peer, time_loading
from .product import Arguments, Treeq
from .report import mb, ms, ratio, row, start_table
from .timing import Rows, Sample, race
from .upkeep import Growing
from .workloads import Workload

Plain = Callable[[], tuple[Sample, list[Rows]]]


@dataclass
class Bench:
    treeq: Treeq
    data: Path
    scratch: Path
    scale: float
    runs: int
    engines: list[str]
    only: list[str]

    @property
    def tpch(self) -> Path:
        return data.tpch(self.data, self.scale)

    @property
    def usual_peers(self) -> list[str]:
        return [engine for engine in self.engines if engine != "ClickHouse"]

    def chosen(self, names: list[str]) -> list[str]:
        return [name for name in names if not self.only or name in self.only]

    def dashboards(self) -> list[Workload]:
        return [workload for workload in workloads.dashboards() if self.chosen([workload.name])]

    def checked(self, workload: Workload, names: list[str], flags: Arguments, duckdb: Peer) -> Callable[[], Sample]:
        """A timer for some queries as one process, once their answers have proved to be DuckDB's."""
        command: Arguments = ["run", workload.path, "--format", "csv", *flags, *(f"--query={name}" for name in names)]
        got = self.treeq.answers(command)
        for name, wanted in zip(names, duckdb.answers([workload.sql[name] for name in names]), strict=True):
            require_same(name, wanted, got[name])
        return partial(self.treeq.time, command)

    def one_by_one(self, title: str, workload: Workload, flags: Arguments, place: Path, engines: list[str]) -> None:
        names = self.chosen(list(workload.sql))
        if not names:
            return
        columns = [f"{engine} ms" for engine in engines]
        start_table(title, "query", "treeq ms", *columns, "against DuckDB", "against the fastest", "treeq MB")
        lines = []
        with ExitStack() as stack:
            peers = [stack.enter_context(Peer(engine, place)) for engine in engines]
            for name in names:
                timer = self.checked(workload, [name], flags, peers[0])
                sql = [workload.sql[name]]
                able = [peers[0], *(peer for peer in peers[1:] if can_answer(peer, name, sql))]
                ours, *samples = race([timer, *(partial(peer.time, sql) for peer in able)], self.runs)
                theirs = {peer.engine: sample for peer, sample in zip(able, samples, strict=True)}
                theirs["fastest"] = min(samples, key=lambda sample: sample.seconds)
                lines.append({"treeq": ours, **theirs})
                comparison(name, lines[-1], engines)
        whole = {key: summary([line[key] for line in lines]) for key in lines[0] if all(key in line for line in lines)}
        comparison("**geometric mean**", whole, engines)
        peaks = [f"{key} {mb(sample)} MB" for key, sample in whole.items() if key != "fastest"]
        print(f"\nPeak memory over all queries: {', '.join(peaks)}.")

    def together(self, title: str, files: list[Workload], flags: Arguments, place: Path, engines: list[str]) -> None:
        start_table(title, "file", "peer", "treeq ms", "peer ms", "ratio", "treeq MB", "peer MB")
        for workload in files:
            with ExitStack() as stack:
                peers = [stack.enter_context(Peer(engine, place)) for engine in engines]
                sql = list(workload.sql.values())
                timer = self.checked(workload, list(workload.sql), flags, peers[0])
                able = [peers[0], *(peer for peer in peers[1:] if can_answer(peer, workload.name, sql))]
                ours, *samples = race([timer, *(partial(peer.time, sql) for peer in able)], self.runs)
            for peer, theirs in zip(able, samples, strict=True):
                row(workload.name, peer.engine, *duel(ours, theirs))

    def stored(self, title: str, schema: Path, folder: Path) -> tuple[Arguments, Path]:
        """Times both engines' loading, with no roll-up kept. It gives the flags that read the store, and DuckDB's file."""
        store = self.scratch / f"{schema.stem}.store"
        database = self.scratch / f"{schema.stem}.duckdb"
        build = partial(self.treeq.time, ["build", schema, "--data", folder, "-o", store, "--keep=0"])
        load = partial(time_loading, sorted(folder.glob("*.parquet")), database, [])
        start_table(title, "work", "treeq ms", "DuckDB ms", "ratio", "treeq MB", "DuckDB MB")
        row("build", *duel(*race([build, load], min(self.runs, 3))))
        return ["--data", folder, "--store", store], database


def can_answer(peer: Peer, name: str, sql: list[str]) -> bool:
    try:
        peer.answers(sql)
    except Exception as error:  # noqa: BLE001 (each engine has errors of its own)
        print(f"{peer.engine} cannot answer {name}: {error}", file=sys.stderr)
        return False
    return True


def summary(samples: list[Sample]) -> Sample:
    seconds = statistics.geometric_mean(sample.seconds for sample in samples)
    return Sample(seconds, max(sample.megabytes for sample in samples))


def comparison(name: str, samples: dict[str, Sample], engines: list[str]) -> None:
    ours = samples["treeq"]
    times = [ms(samples[engine]) if engine in samples else "failed" for engine in engines]
    row(name, ms(ours), *times, ratio(samples["DuckDB"], ours), ratio(samples["fastest"], ours), mb(ours))


def duel(ours: Sample, theirs: Sample) -> list[str]:
    return [ms(ours), ms(theirs), ratio(theirs, ours), mb(ours), mb(theirs)]


def tpch(bench: Bench) -> None:
    """The 22 TPC-H queries from Parquet, one process each."""
    folder = bench.tpch
    bench.one_by_one("TPC-H from Parquet", workloads.load("queries"), ["--data", folder], folder, bench.usual_peers)


def tpcds(bench: Bench) -> None:
    """32 TPC-DS questions from Parquet: one process each, and then as one file."""
    folder = data.tpcds(bench.data, bench.scale)
    workload = workloads.load("tpcds")
    bench.one_by_one("TPC-DS from Parquet", workload, ["--data", folder], folder, ["DuckDB"])
    if bench.chosen([workload.name]):
        bench.together("TPC-DS as one file", [workload], ["--data", folder], folder, ["DuckDB"])


def tpcds_store(bench: Bench) -> None:
    """The same questions from a store, against DuckDB on its own file."""
    folder = data.tpcds(bench.data, bench.scale)
    flags, database = bench.stored("Loading TPC-DS", workloads.FOLDER / "tpcds_schema.tq", folder)
    bench.one_by_one("TPC-DS from the store", workloads.load("tpcds"), flags, database, ["DuckDB"])


def channels(bench: Bench) -> None:
    """Eight of those questions in other words, with `with`, `union all` and subqueries."""
    folder = data.tpcds(bench.data, bench.scale)
    bench.one_by_one("TPC-DS in other words", workloads.load("channels"), ["--data", folder], folder, ["DuckDB"])


def large(bench: Bench) -> None:
    """Windows, nearly as many groups as rows, and a large link, against DuckDB and ClickHouse."""
    folder = data.large(bench.data, bench.scale)
    engines = [engine for engine in bench.engines if engine in ("DuckDB", "ClickHouse")]
    bench.one_by_one("Large state", workloads.load("large"), ["--data", folder], folder, engines)


def limited(bench: Bench) -> None:
    """The same under a memory limit of 500 MB, against no limit, and against DuckDB under that limit."""
    columns = ["treeq ms", "treeq MB", "with no limit ms", "slowdown", "DuckDB ms", "against DuckDB", "DuckDB MB"]
    start_table("Large state in 500 MB", "query", *columns)
    folder = data.large(bench.data, bench.scale)
    workload = workloads.load("large")
    for name in bench.chosen(list(workload.sql)):
        with Peer("DuckDB", folder) as duckdb, Peer("DuckDB", folder) as confined:
            ways: list[Arguments] = [["--data", folder, "--memory-limit", "500MB"], ["--data", folder]]
            timers = [bench.checked(workload, [name], flags, duckdb) for flags in ways]
            confined.answers(["set memory_limit = '500MB'", f"set temp_directory = '{bench.scratch}/duckdb.tmp'"])
            if can_answer(confined, name, [workload.sql[name]]):
                timers.append(partial(confined.time, [workload.sql[name]]))
            ours, free, *theirs = race(timers, bench.runs)
        peer = [ms(theirs[0]), ratio(theirs[0], ours), mb(theirs[0])] if theirs else ["failed", "", ""]
        row(name, ms(ours), mb(ours), ms(free), ratio(ours, free), *peer)


def infer(bench: Bench) -> None:
    """Inferring the trees of TPC-DS, against DuckDB loading its files."""
    folder = data.tpcds(bench.data, bench.scale)
    inferring = partial(bench.treeq.time, ["infer", folder])
    loading = partial(time_loading, sorted(folder.glob("*.parquet")), None, [])
    start_table("Inferring TPC-DS", "work", "treeq ms", "DuckDB ms", "ratio", "treeq MB", "DuckDB MB")
    row("infer", *duel(*race([inferring, loading], min(bench.runs, 3))))


def dashboards(bench: Bench) -> None:
    """Three dashboards from Parquet, one process each, against the peers' totals."""
    bench.together("Dashboards from Parquet", bench.dashboards(), ["--data", bench.tpch], bench.tpch, bench.usual_peers)


def sql(bench: Bench) -> None:
    """Each dashboard as SQL through `treeq sql`, against the same dashboard in treeq's language."""
    start_table("Dashboards as SQL", "file", "SQL ms", "treeq's language ms", "times as long", "DuckDB ms", "ratio")
    flags: Arguments = ["--data", bench.tpch]
    with Peer("DuckDB", bench.tpch) as duckdb:
        for workload in bench.dashboards():
            report = bench.scratch / f"{workload.name}.sql"
            report.write_text("".join(f"-- name: {name}\n{text};\n" for name, text in workload.sql.items()))
            command: Arguments = ["sql", workloads.FOLDER / "schema.tq", report, "--format", "csv", *flags]
            statements = list(workload.sql.values())
            got = bench.treeq.answers(command)
            for name, wanted in zip(workload.sql, duckdb.answers(statements), strict=True):
                require_same(name, wanted, got[name])
            own = bench.checked(workload, list(workload.sql), flags, duckdb)
            as_sql, native, theirs = race(
                [partial(bench.treeq.time, command), own, partial(duckdb.time, statements)], bench.runs
            )
            row(workload.name, ms(as_sql), ms(native), ratio(as_sql, native), ms(theirs), ratio(theirs, as_sql))


def optimiser(bench: Bench) -> None:
    """Each query and dashboard with the optimiser and without."""
    start_table("With and without the optimiser", "work", "with ms", "without ms", "ratio", "with MB", "without MB")
    queries = workloads.load("queries")
    work = [(name, queries, [name]) for name in bench.chosen(list(queries.sql))]
    work += [(workload.name, workload, list(workload.sql)) for workload in bench.dashboards()]
    with Peer("DuckDB", bench.tpch) as duckdb:
        for title, workload, names in work:
            ways: list[Arguments] = [["--data", bench.tpch], ["--data", bench.tpch, "--no-optimize"]]
            row(title, *duel(*race([bench.checked(workload, names, flags, duckdb) for flags in ways], bench.runs)))


def compiling(bench: Bench) -> None:
    """The time to compile each query, each dashboard, and files made to be hard."""
    start_table("Compiling", "work", "ms", "MB")
    queries = workloads.load("queries")
    work: dict[str, Arguments] = {name: [queries.path, "--query", name] for name in queries.sql}
    work |= {workload.name: [workload.path] for workload in workloads.dashboards()}
    work |= {title: [path] for title, path in workloads.hard_to_compile(bench.scratch).items()}
    for title in bench.chosen(list(work)):
        [sample] = race([partial(bench.treeq.time_compiling, [*work[title], "--data", bench.tpch])], bench.runs)
        row(title, ms(sample), mb(sample))


def store(bench: Bench) -> None:
    """Building a store, then the queries and dashboards from it, against DuckDB on its own file."""
    flags, database = bench.stored("Loading TPC-H", workloads.FOLDER / "schema.tq", bench.tpch)
    bench.one_by_one("TPC-H from the store", workloads.load("queries"), flags, database, ["DuckDB"])
    bench.together("Dashboards from the store", bench.dashboards(), flags, database, ["DuckDB"])


def kept(bench: Bench) -> None:
    """Each dashboard from a store that keeps its roll-ups, against the same from a plain store."""
    start_table("Kept roll-ups", "dashboard", "kept ms", "plain ms", "ratio", "kept MB", "plain MB")
    stores = [bench.scratch / "kept.store", bench.scratch / "plain.store"]
    bench.treeq.time(["build", workloads.FOLDER / "schema.tq", "--data", bench.tpch, "-o", stores[1]])
    with Peer("DuckDB", bench.tpch) as duckdb:
        for workload in bench.dashboards():
            bench.treeq.time(["build", workload.path, "--data", bench.tpch, "-o", stores[0]])
            timers = [bench.checked(workload, [*workload.sql], ["--store", store], duckdb) for store in stores]
            row(workload.name, *duel(*race(timers, bench.runs)))


def update(bench: Bench) -> None:
    """Adding a hundredth more orders and lines to a store, against building it."""
    start_table("Updating a store", "built from", "update ms", "build ms", "ratio", "update MB", "build MB")
    growing = Growing(bench.tpch, bench.scratch / "growing")
    store = bench.scratch / "growing.store"

    def write(command: str, file: Path) -> Sample:
        growing.show_new_rows(command == "update")
        return bench.treeq.time([command, file, "--store", store])

    for file in [growing.folder / "schema.tq", growing.folder / "dashboard.tq"]:
        build, added = race([partial(write, command, file) for command in ["build", "update"]], min(bench.runs, 3))
        ask: Arguments = ["run", growing.folder / "dashboard.tq", "--format", "csv"]
        if bench.treeq.answers([*ask, "--store", store]) != bench.treeq.answers(ask):
            raise RuntimeError(f"the updated store of {file.name} and its sources give different answers")
        row(file.stem, *duel(added, build))


def csv(bench: Bench) -> None:
    """The dashboards from CSV, against DuckDB loading the files that they need once and then asking."""
    start_table("Dashboards from CSV", "dashboard", "treeq ms", "DuckDB ms", "ratio", "treeq MB", "DuckDB MB")
    folder = data.tpch(bench.data, bench.scale, "csv")
    for workload in bench.dashboards():
        sql = list(workload.sql.values())
        files = [file for file in sorted(folder.glob("*.csv")) if file.stem in " ".join(sql).split()]
        with Peer("DuckDB", bench.tpch) as duckdb:
            timer = bench.checked(
                workloads.over_csv(workload, bench.scratch), [*workload.sql], ["--data", folder], duckdb
            )
        row(workload.name, *duel(*race([timer, partial(time_loading, files, None, sql)], min(bench.runs, 3))))


def web(bench: Bench) -> None:
    """Queries that are not TPC-H: millions of groups, medians, text and sparse keys, shuffled rows."""
    folder = data.web(bench.data, bench.scale)
    bench.one_by_one("Web events from Parquet", workloads.load("web"), ["--data", folder], folder, bench.usual_peers)


def web_store(bench: Bench) -> None:
    """The same queries from a store, against DuckDB on its own file."""
    workload = workloads.load("web")
    flags, database = bench.stored("Loading the web events", workload.path, data.web(bench.data, bench.scale))
    bench.one_by_one("Web events from the store", workload, flags, database, ["DuckDB"])


def growth(bench: Bench) -> None:
    """The dashboards from Parquet, on ten times the data."""
    scales = [bench.scale, bench.scale * 10]
    small, large = (f"scale {scale:g}" for scale in scales)
    start_table("Ten times the data", "dashboard", f"{small} ms", f"{large} ms", "growth", f"{small} MB", f"{large} MB")
    for workload in bench.dashboards():
        timers = []
        for folder in [data.tpch(bench.data, scale) for scale in scales]:
            with Peer("DuckDB", folder) as duckdb:
                timers.append(bench.checked(workload, list(workload.sql), ["--data", folder], duckdb))
        row(workload.name, *duel(*race(timers, bench.runs)))


def elsewhere(bench: Bench, name: str, command: Arguments, plains: dict[str, Plain]) -> None:
    """These runs are long, so each is made once, and the answers that it gives are the ones checked."""
    workload = workloads.load("dashboard")
    start_table(f"The dashboard on {name}", "engine", "through treeq ms", "plain statements ms", "ratio")
    start = time.perf_counter()
    got = bench.treeq.answers(command)
    ours = Sample(time.perf_counter() - start, 0)
    for title, plain in plains.items():
        theirs, answers = plain()
        for query, wanted in zip(workload.sql, answers, strict=True):
            require_same(query, as_averaged(wanted, got[query]), got[query])
        row(title, ms(ours), ms(theirs), ratio(theirs, ours))


def postgres(bench: Bench) -> None:
    """The dashboard in a PostgreSQL server: treeq's shared plan, against the 24 plain statements."""
    workload = workloads.load("dashboard")
    folder = bench.scratch / "postgres"
    folder.mkdir()
    with servers.postgres_with(bench.tpch, folder) as url:
        schema = (workloads.FOLDER / "schema.tq").read_text()
        (folder / "schema.tq").write_text(re.sub(r'"(\w+)\.parquet"', rf'postgres("{url}", "\1")', schema))
        (folder / "dashboard.tq").write_text(workload.path.read_text())
        plain = partial(servers.plain_on_postgres, url, list(workload.sql.values()))
        elsewhere(bench, "PostgreSQL", ["run", folder / "dashboard.tq", "--engine", "database"], {"PostgreSQL": plain})


def spark(bench: Bench) -> None:
    """The same on a local Spark, over Parquet. Both times include starting it."""
    workload = workloads.load("dashboard")
    bench.treeq.launcher.submit(servers.prepare_spark).result()
    plain = partial(servers.plain_on_spark, bench.tpch, list(workload.sql.values()))
    plains: dict[str, Plain] = {
        "Spark with its defaults": partial(plain, {}),
        "Spark with treeq's settings": partial(plain, servers.spark_tuning(bench.scale)),
    }
    elsewhere(bench, "Spark", ["run", workload.path, "--data", bench.tpch, "--engine", "spark"], plains)


SECTIONS: dict[str, Callable[[Bench], None]] = {
    section.__name__.replace("_", "-"): section
    for section in (
        *(tpch, tpcds, tpcds_store, channels, large, limited, dashboards, optimiser, compiling, store, kept, update),
        *(sql, csv, web, web_store, growth, infer, postgres, spark),
    )
}
