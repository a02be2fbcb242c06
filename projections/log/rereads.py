"""Applying `load --reread`, which may replace some of the facts that a file first gave.

A reread adds a `Reread` event to each stream that it changes, and then any new facts. While the
reread is in force, the facts that it superseded do not count, and its new facts take the place of
the file's first load. A reread policy or manual action therefore does not overrule a later one.
"""

from collections.abc import Sequence

from ledger.domain.account import Account
from ledger.domain.events import Event
from ledger.domain.loads import Reread


def without_superseded(events: list[Event], withdrawn: set[tuple[str, int]]) -> list[Event]:
    """Return the events without those that a reread in force has superseded."""
    superseded = {
        (reread.originator_id, version)
        for reread in _rereads_in_force(events, withdrawn)
        for version in reread.superseded
    }
    if not superseded:
        return events
    return [e for e in events if (e.originator_id, e.originator_version) not in superseded]


def as_if_first_loaded(events: list[Event], withdrawn: set[tuple[str, int]]) -> list[Event]:
    """Return the events as they would be if each reread file had been read that way at first.

    The events of accounts are left alone, since `activity_in_force` treats a reread like any other
    overlapping file.
    """
    first_loads = {
        (reread.originator_id, reread.load): reread.of_load
        for reread in _rereads_in_force(events, withdrawn)
        if not reread.originator_id.startswith(Account.PREFIX)
    }
    if not first_loads:
        return events
    moved = [
        event.model_copy(update={"load": load})
        if (load := first_loads.get((event.originator_id, event.load)))
        else event
        for event in without_superseded(events, withdrawn)
    ]
    reread_files = set(first_loads.values())

    def place(event: Event) -> tuple[int, int]:
        source = getattr(event, "source", None) if event.load in reread_files else None
        return event.load, source.line if source else 0

    return sorted(moved, key=place)


def _rereads_in_force(events: Sequence[Event], withdrawn: set[tuple[str, int]]) -> list[Reread]:
    return [
        event
        for event in events
        if type(event) is Reread and (event.originator_id, event.load) not in withdrawn
    ]
