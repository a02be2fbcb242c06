"""Loads: each file that the book has taken, numbered in the order of recording."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self

from ledger.domain.activity import Activity
from ledger.domain.events import Event, Value
from ledger.domain.policy import Policy
from ledger.domain.records import ActionRecord

Kind = Literal["se", "actions", "activity", "policy"]
Fact = ActionRecord | Activity | Policy


class Edition(Value):
    """A vendor file's place in its feed, as its name gives it."""

    feed: str
    date: dt.date
    sequence: int

    @property
    def exchange(self) -> str:
        return self.feed.partition("_")[2]


@dataclass(frozen=True, slots=True)
class Submission:
    """A file on its way into the book. `facts` raises InputError at its end if a row is bad."""

    kind: Kind
    file: str
    sha256: str
    facts: Iterator[tuple[int, Fact]]  # with their lines
    edition: Edition | None = None
    account: str | None = None  # given for rows that name none


class FileLoaded(Event):
    """The last event of every load, so the log up to it is the book as then known."""

    TOPIC: ClassVar[str] = "load.file-loaded"

    recorded: dt.datetime
    kind: Kind
    file: str
    sha256: str
    records: int
    edition: Edition | None = None
    account: str | None = None


@dataclass(slots=True)
class Journal:
    """The aggregate of all loads. It numbers them, dates them and knows a file sent twice."""

    id: ClassVar[str] = "loads"
    loads: list[FileLoaded] = field(default_factory=list)
    _hashes: set[str] = field(default_factory=set)

    @property
    def version(self) -> int:
        return len(self.loads)

    @property
    def next_load(self) -> int:
        return self.version + 1

    def after(self, events: Iterable[FileLoaded]) -> Self:
        for event in events:
            self.loads.append(event)
            self._hashes.add(event.sha256)
        return self

    def already_loaded(self, submission: Submission) -> FileLoaded | None:
        """The load that this file would repeat."""
        if submission.sha256 not in self._hashes:
            return None
        of_kind = [load for load in self.loads if load.kind == submission.kind]
        if submission.kind == "se":
            # Two days' files can be alike to the byte, as empty ones are.
            rivals = [load for load in of_kind if load.edition == submission.edition]
        elif submission.kind == "activity":
            rivals = [load for load in of_kind if load.account == submission.account]
        else:
            # A file that people edit may be edited back, so only its last version counts.
            rivals = [load for load in of_kind if load.file == submission.file][-1:]
            if submission.kind == "policy":
                rivals = of_kind[-1:] + rivals
            elif not rivals:
                rivals = of_kind
        return next((load for load in rivals if load.sha256 == submission.sha256), None)

    def conclude(self, submission: Submission, records: int, now: dt.datetime) -> FileLoaded:
        if self.loads and now < self.loads[-1].recorded:
            # The clock was set back. What was known at a past moment must not change.
            now = self.loads[-1].recorded + dt.timedelta(microseconds=1)
        return FileLoaded(
            originator_id=self.id,
            originator_version=self.next_load,
            load=self.next_load,
            recorded=now,
            kind=submission.kind,
            file=submission.file,
            sha256=submission.sha256,
            records=records,
            edition=submission.edition,
            account=submission.account,
        )
