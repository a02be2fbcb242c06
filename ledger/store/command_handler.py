"""The commands that change a book: record or reread a file, replace a feed, and the instructions.

Every event is recorded through this module, as part of a numbered load. Each command takes the
write lock, checks the request against the `LoadLog`, and records all its events or none of them.
The callers are in `lotbook.commands`.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

from ledger.domain.account import Account
from ledger.domain.closed_figures import FiguresRecorded, Tables, changes_between, tables_at
from ledger.domain.errors import LotbookError
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import (
    Compensation,
    FeedReplaced,
    FileLoaded,
    FileReread,
    ItemAccepted,
    Kind,
    Load,
    LoadUndone,
    PeriodClosed,
    PeriodReopened,
    Reinstated,
    Submission,
    Withdrawn,
)
from ledger.store.application import Ledger
from ledger.store.file_import import FileImport
from ledger.store.rereading import Rereading

L = TypeVar("L", bound=Load)


@dataclass(frozen=True, slots=True)
class Receipt:
    """The outcome of recording a file.

    Attributes:
        load: The new load, or the earlier load if the file is `repeated`.
        repeated: Whether the book already had this file, so that nothing was recorded.
        rows_known: The number of rows of activity that were skipped because the book had them.
        contradicts: The loads with rows that this file does not repeat, in its accounts and from
            its first date on. See `Account.loads_contradicted`.
    """

    load: FileLoaded
    repeated: bool = False
    rows_known: int = 0
    contradicts: frozenset[int] = frozenset()


class PeriodFigures(Protocol):
    """The figures of a period that is being closed. The attributes are those of `PeriodClosed`."""

    version: str
    made_on: dt.date

    def tables(self) -> Iterator[tuple[str, Tables]]:
        """Calculate the figures, and yield each account with its tables."""

    @property
    def digest(self) -> str:
        """The digest, once `tables` is exhausted."""

    @property
    def open_items(self) -> int:
        """The number of open review items, once `tables` is exhausted."""


class CommandHandler:
    """Records loads in one book, in the name of one user."""

    def __init__(self, ledger: Ledger, user: str) -> None:
        self.ledger = ledger
        self._user = user
        self._replacement: FeedReplaced | None = None

    def record(self, submission: Submission) -> Receipt:
        """Record a file as one load. If there is any error, none of the file is recorded."""
        replacement, edition = self._replacement, submission.edition
        part_of = 0
        if replacement and edition and replacement.covers(edition):
            part_of = replacement.load
        with self.ledger.database.savepoint():
            load_log = self.ledger.load_log()
            if earlier := load_log.already_loaded(submission, since=part_of):
                return Receipt(earlier, repeated=True)
            importer = FileImport(self.ledger, submission, load_log.version + 1)
            importer.store_events()
            loaded = self._finish_load(
                FileLoaded,
                kind=submission.kind,
                file=submission.file,
                sha256=submission.sha256,
                records=importer.recorded,
                edition=edition,
                account=submission.account,
                part_of=part_of or None,
                reader=submission.reader,
                options=submission.options or None,
            )
        return Receipt(loaded, rows_known=importer.known, contradicts=importer.loads_contradicted())

    def reread(
        self, submission: Submission, first: FileLoaded
    ) -> tuple[FileReread | None, list[str]]:
        """Record the difference between a new reading of a file and what the book has from it.

        Return the new load, or None if there is no difference, and any warnings.
        """
        with self.ledger.database.savepoint() as savepoint:
            load_log = self.ledger.load_log()
            readings = load_log.readings_of(first)
            rereading = Rereading(self.ledger, submission, readings)
            rereading.store_events(load_log.version + 1)
            # Review doubts the exports that two readers read, until the newer has read them all.
            ends_a_doubt = first.kind == "broker" and any(
                file.kind == "broker" and file.reader > readings[-1].reader
                for file in load_log.files
            )
            if not (rereading.is_different or ends_a_doubt):
                savepoint.rollback()
                return None, rereading.warnings
            reread = self._finish_load(
                FileReread,
                of_load=first.load,
                follows=readings[-1].load,
                reader=submission.reader,
                records=rereading.recorded,
                superseded=rereading.superseded,
            )
        return reread, rereading.warnings

    def would_gain_from_reread(self, submission: Submission, first: FileLoaded) -> bool:
        """Return whether an earlier reader read this file, and got other facts from it."""
        load_log = self.ledger.load_log()
        readings = load_log.readings_of(first)
        if readings[-1].reader >= submission.reader or load_log.ended_by(first):
            return False
        with self.ledger.database.savepoint() as savepoint:
            rereading = Rereading(self.ledger, replace(submission, file=first.file), readings)
            rereading.store_events(self.ledger.load_log().version + 1)
            savepoint.rollback()
        return rereading.is_different

    @contextmanager
    def replacing(
        self, feed: str, kinds: tuple[Kind, ...], through: dt.date | None
    ) -> Iterator[FeedReplaced]:
        """Withdraw a feed's files, in favour of the files that are recorded inside this block.

        The withdrawal and the new files are one transaction.
        """
        with self.ledger.database.savepoint():
            self._replacement = self._finish_load(
                FeedReplaced, feed=feed, kinds=kinds, through=through
            )
            try:
                yield self._replacement
            finally:
                self._replacement = None
                self.ledger.forget_load_log()

    def undo(self, number: int, reason: str | None) -> LoadUndone:
        """Withdraw an earlier load, and reinstate whatever that load had replaced."""
        with self.ledger.database.writing():
            self.ledger.load_log().check_undo(number)
            return self._finish_load(LoadUndone, undone=number, reason=reason)

    def close(self, date: dt.date, figures: PeriodFigures) -> PeriodClosed:
        """Close the period up to a date, and record its figures.

        They are calculated under the write lock, so that no other load can come between the
        calculation and the close.
        """
        with self.ledger.database.writing():
            load_log = self.ledger.load_log()
            if closed := load_log.closed.get(date):
                raise LotbookError(
                    f"the period to {date} was closed by load {closed.load}. "
                    "To close it on today's figures, reopen it first."
                )
            # These are saved only at the end, since the calculation reads the log up to its head.
            changes = (self._change_of(*each, load_log.version + 1) for each in figures.tables())
            self.ledger.events.put([event for event in changes if event.tables])
            return self._finish_load(
                PeriodClosed,
                date=date,
                digest=figures.digest,
                open_items=figures.open_items,
                version=figures.version,
                made_on=figures.made_on,
            )

    def accept(self, reason: str, item_as_checked: Callable[[], dict[str, Any]]) -> ItemAccepted:
        """Record that a review item has been checked.

        `item_as_checked` gives the item's fields, or refuses. It is called under the write lock.
        """
        with self.ledger.database.writing():
            return self._finish_load(ItemAccepted, reason=reason, **item_as_checked())

    def reopen(self, date: dt.date, reason: str) -> PeriodReopened:
        """Reopen the period that was closed at a date."""
        with self.ledger.database.writing():
            if date not in self.ledger.load_log().closed:
                raise LotbookError(f"no closed period ends on {date}. See `lotbook log`.")
            return self._finish_load(PeriodReopened, date=date, reason=reason)

    def _change_of(self, account: str, tables: Tables, load: int) -> FiguresRecorded:
        """Return the event that brings an account's closed figures up to date."""
        stream = FiguresRecorded.PREFIX + account
        earlier = list(self.ledger.stream(stream))
        return FiguresRecorded(
            originator_id=stream,
            originator_version=len(earlier) + 1,
            load=load,
            tables=changes_between(tables_at(load, earlier), tables),
        )

    def _finish_load(self, load_class: type[L], **details: Any) -> L:
        """Record the `Load` event that ends a load, after any compensations that it causes."""
        load_log = self.ledger.load_log()
        number = load_log.version + 1
        now = load_log.time_of_next(dt.datetime.now(dt.UTC))
        load = load_class(
            originator_id=LoadLog.id,
            originator_version=number,
            load=number,
            # The loads of a replacement became known together.
            recorded=self._replacement.recorded if self._replacement else now,
            user=self._user,
            position=self._next_position(),
            **details,
        )
        try:
            self._compensate(load_log, load_log.add_load(load))
            # The compensations have taken the next positions, so this event's has moved.
            load_log.loads[-1] = load = load.model_copy(update={"position": self._next_position()})
            self.ledger.save(load)
        except BaseException:
            self.ledger.forget_load_log()
            raise
        return load

    def _compensate(self, load_log: LoadLog, changes: dict[int, bool]) -> None:
        """Add a `Withdrawn` or `Reinstated` event to each stream that a changed load wrote to.

        `changes` says, for each load's number, whether that load is now in force.
        """
        versions: dict[str, int] = {}
        events: list[Compensation] = []
        for of_load, is_in_force in changes.items():
            # A load's events lie between the previous `Load` event and its own.
            after = load_log.loads[of_load - 2].position if of_load > 1 else 0
            before = load_log.loads[of_load - 1].position
            for originator in self.ledger.recorder.originators_between(after, before):
                last = versions.get(originator) or self.ledger.recorder.last_version(originator)
                versions[originator] = last + 1
                events.append(
                    (Reinstated if is_in_force else Withdrawn)(
                        originator_id=originator,
                        originator_version=last + 1,
                        load=load_log.version,
                        of_load=of_load,
                    )
                )
        self.ledger.events.put(events)
        for event in events:
            # Withdrawing a reread brings back the rows that it had superseded.
            undone = load_log.loads[event.of_load - 1]
            brings_back = isinstance(event, Reinstated) or isinstance(undone, FileReread)
            if brings_back and event.originator_id.startswith(Account.PREFIX):
                self.ledger.account(event.originator_id).check_ids()

    def _next_position(self) -> int:
        return (self.ledger.recorder.max_notification_id() or 0) + 1
