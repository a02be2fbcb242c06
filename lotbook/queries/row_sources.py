"""Choosing where a report's rows come from: the read models if possible, and else a replay.

The read models store each account's holdings, tax rows and review items. Reading those is much
quicker than replaying the account, but they are valid only for some dates, and only for the facts
as recorded. The choice is made for each account. Both sources offer the same `RowSource` interface,
so the reports need not know which one they have.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TypeVar

from lotbook.garbage_collection import gc_paused
from lotbook.queries.context import QueryContext
from lotbook.read_models import lookups
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.staleness import ReportKind, coverage, tracked_position
from lotbook.read_models.stored_rows import StoredRowSource
from projections.reports.source import Impact, RowSource
from projections.reports.unheld_securities import RecordChecks

T = TypeVar("T")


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
    if extractor := context.extractor:
        with context.ledger.database.snapshot(), gc_paused():
            for stored in _stored_sources(context, extractor, accounts, report_kind):
                remaining -= {owner.account for owner in stored.owners}
                results.append(read(stored))
    return results + [read(replayed) for replayed in context.replays(remaining)]


def unheld_impacts(
    context: QueryContext, reached: Collection[str]
) -> tuple[list[Impact], set[str]]:
    """Return the review items of records that reached no account, and the used policy entries.

    `reached` names the actions and notices that did reach an account. An entry of the policy counts
    as used if it matches any action.
    """
    impacts: list[Impact] = []
    used_entries: set[str] = set()
    if extractor := context.extractor:
        with context.ledger.database.snapshot():
            is_at_same_load = tracked_position(context.ledger) == context.position
            if is_at_same_load and context.date <= context.today and context.is_as_recorded:
                entries = (repr(entry) for policy in extractor.policies for entry in policy.entries)
                impacts = lookups.unheld_impacts(context.date, extractor.index)
                return impacts, lookups.matched_policy_entries(entries, extractor.index)
    for records in _record_checks(context):
        used_entries.update(entry for _, entry in records.matched_policy_entries())
        impacts += [impact for _, name, impact in records.items_if_unheld() if name not in reached]
    return [impact for impact in impacts if impact.item.date <= context.date], used_entries


def _stored_sources(
    context: QueryContext, extractor: Extractor, accounts: Collection[str], topic: ReportKind
) -> Iterator[StoredRowSource]:
    """Yield sources for the accounts whose stored rows are valid for this query.

    One source has the accounts whose rows are current on the report's date. Another has those that
    were replayed to a later date, and whose rows can be filtered to give the earlier figures. Call
    this within a snapshot, since another process may have loaded a file since the query began.
    """
    if not context.is_as_recorded or (tracked_position(context.ledger) or 0) < context.position:
        return
    coverages, date, load_log = coverage(extractor.index), context.date, context.load_log
    wanted = [coverages[account] for account in sorted(accounts) if account in coverages]
    wanted = [c for c in wanted if c.was_known_at(load_log.version)]
    current = [c.owner for c in wanted if c.is_current_on(date)]
    past = [c.owner for c in wanted if c.covers_past_date(date, topic, load_log.closed)]
    for owners, day in ((current, None), (past, date)):
        if owners:
            yield StoredRowSource(
                extractor.index, owners, day, is_everyone=len(owners) == len(coverages)
            )


def _record_checks(context: QueryContext) -> Iterable[RecordChecks]:
    """Yield the checks of every security's records, some linked groups at a time."""
    if (extractor := context.extractor) is None:
        yield RecordChecks(context.securities_log().facts)
        return
    for linked in extractor.linked_batches(extractor.index.all_entries()):
        with gc_paused():
            yield RecordChecks(context.decode(extractor.extract(linked)).facts)
