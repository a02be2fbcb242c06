"""Australia's rules from 1 July 2027: the deemed sale, the deferred gain and indexation.

The law treats a lot as sold and bought back at its market value on 30 June 2027 (ss 112-155 to
112-175). The gain up to then is deferred until the lot is really sold, and keeps the old rules. For
an individual or a trust, the later gain has no discount, and its cost base is indexed instead.

For example, shares that cost 1,000 in 2020 are worth 1,600 on 30 June 2027, and are sold for 2,000
in 2029. The deferred gain is 600, which may be discounted. If the consumer price index has risen by
5%, the later gain is 2,000 − 1,680 = 320.

`Australia` calls `deem_sold` when the reform starts. For each later disposal it calls
`deferred_gain_of` and `later_gain_of`. The deferred gain is not stored, but is worked out from the
lot's history.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

from ledger.domain.records import CONTINUATIONS, NOTICES, EventCode
from projections.actions.reference_data import ReferenceData
from projections.lots.currency_conversion import CurrencyConverter
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.tax_item import TaxItem
from projections.tax.countries.au.indexation import (
    CASH_EVENTS,
    cost_before_cash,
    indexed,
    quarter_of,
)
from projections.tax.countries.au.treatments import DATES
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

START = DATES["reform"]
DEFERRED = "deferred-gain"
_EVE = START - dt.timedelta(days=1)
_DEEMED = "deemed-sale"
_RULE = "sold and bought back at market value just before 1 July 2027 (ss 112-155 to 112-175)"
# Events that clearly leave a lot's deferred gain and indexation unchanged. Others are flagged.
_CLEAR_EVENTS = {
    "buy",
    "opening",
    "sell",
    "transfer",
    "exercise",
    "cash-in-lieu",
    "worthless",
    _DEEMED,
}
_CLEAR_EVENTS |= {*CONTINUATIONS, *NOTICES, EventCode.BON}
_REMEDY = f"load the close of {_EVE}, and date the opening row of any older lot by that day"


def deem_sold(portfolio: Portfolio, lots: list[Lot], reference_data: ReferenceData) -> None:
    """Reset the cost base of some lots of one security to their market value at 30 June 2027.

    If that day has no close, a close from up to 31 days earlier is used with a flag, provided that
    no action other than a cash dividend has followed it. With no usable close the lots keep their
    cost, and are flagged.
    """
    listing, flags = lots[0].listing, list[ReviewFlag]()
    prices = reference_data.quotes.prices_needed_until(listing, _EVE)
    traded = prices.last_traded(_EVE)
    # A lot that arrives after the start is in the units of its day of arrival, so the close must
    # not be from before any split up to that day.
    actions_since = reference_data.actions_between(
        listing, traded or _EVE, max(_EVE, lots[-1].cause.date)
    )
    is_recent = traded and _EVE - traded <= dt.timedelta(days=31)
    is_recent = is_recent and all(action.is_cash_dividend for action in actions_since)
    close = price = None
    if traded and is_recent:
        close = reference_data.quotes.close("market value", listing, traded, lots[0].trade_currency)
    if close:
        price = CurrencyConverter(portfolio, reference_data.rates, flags.append)(close, _EVE)
    sources = (prices.on(traded).source,) if traded and close else lots[0].cause.sources
    cause = Cause(_EVE, _DEEMED, sources, rule=_RULE)
    if not close:
        flag = ReviewFlag(ReviewCode.MISSING_INPUT, f"its cost base could not be reset; {_REMEDY}")
        portfolio.report(replace(portfolio.new_finding(flag, cause, listing), is_held_back=True))
    elif traded != _EVE:
        flags.append(
            ReviewFlag(ReviewCode.STALE_PRICE, f"its value is that of {traded}; {_REMEDY}")
        )
    for flag in flags:
        portfolio.note(flag.code, flag.message, cause, listing)
    reset = []
    for lot in lots:
        if price and price.currency == lot.currency:
            value = Figure("lot units", lot.units) * price
            reset.append(lot.next_state(cause, lot.units, value, ("basis", value)))
            portfolio.record_flow(Flow.UPLIFTED, lot.currency, value.value - lot.basis)
    portfolio.positions[listing.security].update(reset)


def was_reset(lot: Lot) -> bool:
    """Return whether the lot's cost base comes from the deemed sale."""
    return any(state.cause.event == _DEEMED for state in _since_the_start(lot))


def deferred_gain_of(item: TaxItem) -> TaxItem | None:
    """Return the deferred gain or loss that a disposal brings into tax, or None if it has none.

    It is the deemed sale's result on the part of the lot whose cost base the disposal uses. A
    capital return brings none of it into tax.
    """
    if item.lot is None or item.basis is None or item.cause.event in CASH_EVENTS:
        return None
    states = list(_since_the_start(item.lot))
    if not states or states[-1].cause.event != _DEEMED or not (before := states[-1].before):
        return None
    # Capital returns and calls since then changed the cost base, but not the deferred gain.
    value = cost_before_cash(item, states).step("value at the deemed sale")
    cost = value * (before.cost("lot cost") / states[-1].cost("lot market value"))
    cause = item.cause._replace(event=DEFERRED)
    deferred = item._replace(cause=cause, proceeds=value, basis=cost, fees=None)
    return deferred.with_rule("the deemed sale's gain or loss is made now (s 112-160)")


def later_gain_of(item: TaxItem, portfolio: Portfolio, reference_data: ReferenceData) -> TaxItem:
    """Classify an individual's or a trust's gain since 1 July 2027, which has no discount.

    The cost base is indexed if the lot was held for 12 months. The item is flagged if the deemed
    sale or a CPI figure is missing, or if the lot has had an action whose effect the law leaves
    unclear.
    """
    item = item._replace(discountable=False).with_rule("no discount from 1 July 2027 (s 115-100)")
    if item.lot is None or item.held_from is None:
        return item
    if item.held_from < START and not was_reset(item.lot) and item.cause.event not in CASH_EVENTS:
        message = f"the gain up to {_EVE} could not be separated, so none of it is discounted"
        return portfolio.flag_item(item, ReviewCode.MISSING_INPUT, f"{message}; {_REMEDY}")
    states = list(_since_the_start(item.lot))
    events = [state.cause.event for state in states if not _is_purchase(state)]
    events += [item.cause.event] if item.cause.event in CASH_EVENTS else []
    if unclear := [event for event in events if event not in _CLEAR_EVENTS]:
        message = f"how a {unclear[0]} affects the deferred gain and indexation is not settled"
        item = portfolio.flag_item(
            item, ReviewCode.NOT_COVERED, f"{message}; have the figure checked"
        )
    if item.term != "long" or (item.taxable or 0) <= 0:
        return item
    quarters = quarter_of(max(item.held_from or START, START)), quarter_of(item.date)
    cpi = reference_data.resolved_policy.policy.cpi
    if quarters[0] != quarters[1] and (missing_cpi := [q for q in quarters if q not in cpi]):
        message = f"it is shown before indexation; give the CPI for {' and '.join(missing_cpi)}"
        return portfolio.flag_item(
            item, ReviewCode.MISSING_INPUT, f"{message} in the policy's [cpi]"
        )
    return indexed(item, cpi, *quarters)


def _since_the_start(lot: Lot) -> Iterator[Lot]:
    """Yield the lot's states, newest first, back to the deemed sale or to a later purchase."""
    for state in lot.states():
        if state.cause.date < _EVE:
            return
        yield state
        if state.cause.event == _DEEMED or _is_purchase(state):
            return


def _is_purchase(state: Lot) -> bool:
    """Return whether this state began a lot with a new acquisition date."""
    return state.before is None or state.acquired > state.before.acquired
