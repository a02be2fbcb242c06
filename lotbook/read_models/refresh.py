"""Bringing the read models up to the end of the log.

A refresh follows every command that records something, and a report starts one if it finds the
tables out of date. It takes these steps in one transaction, so no reader sees half-built rows:

1. It empties the tables, if none of their rows can be trusted or `rebuild` was asked for.
2. It has `staleness` index the new events and say what they make stale.
3. It reads an extract of the log for each batch of stale securities or accounts.
4. It replays each extract into rows, in this process or on a cluster.
5. It replaces the stale rows, and stores the position in the log that the tables now reflect.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator

from sqlalchemy import Connection, delete, insert, inspect, select

from ledger.domain.errors import BookError, BrokenInvariant
from ledger.domain.security import SecurityAggregate
from ledger.store.application import Ledger
from ledger.store.schema import book
from lotbook.garbage_collection import gc_paused
from lotbook.read_models import tables, version
from lotbook.read_models.dependency_index import DependencyIndex
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.jobs import AccountsJob, Job, JobResult, SecuritiesJob
from lotbook.read_models.staleness import (
    ModelState,
    Stale,
    StalenessTracker,
    stored_state,
    tracked_position,
)

# Runs jobs and yields their results, in any order.
Runner = Callable[[Iterable[Job]], Iterable[JobResult]]


def refresh(
    ledger: Ledger, today: dt.date, *, anew: bool = False, runner: Runner | None = None
) -> int:
    """Replace the stale rows, and return the number of accounts that were replayed.

    With `anew`, replace every row. With no `runner`, run the jobs in this process.
    """
    with ledger.database.writing() as connection, ledger.database.savepoint():
        position, head = connection.execute(select(book.c.head_position, book.c.head_hash)).one()
        tracked = None if anew else tracked_position(ledger)
        if tracked is None:
            _reset_tables(connection)
        extractor = Extractor(ledger, position)
        with gc_paused():
            stale = StalenessTracker(ledger, extractor, tracked or 0, position).advance(today)
        run = runner or _local_runner(ledger)
        replayed = 0
        for result in run(_jobs(extractor, stale, today)):
            _store(ledger, extractor.index, result)
            replayed += len(result.accounts)
        state = ModelState(version.code_digest(), version.layout(), position, head)
        connection.execute(delete(tables.state))
        connection.execute(insert(tables.state).values(state._asdict()))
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


def _reset_tables(connection: Connection) -> None:
    """Leave every table empty, dropping and creating it only if the layout has changed."""
    existing = inspect(connection).get_table_names()
    is_same_layout = stored_state(connection).layout == version.layout()
    for name, table in tables.metadata.tables.items():
        if name in existing and is_same_layout:
            connection.execute(delete(table))
            continue
        if name in existing:
            table.drop(connection)
        table.create(connection)


def _jobs(extractor: Extractor, stale: Stale, today: dt.date) -> Iterator[Job]:
    """Yield the jobs one at a time, so that only the extracts being replayed are in memory."""
    for entries in stale.securities:
        if streams := [entry for entry in entries if entry.startswith(SecurityAggregate.PREFIX)]:
            yield SecuritiesJob(extractor.extract(entries), streams)
    for groups in extractor.batches(stale.accounts):
        accounts = {account for group in groups for account in group}
        yield AccountsJob(extractor.extract_for_accounts(accounts), groups, today)


def _local_runner(ledger: Ledger) -> Runner:
    """Return a runner that runs each job in this process."""
    market_data = ledger.cached_streams()

    def run(jobs: Iterable[Job]) -> Iterator[JobResult]:
        for job in jobs:
            with gc_paused():
                yield job.run(market_data)

    return run


def _store(ledger: Ledger, index: DependencyIndex, result: JobResult) -> None:
    """Replace the rows of a job's accounts or streams with the job's result."""
    for column in tables.ACCOUNT_COLUMNS:
        index.remove(column, result.accounts)
    for column in tables.STREAM_COLUMNS:
        index.remove(column, result.streams)
    for name, rows in result.rows.items():
        ledger.database.insert(tables.metadata.tables[name], rows)
    index.note_priced(result.prices_needed)
    result.rows.clear()  # Free the rows before the next job runs.
