"""Measures the elapsed time and the peak memory of whole processes."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    out: str = ""

    def then(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.megabytes, other.megabytes))

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.megabytes:5.0f} MB"


def python(*words: str, program: str = sys.executable) -> Cost:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen([program, *words], stdout=out, stderr=err)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        out.seek(0)
        err.seek(0)
        # A load that leaves the read models behind has not done all of its work.
        if "not refreshed" in (errors := err.read()) or process.returncode:
            sys.exit(errors)
        return Cost(seconds, usage.ru_maxrss / 1024, out.read())


def lotbook(command: str, book: str = "book.db", program: str = sys.executable) -> Cost:
    return python("-m", "lotbook", "--db", book, *command.split(), program=program)


def print_medians(work: str, ours: list[Cost], theirs: list[Cost] | None = None) -> None:
    """Print the median run of each list, and the ratio of their times if there are two."""
    medians = [sorted(costs)[len(costs) // 2] for costs in (ours, theirs) if costs]
    ratio = f"{medians[-1].seconds / medians[0].seconds:6.1f} times" if theirs else ""
    print(f"{work:44}", *medians, ratio, sep="  ", flush=True)


def run_parts(parts: dict[str, Callable[[], None]]) -> None:
    """Run the parts that the command line names, or else all, each in an empty folder."""
    # Compile the bytecode first, as installing the package would.
    for package in map(find_spec, ("ledger", "projections", "lotbook")):
        compileall.compile_dir(Path(package.origin).parent, quiet=1)
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            parts[name]()
