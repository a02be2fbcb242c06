"""Bringing the read models up to the end of the log, in one transaction."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator

from sqlalchemy import Connection, delete, insert, inspect, select

from ledger.domain.errors import BookError, BrokenInvariant
from ledger.domain.security import SecurityAggregate
from ledger.store.application import Ledger
from ledger.store.schema import book
from lotbook.garbage_collection import without_collection
from lotbook.read_models import tables, version
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.jobs import AccountsJob, Built, Job, SecuritiesJob
from lotbook.read_models.staleness import Stale, StalenessTracker

Runner = Callable[[Iterable[Job]], Iterable[Built]]


def tracked_position(ledger: Ledger) -> int | None:
    """How far the models have followed this log. None if this engine did not build them."""
    with ledger.database.reading() as connection:
        engine, _, position, head = _state(connection)
    is_ours = engine == version.engine() and head == ledger.recorder.hash_at(position)
    return position if is_ours else None


def is_fresh(ledger: Ledger, today: dt.date) -> bool:
    with ledger.database.snapshot() as connection:
        is_at_the_end = tracked_position(ledger) == connection.scalar(select(book.c.head_position))
        return is_at_the_end and not _expired(connection, today)


def refresh(
    ledger: Ledger, today: dt.date, *, anew: bool = False, runner: Runner | None = None
) -> int:
    """Returns the number of accounts that were replayed."""
    with ledger.database.writing() as connection, ledger.database.savepoint():
        position, head = connection.execute(select(book.c.head_position, book.c.head_hash)).one()
        if (tracked := None if anew else tracked_position(ledger)) is None:
            _clear(connection)
        scope = Extractor(ledger, position)
        with without_collection():
            touched = StalenessTracker(ledger, scope, tracked or 0, position).follow()
        touched.accounts |= _expired(connection, today)
        touched.accounts |= scope.accounts - set(
            connection.scalars(select(tables.accounts.c.account))
        )
        jobs = _jobs(scope, touched, today)
        count = sum(_store(ledger, scope, built) for built in (runner or _here(ledger))(jobs))
        connection.execute(delete(tables.state))
        connection.execute(
            insert(tables.state).values((version.engine(), version.layout(), position, head))
        )
    return count


def catch_up(ledger: Ledger) -> str | None:
    """After something was recorded, which stands even if this fails. Returns any warning."""
    try:
        refresh(ledger, dt.date.today())
    except (BookError, BrokenInvariant) as fault:
        return f"the read models were not refreshed, so a report will try again: {fault}".rstrip(
            "."
        )
    return None


def _state(connection: Connection) -> tuple[str, str, int, str]:
    is_there = inspect(connection).has_table(tables.state.name)
    row = connection.execute(select(tables.state)).first() if is_there else None
    return (row.engine, row.layout, row.position, row.head) if row else ("", "", 0, "")


def _expired(connection: Connection, today: dt.date) -> set[str]:
    columns = tables.accounts.c
    return set(connection.scalars(select(columns.account).where(columns.good_until <= today)))


def _clear(connection: Connection) -> None:
    present, is_alike = (
        inspect(connection).get_table_names(),
        _state(connection)[1] == version.layout(),
    )
    for name, table in tables.metadata.tables.items():
        if name in present and is_alike:
            connection.execute(delete(table))
            continue
        if name in present:
            table.drop(connection)
        table.create(connection)


def _jobs(scope: Extractor, touched: Stale, today: dt.date) -> Iterator[Job]:
    for bearers in scope.families(touched.bearers):
        touched.accounts |= scope.dealers_in(bearers)
        if streams := [bearer for bearer in bearers if bearer.startswith(SecurityAggregate.PREFIX)]:
            yield SecuritiesJob(scope.extract(bearers), streams)
    for groups in scope.batches(touched.accounts):
        accounts = {account for group in groups for account in group}
        yield AccountsJob(scope.of_accounts(accounts), groups, today)


def _here(ledger: Ledger) -> Runner:
    market = ledger.remembered_streams()

    def run(jobs: Iterable[Job]) -> Iterator[Built]:
        for job in jobs:
            with without_collection():
                yield job.run(market)

    return run


def _store(ledger: Ledger, scope: Extractor, built: Built) -> int:
    for columns, keys in ((tables.OF_ACCOUNTS, built.accounts), (tables.OF_STREAMS, built.streams)):
        for column in columns:
            scope.index.remove(column, keys)
    for name, rows in built.rows.items():
        ledger.database.insert(tables.metadata.tables[name], rows)
    scope.index.note_priced(built.priced)
    built.rows.clear()
    return len(built.accounts)
