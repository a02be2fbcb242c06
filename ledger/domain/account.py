"""The Account aggregate, which keeps a row of activity from being recorded twice.

Exports overlap: a user may load January to June, and later April to December. Each row has a key
that is unique in its account, and a row whose key is already in force is not recorded again. The
key is the row's id if it has one. Otherwise it is a digest of the row's content, with a count that
separates identical fills in one file. So if one file has two identical purchases and a later file
has three, the later file adds one.

`FileImport` rebuilds an `Account` for each account that a file names, and passes it the rows.
"""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import ClassVar, Self

from ledger.domain.activity import Activity, AnyActivity, Cancel
from ledger.domain.errors import InputError, LotbookError, Problem
from ledger.domain.events import Event, Source
from ledger.domain.loads import Reinstated, Reread, Submission, Withdrawn
from ledger.domain.row_identity import content_digest


class ActivityEvent(Event):
    """An event that holds one row of an account's activity.

    Attributes:
        source: The file and line of the row.
        key: The row's identity within the account: `id:<id>`, or `row:<digest>:<n>` for the nth row
            in a file that has this content and no id.
        rank: The row's place among its file's rows for this account and day, counting from 1.
        activity: The row itself.
    """

    source: Source
    key: str
    rank: int
    activity: AnyActivity


class ActivityRecorded(ActivityEvent):
    """A new row of activity, of any type but `cancel`."""

    TOPIC: ClassVar[str] = "account.activity-recorded"


class ActivityCancelled(ActivityEvent):
    """A `cancel` row. It reverses the row whose id is in `ref`, whichever was loaded first."""

    TOPIC: ClassVar[str] = "account.activity-cancelled"


class RowsRepeated(Event):
    """A note that a file contained rows which the account already had.

    It keeps those rows in force if the load that first recorded them is undone.

    Attributes:
        rows: Each repeated row's line and rank in this file, by the `originator_version` of the
            event that recorded the row.
    """

    TOPIC: ClassVar[str] = "account.rows-repeated"

    file: str
    sha256: str
    rows: dict[int, tuple[int, int]]


@dataclass(slots=True)
class RecordedRow:
    """What the aggregate remembers of a row.

    Attributes:
        file: The file that first had the row.
        lines: The row's line in the file of each load that had it, by the load's number.
        superseded_by: The rereads that have replaced the row or left it out.
    """

    version: int
    activity: Activity
    file: str
    lines: dict[int, int]
    superseded_by: tuple[int, ...] = ()

    @property
    def cancels(self) -> str | None:
        """The id of the row that this row cancels, or None if this is not a `cancel` row."""
        return self.activity.ref if isinstance(self.activity, Cancel) else None

    @property
    def source(self) -> str:
        return f"{self.file} line {self.lines[min(self.lines)]}"

    def line_in(self, loads: set[int]) -> int:
        """Return the row's line in the file that these loads read."""
        return self.lines[max(loads.intersection(self.lines))]

    def has_content_of(self, activity: Activity) -> bool:
        return self.activity == activity or content_digest(self.activity) == content_digest(
            activity
        )


@dataclass(slots=True)
class Account:
    """The rows that one account has recorded, and the progress of the file that is being loaded.

    An instance serves one load: `apply_events` restores it from its stream, `record` takes each row
    of the file, and `note_repeats` ends the file. It holds no lots, because a late corporate action
    can change every lot after it. Lots are derived by replay instead.
    """

    id: str
    version: int = 0
    _rows: dict[str, list[RecordedRow]] = field(default_factory=dict)  # by key
    _restored: int = 0  # the number of events that the account had before the current file
    _withdrawn: set[int] = field(default_factory=set)  # the loads that are not in force
    # These describe the current file: its count of rows by content and by day, and its repeats.
    _fills_in_file: Counter[str] = field(default_factory=Counter)
    _days_in_file: Counter[dt.date] = field(default_factory=Counter)
    _repeats_in_file: dict[int, tuple[int, int]] = field(default_factory=dict)

    PREFIX: ClassVar[str] = "account:"

    @classmethod
    def id_for(cls, activity: Activity) -> str:
        """Return the id of the stream in which a row is recorded."""
        return cls.PREFIX + activity.account

    def apply_events(self, events: Iterable[Event]) -> Self:
        """Apply the account's stored events in order, and return the account."""
        by_version: dict[int, RecordedRow] = {}
        for event in events:
            self.version = self._restored = event.originator_version
            if isinstance(event, ActivityEvent):
                by_version[self.version] = self._remember(event)
            elif isinstance(event, RowsRepeated):
                for version, (line, _) in event.rows.items():
                    by_version[version].lines[event.load] = line
            elif isinstance(event, Reread):
                for version in event.superseded:
                    by_version[version].superseded_by += (event.load,)
            elif isinstance(event, Withdrawn):
                self._withdrawn.add(event.of_load)
            elif isinstance(event, Reinstated):
                self._withdrawn.discard(event.of_load)
        return self

    def record(self, activity: Activity, source: Source, load: int) -> ActivityEvent | None:
        """Return the event for a new row, or None if the account already has the row.

        Raise `InputError` if the row's id belongs to a row in force that has different content.
        """
        key = self._key_for(activity)
        rank = self._days_in_file[activity.date] = self._days_in_file.get(activity.date, 0) + 1
        if key in self._rows and (in_force := self._in_force(key)):
            row = in_force[0]
            if not row.has_content_of(activity):
                raise InputError([_id_taken(activity, source, row.source)])
            if load not in row.lines:
                self._repeats_in_file.setdefault(row.version, (source.line, rank))
            return None
        self.version += 1
        event_class = ActivityCancelled if type(activity) is Cancel else ActivityRecorded
        event = event_class(
            originator_id=self.id,
            originator_version=self.version,
            load=load,
            source=source,
            key=key,
            rank=rank,
            activity=activity,
        )
        self._remember(event)
        return event

    def loads_contradicted(self) -> set[int]:
        """Return the loads with a row that the current file does not repeat, from its first day on.

        The user may have edited a file and loaded it again, expecting the old rows to disappear.
        They stay in force, so `load` uses this to give a warning. The result may include the
        current load, and loads that are no longer in force.
        """
        if self._restored == 0:  # Every row is the current file's.
            return set()
        start = min(self._days_in_file, default=dt.date.max)
        return {
            load
            for rows in self._rows.values()
            for row in rows
            if row.activity.date >= start and row.version not in self._repeats_in_file
            if self._withdrawn.issuperset(row.superseded_by)
            for load in row.lines
        }

    def note_repeats(self, submission: Submission, load: int) -> RowsRepeated | None:
        """Return the event that lists the current file's repeated rows, or None if it had none."""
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

    def rows_from(self, loads: set[int]) -> list[tuple[str, RecordedRow]]:
        """Return the rows, with their keys, that these readings of one file leave the file with.

        A row that only another file's reread has superseded is included, since undoing that reread
        would bring it back.
        """
        return [
            (key, row)
            for key, rows in self._rows.items()
            for row in rows
            if not loads.isdisjoint(row.lines) and loads.isdisjoint(row.superseded_by)
        ]

    def by_key(self, rows: Iterable[Activity]) -> dict[str, Activity]:
        """Return a file's rows by the keys that `record` would give them, and record nothing."""
        file = Account(self.id)
        return {file._key_for(row): row for row in rows}

    def cancelled_keys(self) -> set[str]:
        """Return the keys of the rows that are cancelled, by a row that is not itself cancelled."""
        refs = {
            key: row.cancels for key in self._rows for row in self._in_force(key) if row.cancels
        }
        named = {f"id:{ref}" for ref in refs.values()}
        return {f"id:{ref}" for key, ref in refs.items() if key not in named}

    def check_ids(self) -> None:
        """Raise `LotbookError` if two different rows in force have the same id.

        Undoing a load frees its ids, and a later file may use them. If one has, this check stops
        the user from undoing the undo.
        """
        for key in self._rows:
            for first, other in pairwise(self._in_force(key)):
                if first.has_content_of(other.activity):
                    continue
                raise LotbookError(
                    f"that would bring back {first.source}, but its {key.replace(':', ' ', 1)} "
                    f"is now used by {other.source}. Undo load {min(other.lines)} first."
                )

    def _remember(self, event: ActivityEvent) -> RecordedRow:
        source = event.source
        row = RecordedRow(self.version, event.activity, source.file, {event.load: source.line})
        self._rows.setdefault(event.key, []).append(row)
        return row

    def _in_force(self, key: str) -> list[RecordedRow]:
        """Return the rows with this key that are in a file in force, and are not superseded."""
        withdrawn = self._withdrawn
        return [
            row
            for row in self._rows.get(key, ())
            if not withdrawn.issuperset(row.lines) and withdrawn.issuperset(row.superseded_by)
        ]

    def _key_for(self, activity: Activity) -> str:
        """Return the row's key. A row with no id is counted, so call this only once for it."""
        if activity.id is not None:
            return f"id:{activity.id}"
        content = content_digest(activity)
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
