"""The Account aggregate: which rows an account has been told, so that none counts twice."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import ClassVar, Self

from ledger.domain.activity import Activity, AnyActivity, Cancel
from ledger.domain.errors import InputError, LotbookError, Problem
from ledger.domain.events import Event, Source
from ledger.domain.loads import Reinstated, Submission, Withdrawn
from ledger.domain.row_identity import content_of


class ActivityEvent(Event):
    source: Source
    # Unique in the account: the row's id, or its content and which such fill it is.
    key: str
    # The row's place among its file's rows for this account and day.
    rank: int
    activity: AnyActivity


class ActivityRecorded(ActivityEvent):
    TOPIC: ClassVar[str] = "account.activity-recorded"


class ActivityCancelled(ActivityEvent):
    """Compensates for the row whose id is in `ref`, whichever was loaded first."""

    TOPIC: ClassVar[str] = "account.activity-cancelled"


class RowsRepeated(Event):
    """A file had rows that the account knew. They stand by it if their first load is undone."""

    TOPIC: ClassVar[str] = "account.rows-repeated"

    file: str
    sha256: str
    rows: dict[int, tuple[int, int]]  # by the version that recorded each: its line and rank here


@dataclass(slots=True)
class _Row:
    version: int
    date: dt.date
    content: str
    file: str
    line: int
    loads: list[int]

    @property
    def source(self) -> str:
        return f"{self.file} line {self.line}"


@dataclass(slots=True)
class Account:
    """An account as one load finds it. Lots are not here: they are derived."""

    id: str
    version: int = 0
    _rows: dict[str, list[_Row]] = field(default_factory=dict)  # by key
    _withdrawn: set[int] = field(default_factory=set)
    _fills_in_file: Counter[str] = field(default_factory=Counter)
    _days_in_file: Counter[dt.date] = field(default_factory=Counter)
    _repeats_in_file: dict[int, tuple[int, int]] = field(default_factory=dict)

    PREFIX: ClassVar[str] = "account:"

    @classmethod
    def id_for(cls, activity: Activity) -> str:
        return cls.PREFIX + activity.account

    def after(self, events: Iterable[Event]) -> Self:
        by_version: dict[int, _Row] = {}
        for event in events:
            self.version = event.originator_version
            if isinstance(event, ActivityEvent):
                by_version[self.version] = self._keep(event, content_of(event.activity))
            elif isinstance(event, RowsRepeated):
                for version in event.rows:
                    by_version[version].loads.append(event.load)
            elif isinstance(event, Withdrawn):
                self._withdrawn.add(event.of_load)
            elif isinstance(event, Reinstated):
                self._withdrawn.discard(event.of_load)
        return self

    def record(self, activity: Activity, source: Source, load: int) -> ActivityEvent | None:
        """The event for a new row, or None for a row that the account already has."""
        content = content_of(activity)
        key = self._key_for(activity, content)
        self._days_in_file[activity.date] += 1
        rank = self._days_in_file[activity.date]
        for row in self._standing(key) if key in self._rows else ():
            if row.content != content:
                raise InputError([_id_taken(activity, source, row.source)])
            if load not in row.loads:
                self._repeats_in_file.setdefault(row.version, (source.line, rank))
            return None
        self.version += 1
        happened = ActivityCancelled if isinstance(activity, Cancel) else ActivityRecorded
        event = happened(
            originator_id=self.id,
            originator_version=self.version,
            load=load,
            source=source,
            key=key,
            rank=rank,
            activity=activity,
        )
        self._keep(event, content)
        return event

    def loads_contradicted(self) -> set[int]:
        """The loads with rows that the file in hand lacks, although it reaches back to them."""
        start = min(self._days_in_file, default=dt.date.max)
        return {
            load
            for rows in self._rows.values()
            for row in rows
            if row.date >= start and row.version not in self._repeats_in_file
            for load in row.loads
        }

    def note_repeats(self, submission: Submission, load: int) -> RowsRepeated | None:
        if not self._repeats_in_file:
            return None
        self.version += 1
        return RowsRepeated(
            originator_id=self.id,
            originator_version=self.version,
            load=load,
            file=submission.file,
            sha256=submission.sha256,
            rows=self._repeats_in_file,
        )

    def check_ids(self) -> None:
        """An id that an undo freed may have been used again before the undo is undone."""
        for key in self._rows:
            for first, other in pairwise(self._standing(key)):
                if first.content == other.content:
                    continue
                raise LotbookError(
                    f"that would bring back {first.source}, whose {key.replace(':', ' ', 1)} "
                    f"{other.source} has since taken. Undo load {other.loads[0]} first."
                )

    def _keep(self, event: ActivityEvent, content: str) -> _Row:
        date, source = event.activity.date, event.source
        row = _Row(self.version, date, content, source.file, source.line, [event.load])
        self._rows.setdefault(event.key, []).append(row)
        return row

    def _standing(self, key: str) -> list[_Row]:
        return [row for row in self._rows.get(key, ()) if not self._withdrawn.issuperset(row.loads)]

    def _key_for(self, activity: Activity, content: str) -> str:
        if activity.id is not None:
            return f"id:{activity.id}"
        self._fills_in_file[content] += 1
        return f"row:{content}:{self._fills_in_file[content]}"


def _id_taken(activity: Activity, source: Source, recorded_from: str) -> Problem:
    return Problem(
        source.file,
        f"is already the id of another row of account {activity.account} ({recorded_from})",
        "Give this row a new id; to correct the other row, add a cancel row with its id in ref",
        source.line,
        "id",
        activity.id,
    )
