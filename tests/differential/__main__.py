"""Compares treeq with DuckDB on generated data and queries."""

import argparse
import shutil
import sys
from pathlib import Path

from .compare import Trial
from .data import SALES
from .model import Form

# Agreement proves little if DuckDB refuses more than this share of the queries.
MOST_SKIPPED = 0.1


def seed_range(text: str) -> range:
    first, end = text.split("..")
    return range(int(first), int(end))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.differential", description=__doc__)
    parser.add_argument("treeq", type=Path, help="the binary")
    parser.add_argument("seeds", type=seed_range, help="such as 0..100, which ends at 99; each has about 20 queries")
    parser.add_argument(
        "--without", action="append", default=[], choices=[form.value for form in Form], help="leave a form out"
    )
    parser.add_argument("--most-rows", type=int, default=max(SALES), help="a bound on the number of sales")
    parser.add_argument(
        "--keep-in", type=Path, default=Path("target/differential"), help="where a seed that differs stays"
    )
    args = parser.parse_args()
    if not args.treeq.is_file():
        parser.error(f"there is no file {args.treeq}")
    forms = {form.value for form in Form} - set(args.without)

    written = skipped = faults = 0
    for seed in args.seeds:
        folder = args.keep_in / f"seed-{seed}"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        trial = Trial(args.treeq.resolve(), seed, folder, forms, args.most_rows)
        trial.run()
        written += len(trial.file.queries)
        skipped += len(trial.skipped)
        faults += len(trial.faults)
        for name, reason in trial.skipped.items():
            print(f"seed {seed}, {name}: skipped, since {reason}", flush=True)
        for name, fault in trial.faults.items():
            print(f"{folder}, {name}: {fault}", flush=True)
        if not trial.faults:
            shutil.rmtree(folder)
    print(f"{written} queries, {skipped} skipped, {faults} differences")
    return 0 if written and not faults and skipped <= MOST_SKIPPED * written else 1


if __name__ == "__main__":
    sys.exit(main())
