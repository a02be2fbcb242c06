"""Indexing a cost base by the consumer price index."""

import datetime as dt
from collections.abc import Iterable, Mapping
from decimal import ROUND_HALF_UP, Decimal

from ledger.domain.decimals import ONE, ZERO, plain
from ledger.domain.records import EventCode
from projections.lots.lot import Lot
from projections.lots.tax_item import TaxItem
from projections.values.figures import Figure

IN_CASH = (EventCode.RCAP, EventCode.DIV, EventCode.CALL)
_PLACES = Decimal("0.001")  # s 960-275(5)


def quarter_of(date: dt.date) -> str:
    return f"{date.year}-{(date.month + 2) // 3 * 3:02}"


def before_cash(item: TaxItem, states: Iterable[Lot]) -> Figure:
    """The item's cost base as it was before the capital returns and calls among these states."""
    cost = item.basis.called("cost base") if item.basis else Figure("nothing", ZERO)
    for state in states:
        if state.before and state.cause.event in IN_CASH:
            if state.basis:
                cost = cost * (state.before.cost("basis before") / state.cost("basis after"))
            else:
                units = Figure("units sold", item.units or ZERO) / Figure("lot units", state.units)
                cost = state.before.cost("basis before") * units
    return cost


def indexed(
    item: TaxItem, cpi: Mapping[str, Decimal], first: str, last: str, cost: Figure | None = None
) -> TaxItem:
    """For an item with a gain. Indexing can bring that down to nothing, but makes no loss."""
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
    return item.under("the cost base is indexed (Division 114)")
