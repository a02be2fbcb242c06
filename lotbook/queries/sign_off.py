"""Marking the review items that a person has accepted.

The rows of an account come from a `RowSource` with their items already marked. The functions here
are for the other items: those that belong to no account, and those of reports that run their own
replays.
"""

from collections.abc import Iterable
from itertools import chain

from lotbook.queries.context import QueryContext
from lotbook.queries.row_sources import read_rows
from lotbook.report import Report, Row
from projections.audit.acceptances import signed
from projections.reports.source import RowSource
from projections.values.rows import ReviewItem


def signed_items(context: QueryContext, items: Iterable[ReviewItem]) -> list[ReviewItem]:
    """Return the items, with the accepted ones marked as `review` would mark them."""
    items, acceptances = list(items), context.load_log.acceptances
    accounts = {item.account for item in items if item.account and item.item in acceptances}

    def accepted_in(row_source: RowSource) -> list[str]:
        return [each.item.item for each in row_source.impacts("review") if each.item.accepted_by]

    # An account's item is accepted only while the figures behind it are unchanged.
    unchanged = set(chain(*read_rows(context, accounts, "review", accepted_in))) if accounts else ()
    return [
        signed(item, acceptances[item.item])
        if item.item in acceptances and (item.account is None or item.item in unchanged)
        else item
        for item in items
    ]


def signed_report(context: QueryContext, report: Report[Row]) -> Report[Row]:
    """Return the report with its accepted items set apart, and their codes taken off its rows."""
    if not any(item.item in context.load_log.acceptances for item in report.review):
        return report
    items = signed_items(context, report.review)
    rows = (_without_accepted_codes(row, items) for row in report)
    return Report(rows, report.columns, items, report.warnings, report.stamp)


def _without_accepted_codes(row: Row, items: list[ReviewItem]) -> Row:
    """Keep a code in the row's `review` cell unless every item that it could mean is accepted."""
    if not (cell := getattr(row, "review", None)):
        return row
    source = getattr(row, "file", None), getattr(row, "line", None)

    def is_accepted(code: str) -> bool:
        with_code = [item for item in items if item.code == code]
        meant = [item for item in with_code if item.file and (item.file, item.line) == source]
        return bool(with_code) and all(item.accepted_by for item in meant or with_code)

    open_codes = " ".join(code for code in cell.split() if not is_accepted(code))
    return row.model_copy(update={"review": open_codes or None})
