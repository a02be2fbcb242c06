"""Databento's factors that a later download no longer has.

Databento does not rescind a factor that is cancelled or re-issued on its day of publication. It
leaves the factor out of the next answer. A file does not say what was asked for, so a factor counts
as left out only if a later file is plainly another answer for the same listing and dates: that
file repeats a record from before the factor, and lacks nothing that was already final.

Only one listing's records are compared, so part of a book gives what the whole would.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ledger.domain.events import Source
from ledger.domain.factors import FactorRecord, may_still_change
from ledger.domain.security import FactorEvent


class Absence(NamedTuple):
    event: FactorEvent
    later_file: Source
    later_load: int
    is_certain: bool  # the later file has a newer record, so it cannot be the older download


def absences_in(events: list[FactorEvent]) -> list[Absence]:
    """Return those of one listing's records that were cancelled by being left out."""
    files: dict[int, list[FactorEvent]] = defaultdict(list)
    for event in events:
        files[event.load].append(event)
    if len(files) < 2:
        return []
    absent: dict[tuple[object, ...], Absence] = {}
    known: list[FactorEvent] = []
    for _, file in sorted(files.items()):
        for event in file:
            absent.pop(_subject(event.record), None)
        standing = [event for event in known if not _is_certainly_absent(event, absent)]
        absent |= {_subject(each.event.record): each for each in _left_out(standing, file)}
        known += file
    return [
        absent[subject]._replace(event=event)
        for event in events
        if (subject := _subject(event.record)) in absent
    ]


def _left_out(known: list[FactorEvent], file: list[FactorEvent]) -> Iterator[Absence]:
    versions = {_version(event.record) for event in file}
    repeated = [event.record.date for event in known if _version(event.record) in versions]
    if not repeated:
        return
    start = min(event.record.date for event in file)
    present = {_subject(event.record) for event in file}
    present |= {_subject(e.record) for e in known if e.record.status in ("R", "I")}
    missing = [e for e in known if e.record.date >= start and _subject(e.record) not in present]
    newest = {event.load: _published(event.record) for event in sorted(known, key=_publication)}
    active = [event for event in missing if event.record.status == "A"]
    if not all(may_still_change(_published(e.record), newest[e.load]) for e in active):
        return  # it is an older download, or one of fewer dates or events
    for event in missing:
        is_certain = any(
            _publication(other) > _publication(event) and other.record.date >= event.record.date
            for other in file
        )
        yield Absence(event, file[0].source, file[0].load, is_certain)


def _is_certainly_absent(event: FactorEvent, absent: dict[tuple[object, ...], Absence]) -> bool:
    absence = absent.get(_subject(event.record))
    return absence is not None and absence.is_certain


def _subject(record: FactorRecord) -> tuple[object, ...]:
    return record.date, record.event_id, record.reasons, record.choice or 1


def _version(record: FactorRecord) -> tuple[object, ...]:
    return _subject(record), record.status, record.published


def _published(record: FactorRecord) -> dt.datetime:
    return record.published or dt.datetime.combine(record.date, dt.time.min, dt.UTC)


def _publication(event: FactorEvent) -> dt.datetime:
    return _published(event.record)
