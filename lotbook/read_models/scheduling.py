"""Dividing the stale securities and accounts into jobs.

Accounts are read a batch at a time, with one extract of the securities that the batch needs. Each
batch is then cut into small jobs that share the extract, so that several processes can work on it
and few rows are in memory at once.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from itertools import chain

from ledger.domain.security import SecurityAggregate
from ledger.store.stored_trades import with_trades_only_in
from lotbook.read_models.extracts import Extractor, in_batches
from lotbook.read_models.holdings_reached import HoldingFinder
from lotbook.read_models.jobs import AccountGroup, AccountsJob, SecuritiesJob

EVENTS_IN_A_JOB = 120
# A replay of a few holdings uses only some of an account's events, so its jobs can have more.
MORE_FOR_HOLDINGS = 16


def securities_jobs(extractor: Extractor, batches: Iterable[set[str]]) -> Iterator[SecuritiesJob]:
    """Yield a job for each batch of linked groups that has any records."""
    for entries in batches:
        if streams := [entry for entry in entries if entry.startswith(SecurityAggregate.PREFIX)]:
            yield SecuritiesJob(extractor.extract(entries), streams)


def account_jobs(
    extractor: Extractor,
    accounts: Collection[str],
    as_of: dt.date,
    job_size: int = EVENTS_IN_A_JOB,
    *,
    is_audit: bool = False,
) -> Iterator[AccountsJob]:
    """Yield the jobs that replay these accounts' whole groups."""
    for batch in extractor.batches(accounts):
        extract = extractor.extract(extractor.entries_for(set(chain(*batch))))
        # The closes' figures may be large, so each job's events are read only when it is due.
        for groups in in_batches(batch, extractor.sizes_of(chain(*batch)), job_size):
            events = extractor.events_of(groups, with_closes=True)
            yield AccountsJob(extract, list(map(AccountGroup, groups, events)), as_of, is_audit)


def holding_jobs(
    extractor: Extractor, finder: HoldingFinder, as_of: dt.date
) -> Iterator[AccountsJob]:
    """Yield the jobs that replay only the holdings that the finder has found."""
    for batch in extractor.batches(finder.accounts):
        extract, sizes = (
            extractor.extract(finder.entries_for(batch)),
            extractor.sizes_of(chain(*batch)),
        )
        for groups in in_batches(batch, sizes, EVENTS_IN_A_JOB * MORE_FOR_HOLDINGS):
            events = extractor.events_of(groups, with_closes=False)
            holdings = finder.holdings_of(groups)
            events = list(map(with_trades_only_in, (each.names for each in holdings), events))
            yield AccountsJob(extract, list(map(AccountGroup, groups, events, holdings)), as_of)
