"""Checks that other engines give treeq's answers."""

import argparse
import sys
import time
from pathlib import Path

from .cases import Case, difference
from .ways import REFUSAL, WAYS


def check(way: str, cases: list[Case]) -> bool:
    start, passed, excused, failed = time.monotonic(), 0, 0, 0
    for case in cases:
        outcomes = WAYS[way](case)
        for name, wanted in case.wanted.items():
            got = outcomes[name]
            problem = got if isinstance(got, str) else difference(wanted, got)
            # SPARQL lacks medians, windows and more. It may refuse a query, but never answer wrongly.
            if problem and (name in case.exceptions or (way == "sparql" and REFUSAL.match(problem))):
                excused += 1
            elif problem:
                failed += 1
                print(f"FAIL {way} {case.name} {name}: {' '.join(problem.split())[:400]}", flush=True)
            else:
                passed += 1
    print(f"{way}: {passed} pass, {excused} excused, {failed} fail ({time.monotonic() - start:.0f} s)", flush=True)
    return passed > 0 and not failed


def main() -> int:
    parser = argparse.ArgumentParser(prog="engines", description=__doc__)
    parser.add_argument("--treeq", type=Path, required=True)
    parser.add_argument("--tpch", type=Path, required=True, help="a folder of TPC-H Parquet files")
    parser.add_argument("ways", help=f"some of {','.join(WAYS)}")
    parser.add_argument("paths", type=Path, nargs="+", help="query files, or folders of them")
    args = parser.parse_args()
    files = [file for path in args.paths for file in (sorted(path.glob("*.tq")) if path.is_dir() else [path])]
    asking = [file.resolve() for file in files if "\nquery " in file.read_text()]
    treeq, tpch = args.treeq.resolve(), args.tpch.resolve()
    verdicts = [check(way, [Case(treeq, file, tpch, way) for file in asking]) for way in args.ways.split(",")]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
