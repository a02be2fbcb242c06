"""Checking a book: its hash chain, its database, its basis and its closed periods."""

import datetime as dt
import re
from collections.abc import Iterator

from ledger.domain.errors import BookError, BrokenInvariant, DamagedBook, LotbookError
from ledger.store.application import Ledger
from ledger.store.inspection import Inspection, inspect
from ledger.store.location import Location
from ledger.store.opening import opened
from lotbook.garbage_collection import without_collection
from lotbook.read_models.comparison import RowComparison
from lotbook.report import Report
from projections.audit.conservation import conservation
from projections.audit.periods import digest_of
from projections.replay.known_at import KnownLog
from projections.replay.replay import run_replay
from projections.values.rows import Check

_RESTORE = "restore a backup"
_OTHER_FIGURES = "do not give its digest; the version of lotbook that closed it gave others"


def verify(book: Location, kept_head: str | None) -> Report[Check]:
    if kept_head is not None:
        kept_head = kept_head.strip().lower()
        if not re.fullmatch("[0-9a-f]{64}", kept_head):
            raise LotbookError(
                f"{kept_head!r} is not a head. Give all 64 digits that were printed."
            )
    try:
        with opened(book) as ledger, without_collection():
            checks = _checks(ledger, kept_head)
    except DamagedBook as damage:
        checks = [Check(check="database", result="failed", detail=str(damage))]
    return Report(checks, Check.model_fields)


def _checks(ledger: Ledger, kept_head: str | None) -> list[Check]:
    checks: list[Check] = []
    try:
        with ledger.database.snapshot():
            found = inspect(ledger.database, kept_head)
            checks += _of_the_record(found, kept_head)
            # Figures from a record that has been touched would prove nothing.
            if found.faults or found.damage:
                return checks
            known_log = KnownLog(list(ledger.events_to(ledger.load_log().version)), ledger.stream)
            stored = RowComparison(ledger, dt.date.today())
    except BookError as error:
        return [*checks, Check(check="database", result="failed", detail=str(error))]
    try:
        checks += _of_the_figures(known_log)
        checks += stored.compared_with(known_log)
    except BrokenInvariant as fault:
        checks.append(Check(check="basis", result="failed", detail=str(fault)))
    return checks


def _of_the_record(found: Inspection, kept_head: str | None) -> Iterator[Check]:
    for position, message in found.faults:
        detail = f"{message}; {_RESTORE}"
        yield Check(check="chain", result="failed", detail=detail, position=position)
    if not found.faults:
        yield Check(check="chain", result="ok", detail=f"{found.events} events, each as recorded")
        yield Check(check="head", result="ok", detail=found.head, position=found.events)
    if kept_head and found.kept_head_at is None:
        detail = "no intact part of this log ends in it: the log was changed, or is another book's"
        yield Check(check="kept head", result="failed", detail=detail)
    elif kept_head:
        detail = f"the first {found.kept_head_at} events are as they were then"
        yield Check(check="kept head", result="ok", detail=detail, position=found.kept_head_at)
    for message in found.damage:
        yield Check(check="database", result="failed", detail=f"{message}; {_RESTORE}")
    if found.missing_guards:
        names = ", ".join(found.missing_guards)
        detail = f"somebody dropped or changed the triggers {names}; the next `load` puts them back"
        yield Check(check="database", result="warning", detail=detail)
    elif not found.damage:
        yield Check(check="database", result="ok", detail="sound, and refuses changes to events")


def _of_the_figures(known_log: KnownLog) -> Iterator[Check]:
    yield from conservation(run_replay(known_log.facts, dt.date.max))
    for date, close in sorted(known_log.load_log.closed.items()):
        is_same = digest_of([known_log.as_known_at(close.load, date)]) == close.digest
        verdict = "give its digest" if is_same else _OTHER_FIGURES
        yield Check(
            check="period",
            result="ok" if is_same else "failed",
            detail=f"the figures to {date}, as known at load {close.load}, {verdict}",
            position=close.position,
        )
