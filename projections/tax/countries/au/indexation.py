"""Indexing an Australian cost base by the consumer price index (CPI).

Indexation raises a cost base by inflation between the quarter of purchase and a later quarter, so
that only the real gain is taxed (Division 114). `rules` applies it to lots acquired by 21 September
1999, up to that year's September quarter at the latest. `reform` applies it to gains from 1 July
2027.
"""

import datetime as dt
from collections.abc import Iterable, Mapping
from decimal import ROUND_HALF_UP, Decimal

from ledger.domain.decimals import ONE, ZERO, plain
from ledger.domain.records import EventCode
from projections.lots.lot import Lot
from projections.lots.tax_item import TaxItem
from projections.values.figures import Figure

# The events whose cash can change a cost base while the units stay the same.
CASH_EVENTS = (EventCode.RCAP, EventCode.DIV, EventCode.CALL)
_PLACES = Decimal("0.001")  # s 960-275(5)


def quarter_of(date: dt.date) -> str:
    """Return the date's quarter, named by its last month as in the CPI tables: "2027-09"."""
    return f"{date.year}-{(date.month + 2) // 3 * 3:02}"


def cost_before_cash(item: TaxItem, states: Iterable[Lot]) -> Figure:
    """Return the item's cost base as it was before any capital returns and calls in `states`."""
    cost = item.basis.called("cost base") if item.basis else Figure("nothing", ZERO)
    for state in states:
        if state.before and state.cause.event in CASH_EVENTS:
            if state.basis:
                cost = cost * (state.before.cost("basis before") / state.cost("basis after"))
            else:
                units = Figure("units sold", item.units or ZERO) / Figure("lot units", state.units)
                cost = state.before.cost("basis before") * units
    return cost


def indexed(
    item: TaxItem, cpi: Mapping[str, Decimal], first: str, last: str, cost: Figure | None = None
) -> TaxItem:
    """Return a gain with its indexation from quarter `first` to quarter `last`.

    Indexation can reduce the gain to 0, but never makes a loss. Pass `cost` to index an amount
    other than the item's cost base.
    """
    if item.basis is None or first == last:
        return item
    factor = (Decimal(cpi[last]) / cpi[first]).quantize(_PLACES, ROUND_HALF_UP)
    if factor <= ONE:
        return item
    terms = f"{plain(cpi[last])} for {last} over {plain(cpi[first])} for {first}"
    note = f"the indexation factor is the CPI of {terms}, to three places"
    base = item.basis.called("cost base")
    rise = (cost or base) * (Figure("indexation factor", factor, note=note) - Figure("1", ONE))
    gain = item.proceeds.called("proceeds") - base
    item = item._replace(indexation=min(rise, gain, key=lambda figure: figure.value))
    return item.with_rule("the cost base is indexed (Division 114)")
