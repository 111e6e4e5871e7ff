"""A copy of TPC-H whose orders and lines are globs, so that a file of new rows can be added to each."""

from pathlib import Path

import duckdb

from . import workloads

GROWING = {"orders": "o_orderkey", "lineitem": "l_orderkey"}


class Growing:
    """The workloads and the data in one folder. The new rows are a hundredth of the old ones, under new keys."""

    def __init__(self, tpch: Path, folder: Path) -> None:
        self.folder = folder
        folder.mkdir()
        for file in tpch.glob("*.parquet"):
            (folder / (f"{file.stem}-1.parquet" if file.stem in GROWING else file.name)).symlink_to(file.resolve())
        for file in workloads.FOLDER.glob("*.tq"):
            text = file.read_text()
            for table in GROWING:
                text = text.replace(f'"{table}.parquet"', f'"{table}-*.parquet"')
            (folder / file.name).write_text(text)
        with duckdb.connect() as database:
            [(last,)] = database.read_parquet(str(tpch / "orders.parquet")).max("o_orderkey").fetchall()
            for table, key in GROWING.items():
                rows = database.read_parquet(str(tpch / f"{table}.parquet")).filter(f"{key} <= {last // 100}")
                rows.project(f"* replace ({key} + {last} as {key})").write_parquet(str(folder / f"{table}.new"))

    def show_new_rows(self, shown: bool) -> None:
        for table in GROWING:
            link = self.folder / f"{table}-2.parquet"
            link.unlink(missing_ok=True)
            if shown:
                link.symlink_to(f"{table}.new")
