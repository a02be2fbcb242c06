"""Choosing where a report's rows come from: the read models if possible, and else a replay.

The read models store each account's holdings, tax rows and review items. Reading those is much
quicker than replaying the account, but they are valid only for some dates, and only for the facts
as recorded. The choice is made for each account. Both sources offer the same `RowSource` interface,
so the reports need not know which one they have.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from lotbook.garbage_collection import gc_paused
from lotbook.queries.context import QueryContext
from lotbook.read_models import lookups
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.model_state import tracked_load
from lotbook.read_models.staleness import ReportKind, coverage
from lotbook.read_models.stored_rows import StoredRowSource
from projections.reports.source import Impact, Reach, RowSource
from projections.reports.unheld_securities import RecordChecks

T = TypeVar("T")


@contextmanager
def stored_rows_of(context: QueryContext) -> Iterator[int | None]:
    """Hold the read models still, and yield the last load that they reflect.

    Yield None if they cannot be used at all. The load may be before or after the known-at point,
    since other processes may be writing.
    """
    _ = context.extractor  # This refreshes the tables, which cannot be done within a snapshot.
    with context.ledger.database.snapshot():
        yield tracked_load(context.ledger) if context.is_as_recorded else None


def read_rows(
    context: QueryContext,
    accounts: Collection[str],
    report_kind: ReportKind,
    read: Callable[[RowSource], T],
) -> list[T]:
    """Call `read` on row sources that together cover the accounts, and return its results.

    An account's stored rows are used if they are valid for this query and for the kind of report
    that `report_kind` names. The other accounts are replayed.
    """
    remaining, results = set(accounts), []
    with stored_rows_of(context) as tracked, gc_paused():
        if tracked is not None:
            for stored in _stored_sources(context, tracked, accounts, report_kind):
                remaining -= {owner.account for owner in stored.owners}
                results.append(read(stored))
    return results + [read(replayed) for replayed in context.replays(remaining)]


def unheld_impacts(
    context: QueryContext, reached: Collection[Reach]
) -> tuple[list[Impact], set[str]]:
    """Return the review items of records that reached no account, and the used policy entries.

    `reached` has the actions and notices that did reach an account. An entry of the policy counts
    as used if it matches any action.
    """
    impacts: list[Impact] = []
    used_entries: set[str] = set()
    with stored_rows_of(context) as tracked:
        if tracked == context.load_log.version and context.date <= context.today:
            sql, policies = BulkSql(context.ledger.database), context.extractor.policies
            entries = (repr(entry) for policy in policies for entry in policy.entries)
            impacts = lookups.unheld_impacts(context.date, sql)
            return impacts, lookups.matched_policy_entries(entries, sql)
    runs: dict[str | None, list[Reach]] = defaultdict(list)
    for reach in reached:
        runs[reach.occasion].append(reach)
    for records in _record_checks(context):
        used_entries.update(entry for _, entry in records.matched_policy_entries())
        impacts += [
            impact
            for _, name, impact in records.items_if_unheld()
            if not any(run.since <= impact.item.date <= run.until for run in runs[name])
        ]
    return [impact for impact in impacts if impact.item.date <= context.date], used_entries


def _stored_sources(
    context: QueryContext, tracked: int, accounts: Collection[str], topic: ReportKind
) -> Iterator[StoredRowSource]:
    """Yield sources for the accounts whose stored rows are valid for this query.

    One source has the accounts whose rows are current on the report's date. Another has those that
    were replayed to a later date, and whose rows can be filtered to give the earlier figures.
    """
    sql, date, load_log = BulkSql(context.ledger.database), context.date, context.load_log
    coverages = coverage(sql)
    unchanged = set(accounts) - context.accounts_changed_since(tracked)
    wanted = [coverages[account] for account in sorted(unchanged) if account in coverages]
    current = [c.owner for c in wanted if c.is_current_on(date)]
    past = [c.owner for c in wanted if c.covers_past_date(date, topic, load_log.closed)]
    for owners, day in ((current, None), (past, date)):
        if owners:
            yield StoredRowSource(sql, owners, day, is_everyone=len(owners) == len(coverages))


def _record_checks(context: QueryContext) -> Iterable[RecordChecks]:
    """Yield the checks of every security's records, some linked groups at a time."""
    extractor = context.extractor
    for linked in extractor.linked_batches(extractor.index.all_entries()):
        with gc_paused():
            yield RecordChecks(context.decode(extractor.extract(linked)))
