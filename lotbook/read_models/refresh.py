"""Bringing the read models up to the end of the log.

A refresh follows every command that records something, and a report starts one if it finds the
tables out of date. It takes these steps in one transaction, so no reader sees half-built rows:

1. It empties the tables, if none of their rows can be trusted or `rebuild` was asked for.
2. It adds the new events to the dependency index, and asks `staleness` what they affect.
3. It reads an extract of the log for each batch of stale securities or accounts.
4. It replays each extract into rows, in this process or on a cluster.
5. It replaces the stale rows, and stores the position in the log that the tables now reflect.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, delete, exc

from ledger.domain.errors import BookError, BrokenInvariant
from ledger.domain.security import SecurityAggregate
from ledger.store.application import Ledger
from ledger.store.database import Database
from lotbook.garbage_collection import gc_paused
from lotbook.read_models import old_closes, tables
from lotbook.read_models.bulk_sql import BulkSql, DamagedRows
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.indexing import LoadRange, add_to_index
from lotbook.read_models.jobs import AccountsJob, Job, JobResult, SecuritiesJob
from lotbook.read_models.model_state import (
    has_its_columns,
    store_state,
    stored_state,
    tracked_load,
)
from lotbook.read_models.staleness import Effects, Stale

# Runs jobs and yields their results, in any order.
Runner = Callable[[Iterable[Job]], Iterable[JobResult]]


def refresh(
    ledger: Ledger, today: dt.date, *, anew: bool = False, runner: Runner | None = None
) -> int:
    """Replace the stale rows, and return the number of accounts that were replayed.

    With `anew`, replace every row. With no `runner`, run the jobs in this process.
    """
    database = ledger.database
    with _refusing_altered_tables(database), database.writing() as connection, database.savepoint():
        load_log = ledger.load_log()
        tracked = None if anew else tracked_load(ledger)
        if tracked is None:
            _reset_tables(connection, ledger.database.tables_with_triggers())
        position = load_log.position_of(load_log.version)
        extractor = Extractor(ledger, position)
        new = LoadRange(ledger, tracked or 0, load_log.version)
        with gc_paused():
            # The index must be written first, because the extractor caches what it reads from it.
            changes = add_to_index(extractor.index, new)
            stale = Effects(new, extractor).stale(changes, today)
        # Somebody in a later time zone may have closed a period that ends after today.
        as_of = max([today, *load_log.closed])
        run = runner or local_runner(ledger)
        replayed = 0
        for result in run(jobs_for(extractor, stale, as_of)):
            _store(extractor.index, result)
            replayed += len(result.accounts)
        old_closes.store_digests(ledger, load_log, extractor.index)
        store_state(ledger, position)
    return replayed


def catch_up(ledger: Ledger) -> str | None:
    """Refresh after a command has recorded something. Return a warning if that fails.

    The command's events are already committed, so a failure here must not make the command fail.
    """
    try:
        refresh(ledger, dt.date.today())
    except (BookError, BrokenInvariant) as fault:
        cause = str(fault).rstrip(".")
        return f"the read models were not refreshed, so a report will try again: {cause}"
    return None


def jobs_for(extractor: Extractor, stale: Stale, as_of: dt.date) -> Iterator[Job]:
    """Yield the jobs one at a time, so that only the extracts being replayed are in memory."""
    for entries in stale.securities:
        if streams := [entry for entry in entries if entry.startswith(SecurityAggregate.PREFIX)]:
            yield SecuritiesJob(extractor.extract(entries), streams)
    for groups in extractor.batches(stale.accounts):
        accounts = {account for group in groups for account in group}
        yield AccountsJob(extractor.extract_for_accounts(accounts), groups, as_of)


def local_runner(ledger: Ledger) -> Runner:
    """Return a runner that runs each job in this process."""
    market_data = ledger.cached_streams()

    def run(jobs: Iterable[Job]) -> Iterator[JobResult]:
        for job in jobs:
            with gc_paused():
                yield job.run(market_data)

    return run


@contextmanager
def _refusing_altered_tables(database: Database) -> Iterator[None]:
    """Explain a violated constraint, which a refresh can meet only in tables that were altered."""
    try:
        yield
    except exc.IntegrityError as error:
        raise DamagedRows(database) from error


def _reset_tables(connection: Connection, with_triggers: set[str]) -> None:
    """Leave every table empty, dropping and creating it only if it is not as it should be."""
    is_same_layout = stored_state(connection).layout == tables.layout()
    for name, table in tables.metadata.tables.items():
        if is_same_layout and has_its_columns(connection, name) and name not in with_triggers:
            connection.execute(delete(table))
        else:
            table.drop(connection, checkfirst=True)
            table.create(connection)


def _store(sql: BulkSql, result: JobResult) -> None:
    """Replace the rows of a job's accounts or streams with the job's result."""
    for column, owners in result.replaces():
        sql.remove(column, owners)
    for name, rows in result.rows.items():
        sql.database.insert(tables.metadata.tables[name], rows)
    _note_prices_needed(sql, result.prices_needed)
    result.rows.clear()  # Free the rows before the next job runs.


def _note_prices_needed(sql: BulkSql, last_needed: dict[str, dt.date]) -> None:
    """Store the last date whose price a replay needed, for each identifier.

    A stored date never moves back, because another account may still need the later price.
    """
    table = tables.prices_needed
    stored = dict(
        sql.rows_with_keys(table.select().order_by(table.c.until), table.c.label, last_needed)
    )
    later = {name: day for name, day in last_needed.items() if day > stored.get(name, dt.date.min)}
    sql.remove(table.c.label, later)
    sql.database.insert(table, list(later.items()))
