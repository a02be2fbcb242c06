"""The last step of the `holdings` and `tax` reports, after a `RowSource` has given the rows.

`lotbook.queries.reports` calls these functions to round and value the lots, to find each account's
range of dates, and to choose the review items that are printed with the report.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext

from ledger.domain.decimals import CONTEXT, ZERO, reported
from projections.reports.market_value import MarketValue, MarketValues
from projections.reports.source import DateRanges, Impact, LotRow, Owner
from projections.reports.tax_period import Period
from projections.values.rows import Holding, ReviewItem
from projections.values.selection import Selection

_NO_DAYS = dt.date.max, dt.date.min


def holdings_of(lots: Iterable[LotRow], values: MarketValues | None) -> list[Holding]:
    """Return the report's rounded rows, with market values if `values` is given."""
    with localcontext(CONTEXT):
        return [_holding(lot, values.value_of(lot) if values else None) for lot in lots]


def date_ranges_of(period: Period, owners: Iterable[Owner]) -> DateRanges:
    """Return each account's range of dates, which depends on the account's tax year."""
    return {owner.account: period.dates_under(owner.rules or "edi") for owner in owners}


def tax_year_warnings(period: Period, owners: Iterable[Owner]) -> Iterator[str]:
    """Yield a warning for each account whose tax years are not written as `--year` was."""
    for account, _, rules in owners:
        if rules and not period.is_written_for(rules):
            outcome = "it is left out" if period.is_split else "its rows are for the calendar year"
            yield f"{period.describe_years(account, rules)}, so {outcome}"


def items_affecting_holdings(
    impacts: Iterable[Impact], selection: Selection
) -> Iterator[ReviewItem]:
    """Yield the review items that could change the selected holdings."""
    for impact in impacts:
        if impact.on_holdings and selection.is_about(impact.name, impact.securities):
            yield impact.item


def items_affecting_tax(
    impacts: Iterable[Impact], selection: Selection, days: DateRanges
) -> Iterator[ReviewItem]:
    """Yield the review items that could change the selected tax rows, or add to them."""
    for impact in impacts:
        first, last = days.get(impact.account or "", _NO_DAYS)
        is_selected = selection.is_about(impact.name, impact.securities)
        flagged_dates = (
            date
            for key, dates in impact.on_rows.items()
            if selection.has_any([key])
            for date in dates
        )
        flags_a_row = any(first <= date <= last for date in flagged_dates)
        if flags_a_row or (is_selected and impact.touches_tax(first, last)):
            yield impact.item


def _holding(lot: LotRow, market: MarketValue | None) -> Holding:
    value: Decimal = lot.units * market.price if market else ZERO
    return Holding(
        account=lot.account,
        security=lot.security,
        exchange=lot.exchange,
        isin=lot.isin,
        lot=lot.lot,
        parent=lot.parent,
        acquired=lot.acquired,
        received=lot.received,
        units=reported(lot.units),
        basis=reported(lot.basis),
        unit_basis=reported(lot.basis / lot.units),
        currency=lot.currency,
        trade_basis=None if lot.trade_basis is None else reported(lot.trade_basis),
        trade_currency=lot.trade_currency,
        held_from=lot.held_from,
        pre_cgt=lot.pre_cgt,
        market_value=reported(value) if market else None,
        unrealised=reported(value - lot.basis) if market else None,
        priced=market.date if market else None,
        review=lot.review,
    )
