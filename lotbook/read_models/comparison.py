"""Checking every cell of the read models against the log, for `verify`.

Nothing that is stored is taken on trust. The dependency index is built again in memory, and each
account is replayed to the date that its stored rows claim to be for. The results must equal the
stored cells exactly as the database holds them, because `2020-01-06` and `20200106` are one date to
Python but sort differently in SQL.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

from sqlalchemy import Column, Table, select, type_coerce
from sqlalchemy.types import NullType

from ledger.store.application import Ledger
from ledger.store.cells import Cells, cells_of
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.jobs import Job, JobResult
from lotbook.read_models.scheduling import account_jobs, securities_jobs
from lotbook.read_models.staleness import prices_needed
from projections.values.rows import Check

_CHECK = "read models"
# No account was replayed outside these years, and a replay near the limits of `date` would fail.
_PLAUSIBLE_YEARS = range(1900, 3000)


class RowComparison:
    """Compares the stored tables with what a refresh would put in empty ones.

    Use it within a snapshot. `extractor` has a private index of the load that the tables reflect,
    and `digests` has the digest that a replay gives for each period that release 0.1 closed.
    `run` runs jobs, whose results also have the checks of basis and of closed periods.
    """

    def __init__(
        self,
        ledger: Ledger,
        extractor: Extractor,
        digests: Mapping[int, str],
        today: dt.date,
        run: Callable[[Iterable[Job]], Iterable[JobResult]],
    ) -> None:
        self._run = run
        self._ledger = ledger
        self._extractor = extractor
        self._digests = digests
        self._today = today
        self._stored = BulkSql(ledger.database)
        self._count = 0
        # Each difference, as the table and the account, stream or index entry that has it.
        self._faults: dict[tuple[str, object], None] = {}

    def checks(self) -> list[Check]:
        """Return a failed check for each table and owner whose rows differ, or one passed check."""
        for column in tables.INDEX_COLUMNS:
            fresh = self._extractor.index.rows(select(column.table))
            self._compare(
                column, self._stored.rows(_raw(column.table)), cells_of(column.table, fresh)
            )
        self._compare_digests()
        self._compare_replays()
        accounts = self._extractor.accounts
        failures = [
            Check(
                check=_CHECK,
                result="failed",
                detail=f"the rows of {owner} in {table} are not those of a fresh replay; "
                "run `rebuild`",
                account=str(owner) if owner in accounts else None,
            )
            for table, owner in sorted(self._faults, key=str)
        ]
        detail = f"their {self._count} rows are those of a fresh replay"
        return failures or [Check(check=_CHECK, result="ok", detail=detail)]

    def _compare_digests(self) -> None:
        """Check the stored results for old closes. One that is missing is worked out on demand."""
        stored = self._stored.rows(_raw(tables.digests))
        fresh = [
            (load, self._digests[load]) for load in {row[0] for row in stored} & {*self._digests}
        ]
        self._compare(tables.digests.c.load, stored, cells_of(tables.digests, fresh))

    def _compare_replays(self) -> None:
        """Run every job of a rebuild, and compare its rows with the stored ones."""
        stored_needs, compared = prices_needed(self._stored), defaultdict[str, set[object]](set)
        for result in self._results():
            for column, owners in result.replaces():
                stored = self._stored.rows_with_keys(_raw(column.table), column, owners)
                self._compare(column, stored, result.cells.get(column.table.name, {}))
                compared[column.table.name].update(owners)
            # The table may have later dates than are needed now, which only costs replays.
            for identifier, date in result.prices_needed.items():
                if stored_needs.get(identifier, dt.date.min) < date:
                    self._faults[tables.prices_needed.name, identifier] = None
        for column in (*tables.ACCOUNT_COLUMNS, *tables.STREAM_COLUMNS):
            for (owner,) in self._stored.rows(select(type_coerce(column, NullType)).distinct()):
                if owner not in compared[column.table.name]:
                    self._faults[column.table.name, owner] = None

    def _results(self) -> Iterator[JobResult]:
        extractor = self._extractor
        securities = extractor.linked_batches(extractor.index.all_entries())
        by_date = self._accounts_by_stored_date().items()
        replays = (account_jobs(extractor, each, as_of, is_audit=True) for as_of, each in by_date)
        return iter(self._run(chain(securities_jobs(extractor, securities), *replays)))

    def _accounts_by_stored_date(self) -> dict[dt.date, set[str]]:
        """Return the accounts by the date to which their stored rows say they were replayed.

        An account group has one date. If that is missing or absurd, today's is used, and the row in
        `accounts` will then differ.
        """
        columns, stored = tables.accounts.c, dict[object, dt.date]()
        query = select(type_coerce(columns.account, NullType), type_coerce(columns.as_of, NullType))
        for account, cell in self._stored.rows(query):
            with suppress(ValueError):
                if (as_of := dt.date.fromisoformat(str(cell))).year in _PLAUSIBLE_YEARS:
                    stored[account] = as_of
        by_date: dict[dt.date, set[str]] = defaultdict(set)
        for group in self._extractor.groups:
            by_date[stored.get(group[0], self._today)].update(group)
        return by_date

    def _compare(
        self, column: Column[Any], stored: Collection[Iterable[object]], fresh: Cells
    ) -> None:
        """Note the value of `column` in each row that is not the same on both sides."""
        table = column.table
        self._count += len(stored)
        found, expected = list(map(tuple, stored)), self._ledger.database.as_stored(table, fresh)
        if found == expected:  # For speed, since rows are usually read back in their order.
            return
        counts = Counter(found)
        counts.subtract(expected)
        place = table.c.keys().index(column.name)
        owners = {row[place] for row, count in counts.items() if count}
        self._faults |= {(table.name, owner): None for owner in sorted(owners, key=str)}


def _raw(table: Table) -> Any:
    """Return a query for a table's cells as the driver gives them, whatever they may hold."""
    return select(*(type_coerce(column, NullType) for column in table.c))
