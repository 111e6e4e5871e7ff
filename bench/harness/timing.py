"""What one timed piece of work gives, and the processes that the work runs in."""

import multiprocessing
import resource
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

Rows = list[tuple[object, ...]]


@dataclass(frozen=True)
class Sample:
    seconds: float
    megabytes: float


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def fresh_process() -> ProcessPoolExecutor:
    """Peak memory is a process's own, so each contestant gets one that has done nothing else."""
    return ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver"))


def race(contestants: list[Callable[[], Sample]], runs: int) -> list[Sample]:
    """Each one's median time and highest memory. They take turns, so that a slow spell hits all of them."""
    rounds = [[contestant() for contestant in contestants] for _ in range(runs)]
    return [
        Sample(statistics.median(sample.seconds for sample in samples), max(sample.megabytes for sample in samples))
        for samples in zip(*rounds, strict=True)
    ]
