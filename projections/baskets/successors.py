"""A basket's treatments for actions in which one security takes the place of another.

In a takeover, a merger or a conversion, the constituent leaves and the basket receives the new
shares. If the successor trades under the same code, the position may simply continue, as it does
after a split. `treatments` lists these functions in its table.
"""

from decimal import Decimal

from ledger.domain.decimals import ZERO
from ledger.domain.records import EventCode
from projections.actions.action import Leg
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import Adjustment, BasketPosition
from projections.baskets.issue_prices import received_for
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag

_FACTOR_TOLERANCE = Decimal("0.01")


def replaced(context: ActionContext) -> Adjustment:
    """Treat an action that ends the stock: the constituent leaves, and its successors join.

    The value of any cash or unlisted shares leaves the basket, and the divisor absorbs it.
    """
    if context.own_issues and context.other_issues:
        message = "it issues both the stock and another security; enter it as a split and a DIST"
        raise HeldBack(ReviewCode.NO_FORMULA, message)
    if len(context.action.issues) == 1 and _keeps_the_code(context, context.action.issues[0]):
        successor = None
        if not context.own_issues:
            _, successor = context.other_issues[0]
        if successor is None or not _has_own_records(context, successor):
            return _continued(context, context.action.issues[0])
        _hand_over_prices(context, successor)
    elif context.own_issues:
        raise HeldBack(ReviewCode.NO_FORMULA, "it issues the stock twice; enter it as a split")
    issues = received_for(context)
    rule = "exchanged for shares" if issues else "removed at its last price"
    return Adjustment(rule, multiple=Figure("none", ZERO), issues=issues)


def swapped(context: ActionContext) -> Adjustment:
    """Treat a mandatory swap as a conversion. A swap that holders may decline changes nothing.

    A vendor gives a price factor only to a swap of every share, and two securities cannot both
    trade under one code. So a swap is mandatory if it has a price factor, or if the new security
    keeps the code.
    """
    leg, factor = context.action.issues[0], context.swap_factor()
    is_mandatory = (
        factor is not None or context.action.derived_from == "af" or _keeps_the_code(context, leg)
    )
    if context.action.event != EventCode.SCSWP or not is_mandatory:
        return Adjustment("an exchange that holders may decline, so no treatment")
    if factor is not None and abs(factor * context.ratio(leg).value - 1) > _FACTOR_TOLERANCE:
        message = "its Ratio does not give its price factor; enter the action by hand, as a CONV"
        context.flags.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))
    context.position.reset_entitlement()  # The shares that were issued today are swapped too.
    return replaced(context)


def _keeps_the_code(context: ActionContext, leg: Leg) -> bool:
    """Return whether the leg's security will trade under the constituent's code.

    A vendor may identify such a successor only by a new SecID or ISIN. It is then taken to keep the
    code if it has no prices of its own and the old code still has closes.
    """
    if leg in context.own_issues:
        return True
    if (successor := leg.listing and context.position_of(leg.listing.security)) is None:
        return False
    codes = [
        period
        for period in successor.security.codes
        if period.is_on(context.position.listing.exchange)
    ]
    if codes:
        first = min(codes, key=lambda period: period.rank_on(context.action.date))
        return first.identifier == context.position.name_on(context.previous_day)
    is_still_quoted = context.position.prices.has_close_from(context.action.date)
    return is_still_quoted and not (successor.security.codes or successor.prices.dates)


def _has_own_records(context: ActionContext, successor: BasketPosition) -> bool:
    """Return whether the successor needs its own position: it has shares, prices or actions."""
    return bool(successor.shares or successor.prices.dates or context.actions_from_today(successor))


def _continued(context: ActionContext, leg: Leg) -> Adjustment:
    """Keep the same position, with its price and shares restated by the ratio of the exchange."""
    ratio = context.ratio(leg)
    price = context.less(context.cash) if context.cash else context.price
    return Adjustment("exchanged for shares that trade under its code", price / ratio, ratio)


def _hand_over_prices(context: ActionContext, successor: BasketPosition) -> None:
    """Give the successor the closes under the shared code, from the ex-date on.

    Prices that give only the code are filed under the old security. Later actions may be filed
    there too, and are flagged because they will not be applied.
    """
    successor.prices = successor.prices.filled_from(context.position.prices, context.action.date)
    for later in context.actions_from_today(context.position):
        if later.date > context.action.date:
            message = (
                f"{later.sources[0]} has a later {later.event} on the old security, which does "
                "not apply to its successor; enter it by hand with the successor's SecID or ISIN"
            )
            context.flags.append(ReviewFlag(ReviewCode.AMBIGUOUS_SECURITY, message))
