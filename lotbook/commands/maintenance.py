"""Backing up a book and rebuilding its read models. Neither adds anything to the log."""

import datetime as dt
import os
from pathlib import Path

from ledger.store.backup import copy
from ledger.store.location import Location, location_of
from ledger.store.opening import opened
from lotbook.read_models.cluster import runner_for
from lotbook.read_models.refresh import catch_up, refresh
from lotbook.report_options import FilePath


def backup(book: Location, path: FilePath) -> None:
    """Copy the book to a new file or, if `path` is a URL, to an empty PostgreSQL schema."""
    with opened(book) as ledger:
        target = location_of(os.fspath(path))
        copy(ledger.database, target)
    # The copy has no read models. They are built now in PostgreSQL, and on first use in a file.
    if not isinstance(target, Path):
        with opened(target) as ledger:
            catch_up(ledger)


def rebuild(book: Location, workers: int, scheduler: str | None) -> int:
    """Discard the read models and build them again. Return the number of accounts replayed."""
    with opened(book, "record") as ledger, runner_for(ledger, workers, scheduler) as runner:
        return refresh(ledger, dt.date.today(), anew=True, runner=runner)
