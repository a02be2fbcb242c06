"""Bringing the read models up to the end of the log.

A refresh follows every command that records something, and a report starts one if it finds the
tables out of date. It takes these steps in one transaction, so no reader sees half-built rows:

1. It empties the tables, if none of their rows can be trusted or `rebuild` was asked for.
2. It adds the new events to the dependency index, and asks `staleness` what they affect.
3. It reads an extract of the log for each batch of stale securities or accounts.
4. It replays each extract into rows, here or on workers. Where it can, it replays only the holdings
   that the events reach, and it goes back to step 3 for any account for which that is not enough.
5. It replaces the stale rows, and stores the position in the log that the tables now reflect.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

from sqlalchemy import Connection, delete, exc

from ledger.domain.errors import BookError, BrokenInvariant
from ledger.store.application import Ledger
from ledger.store.database import Database
from lotbook.garbage_collection import gc_paused
from lotbook.read_models import old_closes, tables
from lotbook.read_models.bulk_sql import BulkSql, DamagedRows
from lotbook.read_models.extracts import EVENTS_IN_A_BATCH, Extractor
from lotbook.read_models.holdings_reached import HoldingFinder
from lotbook.read_models.indexing import LoadRange, add_to_index
from lotbook.read_models.jobs import Job, JobResult
from lotbook.read_models.model_state import (
    has_its_columns,
    store_state,
    stored_state,
    tracked_load,
)
from lotbook.read_models.scheduling import (
    EVENTS_IN_A_JOB,
    MORE_FOR_HOLDINGS,
    account_jobs,
    holding_jobs,
    securities_jobs,
)
from lotbook.read_models.staleness import Effects
from lotbook.read_models.workers import Workers

# Runs jobs and yields their results, in any order.
Runner = Callable[[Iterable[Job]], Iterable[JobResult]]


def refresh(
    ledger: Ledger, today: dt.date, *, anew: bool = False, runner: Runner | None = None
) -> int:
    """Replace the stale rows, and return the number of accounts that were replayed.

    With `anew`, replace every row. With no `runner`, run the jobs on this machine.
    """
    database = ledger.database
    with (
        _refusing_altered_tables(database),
        database.writing() as connection,
        database.savepoint(),
        closing(Workers(ledger)) as workers,
    ):
        load_log = ledger.load_log()
        tracked = None if anew else tracked_load(ledger)
        if tracked is None:
            _reset_tables(connection, ledger.database.tables_with_triggers())
        position = load_log.position_of(load_log.version)
        extractor = Extractor(ledger, position)
        new = LoadRange(ledger, tracked or 0, load_log.version)
        # Somebody in a later time zone may have closed a period that ends after today.
        as_of = max([today, *load_log.closed])
        if runner is None and new.accounts:
            workers.expect(position - load_log.position_of(new.after))
        with gc_paused():
            # The index must be written first, because the extractor caches what it reads from it.
            changes = add_to_index(extractor.index, new)
            stale = Effects(new, extractor).stale(changes, today)
            finder = HoldingFinder(new, extractor, stale, as_of)
        whole, replayed = stale.accounts - finder.accounts, 0
        # A cluster's worker builds the reference data for each job, so its jobs must be large.
        run, job_size = (runner, EVENTS_IN_A_BATCH) if runner else (workers.run, EVENTS_IN_A_JOB)

        def jobs() -> Iterator[Job]:
            yield from securities_jobs(extractor, stale.securities)
            yield from holding_jobs(extractor, finder, as_of)

        if runner is None:
            workers.expect(sum(extractor.sizes_of(finder.accounts).values()) // MORE_FOR_HOLDINGS)
        for result in run(jobs()):
            _store(extractor.index, result)
            replayed += len(result.added_to)
            whole.update(result.needing_replay)
        if runner is None:
            workers.expect(sum(extractor.sizes_of(whole).values()))
        for result in run(account_jobs(extractor, whole, as_of, job_size)):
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
    for name, ranges in result.replaced.items():
        sql.remove_ranges(*tables.RANGE_COLUMNS[name], ranges)
    for name, cells in result.cells.items():
        sql.database.insert_cells(tables.metadata.tables[name], cells)
    _note_prices_needed(sql, result.prices_needed)
    result.cells.clear()  # Free the rows before the next job runs.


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
