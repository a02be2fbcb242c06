"""Which rows of activity stand. One that several files have counts once, while any of them does."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ledger.domain.account import ActivityEvent, RowsRepeated
from ledger.domain.activity import Cancel
from ledger.domain.events import Event, Source
from ledger.domain.loads import Reinstated, Withdrawn


class _FileLine(NamedTuple):
    """One file's line for a row."""

    event: ActivityEvent
    load: int
    file: str
    sha256: str
    line: int
    rank: int


def rows_in_force(events: list[Event], withdrawn: set[tuple[str, int]]) -> list[ActivityEvent]:
    if not withdrawn and RowsRepeated not in set(map(type, events)):
        rows = [event for event in events if isinstance(event, ActivityEvent)]
        if len({row.load for row in rows}) < 2:
            return rows
    days: dict[tuple[str, dt.date], list[_FileLine]] = defaultdict(list)
    for telling in _tellings(events):
        row = telling.event
        if (row.originator_id, telling.load) not in withdrawn:
            days[row.originator_id, row.activity.date].append(telling)
    return [row for day in days.values() for row in _each_once(day)]


def uncancelled(events: list[ActivityEvent]) -> tuple[list[ActivityEvent], list[ActivityEvent]]:
    """The rows that stand, and the cancel rows that do. A cancelled row never happened."""
    cancels: dict[tuple[str, str | None], list[ActivityEvent]] = defaultdict(list)
    for event in events:
        if isinstance(event.activity, Cancel):
            cancels[event.activity.account, event.activity.ref].append(event)

    def stands(event: ActivityEvent, seen: tuple[str, ...] = ()) -> bool:
        against = cancels.get((event.activity.account, event.activity.id), ())
        return not any(c.key not in seen and stands(c, (*seen, event.key)) for c in against)

    standing = [event for event in events if stands(event)] if cancels else events
    rows = [event for event in standing if not isinstance(event.activity, Cancel)]
    return rows, [event for event in standing if isinstance(event.activity, Cancel)]


def withdrawn_in(events: Iterable[Event]) -> set[tuple[str, int]]:
    """Each aggregate, with each load that no longer counts for it."""
    withdrawn: set[tuple[str, int]] = set()
    for event in events:
        if isinstance(event, Withdrawn):
            withdrawn.add((event.originator_id, event.of_load))
        elif isinstance(event, Reinstated):
            withdrawn.discard((event.originator_id, event.of_load))
    return withdrawn


def loads_reporting(events: Iterable[Event]) -> dict[tuple[str, str], set[int]]:
    """By each row's account and key, the loads whose files have had it."""
    loads = defaultdict(set)
    for telling in _tellings(events):
        loads[telling.event.activity.account, telling.event.key].add(telling.load)
    return loads


def _tellings(events: Iterable[Event]) -> Iterator[_FileLine]:
    recorded: dict[tuple[str, int], ActivityEvent] = {}
    for event in events:
        if isinstance(event, ActivityEvent):
            recorded[event.originator_id, event.originator_version] = event
            source = event.source
            yield _FileLine(event, event.load, source.file, source.sha256, source.line, event.rank)
        elif isinstance(event, RowsRepeated):
            for version, (line, rank) in event.rows.items():
                if row := recorded.get((event.originator_id, version)):
                    yield _FileLine(row, event.load, event.file, event.sha256, line, rank)


def _each_once(day: list[_FileLine]) -> list[ActivityEvent]:
    """One account's day, in the order of the file with the most of it, whichever came first."""
    if all(telling.load == telling.event.load == day[0].load for telling in day):
        return [telling.event for telling in day]
    sizes = Counter(telling.load for telling in day)
    first: dict[str, _FileLine] = {}
    fullest: dict[str, _FileLine] = {}
    for telling in day:
        first.setdefault(telling.event.key, telling)
    for telling in sorted(day, key=lambda t: (-sizes[t.load], t.file, t.sha256)):
        fullest.setdefault(telling.event.key, telling)
    ordered = sorted(fullest.values(), key=lambda t: (t.file, t.sha256, t.rank))
    return [_as_told(first[t.event.key], rank) for rank, t in enumerate(ordered, 1)]


def _as_told(telling: _FileLine, rank: int) -> ActivityEvent:
    source = Source(file=telling.file, sha256=telling.sha256, line=telling.line)
    return telling.event.model_copy(update={"source": source, "load": telling.load, "rank": rank})
