"""Databento's factors that a later download no longer has.

Databento does not rescind a factor that is cancelled or re-issued on its day of publication. It
leaves the factor out of the next download. A file does not say what was requested, so a factor
counts as left out only if a later file plainly covers the same listing and dates: that file repeats
a known record, starts no later than the factor, and lacks nothing that was already final.

`FactorsInForce` calls `absences_in` for each listing. Only that listing's records are compared, so
reading part of a book gives the same result as reading all of it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ledger.domain.events import Source
from ledger.domain.factors import FactorRecord, may_still_change
from ledger.domain.security import FactorEvent


class Absence(NamedTuple):
    """A factor record, and the later file that left it out."""

    event: FactorEvent
    later_file: Source
    later_load: int
    is_certain: bool  # the later file has a newer record, so it cannot be the older download


def absences_in(events: list[FactorEvent]) -> list[Absence]:
    """Return an `Absence` for each of one listing's records that a later download left out."""
    files: dict[int, list[FactorEvent]] = defaultdict(list)
    for event in events:
        files[event.load].append(event)
    if len(files) < 2:
        return []
    absent: dict[tuple[object, ...], Absence] = {}
    known: list[FactorEvent] = []
    for _, file in sorted(files.items()):
        for event in file:
            absent.pop(_identity(event.record), None)
        in_force = [event for event in known if not _is_certainly_absent(event, absent)]
        absent |= {_identity(each.event.record): each for each in _left_out(in_force, file)}
        known += file
    return [
        absent[identity]._replace(event=event)
        for event in events
        if (identity := _identity(event.record)) in absent
    ]


def _left_out(known: list[FactorEvent], file: list[FactorEvent]) -> Iterator[Absence]:
    """Yield the known records that `file` should have had, if it covers the same request."""
    revisions = {_revision(event.record) for event in file}
    repeated = [event.record.date for event in known if _revision(event.record) in revisions]
    if not repeated:
        return
    start = min(event.record.date for event in file)
    present = {_identity(event.record) for event in file}
    present |= {_identity(e.record) for e in known if e.record.status in ("R", "I")}
    missing = [e for e in known if e.record.date >= start and _identity(e.record) not in present]
    # The latest time of publication in each earlier load shows when that download was made.
    newest = {event.load: _published(event.record) for event in sorted(known, key=_publication)}
    active = [event for event in missing if event.record.status == "A"]
    if not all(may_still_change(_published(e.record), newest[e.load]) for e in active):
        return  # The file is an older download, or covers fewer dates or events.
    for event in missing:
        is_certain = any(
            _publication(other) > _publication(event) and other.record.date >= event.record.date
            for other in file
        )
        yield Absence(event, file[0].source, file[0].load, is_certain)


def _is_certainly_absent(event: FactorEvent, absent: dict[tuple[object, ...], Absence]) -> bool:
    absence = absent.get(_identity(event.record))
    return absence is not None and absence.is_certain


def _identity(record: FactorRecord) -> tuple[object, ...]:
    """Return what identifies a factor across its revisions."""
    return record.date, record.event_id, record.reasons, record.choice or 1


def _revision(record: FactorRecord) -> tuple[object, ...]:
    """Return what identifies one revision of a factor."""
    return _identity(record), record.status, record.published


def _published(record: FactorRecord) -> dt.datetime:
    return record.published or dt.datetime.combine(record.date, dt.time.min, dt.UTC)


def _publication(event: FactorEvent) -> dt.datetime:
    return _published(event.record)
