"""Pausing Python's garbage collector during loads and replays."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def gc_paused() -> Iterator[None]:
    """Turn the cyclic garbage collector off for the duration of a block.

    A load or a replay makes many objects and keeps them all. Searching those for garbage frees
    nothing, and can take half of the time.
    """
    if not gc.isenabled():  # Whoever turned it off, in any thread, turns it on again.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def collect_rarely() -> None:
    """Make the collector run seldom, in a process that is lotbook's own.

    By default it runs after every 700 new objects, which takes a fifth of the time to start.
    """
    gc.set_threshold(200_000)
