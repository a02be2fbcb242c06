"""The price at which a security opens when an action brings it into a basket.

A spun-off company or a merger's successor may not have traded yet, so its price has to come from
the action's record, from a factor, or from the value that was given up for it. `treatments` calls
`spun_off_price`, and `successors` calls `received_for`.
"""

from functools import reduce
from operator import sub

from ledger.domain.decimals import ONE, ZERO
from projections.actions.action import Leg
from projections.actions.action_types import missing_input
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import BasketPosition, Issue
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

_ONE = Figure("1", ONE)


def spun_off_price(context: ActionContext, leg: Leg, position: BasketPosition | None) -> Figure:
    """Return the opening price of a spun-off security. `position` is None if it is unlisted.

    The first of these that is available is used:

    1. its price in the basket, if it is already a constituent;
    2. the Value in the action's record;
    3. its recent close;
    4. the fall in the parent's price that a vendor's price factor implies;
    5. its share of the parent's price by its allocation Factor.

    With none, a listed security opens at 0 with a flag, and an unlisted one holds the action back.
    """
    announced, traded = _announced(context, leg), _traded(position)
    # An action derived from a feed of price factors has no announced Value. Its Value was worked
    # out from later prices, so it ranks below the price factor.
    prefers_market = (position and position.held) or context.action.derived_from
    price = traded if prefers_market else announced or traded
    price = price or _by_price_factor(context, leg) or announced or _by_allocation(context, leg)
    if price:
        return price
    if position is None:
        raise missing_input(f"Value for {leg.name}")
    message = (
        f"it gives no Value for {leg.name}, which opened at 0; enter the action by hand, with one"
    )
    context.flags.append(ReviewFlag(ReviewCode.MISSING_INPUT, message))
    return Figure("no value", ZERO, context.position.currency)


def received_for(context: ActionContext) -> list[Issue]:
    """Return the listed securities that replace a stock that ends, with their opening prices.

    Each opens at its market price, or else at the record's Value. If only one has neither, it is
    worth the stock's price less everything else that is received. If several have neither, or if an
    unlisted security is issued too, their allocation Factors are used.
    """
    listed = [(leg, position) for leg, position in context.other_issues if position]
    prices = {leg: _traded(position) or _announced(context, leg) for leg, position in listed}
    issues = [
        Issue(position, context.ratio(leg), p) for leg, position in listed if (p := prices[leg])
    ]
    unpriced = [(leg, position) for leg, position in listed if not prices[leg]]
    if not unpriced:
        return issues
    if len(unpriced) > 1 or len(listed) < len(context.other_issues):
        return issues + [
            Issue(position, context.ratio(leg), _by_allocation_or_held_back(context, leg))
            for leg, position in unpriced
        ]
    others = [worth_of(context, issue) for issue in issues]
    if cash := context.cash:
        others.append(cash)
    remainder = reduce(sub, others, context.price)
    leg, position = unpriced[0]
    if remainder.value <= 0:
        raise missing_input(f"Value for {leg.name}")
    return [
        *issues,
        Issue(position, context.ratio(leg), remainder / context.ratio(leg), is_implied=True),
    ]


def worth_of(context: ActionContext, issue: Issue) -> Figure:
    """Return the value of what is issued for one share of the stock, in the stock's currency."""
    return context.in_own_currency(issue.price) * issue.ratio


def _traded(position: BasketPosition | None) -> Figure | None:
    """Return the position's current price, unless it has none or only an implied one."""
    if position is None or position.is_implied or not position.price:
        return None
    return Figure("issue price", position.price, position.currency)


def _announced(context: ActionContext, leg: Leg) -> Figure | None:
    """Return the Value that the action's record gives the issue, if any."""
    currency = leg.currency or context.position.currency
    return Figure("issue value", leg.value, currency, note=leg.money_note) if leg.value else None


def _by_price_factor(context: ActionContext, leg: Leg) -> Figure | None:
    """Return the price implied by a vendor's price factor, if the action has only one issue."""
    factor = None if len(context.action.issues) > 1 else context.price_factor()
    if factor is None:
        return None
    fall = context.price * (_ONE - factor)
    return (fall - context.cash if context.cash else fall) / context.ratio(leg)


def _by_allocation(context: ActionContext, leg: Leg) -> Figure | None:
    """Return the price implied by the issue's allocation Factor, if it has one.

    Basis is allocated by market value, so that factor is also the issue's share of the price.
    """
    if context.action.factor_fault or not leg.factor:
        return None
    factor = Figure("issue factor", leg.factor, note=leg.factor_note)
    return context.price * factor / context.ratio(leg)


def _by_allocation_or_held_back(context: ActionContext, leg: Leg) -> Figure:
    """Return the price implied by the issue's allocation Factor, or hold the action back."""
    if price := _by_allocation(context, leg):
        return price
    raise missing_input(f"Value or Factor for {leg.name}")
