"""The rows of activity that are in force.

A row that appears in several files counts once, and stays in force for as long as any of those
files does. Suppose that one export covers January to June and a second covers April to December. If
the first is undone, April to June remain, and the second file becomes their source.

`EffectiveFacts` calls `rows_in_force` to apply that rule, and then `uncancelled` to apply the
`cancel` rows.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ledger.domain.account import ActivityEvent, RowsRepeated
from ledger.domain.activity import Cancel
from ledger.domain.events import Event, Source
from ledger.domain.loads import Reinstated, Reread, Withdrawn
from projections.log.rereads import without_superseded


class _Appearance(NamedTuple):
    """One appearance of a row in a file. `event` is the event that first recorded the row."""

    event: ActivityEvent
    load: int
    file: str
    sha256: str
    line: int
    rank: int


def rows_in_force(events: list[Event], withdrawn: set[tuple[str, int]]) -> list[ActivityEvent]:
    """Return the rows that are in at least one file in force, each of them once.

    `withdrawn` is the result of `withdrawn_in`. Cancelled rows and `cancel` rows are still
    included.
    """
    kinds = set(map(type, events))
    if Reread in kinds:
        events = without_superseded(events, withdrawn)
    # For speed: the rows of a single load need no merging.
    if not withdrawn and RowsRepeated not in kinds:
        rows = [event for event in events if isinstance(event, ActivityEvent)]
        if len({row.load for row in rows}) < 2:
            return rows
    days: dict[tuple[str, dt.date], list[_Appearance]] = defaultdict(list)
    for appearance in _appearances(events):
        row = appearance.event
        if (row.originator_id, appearance.load) not in withdrawn:
            days[row.originator_id, row.activity.date].append(appearance)
    return [row for day in days.values() for row in _merge_day(day)]


def uncancelled(events: list[ActivityEvent]) -> tuple[list[ActivityEvent], list[ActivityEvent]]:
    """Return the ordinary rows that are not cancelled, and the `cancel` rows that are not.

    A cancelled row is treated as if it had never been loaded. A `cancel` row can itself be
    cancelled, which brings back the row that it named.
    """
    cancels: dict[tuple[str, str | None], list[ActivityEvent]] = defaultdict(list)
    for event in events:
        if isinstance(event.activity, Cancel):
            cancels[event.activity.account, event.activity.ref].append(event)

    def is_in_force(event: ActivityEvent, seen: tuple[str, ...] = ()) -> bool:
        # `seen` stops the recursion if `cancel` rows name each other in a circle.
        cancelled_by = cancels.get((event.activity.account, event.activity.id), ())
        return not any(
            cancel.key not in seen and is_in_force(cancel, (*seen, event.key))
            for cancel in cancelled_by
        )

    in_force = [event for event in events if is_in_force(event)] if cancels else events
    rows = [event for event in in_force if not isinstance(event.activity, Cancel)]
    return rows, [event for event in in_force if isinstance(event.activity, Cancel)]


def withdrawn_in(events: Iterable[Event]) -> set[tuple[str, int]]:
    """Return each (stream id, load number) whose events are withdrawn and not reinstated."""
    withdrawn: set[tuple[str, int]] = set()
    for event in events:
        if isinstance(event, Withdrawn):
            withdrawn.add((event.originator_id, event.of_load))
        elif isinstance(event, Reinstated):
            withdrawn.discard((event.originator_id, event.of_load))
    return withdrawn


def loads_reporting(events: Iterable[Event]) -> dict[tuple[str, str], set[int]]:
    """Return the loads whose files contained each row, by the row's account and key."""
    loads = defaultdict(set)
    for appearance in _appearances(events):
        loads[appearance.event.activity.account, appearance.event.key].add(appearance.load)
    return loads


def _appearances(events: Iterable[Event]) -> Iterator[_Appearance]:
    """Yield every appearance of a row, both where it was recorded and where it was repeated."""
    recorded: dict[tuple[str, int], ActivityEvent] = {}
    for event in events:
        if isinstance(event, ActivityEvent):
            recorded[event.originator_id, event.originator_version] = event
            source = event.source
            yield _Appearance(
                event, event.load, source.file, source.sha256, source.line, event.rank
            )
        elif isinstance(event, RowsRepeated):
            for version, (line, rank) in event.rows.items():
                if row := recorded.get((event.originator_id, version)):
                    yield _Appearance(row, event.load, event.file, event.sha256, line, rank)


def _merge_day(day: list[_Appearance]) -> list[ActivityEvent]:
    """Return one account's rows for one day, each once, in an order that ignores load order.

    The order of a day's trades can decide which lot a sale relieves. Each row takes its place from
    the file that has the most rows for the day, among the files that contain it. Files are then
    taken in order of name. A row's source is the first file in force that contained it.
    """
    if all(appearance.load == appearance.event.load == day[0].load for appearance in day):
        return [appearance.event for appearance in day]
    rows_per_load = Counter(appearance.load for appearance in day)
    earliest: dict[str, _Appearance] = {}
    for appearance in day:
        earliest.setdefault(appearance.event.key, appearance)
    in_fullest_file: dict[str, _Appearance] = {}
    for appearance in sorted(day, key=lambda a: (-rows_per_load[a.load], a.file, a.sha256)):
        in_fullest_file.setdefault(appearance.event.key, appearance)
    ordered = sorted(in_fullest_file.values(), key=lambda a: (a.file, a.sha256, a.rank))
    return [
        _with_source(earliest[appearance.event.key], rank)
        for rank, appearance in enumerate(ordered, 1)
    ]


def _with_source(appearance: _Appearance, rank: int) -> ActivityEvent:
    """Return a copy of the row's event that has this appearance as its source, and a new rank."""
    source = Source(file=appearance.file, sha256=appearance.sha256, line=appearance.line)
    return appearance.event.model_copy(
        update={"source": source, "load": appearance.load, "rank": rank}
    )
