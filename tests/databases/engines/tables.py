"""Reads a case's data without treeq, as typed tables that any engine can load."""

import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pyarrow.parquet

from .cases import Row, read_csv, spelt

SPELLINGS = {
    "INTEGER": r"-?(0|[1-9]\d{0,8})",
    "BIGINT": r"-?(0|[1-9]\d{0,17})",
    "DECIMAL": r"-?(0|[1-9]\d*)(\.\d+)?",
    "DOUBLE PRECISION": r"-?\d+(\.\d+)?(e-?\d+)?",
    "BOOLEAN": r"true|false",
    "DATE": r"\d{4}-\d\d-\d\d",
    "TIMESTAMP": r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?",
}
ARROW_TYPES = {"int32": "INTEGER", "int64": "BIGINT", "date32[day]": "DATE", "double": "DOUBLE PRECISION"}


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[tuple[str, str]]
    rows: list[Row]

    @property
    def create(self) -> str:
        return f"CREATE TABLE {quoted(self.name)} ({', '.join(f'{quoted(n)} {t}' for n, t in self.columns)})"

    def csv(self) -> str:
        return "".join(",".join("" if cell is None else quoted(cell) for cell in row) + "\n" for row in self.rows)


def guessed_type(cells: list[str | None]) -> str:
    values = [cell for cell in cells if cell is not None]
    fits = (name for name, form in SPELLINGS.items() if values and all(re.fullmatch(form, value) for value in values))
    name = next(fits, "TEXT")
    return f"DECIMAL(18, {max(len(value.partition('.')[2]) for value in values)})" if name == "DECIMAL" else name


@cache
def read(file: Path, name: str) -> Table:
    if file.suffix == ".parquet":
        table = pyarrow.parquet.read_table(file)
        kinds = [str(field.type).replace("decimal128", "DECIMAL") for field in table.schema]
        types = [kind if kind.startswith("DECIMAL") else ARROW_TYPES.get(kind, "TEXT") for kind in kinds]
        rows = zip(*(column.cast("string").to_pylist() for column in table.columns), strict=True)
        return Table(name, list(zip(table.column_names, types, strict=True)), [list(row) for row in rows])
    if file.suffix == ".csv":
        header, *body = read_csv(file.read_bytes().decode())
        columns = [(str(title), guessed_type([row[place] for row in body])) for place, title in enumerate(header)]
        return Table(name, columns, body)
    with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as database:
        declared = database.execute("SELECT name, type FROM pragma_table_info(?)", [name]).fetchall()
        columns = [
            (title, re.sub("NVARCHAR.*", "TEXT", kind).replace("DATETIME", "TIMESTAMP")) for title, kind in declared
        ]
        return Table(
            name, columns, [list(map(spelt, row)) for row in database.execute(f"SELECT * FROM {quoted(name)}")]
        )
