"""What closed periods add to the reports, after an upgrade has changed how figures are calculated.

A report at the known-at point of a close must give the figures as they were closed. The version
that made the close can simply replay them. Any other version gives the rows that the close
recorded. Release 0.1 recorded none, so a report on one of its periods is flagged if the digest has
changed.
"""

import datetime as dt
from collections.abc import Callable, Collection
from typing import TypeVar

from ledger.domain.closed_figures import FiguresRecorded, tables_at
from ledger.domain.loads import PeriodClosed
from lotbook.queries.context import QueryContext
from lotbook.queries.row_sources import read_rows, stored_rows_of
from lotbook.queries.sign_off import signed_items
from lotbook.read_models import old_closes
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.staleness import ReportKind
from lotbook.version import full_version
from projections.audit.periods import unreproduced_digest
from projections.reports.closed_rows import ClosedRowSource
from projections.reports.source import RowSource
from projections.reports.tax_period import Period
from projections.tax.countries import JURISDICTIONS
from projections.values.review_rows import review_items
from projections.values.rows import ReviewItem

T = TypeVar("T")


def read_rows_as_closed(
    context: QueryContext,
    accounts: Collection[str],
    report_kind: ReportKind,
    read: Callable[[RowSource], T],
    period: Period | None = None,
) -> list[T]:
    """Do as `read_rows` does, unless the report asks for figures that another version closed.

    `period` has the dates of a tax report, and is None for holdings.
    """
    # A close may be the book's last load, and a report with no `known_at` wants today's figures.
    is_past = context.options.known_at is not None and context.load_log.loads
    close = context.load_log.loads[-1] if is_past else None
    if (
        isinstance(close, PeriodClosed)
        and close.version is not None
        and close.version != full_version()
        and context.is_as_recorded
    ):
        streams = {account: FiguresRecorded.PREFIX + account for account in accounts}
        tables = {a: tables_at(close.load, context.ledger.stream(s)) for a, s in streams.items()}
        closed = ClosedRowSource({a: each for a, each in tables.items() if each.get("owner")})
        if _is_for_the_closed_period(context.date, period, close, closed):
            context.note_figures_of(close)
            return [read(closed)]
    return read_rows(context, accounts, report_kind, read)


def unreproduced_periods(context: QueryContext, first_day: dt.date) -> list[ReviewItem]:
    """Return an item for each of release 0.1's closed periods whose digest an upgrade changed.

    Periods that ended before `first_day` are left out.
    """
    closed = context.load_log.closed.values()
    closes = old_closes.old_closes_in(close for close in closed if close.date >= first_day)
    if not closes:
        return []
    with stored_rows_of(context) as tracked:
        sql = BulkSql(context.ledger.database)
        is_same = {} if tracked is None else old_closes.stored_results(sql)
    for close in closes:
        if close.load not in is_same:
            index = context.extractor.index
            is_same[close.load] = old_closes.gives_its_digest(close, context.ledger, index)
    findings = (unreproduced_digest(close) for close in closes if not is_same[close.load])
    return signed_items(context, review_items(findings))


def _is_for_the_closed_period(
    as_of: dt.date, period: Period | None, close: PeriodClosed, closed: ClosedRowSource
) -> bool:
    """Return whether the recorded rows are all that a report needs."""
    if period is None:
        return as_of == close.date
    every_rules = {owner.rules or "edi" for owner in closed.owners}
    return bool(every_rules) and all(
        min(period.dates_under(rules).last, as_of) <= close.date
        # The recorded rows reflect the purchases in the window that follows the period.
        and as_of - close.date >= JURISDICTIONS[rules].window
        for rules in every_rules
    )
