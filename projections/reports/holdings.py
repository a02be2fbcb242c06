"""From schedules to the rows of holdings and tax, and the review items that touch them."""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext

from ledger.domain.decimals import CONTEXT, ZERO, reported
from projections.reports.market_value import MarketValue, MarketValues
from projections.reports.source import Days, Impact, LotRow, Owner
from projections.reports.tax_period import Period
from projections.values.rows import Holding, ReviewItem
from projections.values.selection import Selection


def holdings_of(held: Iterable[LotRow], valuing: MarketValues | None) -> list[Holding]:
    with localcontext(CONTEXT):
        return [_holding(each, valuing.mark_of(each) if valuing else None) for each in held]


def days_of(period: Period, owners: Iterable[Owner]) -> Days:
    return {owner.account: period.under(owner.rules or "edi") for owner in owners}


def misfits(period: Period, owners: Iterable[Owner]) -> Iterator[str]:
    for account, _, rules in owners:
        if rules and not period.fits(rules):
            outcome = "it is left out" if period.is_split else "its rows are the calendar year's"
            yield f"{period.about(account, rules)}, so {outcome}"


def on_holdings(impacts: Iterable[Impact], selection: Selection) -> Iterator[ReviewItem]:
    return (c.item for c in impacts if c.on_holdings and selection.is_about(c.name, c.securities))


def on_tax(impacts: Iterable[Impact], selection: Selection, days: Days) -> Iterator[ReviewItem]:
    for impact in impacts:
        first, last = days.get(impact.account or "", (dt.date.max, dt.date.min))
        rows = (dates for key, dates in impact.on_rows.items() if selection.has_any([key]))
        if (
            impact.touches_tax(first, last) and selection.is_about(impact.name, impact.securities)
        ) or any(first <= date <= last for dates in rows for date in dates):
            yield impact.item


def _holding(held: LotRow, mark: MarketValue | None) -> Holding:
    value: Decimal = held.units * mark.price if mark else ZERO
    return Holding(
        account=held.account,
        security=held.security,
        exchange=held.exchange,
        isin=held.isin,
        lot=held.lot,
        parent=held.parent,
        acquired=held.acquired,
        received=held.received,
        units=reported(held.units),
        basis=reported(held.basis),
        unit_basis=reported(held.basis / held.units),
        currency=held.currency,
        trade_basis=None if held.trade_basis is None else reported(held.trade_basis),
        trade_currency=held.trade_currency,
        held_from=held.held_from,
        pre_cgt=held.pre_cgt,
        market_value=reported(value) if mark else None,
        unrealised=reported(value - held.basis) if mark else None,
        priced=mark.date if mark else None,
        review=held.review,
    )
