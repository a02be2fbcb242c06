"""The price at which another security opens when an action issues it."""

from functools import reduce
from operator import sub

from ledger.domain.decimals import ONE, ZERO
from projections.actions.action import Leg
from projections.actions.action_types import missing
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import BasketPosition, Issue
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

_ONE = Figure("1", ONE)


def spun_off_price(on: ActionContext, leg: Leg, line: BasketPosition | None) -> Figure:
    """A member's own price; else the one announced; else the market's; else one from a factor."""
    announced, traded = _announced(on, leg), _traded(line)
    # A feed of factors announces no value, so the one it has was taken from later prices.
    comes_first = (line and line.held) or on.action.derived_from
    price = (traded if comes_first else announced or traded) or _by_price_factor(on, leg)
    price = price or announced or _by_allocation(on, leg)
    if price:
        return price
    if line is None:
        raise missing(f"Value for {leg.name}")
    message = f"it gives no Value for {leg.name}, which opened at 0; type the action, with one"
    on.flags.append(ReviewFlag(ReviewCode.MISSING_INPUT, message))
    return Figure("no value", ZERO, on.line.currency)


def received_for(on: ActionContext) -> list[Issue]:
    """What replaces a stock that ends. A new company is worth what was given up for it."""
    listed = [(leg, line) for leg, line in on.other_issues if line]
    prices = {leg: _traded(line) or _announced(on, leg) for leg, line in listed}
    issues = [Issue(line, on.ratio(leg), p) for leg, line in listed if (p := prices[leg])]
    unpriced = [(leg, line) for leg, line in listed if not prices[leg]]
    if not unpriced:
        return issues
    if len(unpriced) > 1 or len(listed) < len(on.other_issues):
        return issues + [Issue(line, on.ratio(leg), _share_of(on, leg)) for leg, line in unpriced]
    others = [worth_of(on, issue) for issue in issues] + ([on.cash] if on.cash else [])
    left, (leg, line) = reduce(sub, others, on.price), unpriced[0]
    if left.value <= 0:
        raise missing(f"Value for {leg.name}")
    return [*issues, Issue(line, on.ratio(leg), left / on.ratio(leg), is_implied=True)]


def worth_of(on: ActionContext, issue: Issue) -> Figure:
    """For one share of the stock, in its currency."""
    return on.in_own_currency(issue.price) * issue.ratio


def _traded(line: BasketPosition | None) -> Figure | None:
    if line is None or line.is_implied or not line.price:
        return None
    return Figure("issue price", line.price, line.currency)


def _announced(on: ActionContext, leg: Leg) -> Figure | None:
    currency = leg.currency or on.line.currency
    return Figure("issue value", leg.value, currency, note=leg.money_note) if leg.value else None


def _by_price_factor(on: ActionContext, leg: Leg) -> Figure | None:
    factor = None if len(on.action.issues) > 1 else on.price_factor()
    if factor is None:
        return None
    fall = on.price * (_ONE - factor)
    return (fall - on.cash if on.cash else fall) / on.ratio(leg)


def _by_allocation(on: ActionContext, leg: Leg) -> Figure | None:
    """Basis is allocated by market value, so the issue's factor is its share of the price."""
    if on.action.factor_fault or not leg.factor:
        return None
    return on.price * Figure("issue factor", leg.factor, note=leg.factor_note) / on.ratio(leg)


def _share_of(on: ActionContext, leg: Leg) -> Figure:
    if price := _by_allocation(on, leg):
        return price
    raise missing(f"Value or Factor for {leg.name}")
