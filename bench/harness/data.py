"""Makes each data set once, in a folder of its own."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb

RANDOM = {
    "draw(i, salt, n)": "(hash(hash(i) // 2 + salt) % n::ubigint)::bigint",
    "unit(i, salt)": "draw(i, salt, 1000000007) / 1000000007",
}


def tpch(root: Path, scale: float, form: str = "parquet") -> Path:
    def generate(folder: Path) -> None:
        generator = Path(sys.executable).with_name("tpchgen-cli")
        subprocess.run([generator, form, "-s", f"{scale:g}", "--quiet", "--output-dir", folder], check=True)

    return made(root / (f"tpch-{scale:g}" if form == "parquet" else f"tpch-{form}-{scale:g}"), generate)


def tpcds(root: Path, scale: float) -> Path:
    def generate(folder: Path) -> None:
        generator = Path(sys.executable).with_name("tpcgen-cli")
        subprocess.run([generator, "tpcds", "parquet", "-s", f"{scale:g}", "-o", folder], check=True)

    return made(root / f"tpcds-{scale:g}", generate)


def web(root: Path, scale: float) -> Path:
    """Every value is a hash of its row's number, so the data is the same on every run and in no order."""
    events = max(int(10_000_000 * scale), 10)
    accounts = max(int(500_000 * scale), 10)
    pages = max(int(200_000 * scale), 10)
    macros = {
        "account_id(i)": "draw(i, 1, 4000000000000000000)",
        "path_of(i)": "'/' || ['docs', 'blog', 'shop', 'help'][i % 4 + 1] || '/' || md5(i::text)[:12 + i % 9]",
    }
    tables = {
        "accounts": f"""
            select account_id(i) as id, 'country ' || draw(i, 2, 120) as country,
                ['free', 'free', 'solo', 'team'][draw(i, 3, 4) + 1] as plan,
                date '2018-01-01' + draw(i, 4, 2000)::int as joined
            from range({accounts}) t(i)""",
        "pages": f"""
            select path_of(i) as path, 'section ' || draw(i, 5, 40) as section, 'About ' || md5('t' || i) as title
            from range({pages}) t(i)""",
        "events": f"""
            select case when draw(i, 6, 50) > 0 then account_id((unit(i, 7) ** 3 * {accounts} * 1.01)::bigint) end
                    as account,
                path_of((unit(i, 8) ** 2 * {pages} * 1.01)::bigint) as page,
                draw(draw(i, 9, {events // 3}), 10, 1000000000000000) as session,
                timestamp '2023-01-01' + to_seconds(draw(i, 11, 63000000)) as moment,
                -80 * ln(1 - unit(i, 12)) as latency, draw(i, 13, 200000) as bytes,
                [200, 200, 200, 200, 200, 301, 304, 404, 500][draw(i, 14, 9) + 1] as code
            from range({events}) t(i)""",
    }

    return made(root / f"web-{scale:g}", partial(write_tables, macros, tables))


def large(root: Path, scale: float) -> Path:
    """Readings of devices, about two for each, both in no order. No two readings have the same moment."""
    readings = max(int(10_000_000 * scale), 100)
    devices, stations = readings // 2, readings // 100
    macros = {"device_id(i)": "i * 2654435761 % 4294967291 * 1000 + 7"}
    tables = {
        "devices": f"""
            select device_id(i) as id, 'maker ' || draw(i, 1, 1000) as maker, draw(i, 2, 500) as weight
            from range({devices}) t(i)""",
        "readings": f"""
            select device_id(draw(i, 3, {devices})) as device, 'site ' || draw(i, 4, 100) as site,
                'kind ' || draw(i, 5, 100) as kind, printf('batch %010d', draw(i, 6, {stations})) as batch,
                draw(i, 7, 100) as floor, draw(i, 8, 100) as room, draw(i, 9, {stations}) as station,
                timestamp '2020-01-01' + to_seconds(i * 48271 % 100000007) as moment,
                draw(i, 10, 15) + 1 as units, 100 * unit(i, 11) as level
            from range({readings}) t(i)""",
    }
    return made(root / f"large-{scale:g}", partial(write_tables, macros, tables))


def write_tables(macros: dict[str, str], tables: dict[str, str], folder: Path) -> None:
    with duckdb.connect() as database:
        for head, body in (RANDOM | macros).items():
            database.execute(f"create macro {head} as {body}")
        for name, select in tables.items():
            database.sql(select).write_parquet(str(folder / f"{name}.parquet"))


def made(folder: Path, generate: Callable[[Path], None]) -> Path:
    """The folder gets its name only when it is whole, so an interrupted run leaves nothing to be mistaken for data."""
    if not folder.exists():
        print(f"making {folder}", file=sys.stderr)
        unfinished = folder.with_name(folder.name + ".partial")
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        generate(unfinished)
        unfinished.rename(folder)
    return folder
