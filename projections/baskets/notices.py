"""A basket's treatments for events that pay and issue nothing.

These events change whether, where or in what currency a constituent trades. `Composition` looks an
event up in `NOTICES` before it tries the general treatments. Unlike those, the functions here may
change the position themselves, because an `Adjustment` covers only price and shares.
"""

from collections.abc import Callable

from ledger.domain.records import EventCode
from projections.actions.action_types import missing_input
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import Adjustment
from projections.securities.master import Listing


def no_treatment(context: ActionContext) -> Adjustment:
    return Adjustment("no treatment")


def suspended(context: ActionContext) -> Adjustment:
    """Keep the constituent at its last price, with no flag, until it trades again."""
    context.position.is_halted, context.position.suspended = True, context.action.date
    return Adjustment("kept at its last price until it trades")


def bankrupt(context: ActionContext) -> Adjustment:
    """Schedule the constituent's removal after the close of the next business day.

    The delay gives the basket's users a day's notice.
    """
    position = context.position
    position.is_halted = True
    position.leaves_after = position.leaves_after or context.market.day_after(
        context.market.day_after(context.previous_day)
    )
    return Adjustment(f"to be removed after the close of {position.leaves_after}")


def delisted(context: ActionContext) -> Adjustment:
    """Take the constituent out of the basket's value, until a change of listing brings it back."""
    context.position.is_delisted = True
    return Adjustment("removed at its last price")


def relisted(context: ActionContext) -> Adjustment:
    """Switch the constituent to its listing on another exchange.

    It opens at the new listing's last close. It keeps its present price if that close is missing or
    older, or if an action has adjusted the price since the old listing's last close.
    """
    position, exchange = context.position, context.action.moves_to
    if exchange is None:
        return no_treatment(context)
    new = context.market.position_for(Listing(position.security, exchange))
    traded = new.prices.last_traded(context.previous_day)
    is_unadjusted = (
        position.priced and position.prices.close_on(position.priced)[0] == position.price
    )
    if traded and is_unadjusted and traded >= (position.priced or context.previous_day):
        new.take_close(traded)
        # If the exchange rate is missing, this raises before anything has changed.
        context.market.fx(new, context.previous_day)
        position.price, position.currency = new.price, new.currency
    position.listing, position.prices = new.listing, new.prices
    position.priced, position.is_delisted = None, False
    return Adjustment(f"its listing on {exchange} takes the place of the old")


def redenominated(context: ActionContext) -> Adjustment:
    """Convert the price to the new currency at the set rate, which is the record's Ratio.

    With no set rate, only the nominal value changes and the quoted price does not.
    """
    terms = context.action.stock
    if terms is None or terms.ratio in (None, 1):
        return no_treatment(context)
    if terms.currency in (None, context.position.currency):
        raise missing_input("new Currency")
    price = (context.price * context.ratio(terms)).in_currency(terms.currency)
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
