"""Checking the read models against one replay of the whole log, for `verify`.

The replay uses neither the dependency index nor extracts. It therefore finds rows that somebody
changed by hand, and also rows that a refresh wrongly left in place.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Column, select

from ledger.domain.account import Account
from ledger.domain.events import Event
from ledger.store.application import Ledger
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.dependency_index import PRICE_SERIES, identifiers_by_stream
from lotbook.read_models.jobs import RowsByTable, TableRow, account_rows, security_rows
from lotbook.read_models.staleness import coverage, tracked_position
from projections.log.references import ranges_in
from projections.replay.known_at import KnownLog
from projections.reports.from_replay import ReplayRowSource
from projections.values.rows import Check

_CHECK = "read models"
# For each table that is compared, the column that names a row's owner: an account, a stream or an
# index entry. `accounts` is left out, because its dates depend on when each account was last
# replayed.
_OWNER_COLUMNS = (
    *(column for column in tables.ACCOUNT_COLUMNS if column.table is not tables.accounts),
    tables.unheld_items.c.stream,
    tables.account_references.c.account,
    tables.identifiers.c.bearer,
)


class RowComparison:
    """A copy of the stored rows, to be compared with a fresh replay.

    Make it inside the snapshot in which the log is read, so that both reflect the same events. The
    slow part, `compared_with`, needs no snapshot.
    """

    def __init__(self, ledger: Ledger, today: dt.date) -> None:
        self._today = today
        self._stored: RowsByTable = {}
        # These accounts' rows would not be used today, so they are allowed to differ.
        self._not_current: set[str] = set()
        if tracked_position(ledger) == (ledger.recorder.max_notification_id() or 0):
            sql = BulkSql(ledger.database)
            self._not_current = {
                account
                for account, dates in coverage(sql).items()
                if not dates.is_current_on(today)
            }
            for table in (column.table for column in _OWNER_COLUMNS):
                self._stored[table.name] = list(map(tuple, sql.rows(select(table))))

    def compared_with(self, known_log: KnownLog) -> Iterator[Check]:
        """Yield a failed check for each owner and table whose rows differ, or one passed check."""
        if not self._stored:
            detail = "they are behind the log, and will be refreshed before they are used"
            yield Check(check=_CHECK, result="ok", detail=detail)
            return
        fresh = account_rows(ReplayRowSource(known_log, self._today), []).rows
        for more in (security_rows(known_log.facts).rows, _index_rows(known_log.events)):
            for name, rows in more.items():
                fresh[name] += rows
        failures = [
            Check(
                check=_CHECK,
                result="failed",
                detail=f"the rows of {owner} in {column.table.name} are not those of a fresh "
                "replay; run `rebuild`",
                account=owner if owner in known_log.accounts else None,
            )
            for column in _OWNER_COLUMNS
            for owner in _owners_that_differ(column, self._stored, fresh)
            # Prices are not among the known log's events, so their entries cannot be made afresh.
            if owner not in self._not_current and not owner.startswith(PRICE_SERIES)
        ]
        count = sum(map(len, self._stored.values()))
        detail = f"their {count} rows are those of a fresh replay"
        yield from failures or [Check(check=_CHECK, result="ok", detail=detail)]


def _index_rows(events: list[Event]) -> RowsByTable:
    """Return the rows that the dependency index should have for these events."""
    by_account: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        if event.originator_id.startswith(Account.PREFIX):
            by_account[event.originator_id.removeprefix(Account.PREFIX)].append(event)
    by_entry = identifiers_by_stream(events)
    references: set[TableRow] = set()
    for account, account_events in by_account.items():
        for reference, since, until in ranges_in(account, account_events):
            references.add((account, str(reference), since, until))
            by_entry[str(reference)] = reference.linking_identifiers
    return {
        tables.account_references.name: list(references),
        tables.identifiers.name: [
            (identifier, entry) for entry, used in by_entry.items() for identifier in used
        ],
    }


def _owners_that_differ(column: Column[Any], stored: RowsByTable, fresh: RowsByTable) -> list[str]:
    """Return the values of `column` in the rows that are not the same on both sides."""
    counts = Counter(stored[column.table.name])
    counts.subtract(fresh[column.table.name])
    position = column.table.c.keys().index(column.name)
    return sorted({str(row[position]) for row, count in counts.items() if count})
