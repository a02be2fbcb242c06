"""Events that pay and issue nothing, but change where a line trades or whether it does."""

from collections.abc import Callable

from ledger.domain.records import EventCode
from projections.actions.action_types import missing
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import Adjustment
from projections.securities.master import Listing


def no_treatment(on: ActionContext) -> Adjustment:
    return Adjustment("no treatment")


def suspended(on: ActionContext) -> Adjustment:
    on.line.is_halted, on.line.suspended = True, on.action.date
    return Adjustment("kept at its last price until it trades")


def bankrupt(on: ActionContext) -> Adjustment:
    """Clients get a day's notice."""
    line = on.line
    line.is_halted = True
    line.leaves_after = line.leaves_after or on.market.day_after(on.market.day_after(on.eve))
    return Adjustment(f"to be removed after the close of {line.leaves_after}")


def delisted(on: ActionContext) -> Adjustment:
    on.line.is_delisted = True
    return Adjustment("removed at its last price")


def relisted(on: ActionContext) -> Adjustment:
    """The new listing opens at its own last close, or failing that at the old one's price."""
    line, exchange = on.line, on.action.moves_to
    if exchange is None:
        return no_treatment(on)
    new = on.market.line_for(Listing(line.security, exchange))
    traded = new.prices.last_traded(on.eve)
    is_unadjusted = line.priced and line.prices.close_on(line.priced)[0] == line.price
    if traded and is_unadjusted and traded >= (line.priced or on.eve):
        new.take_close(traded)
        on.market.fx(new, on.eve)  # before anything changes, in case there is no rate
        line.price, line.currency = new.price, new.currency
    line.listing, line.prices, line.priced, line.is_delisted = new.listing, new.prices, None, False
    return Adjustment(f"its listing on {exchange} takes the place of the old")


def redenominated(on: ActionContext) -> Adjustment:
    """With no set rate only the nominal value changes, and the quote does not."""
    terms = on.action.stock
    if terms is None or terms.ratio in (None, 1):
        return no_treatment(on)
    if terms.currency in (None, on.line.currency):
        raise missing("new Currency")
    price = (on.price * on.ratio(terms)).in_currency(terms.currency)
    return Adjustment(f"converted to {terms.currency} at the set rate", price)


NOTICES: dict[str, Callable[[ActionContext], Adjustment]] = {
    EventCode.BB: no_treatment,
    EventCode.BKRP: bankrupt,
    EventCode.CURRD: redenominated,
    EventCode.DLST: delisted,
    EventCode.LCC: relisted,
    EventCode.PVRD: no_treatment,
    EventCode.SUSP: suspended,
}
