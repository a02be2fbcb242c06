"""Checking the periods that release 0.1 closed, which have a digest but no recorded figures.

The digest covers the whole book, so checking it takes a replay of every account. The result can
change only with an upgrade, so a refresh stores it.
"""

from collections.abc import Iterable, Iterator

from sqlalchemy import select

from ledger.domain.load_log import LoadLog
from ledger.domain.loads import Load, PeriodClosed
from ledger.store.application import Ledger
from lotbook.garbage_collection import gc_paused
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.dependency_index import DependencyIndex
from lotbook.read_models.extracts import Extractor
from projections.audit.digests import digest_lines, digest_of
from projections.replay.replay import run_replay


def old_closes_in(loads: Iterable[Load]) -> list[PeriodClosed]:
    """Return those of the loads that closed a period without recording its figures."""
    return [load for load in loads if isinstance(load, PeriodClosed) and load.version is None]


def digest_now(close: PeriodClosed, ledger: Ledger, index: DependencyIndex) -> str:
    """Return the digest that this version gives for the facts that were known at a close."""
    extractor, market_data = Extractor(ledger, close.position, index=index), ledger.cached_streams()

    def lines() -> Iterator[str]:
        for groups in extractor.batches(extractor.accounts):
            extract = extractor.extract_for_accounts({a for group in groups for a in group})
            with gc_paused():
                replay = run_replay(extract.known_log(market_data).facts, close.date)
                yield from digest_lines(replay, replay.once_settled(), replay.portfolios)

    return digest_of(lines())


def stored_digests(sql: BulkSql) -> dict[int, str]:
    """Return the stored results of `digest_now`, by the number of the close's load."""
    return dict(sql.rows(select(tables.digests)))


def store_digests(ledger: Ledger, load_log: LoadLog, index: DependencyIndex) -> None:
    """Store the result for each such period that is still closed, and has no result yet."""
    if closes := old_closes_in(load_log.closed.values()):
        stored = stored_digests(index)
        results = [
            (close.load, digest_now(close, ledger, index))
            for close in closes
            if close.load not in stored
        ]
        ledger.database.insert(tables.digests, results)
