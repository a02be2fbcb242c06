"""Checking that a book is intact, for `Book.verify`.

The checks have two stages. The first inspects what is stored: the hash chain, the database and the
triggers that protect the events. If that finds no damage, the second replays the whole log. It
checks that basis is conserved, that each closed period still gives its digest, and that the read
models agree with the replay.
"""

import datetime as dt
import re
from collections.abc import Iterator

from ledger.domain.errors import BookError, BrokenInvariant, DamagedBook, LotbookError
from ledger.store.application import Ledger
from ledger.store.inspection import Inspection, inspect
from ledger.store.location import Location
from ledger.store.opening import opened
from lotbook.garbage_collection import gc_paused
from lotbook.read_models.comparison import RowComparison
from lotbook.report import Report
from projections.audit.conservation import conservation
from projections.audit.periods import digest_of
from projections.replay.known_at import KnownLog
from projections.replay.replay import run_replay
from projections.values.rows import Check

_RESTORE = "restore a backup"
_DIGEST_DIFFERS = (
    "do not give its digest; the version of lotbook that closed the period gave other figures"
)


def verify(book: Location, kept_head: str | None) -> Report[Check]:
    """Return a row for each check. Damage to the book is a failed check, and is not raised.

    `kept_head` is a head hash that the user kept from an earlier run.
    """
    if kept_head is not None:
        kept_head = kept_head.strip().lower()
        if not re.fullmatch("[0-9a-f]{64}", kept_head):
            raise LotbookError(
                f"{kept_head!r} is not a head hash. Give all 64 digits that were printed."
            )
    try:
        with opened(book) as ledger, gc_paused():
            checks = _checks(ledger, kept_head)
    except DamagedBook as damage:
        checks = [Check(check="database", result="failed", detail=str(damage))]
    return Report(checks, Check.model_fields)


def _checks(ledger: Ledger, kept_head: str | None) -> list[Check]:
    checks: list[Check] = []
    try:
        with ledger.database.snapshot():
            inspection = inspect(ledger.database, kept_head)
            checks += _storage_checks(inspection, kept_head)
            # Figures from a log that has been altered would prove nothing.
            if inspection.faults or inspection.damage:
                return checks
            known_log = KnownLog(list(ledger.events_to(ledger.load_log().version)), ledger.stream)
            stored = RowComparison(ledger, dt.date.today())
    except BookError as error:
        return [*checks, Check(check="database", result="failed", detail=str(error))]
    try:
        checks += _figure_checks(known_log)
        checks += stored.compared_with(known_log)
    except BrokenInvariant as fault:
        checks.append(Check(check="basis", result="failed", detail=str(fault)))
    return checks


def _storage_checks(inspection: Inspection, kept_head: str | None) -> Iterator[Check]:
    """Yield the results for the hash chain, the head hash that the user kept, and the database."""
    for position, message in inspection.faults:
        detail = f"{message}; {_RESTORE}"
        yield Check(check="chain", result="failed", detail=detail, position=position)
    if not inspection.faults:
        yield Check(
            check="chain", result="ok", detail=f"{inspection.events} events, each as recorded"
        )
        yield Check(check="head", result="ok", detail=inspection.head, position=inspection.events)
    if kept_head and inspection.kept_head_at is None:
        detail = (
            "no intact part of this log ends in that hash: "
            "the log was changed, or the hash is another book's"
        )
        yield Check(check="kept head", result="failed", detail=detail)
    elif kept_head:
        detail = f"the first {inspection.kept_head_at} events are as they were then"
        yield Check(check="kept head", result="ok", detail=detail, position=inspection.kept_head_at)
    for message in inspection.damage:
        yield Check(check="database", result="failed", detail=f"{message}; {_RESTORE}")
    if inspection.missing_guards:
        names = ", ".join(inspection.missing_guards)
        detail = f"somebody dropped or changed the triggers {names}; the next `load` puts them back"
        yield Check(check="database", result="warning", detail=detail)
    elif not inspection.damage:
        yield Check(check="database", result="ok", detail="sound, and refuses changes to events")


def _figure_checks(known_log: KnownLog) -> Iterator[Check]:
    """Yield the results for the conservation of basis, and for each closed period's digest."""
    yield from conservation(run_replay(known_log.facts, dt.date.max))
    for date, close in sorted(known_log.load_log.closed.items()):
        is_same = digest_of([known_log.as_known_at(close.load, date)]) == close.digest
        verdict = "give its digest" if is_same else _DIGEST_DIFFERS
        yield Check(
            check="period",
            result="ok" if is_same else "failed",
            detail=f"the figures to {date}, as known at load {close.load}, {verdict}",
            position=close.position,
        )
