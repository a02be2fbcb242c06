"""The jobs of a refresh, each of which turns an extract of the log into rows for the tables.

An `AccountsJob` replays some account groups, one at a time. A `SecuritiesJob` checks some
securities' records, so that `review` can list their problems even if no account holds them. A job
uses no database and can be pickled, so it runs equally well in this process or on a worker.
"""

import datetime as dt
import gc
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

from sqlalchemy import Column

from ledger.store.cells import Cells, cells_of
from ledger.store.mapper import decoded
from ledger.store.recorder import StoredEntry
from lotbook.garbage_collection import gc_paused
from lotbook.read_models import tables
from lotbook.read_models.account_rows import RowsByTable, add_account_rows
from lotbook.read_models.additions import Additions, HoldingsReached, NeedsWholeReplay, Ranges
from lotbook.read_models.extracts import Extract
from projections.actions.reference_data import ReferenceData
from projections.audit.conservation import conservation
from projections.audit.periods import differences_at_close
from projections.log.facts import Streams
from projections.replay.known_at import GroupLog, SharedLog
from projections.reports.from_replay import ReplayRowSource
from projections.reports.unheld_securities import RecordChecks
from projections.reports.validity import Validity
from projections.securities.master import identifier_in_key
from projections.values.rows import Check


@dataclass(slots=True)
class JobResult:
    """What a job produced, for `refresh` to store or for `verify` to compare.

    Attributes:
        cells: The new rows, by the name of their table.
        prices_needed: The last date whose price the job looked for, by the security's identifier.
        accounts: The accounts all of whose stored rows these rows replace.
        streams: The securities' streams whose stored rows these rows replace.
        added_to: The accounts that keep their stored rows, other than those in `replaced`.
        needing_replay: The accounts that could not be added to, and for which there are no rows.
        basis: For `verify`, the checks that each account's basis is conserved.
        differences: For `verify`, how many recorded figures a replay does not give, by close.
    """

    cells: dict[str, Cells] = field(default_factory=dict)
    prices_needed: dict[str, dt.date] = field(default_factory=dict)
    accounts: list[str] = field(default_factory=list)
    streams: list[str] = field(default_factory=list)
    added_to: list[str] = field(default_factory=list)
    replaced: Ranges = field(default_factory=lambda: defaultdict(list))
    needing_replay: list[str] = field(default_factory=list)
    basis: list[Check] = field(default_factory=list)
    differences: Counter[int] = field(default_factory=Counter)

    def replaces(self) -> list[tuple[Column[Any], list[str]]]:
        """Return each column by which the rows to be replaced are found, with its values."""
        if self.accounts:
            return [(column, self.accounts) for column in tables.ACCOUNT_COLUMNS]
        if self.added_to:
            return [(each.c.account, self.added_to) for each in (tables.accounts, tables.summaries)]
        return [(column, self.streams) for column in tables.STREAM_COLUMNS]


class AccountGroup(NamedTuple):
    """An account group with its events, and perhaps the only holdings that need to be replayed."""

    accounts: list[str]
    events: list[StoredEntry]
    holdings: HoldingsReached | None = None


@dataclass(frozen=True, slots=True)
class AccountsJob:
    """A replay of some account groups up to a date. `extract` has no account's events.

    With `is_audit`, the result also has what `verify` needs.
    """

    extract: Extract
    groups: list[AccountGroup]
    as_of: dt.date
    is_audit: bool = False

    def add_rows(self, rows: RowsByTable, result: JobResult, shared: SharedLog) -> None:
        reference_data = shared.known_log.reference_data
        for accounts, events, holdings in self.groups:
            known_log = GroupLog([decoded(topic, state) for _, topic, state in events], shared)
            if holdings:
                self._add_to_group(rows, result, known_log, accounts, holdings)
                continue
            source = ReplayRowSource(known_log, self.as_of, accounts)
            # Comparing a closed period may replay to a later date, which no stored row depends on.
            with reference_data.quotes.not_noting_dates():
                add_account_rows(rows, source)
                if self.is_audit:
                    _audit(result, source)
            result.accounts += accounts
            source.replay.release()

    def _add_to_group(
        self,
        rows: RowsByTable,
        result: JobResult,
        known_log: GroupLog,
        accounts: list[str],
        holdings: HoldingsReached,
    ) -> None:
        try:
            additions = Additions(known_log, holdings, self.as_of)
        except NeedsWholeReplay:
            result.needing_replay += accounts
            return
        result.added_to += accounts
        for name, new in additions.rows.items():
            rows[name] += new
        for name, ranges in additions.replaced.items():
            result.replaced[name] += ranges


@dataclass(frozen=True, slots=True)
class SecuritiesJob:
    """A check of the records in some securities' streams, with no accounts."""

    extract: Extract
    streams: list[str]

    def add_rows(self, rows: RowsByTable, result: JobResult, shared: SharedLog) -> None:
        """Add the review items that the records raise, and the policy entries that they match."""
        checks = RecordChecks(shared.known_log)
        rows[tables.unheld_items.name] += [
            (stream, name, impact.item.date, impact.model_dump_json())
            for stream, name, impact in checks.items_if_unheld()
        ]
        rows[tables.reached.name] += [(*row, None, None) for row in checks.matched_policy_entries()]
        result.streams = self.streams


Job = AccountsJob | SecuritiesJob


class Runner(Protocol):
    """Something that runs jobs, such as this machine's cores or a cluster."""

    events_in_a_job: int  # about how many events of accounts each job should have

    def expect(self, events: int) -> None:
        """Prepare for work of about the size of a replay of this many events."""

    def run(self, jobs: Iterable[Job]) -> Iterator[JobResult]:
        """Yield the jobs' results, in any order."""


class JobRunner:
    """Runs jobs in one process, and keeps the last job's reference data for the next to share."""

    def __init__(self, market_data: Streams) -> None:
        self._market_data = market_data
        self._last: tuple[Extract, SharedLog] | None = None

    def run(self, job: Job) -> JobResult:
        rows: RowsByTable = defaultdict(list)
        result = JobResult()
        with gc_paused():
            shared = self._shared_log(job)
            job.add_rows(rows, result, shared)
            for name, of_table in rows.items():
                result.cells[name] = cells_of(tables.metadata.tables[name], of_table)
            rows.clear()
        result.prices_needed = _prices_needed(shared.known_log.reference_data)
        return result

    def _shared_log(self, job: Job) -> SharedLog:
        # Further securities change no account's rows, but their records would be checked too.
        if self._last and isinstance(job, AccountsJob) and job.extract.is_within(self._last[0]):
            return self._last[1]
        if self._last:
            self._last = None
            gc.collect()  # Its objects refer to each other, and the collector is paused.
        self._last = job.extract, SharedLog(job.extract.known_log(self._market_data))
        return self._last[1]


def _audit(result: JobResult, source: ReplayRowSource) -> None:
    """Add the checks of basis and of closed periods, from a replay of every fact that is known."""
    replay, known_log = source.replay, source.known_log
    if not Validity(replay).is_final():
        replay = replay.at(dt.date.max)
    result.basis += conservation(replay)
    for close in known_log.load_log.closed.values():
        if close.version:
            result.differences[close.load] += differences_at_close(known_log, replay, close)


def _prices_needed(reference_data: ReferenceData) -> dict[str, dt.date]:
    """Return the last date whose price was needed, for each security, since the last call."""
    needed = reference_data.quotes.last_dates_needed
    # Two securities may share an identifier. Sorting by date lets the later date win.
    by_date = sorted(needed.items(), key=itemgetter(1))
    needed.clear()
    return {identifier_in_key(security.key): date for security, date in by_date}
