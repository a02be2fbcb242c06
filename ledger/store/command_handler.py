"""Everything that is recorded is recorded here, as one numbered load."""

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
    """What became of a file. If it is `repeated`, `load` is the earlier one."""

    load: FileLoaded
    repeated: bool = False
    rows_known: int = 0
    contradicts: frozenset[int] = frozenset()  # loads with rows of its period that it lacks


class CommandHandler:
    def __init__(self, ledger: Ledger, user: str) -> None:
        self.ledger = ledger
        self._user = user
        self._replacement: FeedReplaced | None = None

    def record(self, submission: Submission) -> Receipt:
        """All of a file, or on any error none of it."""
        replacement, edition = self._replacement, submission.edition
        part_of = replacement.load if replacement and edition and replacement.covers(edition) else 0
        with self.ledger.database.savepoint():
            load_log = self.ledger.load_log()
            if earlier := load_log.already_loaded(submission, since=part_of):
                return Receipt(earlier, repeated=True)
            importer = FileImport(self.ledger, submission, load_log.version + 1)
            importer.take_all()
            loaded = self._conclude(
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
        """Withdraw a feed's files for those recorded within. It is all one transaction."""
        with self.ledger.database.savepoint():
            self._replacement = self._conclude(
                FeedReplaced, feed=feed, kinds=kinds, through=through
            )
            try:
                yield self._replacement
            finally:
                self._replacement = None
                self.ledger.forget_load_log()

    def undo(self, number: int, reason: str | None) -> LoadUndone:
        with self.ledger.database.writing():
            self.ledger.load_log().check_undo(number)
            return self._conclude(LoadUndone, undone=number, reason=reason)

    def close(
        self, date: dt.date, digest_and_open_items: Callable[[], tuple[str, int]]
    ) -> PeriodClosed:
        """The figures are worked out under the lock, so no load can slip in before the close."""
        with self.ledger.database.writing():
            if closed := self.ledger.load_log().closed.get(date):
                raise LotbookError(
                    f"the period to {date} was closed by load {closed.load}. "
                    "To close it on today's figures, reopen it first."
                )
            digest, open_items = digest_and_open_items()
            return self._conclude(PeriodClosed, date=date, digest=digest, open_items=open_items)

    def reopen(self, date: dt.date, reason: str) -> PeriodReopened:
        with self.ledger.database.writing():
            if date not in self.ledger.load_log().closed:
                raise LotbookError(f"no closed period ends on {date}. See `lotbook log`.")
            return self._conclude(PeriodReopened, date=date, reason=reason)

    def _conclude(self, happened: type[L], **details: Any) -> L:
        """End a load, after compensating for the files that it puts out of force, or back in."""
        load_log = self.ledger.load_log()
        number = load_log.version + 1
        now = load_log.time_of_next(dt.datetime.now(dt.UTC))
        load = happened(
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
            self._compensate(load_log, load_log.take(load))
            load_log.loads[-1] = load = load.model_copy(update={"position": self._next_position()})
            self.ledger.save(load)
        except BaseException:
            self.ledger.forget_load_log()
            raise
        return load

    def _compensate(self, load_log: LoadLog, changes: dict[int, bool]) -> None:
        versions: dict[str, int] = {}
        events: list[Compensation] = []
        for of_load, stands in changes.items():
            after = load_log.loads[of_load - 2].position if of_load > 1 else 0
            before = load_log.loads[of_load - 1].position
            for originator in self.ledger.recorder.originators_between(after, before):
                last = versions.get(originator) or self.ledger.recorder.last_version(originator)
                versions[originator] = last + 1
                events.append(
                    (Reinstated if stands else Withdrawn)(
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
