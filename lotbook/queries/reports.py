"""The everyday reports: holdings, tax, review and the log.

The first three read each account's rows through `row_sources`, and add the review items that touch
those rows. `Book` calls them for whole reports. The web asks for one `Page` of holdings or tax,
which is cut in the database if a single stored source has every account.
"""

import datetime as dt
from collections.abc import Iterator
from itertools import chain
from operator import attrgetter
from typing import TypeVar, get_args

from ledger.domain.errors import LotbookError
from lotbook.clocks import day_of, period_of
from lotbook.garbage_collection import gc_paused
from lotbook.paging import Page
from lotbook.queries.baskets import basket_findings, securities_of_baskets
from lotbook.queries.closed_periods import read_rows_as_closed, unreproduced_periods
from lotbook.queries.context import QueryContext
from lotbook.queries.row_sources import read_rows, unheld_impacts
from lotbook.queries.sign_off import signed_items
from lotbook.read_models.stored_rows import StoredRowSource
from lotbook.report import Report, Row
from lotbook.report_options import Day
from projections.audit.log import log_entries
from projections.replay.checks.unused_policy import unmatched_entries
from projections.replay.replay import reference_data_of
from projections.reports.holdings import (
    date_ranges_of,
    holdings_of,
    items_affecting_holdings,
    items_affecting_tax,
    tax_year_warnings,
)
from projections.reports.market_value import MarketValues
from projections.reports.review_impact import impact_of
from projections.reports.source import Grouping, Impact, LotRow, Reach, RowSource
from projections.reports.tax_period import Period
from projections.securities.master import identifier_in_key
from projections.values.findings import ReviewCode
from projections.values.review_rows import ACCEPTANCE, sorted_review_items
from projections.values.rows import Holding, LogEntry, ReviewItem, TaxRow

T = TypeVar("T")

_LOG_COLUMNS = [name for name, field in LogEntry.model_fields.items() if not field.exclude]
_LOT_COLUMNS = ("lot", "parent", "acquired", "held_from", "pre_cgt")
_COLUMNS_LEFT_OUT = {"lot": (), "parcel": _LOT_COLUMNS, "security": (*_LOT_COLUMNS, "received")}


def holdings(context: QueryContext, by: Grouping, page: Page | None = None) -> Report[Holding]:
    """Return the holdings by lot, parcel or security, valued if the book has prices."""
    if by not in get_args(Grouping):
        raise LotbookError(f"cannot group by {by!r}. Use lot, parcel or security.")
    columns = [name for name in Holding.model_fields if name not in _COLUMNS_LEFT_OUT[by]]
    selection, review, sql_totals = context.selection, list[ReviewItem](), list[int]()
    accounts = context.accounts_to_report()

    def read(row_source: RowSource) -> list[LotRow]:
        review.extend(items_affecting_holdings(row_source.impacts("holdings"), selection))
        if page and (stored := _sole_stored_source(row_source, accounts)):
            page.check_sort(columns)
            if cut := stored.page_of_lot_rows(by, selection.keys, page, columns):
                lot_rows, total = cut
                sql_totals.append(total)
                return lot_rows
        return list(row_source.lot_rows(by, selection.keys))

    held = _merge_by_account(read_rows_as_closed(context, accounts, "holdings", read))
    review += unreproduced_periods(context, context.date)
    market_values = _market_values(context, held)
    with gc_paused():
        rows = holdings_of(held, market_values)
    warnings = *context.warnings(), *(market_values.warnings if market_values else ())
    report = Report(rows, columns, sorted_review_items(review), warnings, context.stamp)
    return _paged(report, page, sql_totals)


def tax(
    context: QueryContext,
    start: Day | None,
    end: Day | None,
    year: int | str | None,
    page: Page | None = None,
) -> Report[TaxRow]:
    """Return the tax rows that are dated from `start` to `end` and within the tax year `year`."""
    period = Period.of(*period_of(start, end), year)
    selection, review, sql_totals = context.selection, list[ReviewItem](), list[int]()
    accounts = context.accounts_to_report()
    warnings: list[str] = []

    def read(row_source: RowSource) -> list[TaxRow]:
        days = date_ranges_of(period, row_source.owners)
        review.extend(items_affecting_tax(row_source.impacts("tax"), selection, days))
        warnings.extend(tax_year_warnings(period, row_source.owners))
        if page and (stored := _sole_stored_source(row_source, accounts)):
            page.check_sort(tuple(TaxRow.model_fields))
            if cut := stored.page_of_tax_rows(days, selection.keys, page):
                keyed_rows, total = cut
                sql_totals.append(total)
                return [keyed.row for keyed in keyed_rows]
        return [keyed.row for keyed in row_source.tax_rows(days, selection.keys)]

    rows = _merge_by_account(read_rows_as_closed(context, accounts, "tax", read, period))
    review += unreproduced_periods(context, period.earliest_day)
    warnings = [*context.warnings(), *sorted(warnings)]
    report = Report(rows, TaxRow.model_fields, sorted_review_items(review), warnings, context.stamp)
    return _paged(report, page, sql_totals)


def review(context: QueryContext, *, with_accepted: bool = False) -> Report[ReviewItem]:
    """Return the open review items and, if `with_accepted`, the accepted ones among them.

    Unless the report is limited to one account, it includes the items that belong to no account,
    such as those about baskets.
    """
    reached: set[Reach] = set()

    def read(row_source: RowSource) -> list[Impact]:
        reached.update(row_source.actions_and_notices_reached())
        return list(row_source.impacts("review"))

    impacts = list(chain(*read_rows(context, context.accounts_to_report(), "review", read)))
    if context.options.account is None:
        impacts += _impacts_without_account(context, reached)
        impacts += [impact_of(f, None) for f in basket_findings(context)]
    wanted = [
        each.item for each in impacts if context.selection.is_about(each.name, each.securities)
    ]
    items = sorted_review_items(
        [
            *(item for item in wanted if item.account),
            *signed_items(context, (item for item in wanted if not item.account)),
            *unreproduced_periods(context, dt.date.min),
        ]
    )
    rows = items if with_accepted else [item for item in items if not item.accepted_by]
    columns = [name for name in ReviewItem.model_fields if with_accepted or name not in ACCEPTANCE]
    warnings = *context.warnings(), *_reopened_items(context, items)
    return Report(rows, columns, items, warnings, context.stamp)


def log(context: QueryContext) -> Report[LogEntry]:
    """Return the loads that were known, as the rows of `lotbook log`."""
    entries = log_entries(context.load_log, day_of(context.options.published_by, "published-by"))
    return Report(entries, _LOG_COLUMNS, stamp=context.stamp.undated())


def _reopened_items(context: QueryContext, items: list[ReviewItem]) -> Iterator[str]:
    """Yield a warning for each item that is open although it was once accepted."""
    acceptances = context.load_log.acceptances
    for item in items:
        if item.item in acceptances and not item.accepted_by:
            load = acceptances[item.item].load
            yield f"{item.item} was accepted in load {load}, but the figures behind it have changed"


def _impacts_without_account(context: QueryContext, reached: set[Reach]) -> Iterator[Impact]:
    """Yield the items about records that reached no account, and about unused policy entries."""
    impacts, used_entries = unheld_impacts(context, reached)
    yield from _drop_needless_no_holding(context, impacts)
    names = context.policy_in_force.securities_named
    reference_data = context.reference_data(names, for_lots=True)
    for finding in unmatched_entries(reference_data, used_entries, context.date):
        yield impact_of(finding, None)


def _drop_needless_no_holding(context: QueryContext, impacts: list[Impact]) -> list[Impact]:
    """Drop the "no-holding" items for actions that are useful although nobody holds the security.

    Those are the actions on a basket's securities, and all actions in a book that has no accounts.
    """
    unreached = [impact for impact in impacts if impact.item.code == ReviewCode.NO_HOLDING]
    if not unreached:
        return impacts
    others = [impact for impact in impacts if impact.item.code != ReviewCode.NO_HOLDING]
    if not context.has_accounts:
        return others
    members = securities_of_baskets(context)
    return others + [impact for impact in unreached if members.isdisjoint(impact.securities)]


def _market_values(context: QueryContext, held: list[LotRow]) -> MarketValues | None:
    """Return a valuer for these holdings, or None if there are no holdings or no prices."""
    if not (held and any(file.kind == "prices" for file in context.load_log.files)):
        return None
    facts = context.securities_log(
        map(identifier_in_key, {each.security_key for each in held})
    ).facts
    with gc_paused():
        return MarketValues(reference_data_of(facts), context.date)


def _sole_stored_source(row_source: RowSource, accounts: set[str]) -> StoredRowSource | None:
    """Return the source if it is stored and has all the accounts, so that SQL can page it."""
    if isinstance(row_source, StoredRowSource) and len(row_source.owners) == len(accounts):
        return row_source
    return None


def _merge_by_account(parts: list[list[T]]) -> list[T]:
    """Join the sources' rows in order of account. A single source's rows keep their own order."""
    return parts[0] if len(parts) == 1 else sorted(chain(*parts), key=attrgetter("account"))


def _paged(report: Report[Row], page: Page | None, sql_totals: list[int]) -> Report[Row]:
    """Return the requested page. If `sql_totals` has a count, the database has already cut it."""
    if sql_totals:
        report.total = sql_totals[0]
        return report
    return page.cut_from(report) if page else report
