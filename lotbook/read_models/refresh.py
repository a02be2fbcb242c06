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
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain

from sqlalchemy import Connection, delete, exc

from ledger.domain.errors import BookError, BrokenInvariant
from ledger.store.application import Ledger
from ledger.store.database import Database
from lotbook.garbage_collection import gc_paused
from lotbook.read_models import old_closes, tables
from lotbook.read_models.bulk_sql import BulkSql, DamagedRows
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.holdings_reached import HoldingFinder
from lotbook.read_models.indexing import LoadRange, add_to_index
from lotbook.read_models.jobs import Job, JobResult, Runner
from lotbook.read_models.model_state import (
    has_its_columns,
    store_state,
    stored_state,
    tracked_load,
)
from lotbook.read_models.scheduling import (
    MORE_FOR_HOLDINGS,
    account_jobs,
    holding_jobs,
    securities_jobs,
)
from lotbook.read_models.staleness import Effects, Stale
from lotbook.read_models.workers import Workers


def refresh(
    ledger: Ledger, today: dt.date, *, anew: bool = False, runner: Runner | None = None
) -> int:
    """Replace the stale rows, and return the number of accounts that were replayed.

    With `anew`, replace every row. With no `runner`, run the jobs on this machine.
    """
    database = ledger.database
    with ExitStack() as stack:
        stack.enter_context(_refusing_altered_tables(database))
        connection = stack.enter_context(database.writing())
        stack.enter_context(database.savepoint())
        runner = runner or stack.enter_context(closing(Workers(ledger)))
        load_log = ledger.load_log()
        tracked = None if anew else tracked_load(ledger)
        if tracked is None:
            _reset_tables(connection, ledger.database.tables_with_triggers())
        position = load_log.position_of(load_log.version)
        extractor = Extractor(ledger, position)
        new = LoadRange(ledger, tracked or 0, load_log.version)
        runner.expect(position - load_log.position_of(new.after))
        with gc_paused():
            # The index must be written first, because the extractor caches what it reads from it.
            changes = add_to_index(extractor.index, new)
            stale = Effects(new, extractor).stale(changes, today)
        # Somebody in a later time zone may have closed a period that ends after today.
        replayed = _replace_rows(extractor, new, stale, max([today, *load_log.closed]), runner)
        old_closes.store_digests(ledger, load_log, extractor.index)
        store_state(ledger, position)
    return replayed


def catch_up(ledger: Ledger, runner: Runner | None = None) -> str | None:
    """Refresh after a command has recorded something. Return a warning if that fails.

    The command's events are already committed, so a failure here must not make the command fail.
    """
    try:
        refresh(ledger, dt.date.today(), runner=runner)
    except (BookError, BrokenInvariant) as fault:
        cause = str(fault).rstrip(".")
        return f"the read models were not refreshed, so a report will try again: {cause}"
    return None


def _replace_rows(
    extractor: Extractor, new: LoadRange, stale: Stale, as_of: dt.date, runner: Runner
) -> int:
    """Run the jobs for what is stale, store their rows, and return the number of accounts."""
    finder = HoldingFinder(new, extractor, stale, as_of)
    whole, replayed = stale.accounts - finder.accounts, 0
    runner.expect(sum(extractor.sizes_of(finder.accounts).values()) // MORE_FOR_HOLDINGS)
    first_jobs: Iterable[Job] = chain(
        securities_jobs(extractor, stale.securities), holding_jobs(extractor, finder, as_of)
    )
    while first_jobs or whole:
        runner.expect(sum(extractor.sizes_of(whole).values()))
        jobs = chain(first_jobs, account_jobs(extractor, whole, as_of, runner.events_in_a_job))
        first_jobs, whole = (), set()
        for result in runner.run(jobs):
            _store(extractor.index, result)
            replayed += len(result.accounts) + len(result.added_to)
            whole.update(result.needing_replay)
    return replayed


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
