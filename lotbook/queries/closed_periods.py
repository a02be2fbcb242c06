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
from projections.reports.source import Owner, RowSource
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
        owners = ClosedRowSource(
            {a: each for a, each in tables.items() if each.get("owner")}
        ).owners
        covered = [o.account for o in owners if _is_recorded(o, context.date, period, close)]
        if covered:
            others = {owner.account for owner in owners}.difference(covered)
            context.note_figures_of(close, other_accounts=sorted(others))
            closed = ClosedRowSource({account: tables[account] for account in covered})
            return [read(closed), *read_rows(context, others, report_kind, read)]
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
        digests = {} if tracked is None else old_closes.stored_digests(sql)
    findings = []
    for close in closes:
        index = context.extractor.index
        digest = digests.get(close.load) or old_closes.digest_now(close, context.ledger, index)
        if digest != close.digest:
            findings.append(unreproduced_digest(close, digest))
    return signed_items(context, review_items(findings))


def _is_recorded(owner: Owner, as_of: dt.date, period: Period | None, close: PeriodClosed) -> bool:
    """Return whether a close recorded all that a report needs for one account."""
    if period is None:
        return as_of == close.date
    rules = owner.rules or "edi"
    # The recorded rows reflect what was known to have happened in the window after the period.
    settled = min(close.date + JURISDICTIONS[rules].window, close.made_on or dt.date.max)
    return min(period.dates_under(rules).last, as_of) <= close.date and as_of >= settled
