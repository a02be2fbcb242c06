"""Where a question's schedules come from: the stored rows wherever they hold, else a replay."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TypeVar

from lotbook.garbage_collection import without_collection
from lotbook.queries.context import QueryContext
from lotbook.read_models import lookups
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.refresh import tracked_position
from lotbook.read_models.stored_rows import Question, StoredRowSource, coverage
from projections.reports.source import Impact, RowSource
from projections.reports.unheld_securities import RecordChecks

T = TypeVar("T")


def drawn_from_rows(
    asked: QueryContext,
    accounts: Collection[str],
    question: Question,
    draw: Callable[[RowSource], T],
) -> list[T]:
    left, drawn = set(accounts), []
    if scope := asked.scope:
        with asked.ledger.database.snapshot(), without_collection():
            for stored in _stored(asked, scope, accounts, question):
                left -= {owner.account for owner in stored.owners}
                drawn.append(draw(stored))
    return drawn + [draw(replayed) for replayed in asked.replays(left)]


def unheld(asked: QueryContext, met: Collection[str]) -> tuple[list[Impact], set[str]]:
    """The doubts that met no account; and the entries of the policy that fit an action."""
    impacts: list[Impact] = []
    fitted: set[str] = set()
    if scope := asked.scope:
        with asked.ledger.database.snapshot():
            is_now = tracked_position(asked.ledger) == asked.position and asked.date <= asked.today
            if is_now and asked.is_as_recorded:
                entries = (repr(entry) for policy in scope.policies for entry in policy.entries)
                return lookups.unmet(asked.date, scope.index), lookups.fitted(entries, scope.index)
    for records in _records(asked):
        fitted.update(entry for _, entry in records.entries_fitted())
        impacts += [c for _, occasion, c in records.unheld() if occasion not in met]
    return [impact for impact in impacts if impact.item.date <= asked.date], fitted


def _stored(
    asked: QueryContext, scope: Extractor, accounts: Collection[str], question: Question
) -> Iterator[StoredRowSource]:
    """Called within a snapshot, as another process may have loaded since the question was put."""
    if not asked.is_as_recorded or (tracked_position(asked.ledger) or 0) < asked.position:
        return
    every, date, load_log = coverage(scope.index), asked.date, asked.load_log
    wanted = [every[account] for account in sorted(accounts) if account in every]
    wanted = [c for c in wanted if c.refreshed <= load_log.version]
    current = [c.owner for c in wanted if c.is_current_on(date)]
    past = [c.owner for c in wanted if c.has_the_past(date, question, load_log.closed)]
    for owners, day in ((current, None), (past, date)):
        if owners:
            yield StoredRowSource(scope.index, owners, day, is_everyone=len(owners) == len(every))


def _records(asked: QueryContext) -> Iterable[RecordChecks]:
    if (scope := asked.scope) is None:
        yield RecordChecks(asked.securities().facts)
        return
    for bearers in scope.families(scope.index.bearers()):
        with without_collection():
            yield RecordChecks(asked.unpacked(scope.extract(bearers)).facts)
