"""Comparing the read models with one replay of the whole log, which uses no index."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import select

from ledger.domain.account import Account
from ledger.domain.events import Event
from ledger.store.application import Ledger
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.dependency_index import HEADING
from lotbook.read_models.jobs import Cells, of_accounts, of_securities
from lotbook.read_models.refresh import tracked_position
from lotbook.read_models.staleness import labels_in
from lotbook.read_models.stored_rows import coverage
from projections.log.references import ranges_in
from projections.replay.known_at import KnownLog
from projections.reports.from_replay import ReplayRowSource
from projections.values.rows import Check

_NAME = "read models"
_COMPARED = (
    *(column for column in tables.OF_ACCOUNTS if column.table is not tables.accounts),
    *(tables.unheld.c.stream, tables.traces.c.account, tables.labels.c.bearer),
)


class RowComparison:
    def __init__(self, ledger: Ledger, today: dt.date) -> None:
        """Reads them, so that it can be done in the snapshot in which the log is read."""
        self._today = today
        self._rows: dict[str, list[Cells]] = {}
        self._not_served: set[str] = set()
        if tracked_position(ledger) == (ledger.recorder.max_notification_id() or 0):
            queries = BulkSql(ledger.database)
            self._not_served = {
                a for a, c in coverage(queries).items() if not c.is_current_on(today)
            }
            for table in (column.table for column in _COMPARED):
                self._rows[table.name] = list(map(tuple, queries.rows(select(table))))

    def compared_with(self, known_log: KnownLog) -> Iterator[Check]:
        if not self._rows:
            detail = "they are behind the log, and will be refreshed before they are used"
            yield Check(check=_NAME, result="ok", detail=detail)
            return
        fresh = of_accounts(ReplayRowSource(known_log, self._today), []).rows
        for name, rows in (*of_securities(known_log.facts).rows.items(), *_index(known_log.events)):
            fresh[name] += rows
        faults = [
            Check(
                check=_NAME,
                result="failed",
                detail=f"the rows of {whose} in {column.table.name} are not a fresh replay's; "
                "run `rebuild`",
                account=whose if whose in known_log.accounts else None,
            )
            for column in _COMPARED
            for whose in _differing(
                self._rows[column.table.name],
                fresh[column.table.name],
                column.table.c.keys().index(column.name),
            )
            if whose not in self._not_served and not whose.startswith(HEADING)
        ]
        count = sum(map(len, self._rows.values()))
        detail = f"their {count} rows are those of a fresh replay"
        yield from faults or [Check(check=_NAME, result="ok", detail=detail)]


def _index(events: list[Event]) -> Iterator[tuple[str, list[Cells]]]:
    streams: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        if event.originator_id.startswith(Account.PREFIX):
            streams[event.originator_id.removeprefix(Account.PREFIX)].append(event)
    spans = {(a, span) for a, own in streams.items() for span in ranges_in(a, own)}
    yield tables.traces.name, [(a, str(trace), *loads) for a, (trace, *loads) in spans]
    labels = labels_in(events) | {str(span.trace): span.trace.labels for _, span in spans}
    yield tables.labels.name, [(label, bearer) for bearer, own in labels.items() for label in own]


def _differing(stored: Sequence[Cells], fresh: Sequence[Cells], whose: int) -> list[str]:
    counts = Counter(stored)
    counts.subtract(fresh)
    return sorted({str(row[whose]) for row, count in counts.items() if count})
