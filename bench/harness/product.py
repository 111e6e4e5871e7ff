"""Runs treeq as a user would: a whole process each time, compiling included."""

import csv
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

from .timing import Sample, fresh_process, megabytes

Arguments = list[str | Path]


class Treeq:
    def __init__(self, binary: Path) -> None:
        self.binary = binary
        # A child's peak memory starts from its parent's, so the parent must be a small process.
        self.launcher = fresh_process()

    def time(self, arguments: Arguments) -> Sample:
        return self.launcher.submit(launch, [self.binary, *arguments]).result()[0]

    def time_compiling(self, arguments: Arguments) -> Sample:
        """By treeq's own clock, which leaves out starting the process."""
        sample, log = self.launcher.submit(launch, [self.binary, "compile", *arguments, "--timing"]).result()
        return Sample(float(re.findall(r"^total +([\d.]+) ms", log, flags=re.MULTILINE)[-1]) / 1000, sample.megabytes)

    def answers(self, arguments: Arguments) -> dict[str, list[list[str]]]:
        with tempfile.TemporaryDirectory() as out:
            self.time([*arguments, "--out", out])
            return {file.stem: list(csv.reader(file.read_text().splitlines()))[1:] for file in Path(out).iterdir()}


def launch(command: Arguments) -> tuple[Sample, str]:
    with tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        log = errors.read()
    if child.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} exited with {child.returncode}:\n{log}")
    return Sample(seconds, megabytes(usage)), log
