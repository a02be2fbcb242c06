"""The Account aggregate: which rows an account has been told, so that none counts twice."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from hashlib import sha256
from typing import ClassVar, Self

from ledger.domain.activity import Activity, AnyActivity, Cancel
from ledger.domain.decimals import plain
from ledger.domain.errors import InputError, Problem
from ledger.domain.events import Event, Source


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


@dataclass(slots=True)
class Account:
    """An account as one file finds it. Lots are not here: they are derived."""

    id: str
    version: int = 0
    _rows: dict[str, tuple[str, str]] = field(default_factory=dict)  # key: content, source
    _fills_in_file: Counter[str] = field(default_factory=Counter)
    _days_in_file: Counter[dt.date] = field(default_factory=Counter)

    @staticmethod
    def id_for(activity: Activity) -> str:
        return f"account:{activity.account}"

    def after(self, events: Iterable[Event]) -> Self:
        for event in events:
            self.version = event.originator_version
            if isinstance(event, ActivityEvent):
                self._rows[event.key] = (_content_of(event.activity), str(event.source))
        return self

    def record(self, activity: Activity, source: Source, load: int) -> ActivityEvent | None:
        """The event for a new row, or None for a row that the account already has."""
        content = _content_of(activity)
        key = self._key_for(activity, content)
        self._days_in_file[activity.date] += 1
        if key in self._rows:
            recorded_content, recorded_from = self._rows[key]
            if recorded_content != content:
                raise InputError([_id_taken(activity, source, recorded_from)])
            return None
        self._rows[key] = (content, str(source))
        self.version += 1
        happened = ActivityCancelled if isinstance(activity, Cancel) else ActivityRecorded
        return happened(
            originator_id=self.id,
            originator_version=self.version,
            load=load,
            source=source,
            key=key,
            rank=self._days_in_file[activity.date],
            activity=activity,
        )

    def _key_for(self, activity: Activity, content: str) -> str:
        if activity.id is not None:
            return f"id:{activity.id}"
        self._fills_in_file[content] += 1
        return f"row:{content}:{self._fills_in_file[content]}"


def _content_of(activity: Activity) -> str:
    """A digest of what a row means, however it was spelled. Stored keys depend on this form."""
    cells = {name: value for name, value in vars(activity).items() if value is not None}
    cells.pop("id", None)
    cells.pop("unused", None)
    if "amount" in cells:
        cells.pop("price", None)
    text = "\x1f".join(
        f"{name}={plain(value) if isinstance(value, Decimal) else value}"
        for name, value in sorted(cells.items())
    )
    return sha256(text.encode()).hexdigest()[:24]


def _id_taken(activity: Activity, source: Source, recorded_from: str) -> Problem:
    return Problem(
        source.file,
        f"is already the id of another row of account {activity.account} ({recorded_from})",
        "Give this row a new id; to correct the other row, add a cancel row with its id in ref",
        source.line,
        "id",
        activity.id,
    )
