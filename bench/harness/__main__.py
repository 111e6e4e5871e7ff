"""Makes the data, checks treeq's answers against DuckDB's, and prints times and peak memory as Markdown."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from .peers import ENGINES, PACKAGES
from .product import Treeq
from .sections import SECTIONS, Bench

PROJECT = Path(__file__).resolve().parents[2]


def arguments() -> argparse.Namespace:
    sections = "\n".join(f"  {name:12}{section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        prog="bench/run",
        description=__doc__,
        epilog=f"sections:\n{sections}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="by default, all of them")
    parser.add_argument("--scale", type=float, default=1, help="1, the default, is 6 million order lines")
    parser.add_argument("--runs", type=int, default=5, help="timed runs, of which the median counts (default 5)")
    parser.add_argument("--treeq", type=Path, help="a ready binary; by default, the dist profile is built")
    parser.add_argument("--data", type=Path, default=PROJECT / "target/bench", help="holds tpch-SCALE and the like")
    parser.add_argument("--only", default="", metavar="NAME,...", help="only these queries and dashboards")
    parser.add_argument("--duckdb-only", action="store_true", help="leave out the other peers")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    if args.runs < 1 or args.scale <= 0:
        parser.error("--runs and --scale must be above zero")
    return args


def main() -> int:
    args = arguments()
    if not args.treeq:
        subprocess.run(["cargo", "build", "--profile", "dist", "--locked"], cwd=PROJECT, check=True)
    treeq = Treeq((args.treeq or PROJECT / "target/dist/treeq").resolve())
    engines = ["DuckDB"] if args.duckdb_only else list(ENGINES)
    peers = ", ".join(f"{engine} {version(PACKAGES.get(engine, engine.lower()))}" for engine in engines)
    print(f"Scale {args.scale:g}, median of {args.runs} runs, {os.cpu_count()} {platform.machine()} cores. {peers}.")
    print("treeq is timed as a whole process; the peers warm and in-process. A ratio above 1 means treeq is faster.")
    args.data.mkdir(parents=True, exist_ok=True)
    failed = False
    with tempfile.TemporaryDirectory(dir=args.data) as scratch:
        only = [name for name in args.only.split(",") if name]
        bench = Bench(treeq, args.data.resolve(), Path(scratch).resolve(), args.scale, args.runs, engines, only)
        for name in args.sections or SECTIONS:
            try:
                SECTIONS[name](bench)
            except RuntimeError as error:
                print(f"\n**The section `{name}` failed.**\n\n```\n{error}\n```")
                failed = True
    treeq.launcher.shutdown()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
