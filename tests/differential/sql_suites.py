"""Runs the `#sql` lines of a conformance suite through `treeq sql`, and compares their answers with the expected ones."""

import argparse
import re
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb


def statements(case: Path) -> dict[str, str]:
    """Each query's SQL, which stands in the comments below it."""
    _, *parts = re.split(r"^query (\w+)", case.read_text(), flags=re.MULTILINE)
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return {name: "\n".join(re.findall(r"^#sql (.*)", rest, flags=re.MULTILINE)) for name, rest in pairs}


def with_every_column(schema: str) -> str:
    return re.sub(r"^(tree [^{]*\{)", r"\1 *,", schema, flags=re.MULTILINE)


def from_duckdb(sql: dict[str, str], data: Path) -> dict[str, list[list[str | None]]]:
    """Answers for a scale that the suite has none for, in its format, where `~` marks a float."""

    def cell(value: object) -> str | None:
        return None if value is None else f"~{value}" if isinstance(value, float) else str(value)

    with duckdb.connect() as database:
        for file in data.glob("*.parquet"):
            database.read_parquet(str(file)).create_view(file.stem)
        rows = {name: database.execute(text).fetchall() for name, text in sql.items() if text}
    return {name: [list(map(cell, row)) for row in answer] for name, answer in rows.items()}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.differential.sql_suites", description=__doc__)
    parser.add_argument("treeq", type=Path, help="the binary")
    parser.add_argument("answers", type=Path, nargs="+", help="expected answers, or queries for DuckDB to answer")
    parser.add_argument("--data", type=Path, required=True)
    args = parser.parse_args()

    total = faults = 0
    for answers in args.answers:
        suite = runpy.run_path(str(answers.parent.parent / "run"))
        sql = statements(answers.with_suffix(".tq"))
        with tempfile.TemporaryDirectory() as folder:
            schema = Path(folder, "schema.tq")
            schema.write_text(with_every_column((answers.parent / "schema.tq").read_text()))
            expected = from_duckdb(sql, args.data) if answers.suffix == ".tq" else suite["expected_answers"](answers)
            for name, wanted in expected.items():
                command = [args.treeq, "sql", schema, "--data", args.data, "--format", "csv", "-e", sql[name]]
                done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
                fault = (
                    done.stderr if done.returncode else suite["difference"](wanted, suite["parse_csv"](done.stdout)[1:])
                )
                total += 1
                if fault:
                    faults += 1
                    print(f"{answers.parent.name} {name}: {fault}", flush=True)
    print(f"{total - faults} of {total} statements give their expected answers")
    return 0 if total and not faults else 1


if __name__ == "__main__":
    sys.exit(main())
