"""Standard error, where warnings, errors and progress go, and the exit codes."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lotbook.writers.text import printable

# The exit codes.
CHECK_FAILED = 1  # a break, a fault in the book, or a review item under --strict
REFUSED = 2  # the input or the command line was refused

_QUIET_SECONDS = 2.0


def print_to_stderr(message: str) -> None:
    """Print a line to standard error, without characters that could control the terminal."""
    print(printable(message), file=sys.stderr)


@contextmanager
def showing_progress() -> Iterator[Callable[[str, float], None]]:
    """Provide a function that shows a load's progress on standard error.

    On a terminal it draws a bar. Elsewhere, as in a scheduled job's log, it prints a line every few
    seconds.
    """
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("loading", total=1)
        yield lambda file, done: bar.update(
            task, description=escape(printable(file)), completed=done
        )


def _progress_lines() -> Callable[[str, float], None]:
    last_printed = time.monotonic()

    def report_progress(file: str, done: float) -> None:
        nonlocal last_printed
        if time.monotonic() - last_printed >= _QUIET_SECONDS:
            last_printed = time.monotonic()
            print_to_stderr(f"loading: {done:.0%} ({file})")

    return report_progress
