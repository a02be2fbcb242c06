"""Book: the one way in, for Python programs and for the command line."""

import datetime as dt
import os
from contextlib import closing, nullcontext
from pathlib import Path
from typing import get_args

from ledger.domain.errors import LotbookError
from ledger.readers.files import InputFile
from ledger.readers.policy import read_policy
from ledger.store.application import Ledger
from ledger.store.database import Database, path_of
from lotbook.clocks import Day, Moment, day_of, last_load_known, period_of
from lotbook.loading import Loader, LoadError, LoadResult, Progress
from lotbook.report import Report
from projections.history import History
from projections.lots.replay import Replay
from projections.reports import Grouping, Reports
from projections.rows import Holding, LogEntry, ReviewItem, TaxRow

FilePath = str | os.PathLike[str]

_TOO_FINE_FOR = {
    "lot": (),
    "parcel": ("lot", "parent", "acquired"),
    "security": ("lot", "parent", "acquired", "received"),
}


class Book:
    """The book at a path or a `sqlite:///` URL; else at $LOTBOOK_DB; else at ./lotbook.db.

    Only `load` creates it. Nothing is held open between calls, so threads may share a Book.

    Every report takes:
        account, security: only the rows of this one.
        as_of: the end of this business date. The default is today.
        known_at: only what was recorded by this time, by the end of this date (UTC), or by
            "load:N". The default is now.
        policy: a policy file to use in place of the recorded one. Nothing is recorded.
    """

    def __init__(self, db: FilePath | None = None) -> None:
        location = os.fspath(db or os.environ.get("LOTBOOK_DB") or "lotbook.db")
        self._path = path_of(location).absolute()

    def __repr__(self) -> str:
        return f"Book({str(self._path)!r})"

    def load(
        self,
        *paths: FilePath,
        account: str | None = None,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> list[LoadResult]:
        """Record files and folders, each file whole or not at all.

        `account` is for activity that names none. If any file is refused, the others are still
        loaded, and then LoadError is raised.
        """
        scratch = dry_run and not self._path.exists()
        with closing(Ledger(Database(None if scratch else self._path, create=True))) as ledger:
            loader = Loader(ledger, (account or "").strip() or None, progress)
            with ledger.database.rehearsal() if dry_run else nullcontext():
                results = loader.load(map(Path, paths))
        if any(result.outcome == "refused" for result in results):
            raise LoadError(results)
        return results

    def holdings(
        self,
        *,
        by: Grouping = "lot",
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        policy: FilePath | None = None,
    ) -> Report[Holding]:
        """Units and basis by lot, by parcel (lots received together) or by security."""
        if by not in get_args(Grouping):
            raise LotbookError(f"cannot group by {by!r}. Use lot, parcel or security.")
        rows, review = self._reports(account, security, as_of, known_at, policy).holdings(by)
        columns = [name for name in Holding.model_fields if name not in _TOO_FINE_FOR[by]]
        return Report(rows, columns, review)

    def tax(
        self,
        *,
        start: Day | None = None,
        end: Day | None = None,
        year: int | str | None = None,
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        policy: FilePath | None = None,
    ) -> Report[TaxRow]:
        """One row for each taxable item and lot, from `start` to `end` and within `year`."""
        first, last = period_of(start, end, year)
        rows, review = self._reports(account, security, as_of, known_at, policy).tax(first, last)
        return Report(rows, TaxRow.model_fields, review)

    def review(
        self,
        *,
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        policy: FilePath | None = None,
    ) -> Report[ReviewItem]:
        """What needs a person: each item gives its cause and its remedy."""
        items = self._reports(account, security, as_of, known_at, policy).review()
        return Report(items, ReviewItem.model_fields, items)

    def log(self, *, known_at: Moment | None = None) -> Report[LogEntry]:
        """The loads, in the order in which they were recorded."""
        with self._ledger() as ledger:
            journal = ledger.journal()
        loads = journal.loads[: last_load_known(known_at, journal)]
        entries = (LogEntry.model_validate(load, from_attributes=True) for load in loads)
        return Report(entries, LogEntry.model_fields)

    def _reports(
        self,
        account: str | None,
        security: str | None,
        as_of: Day | None,
        known_at: Moment | None,
        policy: FilePath | None,
    ) -> Reports:
        date = day_of(as_of, "as-of", dt.date.today())
        what_if = None if policy is None else read_policy(InputFile(Path(policy)))
        with self._ledger() as ledger:
            history = History.of(ledger.events_to(last_load_known(known_at, ledger.journal())))
        if what_if is not None:
            history.policy = what_if
        return Reports(Replay(history, date), account, security)

    def _ledger(self) -> "closing[Ledger]":
        return closing(Ledger(Database(self._path, create=False)))
