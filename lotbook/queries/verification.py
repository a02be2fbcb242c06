"""Checking that a book is intact, for `Book.verify`.

The checks have two stages, both on one snapshot. The first inspects what is stored: the hash chain,
the database and the triggers that protect the events. If that finds no damage, the second replays
the log, a batch of accounts at a time. It checks that basis is conserved, that each closed period
still gives its figures, and that the read models agree with the replay. It finds the batches with
an index of its own, so it relies on nothing but the log.
"""

import datetime as dt
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from operator import attrgetter

from ledger.domain.errors import BookError, BrokenInvariant, DamagedBook, LotbookError
from ledger.domain.loads import PeriodClosed
from ledger.store.application import Ledger
from ledger.store.inspection import Inspection, inspect
from ledger.store.location import Location
from ledger.store.opening import opened
from lotbook.garbage_collection import gc_paused
from lotbook.read_models import old_closes, tables
from lotbook.read_models.comparison import RowComparison
from lotbook.read_models.dependency_index import DependencyIndex
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.indexing import LoadRange, add_to_index, empty_index
from lotbook.read_models.jobs import Job, JobResult
from lotbook.read_models.model_state import tracked_load
from lotbook.read_models.scheduling import account_jobs
from lotbook.read_models.workers import Workers
from lotbook.report import Report
from lotbook.version import full_version
from projections.values.rows import Check

_RESTORE = "restore a backup"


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
        with opened(book, "inspect") as ledger:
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
            ledger.check_end()
            index = empty_index()
            with closing(index.database), closing(Workers(ledger)) as workers:
                workers.expect(inspection.events)
                checks += _FigureChecks(ledger, index, workers).run()
    except BookError as error:
        checks.append(Check(check="database", result="failed", detail=str(error)))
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


class _FigureChecks:
    """The checks that need a replay. `index` must be empty, and is filled from the log."""

    def __init__(self, ledger: Ledger, index: DependencyIndex, workers: Workers) -> None:
        self._workers = workers
        self._ledger = ledger
        self._index = index
        self._load_log = ledger.load_log()
        self._indexed = 0
        self._digests: dict[int, str] = {}
        self._basis: list[Check] = []
        self._differences = Counter[int]()

    def run(self) -> list[Check]:
        read_models = self._read_models()
        # One replay has served every check, unless the tables are missing or behind the log.
        if self._indexed != self._load_log.version:
            self._basis, self._differences = [], Counter()
            extractor = self._extractor_at(self._load_log.version)
            jobs = account_jobs(extractor, extractor.accounts, dt.date.today(), is_audit=True)
            deque(self._run(jobs), maxlen=0)
        closes = sorted(self._load_log.closed.values(), key=attrgetter("date"))
        periods = [self._period(close, self._differences[close.load]) for close in closes]
        return [*sorted(self._basis, key=attrgetter("account")), *periods, *read_models]

    def _run(self, jobs: Iterable[Job]) -> Iterator[JobResult]:
        """Yield the jobs' results, and keep their checks of basis and of closed periods."""
        for result in self._workers.run(jobs):
            self._basis += result.basis
            self._differences.update(result.differences)
            yield result

    def _read_models(self) -> list[Check]:
        """Check the tables against the part of the log that they reflect, even if that is not all.

        A refresh keeps most of the rows that it finds, so rows that are behind matter too.
        """
        if altered := self._ledger.database.tables_with_triggers() & set(tables.metadata.tables):
            detail = (
                f"a trigger on {', '.join(sorted(altered))} may change their rows; run `rebuild`"
            )
            return [Check(check="read models", result="failed", detail=detail)]
        if (tracked := tracked_load(self._ledger)) is None:
            detail = "this version has not filled them, and will do so before it uses them"
            return [Check(check="read models", result="ok", detail=detail)]
        extractor = self._extractor_at(tracked)
        for close in old_closes.old_closes_in(self._load_log.loads[:tracked]):
            self._gives_its_digest(close)
        today = dt.date.today()
        return RowComparison(self._ledger, extractor, self._digests, today, self._run).checks()

    def _period(self, close: PeriodClosed, differences: int) -> Check:
        """Return the result for a closed period, given how many of its recorded figures differ."""
        subject = f"the figures to {close.date}, as known at load {close.load}"
        check = partial(Check, check="period", position=close.position)
        if close.version is None and self._gives_its_digest(close):
            return check(result="ok", detail=f"{subject}, give its digest")
        if close.version is None:
            upgrade = f"the upgrade from lotbook 0.1 to {full_version()}"
            detail = f"{subject}, do not give its digest since {upgrade}; see `review`"
            return check(result="warning", detail=detail)
        if not differences:
            return check(result="ok", detail=f"{subject}, are those that it recorded")
        detail = f"{subject}, differ from those that it recorded (figures: {differences})"
        if close.version == full_version():
            return check(result="failed", detail=f"{detail}, although this version recorded them")
        upgrade = f"the upgrade from lotbook {close.version} to {full_version()}"
        return check(result="warning", detail=f"{detail} since {upgrade}; see `review`")

    def _gives_its_digest(self, close: PeriodClosed) -> bool:
        if close.load not in self._digests:
            self._digests[close.load] = old_closes.digest_now(close, self._ledger, self._index)
        return self._digests[close.load] == close.digest

    def _extractor_at(self, load: int) -> Extractor:
        """Bring the index up to a load, and return an extractor for the log up to there."""
        with gc_paused(), self._index.database.writing():
            add_to_index(self._index, LoadRange(self._ledger, self._indexed, load))
        self._indexed = load
        return Extractor(self._ledger, self._load_log.position_of(load), index=self._index)
