"""The commands that change a book: record a file, replace a feed, undo, close and reopen.

Every event is recorded through this module, as part of a numbered load. Each command takes the
write lock, checks the request against the `LoadLog`, and records all its events or none of them.
The callers are in `lotbook.commands`.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from ledger.domain.account import Account
from ledger.domain.errors import LotbookError
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import (
    Compensation,
    FeedReplaced,
    FileLoaded,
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
            )
        return Receipt(loaded, rows_known=importer.known, contradicts=importer.loads_contradicted())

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

    def close(
        self, date: dt.date, digest_and_open_items: Callable[[], tuple[str, int]]
    ) -> PeriodClosed:
        """Close the period up to a date.

        `digest_and_open_items` calculates the period's figures. It is called under the write lock,
        so that no other load can come between the calculation and the close.
        """
        with self.ledger.database.writing():
            if closed := self.ledger.load_log().closed.get(date):
                raise LotbookError(
                    f"the period to {date} was closed by load {closed.load}. "
                    "To close it on today's figures, reopen it first."
                )
            digest, open_items = digest_and_open_items()
            return self._finish_load(PeriodClosed, date=date, digest=digest, open_items=open_items)

    def reopen(self, date: dt.date, reason: str) -> PeriodReopened:
        """Reopen the period that was closed at a date."""
        with self.ledger.database.writing():
            if date not in self.ledger.load_log().closed:
                raise LotbookError(f"no closed period ends on {date}. See `lotbook log`.")
            return self._finish_load(PeriodReopened, date=date, reason=reason)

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
            if isinstance(event, Reinstated) and event.originator_id.startswith(Account.PREFIX):
                self.ledger.account(event.originator_id).check_ids()

    def _next_position(self) -> int:
        return (self.ledger.recorder.max_notification_id() or 0) + 1
