"""Query files with the rows that they must give."""

import math
import re
import subprocess
import tempfile
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import cached_property
from pathlib import Path

import pyarrow.parquet

Row = list[str | None]
Answers = dict[str, list[Row]]

SOURCE = re.compile(r'(?<!distinct )\bfrom (?:"([^"]+)"|sqlite\("([^"]+)", "([^"]+)"\))')
IMPORT = re.compile(r'^import "([^"]+)"', re.MULTILINE)
CELL = re.compile(r'("(?:[^"]|"")*"|[^,\r\n]*)(,|\r?\n)')


class TreeqError(Exception):
    """Holds what treeq wrote to standard error."""


def call(*command: str | Path, env: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=600, check=False)
    if done.returncode:
        raise TreeqError(done.stderr)
    return done.stdout


def read_csv(text: str) -> list[Row]:
    """An empty field is null, and a quoted empty one is the empty text."""
    rows: list[Row] = [[]]
    for cell, end in CELL.findall(text):
        rows[-1].append(cell[1:-1].replace('""', '"') if cell.startswith('"') else cell or None)
        rows += [[]] * (end != ",")
    return rows[:-1]


def spelt(value: object) -> str | None:
    """As treeq writes it."""
    if value is None:
        return None
    if hasattr(value, "microsecond") and value.microsecond:
        return str(value).rstrip("0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def same(wanted: str | None, got: str | None) -> bool:
    """A float is marked with `~`, and need agree only to nine digits. SQLite has numbers for booleans."""
    if wanted == got or wanted is None or got is None or (wanted, got) in (("true", "1"), ("false", "0")):
        return (wanted is None) == (got is None)
    try:
        if wanted.startswith("~"):
            return math.isclose(float(wanted[1:]), float(got), rel_tol=1e-9, abs_tol=1e-12)
        return Decimal(wanted) == Decimal(got)
    except (ValueError, InvalidOperation):
        return False


def difference(wanted: list[Row], got: list[Row]) -> str | None:
    for number, (wanted_row, row) in enumerate(zip(wanted, got, strict=False), 1):
        if len(wanted_row) != len(row) or not all(map(same, wanted_row, row)):
            return f"row {number} is {row}, not {wanted_row}"
    return None if len(wanted) == len(got) else f"it has {len(got)} rows, not {len(wanted)}"


@dataclass(frozen=True)
class Case:
    treeq: Path
    path: Path
    tpch: Path
    way: str

    @property
    def name(self) -> str:
        return f"{self.path.parent.name}/{self.path.stem}"

    @property
    def flags(self) -> list[str | Path]:
        return ["--data", self.tpch] if ".parquet" in self.text() else []

    def text(self, path: Path | None = None) -> str:
        """The file with its imports written out, and its sources' paths made absolute."""
        path = path or self.path
        folder = path.parent

        def absolute(source: re.Match[str]) -> str:
            file = source[1] or source[2]
            return source[0].replace(file, str((self.tpch if file.endswith(".parquet") else folder) / file), 1)

        return IMPORT.sub(lambda found: self.text(folder / found[1]), SOURCE.sub(absolute, path.read_text()))

    @cached_property
    def sources(self) -> frozenset[tuple[Path, str]]:
        """Each file, with the name of its table."""
        found = SOURCE.findall(self.text())
        return frozenset(
            (Path(file or database).resolve(), table or Path(file).stem) for file, database, table in found
        )

    def over(self, reader: str, database: str) -> str:
        """The same program over the tables of a database."""
        return SOURCE.sub(
            lambda found: f'from {reader}("{database}", "{found[3] or Path(found[1]).stem}")', self.text()
        )

    @cached_property
    def exceptions(self) -> set[str]:
        """The queries that a `#except WAY: reason` line keeps from being asked this way."""
        queries = re.findall(r"^query (\w+)(.*?)(?=^query |\Z)", self.path.read_text(), re.MULTILINE | re.DOTALL)
        return {name for name, body in queries if self.way in " ".join(re.findall(r"#except ([^:]*):", body)).split()}

    @cached_property
    def wanted(self) -> Answers:
        """The recorded answers, or else those of treeq's own engine."""
        recorded = self.path.with_suffix(".expected")
        if recorded.exists():
            _, *parts = re.split(r"^== (\w+)\n", recorded.read_text(), flags=re.MULTILINE)
            return dict(zip(parts[::2], map(read_csv, parts[1::2]), strict=True))
        with tempfile.TemporaryDirectory() as out:
            call(self.treeq, "run", self.path, *self.flags, "--format", "parquet", "--out", out)
            return {file.stem: marked_rows(file) for file in sorted(Path(out).iterdir())}


def marked_rows(file: Path) -> list[Row]:
    columns = [column.to_pylist() for column in pyarrow.parquet.ParquetFile(file).read().columns]
    return [[f"~{v}" if isinstance(v, float) else spelt(v) for v in row] for row in zip(*columns, strict=True)]
