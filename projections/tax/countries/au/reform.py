"""From 1 July 2027: a deemed sale whose gain waits for the real one, and indexation after it."""

import datetime as dt
from collections.abc import Iterator

from ledger.domain.records import CONTINUATIONS, NOTICES, EventCode
from projections.actions.reference_data import ReferenceData
from projections.lots.currency_conversion import Converter
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.tax_item import TaxItem
from projections.tax.countries.au.indexation import IN_CASH, before_cash, indexed, quarter_of
from projections.tax.countries.au.treatments import DATES
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

START = DATES["reform"]
DEFERRED = "deferred-gain"
_EVE = START - dt.timedelta(days=1)
_DEEMED = "deemed-sale"
_RULE = "sold and bought back at market value just before 1 July 2027 (ss 112-155 to 112-175)"
# After these a lot's deferred gain and its indexation are plainly what they were.
_PLAIN = {"buy", "opening", "sell", "transfer", "exercise", "cash-in-lieu", "worthless", _DEEMED}
_PLAIN |= {*CONTINUATIONS, *NOTICES, EventCode.BON}
_LOAD_IT = f"load the close of {_EVE}, and bring any older lot in by that day"


def deem_sold(portfolio: Portfolio, lots: list[Lot], reference_data: ReferenceData) -> None:
    """`lots` are of one security."""
    listing, notes = lots[0].listing, list[ReviewFlag]()
    prices = reference_data.quotes.until(listing, _EVE)
    traded = prices.last_traded(_EVE)
    # The units are those of today, which for a lot brought in later is not the start.
    moved = reference_data.actions_between(listing, traded or _EVE, max(_EVE, lots[-1].cause.date))
    is_recent = traded and _EVE - traded <= dt.timedelta(days=31)
    is_recent = is_recent and all(action.is_cash_dividend for action in moved)
    close = (
        reference_data.quotes.close("market value", listing, traded, lots[0].trade_currency)
        if traded and is_recent
        else None
    )
    price = close and Converter(portfolio.currency, reference_data.rates, notes.append)(close, _EVE)
    sources = (prices.on(traded).source,) if traded and close else lots[0].cause.sources
    cause = Cause(_EVE, _DEEMED, sources, rule=_RULE)
    if not close:
        notes.append(
            ReviewFlag(ReviewCode.MISSING_INPUT, f"its cost base could not be reset; {_LOAD_IT}")
        )
    elif traded != _EVE:
        notes.append(
            ReviewFlag(ReviewCode.STALE_PRICE, f"its value is that of {traded}; {_LOAD_IT}")
        )
    for note in notes:
        portfolio.note(note.code, note.message, cause, listing)
    reset = []
    for lot in lots:
        if price and price.currency == lot.currency:
            value = Figure("lot units", lot.units) * price
            reset.append(lot.changed(cause, lot.units, value, ("basis", value)))
            portfolio.count(Flow.UPLIFTED, lot.currency, value.value - lot.basis)
    portfolio.positions[listing.security].update(reset)


def was_reset(lot: Lot) -> bool:
    return any(state.cause.event == _DEEMED for state in _since_the_start(lot))


def deferred_by(item: TaxItem) -> TaxItem | None:
    """The gain of the deemed sale, on the part of the lot whose cost base this item uses."""
    if item.lot is None or item.basis is None or item.cause.event in IN_CASH:
        return None
    states = list(_since_the_start(item.lot))
    if not states or states[-1].cause.event != _DEEMED or not (before := states[-1].before):
        return None
    # Cash since then has moved the cost base, and left the deferred gain as it was.
    value = before_cash(item, states).step("value at the deemed sale")
    cost = value * (before.cost("lot cost") / states[-1].cost("lot market value"))
    cause = item.cause._replace(event=DEFERRED)
    deferred = item._replace(cause=cause, proceeds=value, basis=cost, fees=None)
    return deferred.under("the deemed sale's gain or loss is made now (s 112-160)")


def after_the_start(item: TaxItem, portfolio: Portfolio, reference_data: ReferenceData) -> TaxItem:
    """What is gained from the start on is indexed, and never discounted."""
    item = item._replace(discountable=False).under("no discount from 1 July 2027 (s 115-100)")
    if item.lot is None or item.held_from is None:
        return item
    if item.held_from < START and not was_reset(item.lot) and item.cause.event not in IN_CASH:
        message = f"the gain up to {_EVE} could not be told from the rest, and none is discounted"
        return portfolio.flagged(item, ReviewCode.MISSING_INPUT, f"{message}; {_LOAD_IT}")
    states = list(_since_the_start(item.lot))
    events = [state.cause.event for state in states if not _is_purchase(state)]
    events += [item.cause.event] if item.cause.event in IN_CASH else []
    if odd := [event for event in events if event not in _PLAIN]:
        message = f"how a {odd[0]} bears on the deferred gain and on indexation is not settled"
        item = portfolio.flagged(
            item, ReviewCode.NOT_COVERED, f"{message}; have the figure checked"
        )
    if item.term != "long" or (item.taxable or 0) <= 0:
        return item
    quarters = quarter_of(max(item.held_from or START, START)), quarter_of(item.date)
    cpi = reference_data.resolved_policy.policy.cpi
    if quarters[0] != quarters[1] and (lacking := [q for q in quarters if q not in cpi]):
        message = f"it is shown before indexation; give the CPI for {' and '.join(lacking)}"
        return portfolio.flagged(item, ReviewCode.MISSING_INPUT, f"{message} in the policy's [cpi]")
    return indexed(item, cpi, *quarters)


def _since_the_start(lot: Lot) -> Iterator[Lot]:
    """Back to the deemed sale, or to a later purchase."""
    for state in lot.states():
        if state.cause.date < _EVE:
            return
        yield state
        if state.cause.event == _DEEMED or _is_purchase(state):
            return


def _is_purchase(state: Lot) -> bool:
    return state.before is None or state.acquired > state.before.acquired
