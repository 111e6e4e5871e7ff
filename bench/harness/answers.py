"""Compares treeq's CSV with DuckDB's rows: exact numbers exactly, and floats to nine digits."""

import math
from decimal import Decimal

from .timing import Rows


def same(wanted: object, got: str) -> bool:
    if wanted is None or not got:
        return wanted in (None, "") and not got
    if isinstance(wanted, bool):
        return got == str(wanted).lower()
    if isinstance(wanted, float):
        return math.isclose(wanted, float(got), rel_tol=1e-9, abs_tol=1e-12)
    if isinstance(wanted, int | Decimal):
        return wanted == Decimal(got)
    return str(wanted) == got


def as_averaged(wanted: Rows, got: list[list[str]]) -> Rows:
    """PostgreSQL and Spark round an average to a decimal. Where treeq's float rounds to it, the float stands in."""

    def cell(value: object, field: str) -> object:
        places = len(field.partition(".")[2])
        if not isinstance(value, Decimal) or not field or value.as_tuple().exponent == -places:
            return value
        return float(field) if Decimal(field).quantize(value) == value else float(value)

    return [tuple(map(cell, *pair)) for pair in zip(wanted, got, strict=False)] + wanted[len(got) :]


def require_same(query: str, wanted: Rows, got: list[list[str]]) -> None:
    if len(wanted) != len(got):
        raise RuntimeError(f"{query}: treeq gives {len(got)} rows, and DuckDB {len(wanted)}")
    for number, (wanted_row, row) in enumerate(zip(wanted, got, strict=True), 1):
        # The csv module reads a lone null as a row with no field.
        fields = row or [""]
        if len(wanted_row) != len(fields) or not all(map(same, wanted_row, fields)):
            raise RuntimeError(f"{query}, row {number}: treeq gives {row}, and DuckDB {wanted_row}")
