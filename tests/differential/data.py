"""The data of one seed. Each column of each batch of rows draws its own range, skew, order and nulls."""

from decimal import Decimal
from pathlib import Path
from random import Random

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from .schema import LARGE_COLUMNS, TABLE_OF, TABLES, Table

WORDS = ["", "a", "A", "ab", "abc", " pad ", "a,b", 'say "x"', "é", "Éa", "日本", "😀z", "a%", "a_c", "two\nlines"]
WORDS.append("z" * 40)
# Each number of sales, and its weight.
SALES = {0: 1, 1: 1, 8: 6, 60: 16, 700: 14, 9_000: 8, 70_000: 3, 300_000: 1}
# Both are near the start of 2024, counted from 1970.
FIRST_DAY = 19_720
FIRST_SECOND = 1_704_067_200


class Data:
    def __init__(self, rng: Random, most_rows: int) -> None:
        self.rng = rng
        sales = min(most_rows, rng.choices(list(SALES), list(SALES.values()))[0])
        sizes = [0] + [2, 5, 12, sales // 9 + 3, sales // 2 + 3] * 6
        self.sizes = {table.name: rng.choice(sizes) for table in TABLES} | {"sales": sales, "returns": sales // 3}
        self.key_kinds = {node: rng.choice(["int", "int", "text"]) for node in TABLE_OF}
        self.key_steps = {node: rng.choice([1, 1, 3, 1000, -(2**40)]) for node in TABLE_OF}

    def rows(self, table: Table, first: int, count: int) -> pa.Table:
        """A batch whose keys are those of the rows from number `first` on."""
        numbers = list(range(first, first + count))
        if self.rng.random() < 0.4:
            self.rng.shuffle(numbers)
        parts = [numbers]
        if len(table.keys) == 2:
            width = self.sizes["items"] + 2
            parts = [[2 * number // width for number in numbers], [2 * number % width for number in numbers]]
        keys = {key: self._keys(key, parts[index]) for index, key in enumerate(table.keys)}
        edges = {name: self._with_nulls(self._values(name, kind, count)) for name, kind in table.edges.items()}
        rows = pa.table(keys | edges)
        # In CSV, a line of nothing but delimiters is no row.
        is_filled = (
            [any(value not in (None, "") for value in row.values()) for row in rows.to_pylist()] if not keys else None
        )
        return rows if is_filled is None else rows.filter(pa.array(is_filled, pa.bool_()))

    def write(self, folder: Path, table: Table, rows: pa.Table, append: bool) -> None:
        """Writes a batch as CSV and as Parquet."""
        rng = self.rng
        with open(folder / f"{table.name}.csv", "ab" if append else "wb") as file:
            pyarrow.csv.write_csv(rows, file, pyarrow.csv.WriteOptions(include_header=not append))
        pyarrow.parquet.write_table(
            rows,
            folder / f"{table.name}-{int(append)}.parquet",
            row_group_size=len(rows) // rng.choice([1, 3, 11]) + 1,
            use_dictionary=rng.random() < 0.7,
            data_page_size=rng.choice([999, 2**20]),
            data_page_version=rng.choice(["1.0", "2.0"]),
            write_page_index=rng.random() < 0.5,
            compression=rng.choice(["snappy", "zstd", "none"]),
            store_decimal_as_integer=rng.random() < 0.5,
        )

    def _draw(self, count: int, span: int) -> list[int]:
        """Numbers below `span`, perhaps skewed and perhaps sorted."""
        rng = self.rng
        skew = 0.8 if rng.random() < 0.3 else 0
        numbers = [span // 3 if rng.random() < skew else rng.randrange(max(span, 1)) for _ in range(count)]
        return sorted(numbers) if rng.random() < 0.3 else numbers

    def _keys(self, node: str, numbers: list[int]) -> pa.Array:
        if self.key_kinds[node] == "text":
            return pa.array([f"k{number}" for number in numbers], pa.string())
        return pa.array([(number - 1) * self.key_steps[node] for number in numbers], pa.int64())

    def _values(self, name: str, kind: str, count: int) -> pa.Array:
        rng = self.rng
        if kind in TABLE_OF:
            # A link beyond its table's size dangles.
            span = int(self.sizes[TABLE_OF[kind].name] * rng.choice([1, 1.3])) + rng.choice([0, 2])
            return self._keys(kind, self._draw(count, span))
        if kind == "date":
            step = rng.choice([1, 1, -31])
            return pa.array(
                [FIRST_DAY + day * step for day in self._draw(count, rng.choice([9, 90, 900]))], pa.date32()
            )

        span = rng.choice([3, 9, 9, 256, 70_000] + ([2**32, 2**59] if name in LARGE_COLUMNS else []))
        shift = rng.choice([0, 0, span // 2, span])
        numbers = [number - shift for number in self._draw(count, span)]
        match kind:
            case "int" if name == "Big":
                factor = rng.choice([1, 16, 1_000_003])
                return pa.array([Decimal(number * factor) for number in numbers], pa.decimal128(38, 0))
            case "int":
                return pa.array(numbers, pa.int64())
            case "dec":
                return pa.array([Decimal(number).scaleb(-2) for number in numbers], pa.decimal128(18, 2))
            case "float":
                return pa.array([number / 8 for number in numbers], pa.float64())
            case "bool":
                return pa.array([number % 2 == 0 for number in numbers], pa.bool_())
            case "time":
                step = rng.choice([1, 3_600, 40_001])
                return pa.array([(FIRST_SECOND + number * step) * 10**6 for number in numbers], pa.timestamp("us"))
            case _:
                return pa.array([word(abs(number + 2)) for number in numbers], pa.string())

    def _with_nulls(self, values: pa.Array) -> pa.Array:
        share = self.rng.choice([0, 0, 0, 0.02, 0.2, 0.2, 0.9])
        places = [None if self.rng.random() < share else place for place in range(len(values))]
        return values.take(pa.array(places, pa.int64()))


def word(number: int) -> str:
    return WORDS[number] if number < len(WORDS) else f"w{number}"
